"""The Word report. Pandoc sets the prose and the maths; tables and captions are written here."""

from __future__ import annotations

import io
import itertools
import re
import zipfile
from collections.abc import Iterable
from html import escape
from pathlib import Path

from riskbook.workbook import text
from riskbook.workbook.report import blocks as b
from riskbook.workbook.report import sheets
from riskbook.workbook.report.document import Document

TWIPS = 20  # to the point
RULE = 'w:val="single" w:sz="6" w:space="0" w:color="000000"'
FOOTER = (
    '<w:ftr xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"><w:p>'
    '<w:pPr><w:jc w:val="center"/></w:pPr><w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r>'
    "</w:fldSimple></w:p></w:ftr>"
)
SMALL_PRINT = (
    '<w:style w:type="paragraph" w:customStyle="1" w:styleId="SmallPrint">'
    '<w:name w:val="Small Print"/><w:basedOn w:val="Normal"/>'
    '<w:pPr><w:spacing w:before="10" w:after="10"/></w:pPr>'
    f'<w:rPr><w:sz w:val="{2 * sheets.FONT_SIZE}"/></w:rPr></w:style>'
)
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
# What turns pandoc's own reference document into ours: A4, page numbers, and smaller type.
CHANGES = {
    "word/document.xml": {
        r"<w:sectPr ?/>|<w:sectPr>.*</w:sectPr>": (
            '<w:sectPr><w:footerReference w:type="default" r:id="rIdFooter"/>'
            '<w:pgSz w:w="11906" w:h="16838"/><w:pgMar w:top="1247" w:right="1134" '
            'w:bottom="1247" w:left="1134" w:header="600" w:footer="600" w:gutter="0"/></w:sectPr>'
        )
    },
    "word/_rels/document.xml.rels": {
        "(?=</Relationships>)": (
            f'<Relationship Id="rIdFooter" Type="{OFFICE}/footer" Target="footer1.xml"/>'
        )
    },
    "[Content_Types].xml": {
        "(?=</Types>)": (
            '<Override PartName="/word/footer1.xml" ContentType="application/vnd.openxmlformats-'
            'officedocument.wordprocessingml.footer+xml"/>'
        )
    },
    "word/styles.xml": {
        "(?=</w:styles>)": SMALL_PRINT,
        '<w:sz w:val="24"': '<w:sz w:val="21"',
        '<w:sz w:val="22"': '<w:sz w:val="15"',
        "<w:rFonts w:asciiTheme[^>]*>": (
            '<w:rFonts w:ascii="Times New Roman" w:hAnsi="Times New Roman"/>'
        ),
    },
}


def _run(words: str, look: str = "") -> str:
    lines = (f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in words.split("\n"))
    return f"<w:r><w:rPr>{look}</w:rPr>{'<w:br/>'.join(lines)}</w:r>"


def _paragraph(runs: str, style: str, settings: str = "") -> str:
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{settings}</w:pPr>{runs}</w:p>'


def _caption(title: str, caption: str, settings: str = "") -> str:
    runs = _run(f"{title}. " * bool(title), "<w:b/>") + _run(caption)
    return _paragraph(runs, "Caption", settings) if caption else ""


def _row(row: list[sheets.Entry], widths: list[int], head: bool) -> str:
    panel = len(row) == 1
    cells = []
    for entry, width in zip(row, [sum(widths)] if panel else widths, strict=True):
        look = f'<w:tcW w:w="{width}" w:type="dxa"/>'
        look += f'<w:gridSpan w:val="{len(widths)}"/>' * panel
        look += f"<w:tcBorders><w:bottom {RULE}/></w:tcBorders>" * head
        look += f'<w:shd w:val="clear" w:fill="{entry.colour}"/>' * bool(entry.colour)
        runs = _run("\n".join(entry.lines), "<w:b/>" * (head or panel) + "<w:i/>" * panel)
        side = f'<w:jc w:val="{"left" if entry.words else "right"}"/>'
        content = _paragraph(runs, "SmallPrint", "<w:keepNext/>" * (head or panel) + side)
        cells.append(f"<w:tc><w:tcPr>{look}</w:tcPr>{content}</w:tc>")
    return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * head}</w:trPr>{''.join(cells)}</w:tr>"


def _sheet(sheet: sheets.Sheet) -> str:
    widths = [round(TWIPS * width) for width in sheet.widths]
    padding = f'w:w="{TWIPS * sheets.PADDING}" w:type="dxa"'
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    rows = [_row(row, widths, True) for row in sheet.head]
    rows += [_row(row, widths, False) for row in sheet.body]
    return (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f"<w:tblBorders><w:top {RULE}/><w:bottom {RULE}/></w:tblBorders>"
        '<w:tblLayout w:type="fixed"/>'
        f"<w:tblCellMar><w:left {padding}/><w:right {padding}/></w:tblCellMar></w:tblPr>"
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


class Word(Document):
    """The contents are a list of links, since Word's own stay empty until they are updated."""

    suffix, language, packages = ".docx", "openxml", ("pypandoc",)

    def front(self) -> str:
        parts = [self.raw(_paragraph(_run("Contents"), "TOCHeading"))]
        for part, pages in itertools.groupby(self.report.pages, lambda page: page.part):
            parts += [f"**{text.markdown(part)}**"] * bool(part)
            parts.append("\n".join(f"- [{p.title}]({self.address(p, p, '')})" for p in pages))
        return "\n\n".join(parts)

    def chapter(self, page: b.Page) -> str:
        part = _paragraph(_run(page.part), "BodyText", "<w:keepNext/><w:pageBreakBefore/>")
        return f"{self.raw(part)}\n\n{super().chapter(page)}"

    def prose(self, page: b.Page, block: b.Prose) -> str:
        def as_array(match: re.Match[str]) -> str:
            columns = 1 + max(line.count("&") for line in match[1].split(r"\\"))
            return rf"\begin{{array}}{{{('rl' * columns)[:columns]}}}{match[1]}\end{{array}}"

        # LibreOffice prints a question mark for each alignment point, but sets arrays well.
        aligned = r"(?s)\\begin\{aligned\}(.*?)\\end\{aligned\}"
        return re.sub(aligned, as_array, super().prose(page, block))

    def bookmark(self, label: str) -> str:
        number = f'w:id="{1_000_000 + int(label.removeprefix("place"))}"'  # clear of pandoc's
        return self.raw(f'<w:bookmarkStart {number} w:name="{label}"/><w:bookmarkEnd {number}/>')

    def styled(self, markdown: str, style: str) -> str:
        return re.sub("(?m)^", "> ", markdown) if style == "note" else markdown

    def table(self, title: str, caption: str, parts: Iterable[sheets.Sheet], notes: str) -> str:
        settings = '<w:keepNext/><w:spacing w:before="200" w:after="80"/>'
        tables = [
            (_caption(title, "Continued" if number else caption, settings) if caption else "")
            + _sheet(sheet)
            for number, sheet in enumerate(parts)
        ]
        gap = _paragraph("", "SmallPrint")
        return self.raw(gap.join(tables) + _paragraph(_run(notes), "SmallPrint"))

    def picture(self, page: b.Page, block: b.Picture) -> str:
        image = self.image(page, self.keep(block.content, block.suffix), block.alt)
        return f"{image}\n\n{self.raw(_caption(block.title, block.caption))}"

    def convert(self, markdown: str, folder: Path) -> bytes:
        default = self.pandoc("", folder, "--print-default-data-file", "reference.docx")
        with (
            zipfile.ZipFile(io.BytesIO(default)) as original,
            zipfile.ZipFile(folder / "reference.docx", "w") as ours,
        ):
            ours.writestr("word/footer1.xml", FOOTER)
            for name in original.namelist():
                part = original.read(name).decode()
                for pattern, replacement in CHANGES.get(name, {}).items():
                    part = re.sub(pattern, replacement, part, flags=re.DOTALL)
                ours.writestr(name, part)
        # Given as an option, a value is plain text.
        titles = [f"--metadata=title:{self.title}", f"--metadata=subtitle:{self.report.subtitle}"]
        return self.pandoc(markdown, folder, "--to=docx", "--reference-doc=reference.docx", *titles)
