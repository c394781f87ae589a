#let data = json(bytes(sys.inputs.data))
#let (muted, amber, rule) = (rgb("#566070"), rgb("#854d0e"), 0.4pt + rgb("#c8ced8"))

#set document(title: data.title, date: none)
#set text(font: ("Noto Sans", "Noto Sans Arabic"), size: 9.5pt, ligatures: false)
#set page(
  paper: "a4",
  margin: (x: 18mm, top: 24mm, bottom: 20mm),
  header: text(size: 8pt, fill: muted, grid(columns: (1fr, auto), column-gutter: 12pt, data.study, strong(data.participant))),
  footer: context text(size: 8pt, fill: muted, grid(columns: (1fr, auto), data.origin, if "is_piece" in sys.inputs { h(20mm) } else { counter(page).display("1 / 1", both: true) })),
)
#set table(stroke: (x: none, y: rule), inset: (x: 4pt, y: 4pt))
#show heading: set block(above: 16pt, below: 8pt)
#let warnings(flags) = for flag in flags { block(spacing: 6pt, text(fill: amber)[#strong[!] #flag]) }

#if data.continues { place(hide(heading(level: 1, data.title))) } else {
  heading(level: 1, data.title)
  block(width: 100%, inset: 8pt, radius: 3pt, fill: rgb("#fdf3d7"), text(fill: amber, data.notice))
}

#for (place, sitting) in data.sittings.enumerate() {
  if place > 0 { pagebreak() }
  heading(level: 2, sitting.title)
  grid(columns: (auto, 1fr), gutter: 6pt, column-gutter: 16pt, ..sitting.facts.map(((label, value)) => (text(fill: muted, label), value)).flatten())
  warnings(sitting.flags)
  for step in sitting.steps {
    block(above: 14pt, breakable: step.answers.len() > 10, {
      heading(level: 3, step.label)
      if step.outcome != "" { text(fill: muted, step.outcome) }
      if step.rows.len() > 0 {
        let widths = if step.head.len() > 2 { (5fr, 2fr, 1.2fr, 1.2fr, 2fr, 3fr) } else { (5fr, 9.4fr) }
        table(columns: widths, table.header(..step.head.map(each => text(size: 8pt, fill: muted, each))), ..step.rows.flatten())
      }
      if step.answers.len() > 0 { table(columns: (5fr, 9.4fr), ..step.answers.flatten()) }
      warnings(step.flags)
      for note in step.notes { block(spacing: 5pt, text(size: 7.5pt, fill: muted, note)) }
    })
  }
}
