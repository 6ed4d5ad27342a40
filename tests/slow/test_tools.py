"""Other Jupyter tools, without mocks, on a Lowerlab notebook."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pexpect
import pytest
from bs4 import BeautifulSoup
from jupyter_client.kernelspec import get_kernel_spec
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

BIN = Path(sys.executable).parent
INDENTED = "if 0:\n    print(1)\n    if 1:\n        print(1)\nprint(2 * n)"


def run_tool(directory, name, *arguments):
    completed = subprocess.run(
        [BIN / name, *arguments], cwd=directory, capture_output=True, text=True
    )
    assert completed.returncode == 0, completed.stdout + completed.stderr
    return completed.stdout


def require_commands(*commands):
    if not all(map(shutil.which, commands)):
        pytest.skip(f"needs {' and '.join(commands)}")


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    directory = tmp_path_factory.mktemp("tools")
    cells = [
        new_markdown_cell("# Loops"),
        new_code_cell("n = 3", metadata={"tags": ["parameters"]}),
        new_code_cell(INDENTED),
        new_code_cell("%%sc --show ast\nx = * 6 7;"),
        new_code_cell("%%python\nprint({1: 2})"),
        new_code_cell("// hw\n%%clike --show step\ndef main() -> int { return 9; }"),
        new_code_cell("%lowerlab --lang calc\n1 + 2"),
        new_code_cell("%%spy\nprint(n)\nn"),
    ]
    spec = {
        "name": "lowerlab",
        "display_name": "L",
        "language": get_kernel_spec("lowerlab").language,
    }
    nbformat.write(
        new_notebook(cells=cells, metadata={"kernelspec": spec}), directory / "given.ipynb"
    )
    run_tool(directory, "papermill", "given.ipynb", "run.ipynb", "-p", "n", "5")
    return directory / "run.ipynb"


@pytest.fixture
def directory(executed, tmp_path):
    shutil.copy(executed, tmp_path)
    return tmp_path


def test_papermill_sets_a_parameter(executed):
    assert nbformat.read(executed, 4).cells[3].outputs[0].text == "10\n"


@pytest.mark.parametrize("form", ["html", "slides"])
def test_a_page_keeps_each_lines_indentation(directory, form):
    page = run_tool(directory, "jupyter", "nbconvert", "--to", form, "--stdout", "run.ipynb")
    pane = BeautifulSoup(page, "html.parser").select(".ll-pane")[4]
    lines = [f"{number}  {line}" for number, line in enumerate(INDENTED.split("\n"), 1)]
    assert [line.get_text() for line in pane.div.find_all("div")] == lines


def test_a_pdf_has_the_diagrams_without_inkscape(directory):
    require_commands("pandoc", "xelatex", "pdftotext")
    settings = ["--SVG2PDFPreprocessor.inkscape=false", "--PDFExporter.latex_count=1"]
    run_tool(directory, "jupyter", "nbconvert", "--to", "pdf", *settings, "run.ipynb")
    text = subprocess.check_output(["pdftotext", directory / "run.pdf", "-"], text=True)
    assert all(fragment in text for fragment in ("Loops", "top level", "B1", "Operation"))


def test_a_notebook_of_an_earlier_release_exports_to_pdf(tmp_path):
    require_commands("pandoc", "xelatex", "pdftotext")
    shutil.copy(Path(__file__).parents[1] / "releases/1/notebook.ipynb", tmp_path)
    run_tool(tmp_path, "jupyter", "nbconvert", "--to", "pdf", "notebook.ipynb")
    assert "B1" in subprocess.check_output(["pdftotext", tmp_path / "notebook.pdf", "-"], text=True)


def test_the_template_preserves_the_symbols_of_a_grammar(directory):
    require_commands("pandoc", "xelatex", "pdftotext")
    notebook = nbformat.read(directory / "run.ipynb", 4)
    notebook.cells = [new_code_cell("%%grammar --show sets,derivation --input a\nS -> a S | ε")]
    nbformat.write(notebook, directory / "run.ipynb")
    settings = ["--execute", "--template=lowerlab", "--PDFExporter.latex_count=1"]
    run_tool(directory, "jupyter", "nbconvert", "--to", "pdf", *settings, "run.ipynb")
    text = subprocess.check_output(["pdftotext", "-raw", directory / "run.pdf", "-"], text=True)
    assert all(fragment in text for fragment in ("a S | ε", "a ε", "⇒ a S"))


def test_a_script_runs(directory):
    run_tool(directory, "jupyter", "nbconvert", "--to", "script", "run.ipynb")
    assert run_tool(directory, "lowerlab", "run", "run.spy") == "10\nx = 42\n9\n3\n5\n"


@pytest.mark.parametrize("form", ["md", "md:myst", "py:percent"])
def test_jupytext_keeps_every_cell_through_an_edit(directory, form):
    def read_cells():
        return [
            (c.cell_type, c.source.rstrip())
            for c in nbformat.read(directory / "run.ipynb", 4).cells
        ]

    before, text = read_cells(), directory / f"run.{form[:2]}"
    run_tool(directory, "jupytext", "--set-formats", f"ipynb,{form}", "run.ipynb")
    text.write_text(text.read_text().replace("* 6 7", "* 6 8"))
    run_tool(directory, "jupytext", "--sync", text.name)
    assert read_cells() == [(kind, source.replace("* 6 7", "* 6 8")) for kind, source in before]


def test_nbval_passes_what_a_tool_stored_and_sees_a_change(directory):
    notebook = nbformat.read(directory / "run.ipynb", 4)
    notebook.cells.append(
        new_code_cell("%%spy\nwhile 1: print(1)", metadata={"tags": ["raises-exception"]})
    )
    nbformat.write(notebook, directory / "run.ipynb")
    run_tool(directory, "jupyter", "execute", "--inplace", "run.ipynb")
    (directory / "wrong.ipynb").write_text(
        (directory / "run.ipynb").read_text().replace("x = 42", "x = 4")
    )
    completed = subprocess.run(
        [BIN / "pytest", "-q", "--nbval"], cwd=directory, capture_output=True
    )
    assert b"1 failed, 17 passed" in completed.stdout


def test_jupyter_run_gives_each_view_its_own_lines(tmp_path):
    (tmp_path / "a.spy").write_text("print(6 * 7)\n7")
    (tmp_path / "b.spy").write_text("%%spvm --show code\nwrite 5")
    printed = run_tool(tmp_path, "jupyter", "run", "--kernel", "lowerlab", "a.spy", "b.spy")
    assert re.match(r"42\n7\nThe number of instructions executed : \d+\n *1 : ", printed)
    assert "HALT\ntop level:\n" in printed
    assert printed.endswith("exit\n5\nThe number of instructions executed : 1\nwrite 5\n")


def test_jupyter_console_runs_prompts_and_exits():
    arguments = ["console", "--kernel", "lowerlab", "--simple-prompt"]
    console = pexpect.spawn(str(BIN / "jupyter"), arguments, encoding="utf-8", timeout=120)
    for awaited, typed in [("In [1]:", "6 * int(input('n' + '? '))"), ("n? ", "7"), ("]: 42", "")]:
        console.expect_exact(awaited)
        console.sendline(typed) if typed else console.expect_exact("In [2]:")
    console.sendline("exit")
    console.expect(pexpect.EOF)
    assert "error" not in console.before
