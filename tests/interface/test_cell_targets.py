"""Cells on different targets share definitions, and never use a stale value."""

import pytest

from lowerlab.jupyter.kernel.outputs import TerminalOutput
from lowerlab.jupyter.kernel.session import Notebook
from lowerlab_vm.support.diagnostics import LowerlabError

FACT = "def fact(n):\n    return 1 if n < 2 else n * fact(n - 1)"
SHAPES = """class Shape:
    sides = 0
    def count(self): return self.sides
class Square(Shape):
    sides = 4"""
VALUE_ERROR = "needs an earlier cell's value"
COUNTER = "count = 0\ndef bump():\n    global count\n    count += 1\n    return count"


@pytest.fixture
def run_cells(capsys):
    """Return a function that runs cells, and returns the last one's output or error. A cell that
    starts with `@` runs on `target`."""

    def run(*cells, target="interp", language="spy", options="--show none"):
        notebook = Notebook(lambda: TerminalOutput(f"In[{number}]", None), ())
        for number, cell in enumerate(cells, 1):  # noqa: B007
            capsys.readouterr()
            line = options + f" --to {target}" * cell.startswith("@")
            try:
                notebook.run_cell(language, line, cell.removeprefix("@"), 1)
            except LowerlabError as error:
                print(error.diagnostics[0])
        return capsys.readouterr().out.strip()

    return run


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([FACT, "def g(n): return fact(n) + 1", "@print(g(4))"], "25"),
        (["def f(): return 1\ndef g(): return f()", "def f(): return 2", "@print(g())"], "2"),
        (
            [
                "def f(): return 1\ndef g(): return f()",
                "@print(g())\ndef f(): return 2\nprint(g())",
            ],
            "1\n2",
        ),
        (["K = 3\ndef f(x=K): return x * K", "@print(f())"], "9"),
        ([SHAPES, "@print(Square().count(), isinstance(Square(), Shape))"], "4 True"),
        (["n = 1\ndef f(): return n", "@n = 7\nprint(f())"], "7"),
        (["double = lambda x: 2 * x", "@print(double(4))"], "8"),
        (["def len(x): return 9", "@print(len([]))"], "9"),
        ([f"{FACT}\nprint(1 // 0)\ndef fact(n): return 0", "@print(fact(3))"], "6"),
        ([f"@{FACT}", "print(fact(5))"], "120"),
        ([f"@{SHAPES}", "@def f(): return Square().count()", "print(f())"], "4"),
        (["def f(): return 1\ndef g(): return f()", "@def f(): return 2", "print(g())"], "2"),
        (["def g(): return f()", "@def f(): return 2", "print(g())"], "2"),
        ([SHAPES, "s = Square()\ns.sides = 5", "@print(Square().count())"], "4"),
        (["x = 1", "@x = 2", "print(x)"], "1"),
        (["x = 1\ndef f(): return x", "@x = len([])", "print(f())"], "1"),
        (["@sum = len([])", "print(sum([1]))"], "1"),
        ([COUNTER, "@count = 5\nbump()", "print(bump())"], "1"),
        (["x = 1", "@x = x + 1", "print(x)"], "1"),
        ([COUNTER, "@count = 5\nprint(bump())"], "6"),
        ([COUNTER, "@count = 5\nbump()", "count = 1\nprint(bump())"], "2"),
    ],
)
def test_a_cell_uses_earlier_definitions(run_cells, cells, expected):
    assert run_cells(*cells) == expected


@pytest.mark.parametrize(
    ("cells", "name"),
    [
        (["xs = [1]", "@print(xs)"], "xs"),
        (["n = 1\ndef f(): return n", "@print(f())"], "n"),
        (["sum = 1", "@print(sum)"], "sum"),
        (["def f(): return 1", "f = [1]", "@print(f())"], "f"),
        (["K = 1\ndef f(x=K): return x", "K = 2", "@print(f())"], "f"),
        (["def f(memo={}): return memo", "@print(f())"], "f"),
        ([SHAPES, "class Shape: pass", "@print(Square().count())"], "Square"),
        ([SHAPES, "Square.sides = 5", "@print(Square().count())"], "Square"),
        ([SHAPES, "@Square.sides = 5"], "Square"),
        ([SHAPES, "k = Square\nk.sides = 5", "@print(Square().count())"], "Square"),
        (["@x = len([])", "print(x)"], "x"),
        (["def f(): return x", "@x = len([])", "print(f())"], "x"),
        ([COUNTER, "@print(bump())"], "count"),
    ],
)
def test_a_value_from_another_target_is_an_error(run_cells, cells, name):
    output = run_cells(*cells)
    assert f"`{name}` {VALUE_ERROR}" in output
    assert "without `--to`" in output


@pytest.mark.parametrize(
    "target",
    [
        "interp",
        pytest.param("ssm", marks=pytest.mark.slow),
        pytest.param("riscv", marks=pytest.mark.slow),
        pytest.param("llvm", marks=pytest.mark.slow),
    ],
)
def test_a_fault_points_into_the_earlier_cell(run_cells, target):
    output = run_cells("def f(n):\n    return 1 // n", "@print(f(0))", target=target)
    assert "In[1]:2:12: error: division by zero" in output
    assert f"`n` {VALUE_ERROR}" in run_cells("n = 1", "@print(n)", target=target)
    cells = "@def f() -> int { return 4; }", "@def main() -> int { print(f()); return 0; }"
    assert run_cells(*cells, target=target, language="clike").startswith("4")


def test_a_cell_that_needs_nothing_keeps_its_listing(run_cells):
    program = f"{FACT}\nfor g in range(2): print(fact(g))"
    for earlier, cell in (f"{FACT}\ndef g(): pass", f"@{program}"), (f"@{SHAPES}", program):
        expected = run_cells(cell, options="--show code")
        assert "fact" in expected
        assert run_cells(earlier, cell, options="--show code") == expected


def test_a_definition_keeps_the_textbook_setting_of_its_cell(capsys):
    notebook = Notebook(lambda: TerminalOutput("In[1]", None), ())
    notebook.run_cell("spy", "--show none --textbook", "def f(): return True", 1)
    notebook.run_cell("spy", "--show none --to interp", "def g(): print(True)\nprint(f())", 1)
    notebook.run_cell("spy", "--show none --textbook", "g()", 1)
    assert capsys.readouterr().out.split() == ["1", "True"]


def test_c_like_cells_share_functions_in_both_directions(run_cells):
    main = "def main() -> int { print(g()); return 0; }"
    cells = "def f() -> int { return 1; }", "@def g() -> int { return f() + 1; }"
    assert run_cells(*cells, main, language="clike").startswith("2")
    cells += ("def f() -> int { return 5; }",)
    assert run_cells(*cells, f"@{main}", language="clike").startswith("6")


def test_sc_variables_stay_on_the_default_target(run_cells):
    assert f"`x` {VALUE_ERROR}" in run_cells("x = 1;", "@y = x;", language="sc", target="spvm")
    assert f"`x` {VALUE_ERROR}" in run_cells("@x = 1;", "y = x;", language="sc", target="spvm")
    assert "y = 1" in run_cells("x = 1;", "@x = 2;", "y = x;", language="sc", target="spvm")
