"""The `heap` view of the three-address machine: as text, as a diagram, and in the stepper."""

import re
from itertools import combinations
from xml.etree import ElementTree

import pytest

import lowerlab
from lowerlab.cli import main
from lowerlab.views.execution.display import StepperDisplay


def render_heap_lines(source, lang="spy", stdin="", **options):
    return lowerlab.compile(source, lang, **options).show("heap", stdin=stdin).text.split("\n")


def test_an_alias_and_a_cycle_are_one_object():
    assert render_heap_lines("a = [1, 'x', (2, None)]\nb = a\nc = [1]\na.append(a)") == [
        *["globals", "  a = #1", "  b = #1", "  c = #2"],
        *["#1 list [1, 'x', #3, #1]", "#2 list [1]", "#3 tuple [2, None]"],
    ]


CLOSURES = """
def pair(n):
    def get(): return n
    def divide(by): return n // by
    n = n + 1
    return get, divide
get, divide = pair(4)
"""


@pytest.mark.parametrize("opt", [0, 1])
def test_a_box_is_shown_as_its_variable(opt):
    assert render_heap_lines(CLOSURES, opt=opt)[4:9] == [
        "#1 function pair(n)",
        *["#2 function get()", "  n = 5"],
        *["#3 function divide(by)", "  n = 5 (the n of #2)"],
    ]


def test_a_list_of_one_item_is_no_box():
    source = "def f(xs):\n    return lambda: xs\ng = f([7])"
    assert render_heap_lines(source)[-3:] == ["#2 function lambda()", "  xs = #3", "#3 list [7]"]


def test_a_fault_leaves_its_frames():
    lines = render_heap_lines(CLOSURES + "divide(int(input()))", stdin="0")
    assert lines[4:7] == ["divide", "  n = 5 (the n of #2)", "  by = 0"]
    assert lines[-1] == "The run fails at line 4: division by zero."


def test_only_the_programs_own_variables_are_shown():
    source = """
t1 = [x for x in range(2)]
p = len
def f(t2):
    if t2: late = 1
    return late
f(0)
"""
    lines = render_heap_lines(source)
    assert lines[:6] == ["globals", "  t1 = #1", "  p = #2", "  f = #3", "f", "  t2 = 0"]
    assert render_heap_lines(source)[6].startswith("#1")
    lines = render_heap_lines("t1 = [x for x in range(1)]")
    assert lines == ["globals", "  t1 = #1", "#1 list [0]"]


def test_a_reference_points_at_a_variable():
    source = """
def spoil(int& r) -> int { r = 0; return 1 / r; }
def main() -> int { var int x = 4; return spoil(x); }
"""
    lines = render_heap_lines(source, "clike")
    assert lines[3:7] == ["main", "  x = 0", "spoil", "  r = 0 (the x of main)"]


def test_clikes_arrays_pointers_and_closures():
    source = """
def spoil(int& r, int[2]& row) -> int { return 1 / r; }
def main() -> int {
  var int[2][2] m = {{1, 2}};
  var int x = 4;
  var int*[4] ps = {&m[0][1], &x, &x + 2};
  var bool[1] flags = {true};
  var int* old = null;
  while (old == null) { var int y = 0; old = &y; }
  var (int) -> int f = [](int n) -> int { return flags[0] ? n : x; };
  return spoil(m[1][0], m[0]);
}"""
    assert render_heap_lines(source, "clike")[4:-1] == [
        *["  m = #3", "  x = 4", "  ps = #4", "  flags = #5", "  old = dangling", "  y = 0"],
        *["  f = #6", "spoil", "  r = 0 (the 0 of #8)", "  row = #7"],
        *["#1 function spoil(r, row)", "#2 function main()", "#3 int[2][2] [#7, #8]"],
        "#4 int*[4] [&#7[1], &x of main, outside: item 2 of 1, null]",
        *["#5 bool[1] [True]", "#6 function lambda(int) -> int", "  flags = #9", "  x = 4"],
        *["#7 int[2] [1, 2]", "#8 int[2] [0, 0]", "#9 bool[1] [True]"],
    ]


def test_t_and_listings():
    assert render_heap_lines("{ int[2] a; int t1; t1 = 3; a[1] = t1; }", "s") == [
        *["globals", "  a = #1", "  t1 = 3", "#1 array [0, 3]"]
    ]
    lines = render_heap_lines("1 : a = []\n2 : append(a, a)", "spvm")
    assert lines == ["globals", "  a = #1", "#1 list [#1]"]


def test_a_long_run_reaches_its_end():
    assert render_heap_lines("n = 0\nwhile n < 500000: n += 1") == ["globals", "  n = 500000"]


def test_a_large_heap_is_truncated_with_a_note(tmp_path, capsys):
    source = "rest = None\nfor i in range(300): rest = [i, rest]\nwide = [0] * 100000"
    lines = render_heap_lines(source)
    assert lines[-2] == "#40 list [261, ...]"
    assert lines[-1].startswith("Cut at 12 parts of an object and 40 objects.")
    assert any(line.endswith("0, 99,988 more]") for line in lines)
    (path := tmp_path / "long.spy").write_text(source)
    assert main(["show", "heap", str(path), "--input", ""]) == 0
    assert "#301 list [0, None]" in capsys.readouterr().out


def test_a_dense_heap_is_truncated():
    lines = render_heap_lines(
        "n = [[] for i in range(12)]\nfor a in n: a += [[a] * 12, [n] * 12] * 6"
    )
    assert "200 arrows" in lines[-1]


def test_a_deep_stack_keeps_its_ends():
    lines = render_heap_lines("def f(n): return f(n + 1)\nf(0)", limits={"depth": 50})
    assert [line.strip() for line in lines if "n = " in line or "more frames" in line] == [
        "n = 0", "n = 1", "41 more frames", *(f"n = {n}" for n in range(43, 50))
    ]  # fmt: skip


def test_no_boxes_overlap_and_each_pointer_has_an_arrow():
    source = """
nodes = [[i] for i in range(9)]
for i in range(9):
    nodes[i].append(nodes[i * 4 % 9])
    nodes[i].append(nodes[(i + 1) % 9])
last = nodes[8]
"""
    rendering = lowerlab.compile(source).show("heap")
    parts = list(ElementTree.fromstring(rendering.svg).iter())
    assert sum(element.tag.endswith("ellipse") for element in parts) == 2 + 9 + 18
    boxes = [
        [float(element.get(name)) for name in ("x", "y", "width", "height")]
        for element in parts
        if element.get("stroke") == "none"
    ]
    assert len(boxes) == 11
    for (x, y, width, height), (u, v, other_width, other_height) in combinations(boxes, 2):
        assert x + width < u or u + other_width < x or y + height < v or v + other_height < y


def test_the_stepper_draws_every_step_in_any_order():
    display = StepperDisplay(lowerlab.compile(CLOSURES + "print(divide(2), [get])")._unit)
    steps = range(display.replay.last_step + 1)
    pictures = [display.render_step(step)["heap"] for step in steps]
    assert [display.render_step(step)["heap"] for step in reversed(steps)] == pictures[::-1]
    texts = [re.findall(r">([^<]+)</text>", picture) for picture in pictures]
    assert not any(
        label.startswith(".t") or label == "list" for labels in texts for label in labels
    )
    assert any(labels.count("n") == 3 and "by" in labels for labels in texts)


OBJECTS = """
class Shape:
    sides = 0
    def __init__(self, name): self.name = name
    def scaled(self, by=2): return by
class Square(Shape):
    sides = 4
s = Square("s")
s.table = {"a": [1], (1, (2,)): {3, 4}, 0: 0}
del s.table[0]
keys, bound = s.table.keys(), s.scaled
"""


@pytest.mark.parametrize("to", ["spvm", "ssm"])
def test_hash_tables_classes_and_instances(to):
    expected = [
        *["#1 class Shape", "  sides = 0", "  __init__ = #6", "  scaled = #7"],
        *["#2 class Square", "  base = #1", "  sides = 4"],
        *["#3 Square object", "  name = 's'", "  table = #8"],
        *["#4 dict_keys", "  of = #8", "#5 method scaled", "  self = #3"],
        *["#6 function __init__(self, name)", "#7 function scaled(self, by)"],
        *["#8 dict", "  'a' = #9", "  (1, (2,)) = #10", "#9 list [1]", "#10 set [3, 4]"],
    ]
    assert render_heap_lines(OBJECTS, to=to)[6 : 6 + len(expected)] == expected
    iterator = {"spvm": "#1", "ssm": "<enumerate object>"}[to]
    assert render_heap_lines("pairs = enumerate([1])", to=to)[1] == f"  pairs = {iterator}"
