#let data = json(bytes(sys.inputs.data))
#let (muted, rule, blue) = (rgb("#566070"), 0.4pt + rgb("#c8ced8"), rgb("#1d4ed8"))
#let annotated = data.style == "annotated"

#set document(title: data.study, date: none)
#set text(font: data.fonts, size: 9.5pt, ligatures: false)
#set par(leading: 0.7em)
#show heading.where(level: 1): set text(size: 16pt)
#show heading.where(level: 1): set block(above: 28pt)
#show heading.where(level: 2): set text(size: 11pt)
#show heading.where(level: 2): set block(above: 16pt, below: 8pt)

// Made once: each call of `regex` compiles its pattern again, and keeps half a megabyte.
#let long-word = regex("[\p{Latin}\p{N}\p{P}\p{S}]{24,}")
#let right-to-left = regex("^\P{L}*[\p{Arabic}\p{Hebrew}]")

// A user's text runs in the direction of its first letter, and a long word may break anywhere.
#let words(value) = {
  show long-word: it => it.text.clusters().chunks(8).map(run => box(run.join())).join()
  let is-rtl = value.contains(right-to-left)
  set text(dir: if is-rtl { rtl } else { ltr })
  block(width: 100%, above: 5pt, below: 5pt, align(start, value))
}
#let small(value, fill: muted) = if value != "" { text(size: 8pt, fill: fill, words(value)) }

#let space-to-answer(line) = if line.choices.len() > 0 {
  let mark = box(width: 8pt, height: 8pt, stroke: 0.6pt, radius: if line.takes_several { 0pt } else { 4pt })
  grid(
    columns: (auto, 1fr, auto), gutter: 7pt,
    ..line.choices.map(each => (mark, words(each.label), if annotated { text(fill: blue, size: 8pt, each.code) })).flatten(),
  )
} else {
  for _ in range(line.height) { block(width: 100%, height: 15pt, spacing: 2pt, stroke: (bottom: 0.6pt)) }
  small(line.answer)
}

#let notes(line) = if annotated { for each in line.annotations { small(each, fill: blue) } }

#let print-line(line) = if line.kind == "heading" {
  if line.label != "" { heading(level: 2, words(line.label)) }
  small(line.hint)
  notes(line)
} else if line.kind == "text" {
  block(inset: (y: 6pt), spacing: 0pt, { words(line.label); small(line.hint); notes(line) })
} else {
  let is-short = (line.label + line.hint + line.answer).len() < 600 and line.choices.len() < 20 and line.annotations.join(default: "").len() < 600
  block(stroke: (bottom: rule), inset: (y: 7pt), spacing: 0pt, breakable: not is-short, grid(
    columns: (1fr, 1fr), column-gutter: 14pt,
    { words(line.label); small(line.hint); notes(line) },
    if data.style != "filled" { space-to-answer(line) }
    else if line.is_absent { text(fill: muted, words(line.answer)) }
    else { strong(words(line.answer)) },
  ))
}

#let print-table(each) = {
  if each.title != "" { heading(level: 2, words(each.title)) }
  set text(size: 8pt)
  let whole = table(
    columns: each.widths.map(width => width * 1fr), stroke: (x: none, y: rule), inset: (x: 3pt, y: 5pt),
    fill: (_, row) => if row == 0 { rgb("#f4f6f9") },
    table.header(..each.header.map(cell => strong(words(cell)))),
    ..each.rows.flatten().map(words),
  )
  // In a casebook, a short table stays on one page.
  if data.style != "filled" or each.rows.len() > 20 { whole } else {
    layout(size => block(breakable: measure(whole, width: size.width).height > 130mm, whole))
  }
}

#for run in data.runs {
  page(
    paper: "a4", flipped: run.page.flipped, margin: (x: 18mm, top: 26mm, bottom: 20mm),
    header: grid(columns: (1fr, auto), column-gutter: 12pt, small(data.study), text(size: 8pt, strong(run.page.head))),
    footer: context grid(
      columns: (1fr, auto), column-gutter: 12pt,
      text(size: 8pt, fill: rgb("#b42318"), sys.inputs.warning),
      if "is_piece" in sys.inputs { h(20mm) } else { text(size: 8pt, fill: muted, counter(page).display("1 / 1", both: true)) },
    ),
    for part in run.parts {
      heading(level: 1, words(part.title + if part.continues { " (continued)" }))
      if part.subtitle != "" { block(below: 12pt, text(fill: muted, words(part.subtitle))) }
      part.lines.map(print-line).join()
      part.tables.map(print-table).join()
    },
  )
}
