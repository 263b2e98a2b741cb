"""One small workbook is run once, then rendered in every format and edited as a user would."""

import json
import re
import shutil
import subprocess
import zipfile
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat import v4

import chromium
from riskbook.errors import RiskbookError
from riskbook.workbook import cli, project, runner
from riskbook.workbook.report import contents, document, sphinx_build

MARKUP = r"<b>x</b> $a$ *b* _c_ `d` [e](f) #g @h \emph{i} &amp; --j"
SIMULATION = [
    (
        "markdown",
        "# Size and power\n\nThe level is $\\alpha$. See [the lesson](../course/one.ipynb), "
        "[the docs](../../docs/running.md) and ![a badge](https://example.invalid/badge.png).\n\n"
        "$$\\begin{aligned}\nh_t &= \\omega\n+ \\beta h_{t-1}\n\\end{aligned}$$",
    ),
    ("parameters", "seed = 1  # fixes every draw"),
    (
        "code",
        "import warnings\nimport pandas as pd\nimport matplotlib.pyplot as plt\n"
        "from riskbook.workbook import Book\nbook = Book('hoga/simulation', globals())\n"
        "warnings.warn('a stray' + ' warning')\nprint('5%\\r50%\\r', end='')",
    ),
    (
        "code",
        "book.table('table_1', {('a', 'x'): 1.0, ('a', 'y'): 9.0, ('a', 'z'): 9.0}, caption='R')",
    ),
    (
        "code",
        "book.explain('table_1', 'A sign', where=lambda panel, row, column: column == 'y')\n"
        "book.note('The level', 'We take five per cent.')\nbook.claim('It works', True, 'Seen')",
    ),
    (
        "code",
        f"name = {MARKUP!r}\nbook.say('Said ' + book.literal(name))\n"
        "book.table('own', pd.DataFrame({name: ['Cell ' + name]}), caption='Caption ' + name)\n"
        "book.table('wide', {('r', f'c{j}'): 1000.5 + j for j in range(40)}, caption='α ≤ ½')\n"
        "figure = plt.figure(figsize=(2, 1))\n"
        "book.figure('figure_1', figure, {'y': [1]}, caption='Figure ' + name, alt=name)\n"
        "pd.DataFrame({'framed': [4321]})",
    ),
]
LESSON = [
    ("markdown", "# Lesson \\<i\\>one\\</i\\>"),
    ("code", "taught = 1"),
    ("solution", "solved = 2"),
    ("check", "marked = 3"),
    ("interactive", "slid = 4"),
]


def write_notebook(path, cells):
    made = [
        v4.new_markdown_cell(source)
        if kind == "markdown"
        else v4.new_code_cell(source, metadata={"tags": [kind]})
        for kind, source in cells
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(v4.new_notebook(cells=made), path)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("report") / "my wörkbook"
    notebooks = root / "notebooks"
    write_notebook(notebooks / "hoga/simulation.ipynb", SIMULATION)
    write_notebook(notebooks / "course/one.ipynb", LESSON)
    write_notebook(notebooks / "banulescu/simulation.ipynb", [("code", "1 / 0")])
    printed = "exhibit,panel,row,column,value\n" + "".join(f"table_1,,a,{c},1.0\n" for c in "xyz")
    for paper in ("hoga", "banulescu"):
        (notebooks / paper / "published.csv").write_text(printed)
    (notebooks / "reports").mkdir()
    shutil.copy(project.shipped_root() / "notebooks/reports/summary.ipynb", notebooks / "reports")
    (root / "params").mkdir()
    (root / "params/quick.yaml").write_text("seed: 77")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RISKBOOK_ROOT", str(root))
        assert cli.main(["run", "--jobs", "1"]) == 1
    return root


@pytest.fixture
def root(finished, tmp_path, monkeypatch):
    """A copy that a test may change."""
    copy = shutil.copytree(finished, tmp_path / finished.name)
    monkeypatch.setenv("RISKBOOK_ROOT", str(copy))
    return copy


def site(root):
    return root / "outputs/quick/report"


def page(root, name):
    return BeautifulSoup((site(root) / f"{name}.html").read_bytes(), "html.parser").article


def edit(root, old, new):
    path = root / "notebooks/hoga/simulation.ipynb"
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def assert_markup_is_text(words):
    squeezed = "".join(words.split())
    for lead in ("Said", "Caption", "Cell", "Figure"):
        assert lead + "".join(MARKUP.split()) in squeezed


def test_front_page_leads_with_what_is_wrong_with_the_run(finished):
    front = page(finished, "index")
    failure, partial, short = (x.text for x in front.select(".riskbook-notice"))
    assert "banulescu/simulation failed" in failure and "ZeroDivisionError" in failure
    assert "no results for: Banulescu-Radu" in partial
    assert "matches easily" in short
    assert "1 of 3 comparable cells (33%)" in front.text
    assert (finished / "outputs/quick/reports/ours_against_printed.png").is_file()


def test_page_has_final_verdicts_and_real_parameters_and_no_noise(finished):
    shown = page(finished, "hoga/simulation")
    assert [cell["title"] for cell in shown.select("td[title]")] == [
        "match",
        "explained",
        "differs",
    ]
    assert "seed = 77" in shown.text and "seed = 1" not in shown.text
    assert not shown.select("details[open]")
    for fold in shown.select("details"):
        fold.decompose()
    assert not re.search("stray|50%|import", shown.text)
    assert_markup_is_text(shown.text)
    assert shown.img["alt"] == MARKUP


def test_lesson_shows_code_and_folds_the_solution(finished):
    lesson = page(finished, "course/one")
    assert lesson.h1.text.startswith("Lesson <i>one</i>")
    assert not re.search("marked|slid", lesson.text)
    fold = lesson.details.extract()
    assert fold.summary.text == "Solution" and "solved" in fold.text
    assert "taught" in lesson.text and "solved" not in lesson.text


def test_every_link_and_picture_is_there(finished):
    for path in site(finished).rglob("*.html"):
        for element in BeautifulSoup(path.read_bytes(), "html.parser").select("[href], [src]"):
            scheme, _, file, _, anchor = urlsplit(element.get("href") or element.get("src"))
            if file and not (element.name == "a" and scheme):
                target = (path.parent / unquote(file)).read_bytes()
                assert not anchor or f'id="{anchor}"'.encode() in target
    assert page(finished, "errata").select("a[href='hoga/simulation.html#note-1']")


def test_editing_prose_rebuilds_one_page_and_changing_nothing_rebuilds_none(
    finished, monkeypatch, capsys
):
    monkeypatch.setenv("RISKBOOK_ROOT", str(finished))
    run = finished / "outputs/quick"
    before = stamps(run)
    assert cli.main(["report"]) == 0
    assert {path.name for path, time in stamps(run).items() if time != before[path]} <= {".lock"}

    edit(finished, "The level is", "The nominal level is")
    assert cli.main(["report"]) == 0
    assert "The nominal level is" in page(finished, "hoga/simulation").text
    after = stamps(run)
    for kept in ("hoga/simulation.ipynb", ".report/html/course/one.html"):
        assert after[run / kept] == before[run / kept]
    assert not capsys.readouterr().err


def test_changed_code_names_the_notebook_and_one_notebook_is_its_own_front_page(root, capsys):
    edit(root, "9.0", "8.0")
    (site(root) / "mine.txt").write_text("kept")
    assert cli.main(["report", "hoga/simulation", "--code"]) == 0
    assert "riskbook run hoga/simulation --profile quick" in capsys.readouterr().err
    front = page(root, "index")
    assert front.h1.text.startswith("Size and power") and "Out of date" in front.text
    assert "9.0" in front.select("details[open]")[0].text and "8.0," not in front.text
    assert not (site(root) / "course/one.html").exists()
    assert (site(root) / "mine.txt").is_file()


def test_summary_older_than_the_results_is_named(root):
    path = root / "outputs/quick/hoga/simulation.ipynb"
    executed = json.loads(path.read_bytes())
    executed["metadata"]["papermill"]["end_time"] = "9999-01-01"
    path.write_text(json.dumps(executed))
    (warning,) = contents.assemble(root, root / "outputs/quick", []).warnings
    assert "riskbook run reports/summary" in warning


def test_failed_render_keeps_the_earlier_report(root, monkeypatch):
    def fail(*_):
        raise RiskbookError("no room")

    before = stamps(site(root))
    edit(root, "Size and power", "Another title")
    monkeypatch.setattr(sphinx_build, "_build", fail)
    assert cli.main(["report"]) == 2
    assert stamps(site(root)) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hogga"], "Did you mean hoga?"),
        (["banulescu"], "Run `riskbook run banulescu` first"),
        (["--out", "nowhere"], "There is no run in"),
        (["--format", "pdf"], 'pip install ".[print]"'),
    ],
)
def test_mistakes_are_named(root, capsys, monkeypatch, arguments, message):
    monkeypatch.setattr(document.importlib.util, "find_spec", lambda name: None)
    assert cli.main(["report", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_folder_in_use_is_refused(root, capsys):
    with runner.locked(root / "outputs/quick"):
        assert cli.main(["report"]) == 2
    assert "in use" in capsys.readouterr().err


def assert_printed_well(words):
    assert_markup_is_text(words)
    for expected in ("Contents", "Lesson <i>one</i>", "taught", "seed 77", "References", "4321"):
        assert expected in words
    assert all(f"{1000.5 + j:.3f}" in words for j in range(40))
    assert not re.search(r"stray|import pandas|solved|marked|\\alpha|\\begin|\\omega", words)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
def test_pdf(root, capsys):
    pytest.importorskip("pypandoc"), pytest.importorskip("typst")
    assert cli.main(["report", "--format", "pdf"]) == 0
    assert not capsys.readouterr().err
    # Only what is within the right margin of A4 is read, so a table that is too wide fails.
    command = ["pdftotext", "-raw", "-W", "540", "-H", "842", site(root) / "report.pdf", "-"]
    assert_printed_well(subprocess.check_output(command, encoding="utf-8"))


def test_word(root):
    pytest.importorskip("pypandoc")

    def render(*options):
        assert cli.main(["report", "--format", "docx", *options]) == 0
        with zipfile.ZipFile(site(root) / "report.docx") as file:
            return ElementTree.fromstring(file.read("word/document.xml"))

    body = render()
    assert_printed_well("".join(body.itertext()))
    assert len(body.findall(".//{*}oMathPara")) == 1
    anchors, bookmarks = (
        {v for e in body.iterfind(f".//{{*}}{tag}") for k, v in e.items() if k.endswith(key)}
        for tag, key in (("hyperlink", "anchor"), ("bookmarkStart", "name"))
    )
    assert anchors and anchors <= bookmarks
    assert re.search("import pandas.*solved", "".join(render("--code").itertext()), re.DOTALL)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_saved_tables_compile(finished, tmp_path):
    tables = sorted((finished / "outputs/quick").glob("*/*.tex"))
    assert len(tables) == 4
    body = "".join(path.read_text("utf-8") for path in tables)
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{body}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-600:]
    assert b"Overfull \\hbox" not in done.stdout


@pytest.mark.skipif(not chromium.PROGRAM, reason="needs Chromium")
def test_browser_sets_maths_and_searches_without_the_network(finished, tmp_path):
    with chromium.tab(tmp_path) as tab:
        tab.open((site(finished) / "hoga/simulation.html").as_uri(), width=390)
        assert tab.value("document.querySelectorAll('mjx-container').length") == 2
        assert tab.value("document.querySelectorAll('mjx-merror').length") == 0
        assert tab.value("document.documentElement.scrollWidth") <= 390
        assert_markup_is_text(tab.value("document.querySelector('article').innerText"))
        tab.open((site(finished) / "search.html").as_uri() + "?q=power")
        found = "document.querySelector('ul.search a')?.innerText"
        assert chromium.wait_for(lambda: tab.value(found)) == "Size and power"
        requests = tab.happened("Network.requestWillBeSent")
        assert {r["request"]["url"].partition(":")[0] for r in requests} - {"data"} == {"file"}
        assert not tab.happened("Network.loadingFailed")
