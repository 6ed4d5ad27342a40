"""`lowerlab.dataflow`, as a student uses it."""

import doctest
from operator import or_

import pytest

import lowerlab
from lowerlab import dataflow

LOOP = "readint n\n1 : if n goto 2\nx = 1\n2 : n = n - 1\nif n goto 1\nwrite x"
LIVENESS = dataflow.Analysis(
    "backward", frozenset(), or_, lambda i, live: live - dataflow.defines(i) | dataflow.uses(i)
)


def test_the_example_in_its_docstring():
    assert doctest.testmod(dataflow) == (0, 5)


def test_facts_are_in_program_order():
    blocks = dataflow.solve(LIVENESS, lowerlab.compile(LOOP, "spvm")).blocks
    assert blocks[0].facts == ({"x"}, {"n", "x"})
    assert (blocks[2].before, blocks[2].after) == ({"n"}, {"n", "x"})
    assert blocks[1].successors == ("B2", "B3")


def test_a_must_analysis_that_changes_its_sets_in_place():
    def transfer(instruction, assigned):
        assigned |= dataflow.defines(instruction)
        return assigned

    analysis = dataflow.Analysis("forward", {"n", "x"}, set.intersection, transfer, boundary=set())
    result = dataflow.solve(analysis, lowerlab.parse(LOOP, "spvm").code)
    assert [block.before for block in result.blocks] == [set(), *[{"n"}] * 4]


def test_it_draws_each_function_and_keeps_facts_as_text():
    program = lowerlab.compile("def f(a):\n    return a\ndef f():\n    pass")
    result = dataflow.solve(dataflow.Analysis("forward", "<b>", max, lambda _, x: x), program)
    assert list(result.functions) == ["top level", "f", "f.1"]
    assert "in: <b>" in repr(result)
    assert "in: &lt;b&gt;" in result._repr_mimebundle_()["image/svg+xml"]


def test_an_analysis_that_never_converges_is_stopped():
    counting = dataflow.Analysis("forward", 0, max, lambda _, count: count + 1)
    with pytest.raises(lowerlab.LowerlabError, match="does not converge"):
        dataflow.solve(counting, lowerlab.compile(LOOP, "spvm"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dataflow.solve(LIVENESS, "x = 1"), "needs a compiled program"),
        (lambda: dataflow.solve(LIVENESS, lowerlab.compile("ildc 1", "ssm")), "three-address"),
        (lambda: dataflow.solve(lowerlab.compile("x = 1"), LIVENESS), "first"),
        (lambda: dataflow.Analysis("up", 0, max, max), "direction"),
    ],
)
def test_a_usage_error_says_what_is_expected(call, message):
    with pytest.raises(lowerlab.LowerlabError, match=message):
        call()
