"""A notebook exported as a script, and `lowerlab run` on the script."""

import pytest

from lowerlab.cli import main
from lowerlab.jupyter.export.scripts import convert_to_script


def build_script(*sources):
    return convert_to_script(
        {"cell_type": "code", "source": source, "metadata": {}} for source in sources
    )


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run_script(text, *options):
        (tmp_path / "a.spy").write_text(text, encoding="utf-8")
        return main(["run", "a.spy", *options]), *capsys.readouterr()

    return run_script


@pytest.mark.parametrize(
    ("cells", "printed"),
    [
        (["  x = 1", ">>> print(x)\n1", "x?", "!ls", "", "%%time\nprint(2)"], "1\n2\n"),
        (["x = 1", "%%sc\na = 2;", "%%sc\nb = a;", "%pwd\nprint(x)"], "a = 2\na = 2\nb = 2\n1\n"),
        (["%lowerlab --lang python", "import os", "%%ssm\nildc 1\n# %%\ndup iadd"], "2\n"),
        (["%%spy\nprint(input())", "print(input())"], "a\nb\n"),
        (["%%spy\nfor i in range(10001): print()"], "\n" * 10_001),
    ],
    ids=["one program", "shared variables", "python", "input", "no cell's limits"],
)
def test_a_script_prints_what_its_cells_did(run, cells, printed):
    assert run(build_script(*cells), "--input", "a\\nb") == (0, printed, "")


def test_a_fault_names_its_line_in_the_file(run):
    status, printed, error = run(build_script("print(1)", "%%sc\nx = / 1 0;", "print(2)"))
    assert (status, printed, error.startswith("a.spy:6:5: error: division")) == (1, "1\n", True)


@pytest.mark.parametrize("cell", ["%%python\nprint(1)", "!ls", "%%bash\nls", "%pwd\n1"])
def test_a_script_runs_no_python_and_no_shell(run, cell):
    status, printed, error = run(f"# %%\n{cell}")
    assert (status, printed) == (1, "")
    assert error.startswith("a.spy:2:1: error: only a notebook can run this")
