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

#let words(node) = if node.children.len() > 0 { node.children.map(words).join() } else {
  node.text + if node.type == "text" { "" } else { " " }
} + if node.type == "link" { " (" + node.attributes.href + ")" }

#let long-word = regex("[!-~]{41,}")
// These scripts have no spaces, and break anywhere.
#let break-point = regex("[\s\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}]")

// No column is narrower than its longest word. A table that cannot fit so, even in smaller type,
// is given row by row, each cell after its heading.
#let fitted(rows, draw) = layout(room => {
  let (inset, count) = (4pt, rows.first().len())
  let cells = rows.map(row => row.map(draw))
  let columns = range(count).map(place => rows.map(row => words(row.at(place))))
  for size in (10.5pt, 9pt) {
    let widest(parts) = calc.max(0pt, ..parts.map(each => measure(text(size: size, strong(each))).width)) + 2 * inset + 1pt
    let least = columns.map(texts => widest(("mm", ..texts.join(" ").replace(long-word, "m" * 10).split(break-point).dedup())))
    let spare = room.width - least.sum()
    if spare >= 0pt {
      let wanted = columns.zip(least).map(((texts, width)) => calc.max(calc.min(widest(texts), room.width) - width, 0pt) + 1pt)
      set text(size: size)
      return table(
        columns: least.zip(wanted).map(((width, more)) => width + spare * (more / wanted.sum())),
        stroke: rule, inset: (x: inset, y: 6pt),
        table.header(..cells.first()), ..cells.slice(1).flatten(),
      )
    }
  }
  let (headings, ..body) = cells
  for row in if body.len() > 0 { body } else { (([],) * count,) } {
    table(columns: (1fr, 2fr), stroke: rule, inset: (x: inset, y: 6pt), ..headings.zip(row).flatten())
  }
})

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
    fitted(node.children.map(each => each.children).flatten().map(row => row.children), draw)
  } else if kind == "th" { strong(inner) }
  else { [#inner] }
}

#heading(level: 1, data.title)
#{
  // An address can be longer than a line, and would run off the page.
  show long-word: it => text(dir: ltr, it.text.clusters().chunks(10).map(each => box(each.join())).join())
  data.text.map(draw).join()
}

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
