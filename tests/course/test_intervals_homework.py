"""Homework 11's tests report a counterexample to an unsound answer, and score a sound answer."""

import pytest

import lowerlab
from homework import get_failure_message, inject_mistake, load_homework
from lowerlab import course

MUTATIONS = [
    ("intervals-operators", "(a[0] - b[1], a[1] - b[0])", "(a[0] - b[0], a[1] - b[0])",
     "is unsound: with 0 and 0 it must allow 0"),
    ("intervals-operators", "x * y if x and y else 0", "x * y", "an interval is `(low, high)`"),
    ("intervals-conditions", '"<=": (-inf, most)', '"<=": (-inf, most - 1)',
     "The run that escapes"),
    ("intervals-conditions", "else a and state", "else None", "you say that none does"),
    ("intervals-loops", "while (wider :=", "if (wider :=", "`analyze` is unsound"),
]  # fmt: skip


@pytest.mark.parametrize(
    ("cell_id", "original", "replacement", "expected_message"), MUTATIONS, ids=range(len(MUTATIONS))
)
def test_a_plausible_mistake_is_caught(cell_id, original, replacement, expected_message):
    assert expected_message in get_failure_message(
        inject_mistake(load_homework(11), original, replacement), cell_id
    )


def test_a_counterexample_has_its_input_line_and_value():
    def analyze(program):
        return {statement.span: {"x": (0, 9)} for statement in program.statements}

    with pytest.raises(course.CheckFailed, match=r"Input: -1\n +Line \d: Before it, x is -1, but"):
        course.Analyzer(analyze).programs("{ int x; int y; read (x); y = 2; print (y); }")


def test_an_empty_invariant_is_sound_and_scores_zero():
    programs = {"one": "{ int[3] a; int i; a[i] = 1; }"}
    assert course.Analyzer(lambda program: {}).score(programs, points=10) == 0
    exact = course.Analyzer(lambda program: {program.statements[0].span: {"i": (0, 2)}})
    assert exact.score(programs, points=10) == 10
    assert course.abstracts(lambda a, b: (-float("inf"), float("inf")), lambda x, y: [x + y]) < 0.2


def test_calling_the_reference_analyzer_raises_borrowed():
    def analyze(program):
        lowerlab.compile("{ int x; }", "s").show("invariants")
        return {}

    with pytest.raises(course.Borrowed):
        course.Analyzer(analyze, own_work=True).programs("{ int x; }")
