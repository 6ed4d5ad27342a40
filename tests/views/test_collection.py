"""The `heap` view of SPY on SSM: objects read back from tagged words, and one real collection."""

import re
from itertools import islice

import pytest

import lowerlab
from lowerlab.course.checks import samples
from lowerlab.views.execution.display import StepperDisplay
from lowerlab.views.memory.heap import draw_memory


def render_heap_pictures(source, stdin="", **options):
    rendering = lowerlab.compile(source, to="ssm", **options).show("heap", stdin=stdin)
    assert rendering.svg
    return [section.split("\n") for section in rendering.text.split("\n\n")]


ALL_OBJECT_KINDS = """
def make(k):
    if k > 5: late = 1
    def both(): return k + late
    k = [k, None]
    return both, lambda by: k[0] // by
both, divide = make(1)
text = "a%d" % 3
text += "b"
grown = []
for i in range(6): grown.append((i, -2 ** 70)[i % 2])
add, show = [text, range(1, 9, 2), True, grown, ()].append, print
"""


@pytest.mark.parametrize(
    ("source", "stress"),
    [(ALL_OBJECT_KINDS, False), (ALL_OBJECT_KINDS, True)]
    + [
        (text, n % 2 == 0)
        for n, text in enumerate(islice(samples.generate_programs("spy", 7, {}), 4))
    ],
    ids=range(6),
)
def test_the_objects_are_those_of_spvm(source, stress):
    expected = lowerlab.compile(source).show("heap").text.split("\n")
    assert render_heap_pictures(source, stress=stress, opt=int(stress))[0] == expected


def test_a_collection_is_forced_if_the_run_needs_none():
    source = "a = [5]\njunk = (1, 2)\njunk = [a, a]\na.append(junk)"
    assert render_heap_pictures(source)[1] == [
        *["Before:", "  roots", "    a: → old+0", "    junk: → old+12", "  from-space"],
        "    old+0: list of 2 | → old+18",
        "    old+6: tuple of 2 | 1 | 2",
        "    old+12: list of 2 | → old+0 | → old+0",
        "    old+18: store, capacity 6 | 5 | → old+12",
        *["After:", "  roots", "    a: → new+0", "    junk: → new+10", "  from-space"],
        *["    old+0: moved to new+0", "    old+6: 1 dead object"],
        *["    old+12: moved to new+10", "    old+18: 1 dead object"],
        *["  to-space", "    new+0: list of 2 | 5 | → new+10"],
        "    new+10: list of 2 | → new+0 | → new+0",
        "The run needed no collection, so this is one made at its end.",
        "It found 28 cells in use, and left 16.",
    ]


NESTED = """
def churn(mine):
    for i in range(6000): pair = [i, i]
    return mine[5]
def outer(n):
    spent = [n]
    kept = [spent[0] + 1]
    return churn([3]) + kept[0]
outer(1)
"""


def test_a_second_run_has_the_same_input():
    assert "    new+0: list of 1 | 57" in render_heap_pictures("a = [int(input())]", "57")[1]


def test_the_roots_of_calls_in_progress_have_their_names():
    frames, collection = render_heap_pictures(NESTED)
    assert collection[1:4] == ["  roots", "    outer: kept: → old+0", "    churn: mine: → old+6"]
    assert collection[-3].startswith("The run made 2 collections.")
    assert collection[-1].startswith("It is cut")
    assert frames[3:9] == [
        "outer",
        "  n = 1",
        "  spent = (stale)",
        "  kept = #3",
        "churn",
        "  mine = #4",
    ]
    assert "#3 list [2]" in frames


def test_a_stale_cell_of_an_earlier_call_is_not_a_variable():
    source = "def f(n):\n    q = 1 // n\n    left = [q]\n    return left\nf(1)\nf(0)\nlater = [1]"
    assert render_heap_pictures(source)[0][:-1] == [
        "globals",
        "  f = #1",
        "f",
        "  n = 0",
        "#1 function f(n)",
    ]


def test_a_run_that_stops_inside_the_collector_is_drawn():
    source = "first = [0]\nrest = first\nwhile True: rest = [rest, first]"
    for steps in range(9_000, 10_500, 500):
        frames = render_heap_pictures(source, stress=True, limits={"steps": steps})[0]
        assert frames[3] == "#1 list [0]"
        assert frames[4] == "#2 list [#3, #1]"


@pytest.mark.parametrize(("lang", "source"), [("ssm", "ildc 1"), ("sc", "x = 1;")])
def test_untagged_words_are_not_decoded_as_objects(lang, source):
    assert lowerlab.compile(source, lang).show("heap").text.startswith("There is no picture")


def test_the_stepper_has_the_frames_of_the_calls_in_progress():
    source = "def f(n):\n    return f(n - 1) if n else [n + 7]\nfor i in range(40): pass\nx = f(2)"
    display = StepperDisplay(lowerlab.compile(source, to="ssm")._unit)

    def render_step_text(step):
        machine, _ = display.replay.seek_step(step)
        return " ".join(re.findall(r">([^<]+)</text>", draw_memory(display._unit, machine)))

    steps = range(display.replay.last_step - 600, display.replay.last_step + 1)
    pictures = [render_step_text(step) for step in steps]
    assert {tuple(re.findall(r"\bn (\d)", picture)) for picture in pictures} == {
        (), ("2",), ("2", "1"), ("2", "1", "0")
    }  # fmt: skip
    assert all("list 0 7" in picture for picture in pictures if " x " in picture)
    assert " x " in pictures[-1]
    assert steps[400] > 1_000  # so stepping back restores a checkpoint
    assert render_step_text(steps[400]) == pictures[400]
