"""The PDF report, set by Typst with the fonts that it and matplotlib bring."""

from __future__ import annotations

import importlib.util
import re
from collections.abc import Iterable
from pathlib import Path

from riskbook.workbook.report import blocks as b
from riskbook.workbook.report import sheets
from riskbook.workbook.report.document import Document
from riskbook.workbook.report.markdown import ALIGNED

TEMPLATE = Path(__file__).with_name("report.typ")


def _string(words: str) -> str:
    """A Typst string, in which nothing is markup."""
    return '"' + words.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _array(items: Iterable[str]) -> str:
    return f"({''.join(f'{item},' for item in items)})"


def _rows(rows: list[list[sheets.Entry]]) -> str:
    def entry(entry: sheets.Entry) -> str:
        side, fill = "left" if entry.words else "right", entry.colour or "FFFFFF"
        return _array([_string("\n".join(entry.lines)), side, _string(fill)])

    return _array(_array(map(entry, row)) for row in rows)


class Pdf(Document):
    """Calls the functions of report.typ."""

    suffix, language, packages = ".pdf", "typst", ("pypandoc", "typst")

    def front(self) -> str:
        facts = ", ".join(map(_string, (self.title, self.report.subtitle)))
        parts = _array(_string(page.part) for page in self.chapters)
        opening = self.raw(f"#show: report.with({facts}, {parts}, {1 + self.lists_sections})[")
        return "\n\n".join([opening, f"**{self.report.pages[0].title}**", self.raw("]")])

    def prose(self, page: b.Page, block: b.Prose) -> str:
        def spaced(match: re.Match[str]) -> str:
            pairs = r"(&(?:(?!\\\\)[^&])*)&"
            return match[0] if r"\begin" in match[1] else re.sub(pairs, r"\1\\qquad &", match[0])

        # Unlike TeX, Typst leaves no room between two equations on one line.
        return re.sub(ALIGNED, spaced, super().prose(page, block))

    def bookmark(self, label: str) -> str:
        return self.raw(f"#place[#metadata(none) <{label}>]")

    def styled(self, markdown: str, style: str) -> str:
        return "\n\n".join([self.raw(f"#{style}["), markdown, self.raw("]")])

    def table(self, title: str, caption: str, parts: Iterable[sheets.Sheet], notes: str) -> str:
        calls = []
        for sheet in parts:
            columns = _array(f"{width:.1f}pt" for width in sheet.widths)
            long = str(sheet.long).lower()
            calls.append(_array([_rows(sheet.head), _rows(sheet.body), columns, long]))
        words = ", ".join(map(_string, (title, caption, notes)))
        return self.raw(f"#exhibit-table({words}, {sheets.FONT_SIZE}pt, {_array(calls)})")

    def picture(self, page: b.Page, block: b.Picture) -> str:
        vector = block.stem and block.stem.with_suffix(".pdf")
        if vector and vector.is_file():
            file = self.keep(vector.read_bytes(), ".pdf")
        else:
            file = self.keep(block.content, block.suffix)
        words = ", ".join(map(_string, (block.title, block.caption, file, block.alt)))
        return self.raw(f"#exhibit-figure({words})")

    def convert(self, markdown: str, folder: Path) -> bytes:
        import typst

        source = folder / "report.typ"
        body = self.pandoc(markdown, folder, "--to", "typst", "--wrap", "none")
        source.write_bytes(TEMPLATE.read_bytes() + body)
        matplotlib = importlib.util.find_spec("matplotlib")
        fonts = Path(str(matplotlib and matplotlib.origin)).with_name("mpl-data") / "fonts" / "ttf"
        try:
            return typst.compile(str(source), root=str(folder), font_paths=[str(fonts)])
        except RuntimeError as error:
            raise self.failure(error) from None
