#let data = json(bytes(sys.inputs.data))
#let (muted, rule) = (rgb("#566070"), 0.4pt + rgb("#c8ced8"))

#set document(title: data.title, date: none)
#set text(font: ("Noto Sans", "Noto Sans Arabic"), size: 10.5pt, ligatures: false, dir: if data.is_rtl { rtl } else { ltr })
#set page(
  paper: "a4",
  margin: (x: 22mm, top: 26mm, bottom: 22mm),
  header: text(size: 8pt, fill: muted, grid(columns: (1fr, auto), column-gutter: 12pt, data.study, strong(data.head))),
  footer: context text(size: 8pt, fill: muted, grid(columns: (1fr, auto), data.version, counter(page).display("1 / 1", both: true))),
)
#show heading: set block(above: 16pt, below: 9pt)

// A node of the Markdown. One of an unknown kind gives its text, so that no word is dropped.
#let draw(node) = {
  let parts = node.children.map(draw)
  let inner = if parts.len() > 0 { parts.join() } else { node.text }
  let kind = node.type
  if kind == "paragraph" { par(inner) }
  else if kind == "heading" { heading(level: 2, inner) }
  else if kind == "strong" { strong(inner) }
  else if kind == "em" { underline(inner) }  // the fonts have no italics
  else if kind == "s" { strike(inner) }
  else if kind == "link" { [#inner (#node.attributes.href)] }
  else if kind == "softbreak" { " " }
  else if kind == "hardbreak" { linebreak() }
  else if kind == "hr" { line(length: 100%, stroke: rule) }
  else if kind == "bullet_list" { list(..parts) }
  else if kind == "ordered_list" { enum(start: node.attributes.at("start", default: 1), ..parts) }
  else if kind in ("blockquote", "fence", "code_block") { block(inset: (x: 12pt), inner) }
  else if kind == "table" {
    let rows = node.children.map(each => each.children).flatten()
    table(columns: rows.first().children.len(), stroke: rule, ..rows.map(row => row.children.map(draw)).flatten())
  } else if kind == "th" { strong(inner) }
  else { [#inner] }
}

#heading(level: 1, data.title)
#data.text.map(draw).join()

#v(12pt)
#table(
  columns: (3fr, 2fr), stroke: (x: none, y: rule), inset: (x: 0pt, y: 9pt), column-gutter: 12pt,
  ..data.facts.map(((label, answer)) => (label, strong(answer))).flatten(),
)
#if data.strokes.len() > 0 {
  let at(point) = (point.first() * 0.6pt, point.last() * 0.6pt)
  block(width: 192pt, height: 72pt, stroke: (bottom: 0.6pt), clip: true, for stroke in data.strokes {
    place(top + left, curve(stroke: (thickness: 1.1pt, cap: "round", join: "round"), curve.move(at(stroke.first())), ..stroke.map(point => curve.line(at(point)))))
  })
}
#for note in data.notes { block(spacing: 7pt, text(size: 9pt, note)) }
