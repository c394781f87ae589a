#let data = json(bytes(sys.inputs.data))
#set text(font: data.fonts)
#for each in data.characters { page(width: 40pt, height: 40pt, margin: 0pt, text(each)) }
