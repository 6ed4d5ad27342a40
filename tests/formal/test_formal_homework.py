"""Homework 8 reports the shortest string or the smallest grammar that exposes a mistake."""

from types import SimpleNamespace

import pytest

from homework import get_failure_message, inject_mistake, load_homework
from lowerlab import automata, grammars
from lowerlab.course import Borrowed, CheckFailed, formal
from lowerlab.course.checks import parts

MISTAKES = [
    ("closure", "pending.append(target)", "pass", "the closure of `{0}` is"),
    ("dfa", "row[symbol] = closure(nfa, moved)", "row[symbol] = frozenset(moved)",
     "`a*`, `determinize` is wrong: its DFA rejects `a`, the shortest"),
    ("dfa", "return start, {", "return {", "expected (start, accepting, transitions)"),
    ("first", 'found |= own - {"ε"}', "found |= own", "FIRST(S) is `{c}`, not `{c, ε}`"),
    ("first", "if first == before:", "if False:", "endless loop"),
    ("follow", '| follow[head]', "", "FOLLOW(F) is `{$}`, not `{}`"),
    ("follow", "if symbol in follow:", "if True:", "raised KeyError"),
    ("slr-plain", "in follow[head]:", 'in ["$"]:', "should be `reduce S → "),
    ("slr-plain", "states.index(successor)", "len(states) - 1", "should be the same as the one"),
    ("slr-conflicts", 'action.setdefault((state, symbol), set()).add(("shift", target))',
     'action[state, symbol] = {("shift", target)}', "and a shift, not a shift"),
]  # fmt: skip


@pytest.mark.parametrize(
    ("test", "original", "replacement", "message"), MISTAKES, ids=range(len(MISTAKES))
)
def test_a_plausible_mistake_is_caught(test, original, replacement, message):
    assert message in get_failure_message(
        inject_mistake(load_homework(8), original, replacement), f"tables-{test}"
    )


def test_the_failing_grammar_is_shrunk():
    with pytest.raises(CheckFailed, match="For the grammar `A → ε`"):
        formal.First(lambda rules: {"S": {"a"}}).examples("S -> A a | b S\nA -> c | ε")


def test_calling_the_reference_sets_is_detected():
    with pytest.raises(Borrowed):
        formal.First(lambda rules: grammars.read("S -> a").first, own_work=True).examples("S -> a")


@pytest.mark.parametrize(
    ("original", "replacement"),
    [
        ('else "accept", number)', 'else "accept", number or None)'),
        ("return action, goto", "return {at: min(cell) for at, cell in action.items()}, goto"),
    ],
)
def test_a_correct_table_in_an_equivalent_form_passes(original, replacement):
    notebook = inject_mistake(load_homework(8), original, replacement)
    assert get_failure_message(notebook, "tables-slr-plain") is None


@pytest.mark.parametrize(
    ("cell", "equivalent"),
    [
        ("%%regex --input ab\n# YOUR CODE HERE\n  (a|b)*b\n\n", "[ab]*b"),
        ("%%regex\nWORD = a+", "WORD = aa*\n"),
    ],
)
def test_a_students_expression_is_the_one_that_their_cell_shows(cell, equivalent, monkeypatch):
    shell = SimpleNamespace(history_manager=SimpleNamespace(input_hist_raw=[cell]))
    monkeypatch.setattr(parts, "get_ipython", lambda: shell)
    assert automata.difference(parts.answer("regex"), equivalent) is None
