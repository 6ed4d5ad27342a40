"""The `live`, `reaching`, `dom`, `passes` and `profile` views."""

import random
from xml.etree import ElementTree

import pytest

import lowerlab
from lowerlab.views.listings.diff import align_lines

VIEWS = ("live", "reaching", "dom", "passes", "profile")
LOOP = "readint n\ns = 0\n1 : s = s + n\nn = n - 1\nif n goto 1\nwrite s\nHALT\nwrite n"


def render_text(view, source=LOOP, language="spvm", **options):
    return lowerlab.compile(source, language, **options).show(view, stdin="4").text


def test_live():
    assert "B1\n    live in: {n, s}\n" in render_text("live")
    assert "B2\n    live in: {s}\n" in render_text("live")


def test_reaching():
    assert "s = s + n  <d3>" in render_text("reaching")
    assert "B1\n    reaching in: {n: d1 d4, s: d2 d3}\n" in render_text("reaching")


def test_dom():
    assert render_text("dom").splitlines() == [
        "top level:", "  B0", "    B1", "      B2",
        "  loop at B1: B1; back from B1", "  unreachable: B3",
    ]  # fmt: skip


def test_profile():
    assert "B1  ran 4 times, 75%" in render_text("profile")
    assert "B3  never ran" in render_text("profile")


def test_profile_of_a_run_that_fails():
    rendered = render_text("profile", "x = 0\ny = 1 // x")
    assert "ran 1 time" in rendered
    assert "division by zero" in rendered


def test_a_machine_that_does_not_run_the_graph_has_no_profile():
    assert "--to spvm" in render_text("profile", "1 + 2", "calc")


def test_passes():
    assert render_text("passes", "x = 2\nwrite x", passes="constants,dead").splitlines() == [
        "--passes: 2 -> 1 instruction",
        "", "constants: 2 -> 2", "  x = 2", "- write x", "+ write 2",
        "", "dead: 2 -> 1", "- x = 2", "  write 2",
    ]  # fmt: skip


def test_passes_says_when_there_are_none():
    assert "-O1" in render_text("passes")
    assert "anything to change" in render_text("passes", "write 1", opt=2)


def test_the_stack_machine_has_the_views_that_apply():
    source = "ildc 1 ildc 2 iadd\nagain: ildc 1 isub dup jnz again"
    assert "loop at B1" in render_text("dom", source, "ssm")
    assert "ran 3 times" in render_text("profile", source, "ssm")
    assert "peephole" in render_text("passes", source, "ssm", opt=1)
    assert "three-address code" in render_text("live", source, "ssm")


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("target", ["spvm", "interp"])
@pytest.mark.parametrize("source", ["", "for c in '<script>\"];': assert c != 's', '<script>'"])
def test_any_program_is_drawn_and_stays_text(view, target, source):
    rendering = lowerlab.compile(source, to=target, opt=2).show(view)
    assert rendering.text
    assert "<script>" not in (rendering.svg or rendering.html)
    ElementTree.fromstring(rendering.svg or "<none/>")


@pytest.mark.parametrize("view", VIEWS)
def test_a_large_view_is_truncated(view):
    source = "x = int(input())\n" + "".join(f"if x > {n}: x -= {n}\n" for n in range(60))
    assert f"lowerlab show {view}" in render_text(view, source + "print(x)", "spy", opt=1)


def test_a_long_diff_pairs_every_line_in_order():
    rng = random.Random(0)
    old = [f"line {n % 300}" for n in range(900)]
    new = [line if rng.random() < 0.9 else "other" for line in old if rng.random() < 0.7]
    rows = list(align_lines(old, new))
    assert [old[i] for i, _, _ in rows if i is not None] == old
    assert [new[j] for _, j, _ in rows if j is not None] == new
    assert sum(same and old[i] == new[j] for i, j, same in rows) == len(new) - new.count("other")
