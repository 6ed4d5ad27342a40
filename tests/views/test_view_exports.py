"""`-o` writes each picture as DOT or PDF, and each table as LaTeX, CSV or Markdown."""

import csv
import shutil
import subprocess
from pathlib import Path

import mistune
import pytest
from bs4 import BeautifulSoup

from lowerlab.cli import main
from lowerlab.views.rendering.grid import Grid
from lowerlab.views.rendering.latex import format_latex
from lowerlab.views.rendering.tables import format_csv, format_markdown, parse_blocks

SYMBOLS = [
    "ε",
    "A → b",
    "$",
    "\\",
    "{x}",
    "[a]",
    "*b*",
    "a|b",
    "%#&_^~",
    "<b>",
    "`'\"",
    "--",
    "é中λ",
]
GRID = Grid(["", "text"], [[symbol, symbol] for symbol in SYMBOLS])
SOURCES = {
    "a.spy": 'def f(n):\n    while n > 0:\n        n = n - len("\\\\\\"{<")\n'
    "    return [n]\nx = f(5)",
    "a.regex": "(a|b)*a",
    "a.grammar": "S -> a S | ε",
    "a.imp": "let var x = 0 in x := 1",
}


@pytest.fixture(autouse=True)
def create_sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in SOURCES.items():
        Path(name).write_text(text, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        *(
            f"show {x} a.spy"
            for x in ("ast", "cfg", "live", "dom", "ssa", "registers", "invariants")
        ),
        "show heap a.spy --input 1",
        "show heap a.spy --to ssm --input 1",
        "show dfa a.regex",
        "show items a.grammar --method lalr",
        "check a.imp --ltl [](x==0)",
    ],
)
def test_a_picture_is_written_as_dot_and_pdf(command):
    main([*command.split(), "-o", "out.dot"])
    graph = pytest.importorskip("pygraphviz").AGraph("out.dot")
    assert graph.edges()
    assert all(node.attr["label"] != "\\N" for node in graph.nodes())  # no edge invents a node
    assert b"<svg" in graph.draw(format="svg", prog="dot")
    main([*command.split(), "-o", "out.pdf"])
    assert Path("out.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("command", "expected_cell"),
    [
        ("show tokens a.spy", '"\\\\\\"{<"'),
        ("show trace a.spy --input 1", "next"),
        ("show rounds a.spy", "round"),
        ("show invariants a.spy", "    return [n]"),
        ("show dfa a.regex", "NFA states"),
        ("show minimal a.regex", "groups"),
        ("show sets a.grammar", "FOLLOW"),
        ("show table a.grammar --method ll1", "S → ε"),
        ("show parse a.grammar --input a", "action"),
        ("check a.imp --ltl [](x==0)", "x := 1"),
    ],
)
def test_a_table_is_written_as_csv(command, expected_cell):
    main([*command.split(), "-o", "out.csv"])
    rows = csv.reader(Path("out.csv").read_text(encoding="utf-8").splitlines(keepends=True))
    assert expected_cell in [cell for row in rows for cell in row]


def test_a_table_is_read_back_from_its_html():
    [grid] = parse_blocks(GRID.format_html())
    assert (grid.header, grid.rows, grid.dividers) == (GRID.header, GRID.rows, [1])


def test_a_csv_cell_is_never_a_formula():
    text, _ = format_csv([Grid(["=1+1", "+", "-5", "@x", "- x"], [])])
    assert text == "'=1+1,+,-5,'@x,'- x\n"


def test_program_text_stays_text_in_markdown():
    page = mistune.create_markdown(plugins=["table"])(format_markdown([GRID]))
    assert [cell.text for cell in BeautifulSoup(page, "html.parser")("td")][::2] == SYMBOLS


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["pdflatex", "xelatex"])
@pytest.mark.parametrize("name", ["table", "report"])
def test_latex_compiles_alone_and_in_a_document(engine, name):
    if not shutil.which(engine):
        pytest.skip(f"{engine} is not installed")
    Path("table.tex").write_text(format_latex(["[note] 100%", GRID]), encoding="utf-8")
    Path("report.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\typeout{after}\end{document}"
    )
    subprocess.run([engine, "-halt-on-error", name], check=True, input=b"", timeout=120)
    log = Path(f"{name}.log").read_text(errors="replace")
    assert "Missing character" not in log and "Overfull" not in log
    assert ("\nafter\n" in log) == (name == "report")
