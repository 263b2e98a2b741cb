"""Rendering a finished run as HTML, PDF or Word. Nothing is computed here."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

from riskbook.workbook.report import contents, website
from riskbook.workbook.report.document import Document
from riskbook.workbook.report.pdf import Pdf
from riskbook.workbook.report.word import Word

DOCUMENTS: dict[str, type[Document]] = {"pdf": Pdf, "docx": Word}


def render(
    root: Path, run: Path, names: Sequence[str] = (), *, format: str = "html", code: bool = False
) -> Path:
    """Render the run folder `run`, which the caller has locked, and return the report's path.

    The prose comes from the workbook at `root`. `names` choose folders or notebooks.
    """
    report = contents.assemble(root, run, names)
    if format == "html":
        path, faults = website.write(report, run, code)
    else:
        path, faults = DOCUMENTS[format](report, code).write(run)
    for warning in [*report.warnings, *faults]:
        print(f"riskbook: {warning}", file=sys.stderr)
    return path
