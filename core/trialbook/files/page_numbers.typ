#let data = json(bytes(sys.inputs.data))
#set text(font: "Noto Sans", size: 8pt, fill: rgb("#566070"))
#for (place, (width, height)) in data.sizes.enumerate() {
  page(
    width: width * 1pt, height: height * 1pt, margin: (x: 18mm, bottom: 20mm),
    footer: align(right)[#(data.first + place) / #data.total], [],
  )
}
