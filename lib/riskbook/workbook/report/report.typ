// The look of the PDF report. pdf.py puts the body after this, and calls these functions.

#let muted = luma(90)
#let horizontalrule = line(length: 100%, stroke: 0.5pt + muted)
#let divider() = horizontalrule

#let report(name, subtitle, parts, depth, title, body) = {
  set document(title: name)
  set page(paper: "a4", margin: (x: 2cm, y: 2.2cm))
  set text(font: ("Libertinus Serif", "DejaVu Sans"), size: 10.5pt, lang: "en")
  set par(justify: true)
  set smartquote(enabled: false)
  set table(stroke: (_, y) => (top: if y < 2 { 0.5pt }), inset: 4pt)
  show table: set par(justify: false)
  show table: set align(left)
  show figure: set block(breakable: true)
  show link: set text(fill: rgb("005A8C"))
  show raw.where(block: true): set text(size: 7.4pt)
  show raw.where(block: true): block.with(width: 100%, fill: luma(246), inset: 5pt)
  show heading: set par(justify: false)
  show heading: set block(above: 1.5em, below: 0.8em)
  // Pandoc writes the bars of |x| one by one, and Typst would space each as a relation.
  show math.equation: it => {
    show "|": math.class.with("normal")
    it
  }
  // A formula that is wider than the text is shrunk to fit.
  show math.equation.where(block: true): it => layout(room => {
    let width = measure(it).width
    if width <= room.width { align(center, it) } else {
      scale(room.width / width * 100%, reflow: true, box(width: width, it))
    }
  })

  let part(chapter) = parts.at(query(heading.where(level: 1).before(chapter.location())).len() - 1)
  let several = parts.len() > 2
  show heading.where(level: 1): it => {
    if several { pagebreak(weak: true) }
    if several { block(below: 0pt, sticky: true, text(10pt, muted, weight: "regular", part(it))) }
    block(above: if several { 0.6em } else { 1.5em }, text(17pt, it.body))
  }
  show outline.entry.where(level: 1): it => {
    let earlier = query(heading.where(level: 1).before(it.element.location())).len() - 1
    if several and earlier > 0 and parts.at(earlier - 1) != parts.at(earlier) {
      block(above: 1.1em, below: 0.65em, sticky: true, strong(parts.at(earlier)))
    }
    it
  }

  v(2cm)
  block({
    set par(justify: false)
    text(22pt, title)
  })
  text(11pt, muted, subtitle)
  v(1cm)
  text(14pt, weight: "bold")[Contents]
  outline(title: none, depth: depth)
  set page(numbering: "1", footer: context {
    let page = here().page()
    let begun = query(heading.where(level: 1)).filter(it => it.location().page() <= page)
    set text(8.5pt, muted)
    set par(justify: false)
    grid(columns: (1fr, auto), gutter: 2em, begun.last().body, counter(std.page).display())
  })
  body
}

#let callout(colour, body) = {
  show quote: it => it.body
  block(width: 100%, inset: 8pt, fill: colour.lighten(92%), stroke: (left: 2pt + colour), body)
}
#let note = callout.with(rgb("0072B2"))
#let notice = callout.with(rgb("E69F00"))
#let small(body) = text(8.5pt, muted, body)

#let captioned(title, caption) = text(9.5pt)[#if title != "" [*#title.* ]#caption]

#let exhibit-figure(title, caption, file, alt) = block(breakable: false, spacing: 1.5em, {
  align(center, layout(room => {
    let size = measure(image(file))
    let factor = calc.min(0.9, room.width / size.width, 16cm / size.height)
    image(file, width: size.width * factor, alt: alt)
  }))
  captioned(title, caption)
})

#let exhibit-table(title, caption, notes, size, sheets) = {
  for (number, (head, body, widths, long)) in sheets.enumerate() {
    let cells(row, style) = if row.len() == 1 {
      let name = strong(emph(row.at(0).at(0)))
      (table.header(level: 2, table.cell(colspan: widths.len(), inset: (top: 6pt), name)),)
    } else {
      row.map(((words, side, fill)) => table.cell(
        align: side, fill: rgb(fill), breakable: false, style(words),
      ))
    }
    // The head is repeated on each page, so it says which table this is.
    if long and head.len() > 0 and head.at(0).at(0).at(0) == "" {
      head.at(0).at(0).at(0) = title.replace(regex(" (\\w+)$"), end => "\u{a0}" + end.captures.at(0))
    }
    block(breakable: long, width: 100%, above: 1.5em, below: 1.5em, {
      if caption != "" {
        let words = if number == 0 { caption } else { "Continued" }
        block(sticky: true, below: 0.7em, captioned(title, words))
      }
      set text(size, hyphenate: false)
      set par(leading: 0.42em)
      block(below: 0.9em, table(
        columns: widths, stroke: none, row-gutter: 0.6pt, inset: (x: 3pt, y: 2.6pt),
        table.header(
          table.hline(stroke: 0.8pt),
          ..head.map(row => cells(row, strong)).flatten(),
          table.hline(stroke: 0.4pt),
        ),
        ..body.map(row => cells(row, words => words)).flatten(),
        table.hline(stroke: 0.8pt),
      ))
      if number == sheets.len() - 1 and notes != "" { text(muted, notes) }
    })
  }
}

