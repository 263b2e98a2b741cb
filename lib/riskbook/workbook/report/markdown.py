"""Markdown as notebooks write it: its title, its headings, and the links and pictures in it."""

from __future__ import annotations

import hashlib
import html
import posixpath
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

from markdown_it import MarkdownIt

from riskbook.workbook.report import blocks as b

VERBATIM = r"(?P<fence>`+|~{3,})(?s:.+?)(?P=fence)|\$\$(?s:.+?)\$\$|\$[^$\n]+\$|\\."
LINK = (
    r"(?P<picture>!?)\[(?P<label>(?:[^\[\]]|\[[^\[\]]*\])*)\]"
    r"""\(\s*(?P<target><[^>]*>|(?:[^\s()]|\([^\s()]*\))+)(?:\s+"[^"]*")?\s*\)"""
)
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".gif")


def _substitute(pattern: str, change: Callable[[re.Match[str]], str], markdown: str) -> str:
    """`re.sub` that leaves code and maths alone."""
    either = re.compile(f"(?P<verbatim>{VERBATIM})|{pattern}", re.MULTILINE)
    return either.sub(lambda match: match["verbatim"] or change(match), markdown)


def split_title(markdown: str) -> tuple[str, str] | None:
    """The first top heading and the text without it, if there is one."""
    for match in re.finditer(f"{VERBATIM}|^# +(?P<title>.+)", markdown, re.MULTILINE):
        if match["title"]:
            return match["title"].strip(), markdown[: match.start()] + markdown[match.end() :]
    return None


def plain(markdown: str) -> str:
    """The words of a line of Markdown."""
    return html.unescape(re.sub("<[^>]*>", "", MarkdownIt().renderInline(markdown)))


def one_line_displays(markdown: str) -> str:
    """Displayed maths between dollars on one line, where no line of it can start a list."""

    def joined(match: re.Match[str]) -> str:
        if not (match["bare"] or match[0].startswith("$$")):
            return match[0]
        maths = re.sub(r"(?<!\\)%.*", "", match[0].strip("$"))
        return f"$${' '.join(maths.split())}$$"

    bare = r"(?P<bare>^\\begin\{(?P<name>[a-z]+\*?)\}(?s:.+?)\\end\{(?P=name)\})"
    return re.sub(f"{bare}|{VERBATIM}", joined, markdown, flags=re.MULTILINE)


def fenced(content: str, label: str) -> str:
    """A block that nothing in `content` can close."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", content))])
    return f"{fence}{label}\n{content}\n{fence}"


class Writer(ABC):
    """Turns pages into the Markdown of one format, and gathers the files that it refers to."""

    def __init__(self, report: b.Report, code: bool) -> None:
        self.report, self.code = report, code
        self.pages = {page.name: page for page in report.pages}
        self.files: dict[str, bytes] = {}

    @abstractmethod
    def address(self, page: b.Page, target: b.Page, fragment: str) -> str:
        """How `page` links to a place in `target`."""

    @abstractmethod
    def image(self, page: b.Page, file: str, alt: str) -> str:
        """A picture within a line of prose."""

    def keep(self, content: bytes, suffix: str) -> str:
        """The name under which a picture is stored."""
        name = f"pictures/{hashlib.sha256(content).hexdigest()[:16]}{suffix}"
        self.files[name] = content
        return name

    def prose(self, page: b.Page, block: b.Prose) -> str:
        """The Markdown, with no second title, and no link or picture that would be broken."""
        demoted = _substitute("^# ", lambda _: "## ", block.markdown)
        return _substitute(LINK, lambda match: self._link(page, block, match), demoted)

    def _link(self, page: b.Page, block: b.Prose, match: re.Match[str]) -> str:
        label, target = match["label"], match["target"].strip("<>")
        if target.startswith(("https://", "http://", "mailto:")):
            return f"[{label or target}](<{target}>)"  # even a picture: the report works offline
        path, _, fragment = unquote(target).partition("#")
        if match["picture"]:
            content = block.attachments.get(path.removeprefix("attachment:"))
            suffix = Path(path).suffix.lower()
            if page.folder and suffix in PICTURE_SUFFIXES and (page.folder / path).is_file():
                content = (page.folder / path).read_bytes()
            return self.image(page, self.keep(content, suffix), plain(label)) if content else label
        name = posixpath.normpath(posixpath.join(posixpath.dirname(page.name), path))
        linked = self.pages.get(name.removesuffix(".ipynb")) if path else page
        return f"[{label}]({self.address(page, linked, fragment)})" if linked else label
