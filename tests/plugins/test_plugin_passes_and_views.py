"""Passes and views that a plug-in registers."""

from dataclasses import replace

import graphviz
import pytest
from IPython.display import HTML

import lowerlab
from lowerlab import tac

PROGRAM = "def double(x):\n    return x * 2\nprint(double(int(input())), sorted([2, 1]))"


def reduce_strength(code):
    for instruction in code:
        match instruction:
            case tac.Binary(_, left, "*", tac.Constant(2)):
                yield replace(instruction, operator="+", right=left)
            case _:
                yield instruction


def test_a_pass_runs_among_the_built_in_passes():
    lowerlab.register_pass("double", reduce_strength)
    program = lowerlab.compile(PROGRAM, passes="constants,copies,double,dead,inline")
    assert lowerlab.run(program, stdin="21").stdout == "42 [1, 2]\n"
    assert "x + x" in program.show("passes").text.partition("\ndouble: ")[2]
    assert "x + x" not in lowerlab.compile(PROGRAM, opt=2).listing()


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (lambda code: None, "expected a list of instructions"),
        (lambda code: [tac.Goto(99)], "the label 99 is not defined"),
        (lambda code: [tac.Write(3)], "a `Write` has 3 as its `value`"),
        (lambda code: (1 / 0 for _ in code), "raised ZeroDivisionError"),
    ],
)
def test_a_defect_in_a_pass_is_reported_at_its_line(run, message):
    lowerlab.register_pass("broken", run)
    with pytest.raises(lowerlab.LowerlabError, match=message) as error:
        lowerlab.compile("print(1)", passes="broken,dead")
    assert error.value.line == run.__code__.co_firstlineno


def test_a_view_may_return_text_html_or_a_graph():
    program, graph = lowerlab.compile("x = '<b>'"), graphviz.Digraph(body=["a -> b"])
    lowerlab.register_view("mine", lambda program: program.source.text)
    assert "&lt;b&gt;" in program.show("mine").html
    lowerlab.register_view("mine", lambda program: HTML(f"<i>{len(program.core.globals)}</i>"))
    assert program.show("mine").html == "<i>1</i>"
    lowerlab.register_view("mine", lambda program: graph)
    assert program.show("mine").svg.startswith("<svg")
    lowerlab.register_view("mine", lambda program: None)
    with pytest.raises(lowerlab.LowerlabError, match="the view `mine` failed: expected text"):
        program.show("mine")


@pytest.mark.parametrize(
    ("register", "name"), [(lowerlab.register_pass, "dead"), (lowerlab.register_view, "cfg")]
)
def test_a_built_in_name_is_refused(register, name):
    with pytest.raises(lowerlab.LowerlabError, match="is built in"):
        register(name, print)
