"""The `ssa` and `registers` views: from Python, in a cell and on the command line."""

import re
from itertools import combinations
from xml.etree import ElementTree

import pytest

import lowerlab
from command_line import run_lowerlab
from live_kernel import start_kernel
from lowerlab import registers
from lowerlab.cli import main
from lowerlab_compiler.registry import LANGUAGES
from samples import SAMPLES

THREE_ADDRESS = [
    (name, to)
    for name, language in LANGUAGES.items()
    for to in language.targets
    if to in ("spvm", "t") or (to == "riscv" and name != "riscv")
]
SOURCES = [name for name, to in THREE_ADDRESS if to == "riscv"]
HAS_A_LOOP = ("spy", "s", "imp")
MIX = """def mix(int n, int key, int salt) -> int {
  var int x = 1;
  while (n != 0) { var int low = n & key; x = x ^ low; n = n >> 1; }
  return x | salt;
}
def main() -> int { return mix(1000, 5555, 64); }"""
HIGH_PRESSURE = (
    "def f(int n) -> int { "
    + "".join(f"var int a_long_name_{i} = n ^ {i + 1}; " for i in range(40))
    + "while (n != 0) { "
    + "".join(f"a_long_name_{i} = a_long_name_{i} ^ n; " for i in range(40))
    + "n = n >> 1; } return "
    + " | ".join(f"a_long_name_{i}" for i in range(40))
    + "; } def main() -> int { return f(9); }"
)


def render_view(view, source, language="clike", to="riscv", **options):
    return lowerlab.compile(source, language, to=to, **options).show(view)


def find_elements(svg, tag):
    return [
        element for element in ElementTree.fromstring(svg).iter() if element.tag.endswith("}" + tag)
    ]


def parse_interference_graph(text):
    """Return each node's location and neighbours in the first function, keyed by its first name."""
    first = re.split(r"\n(?=\S)", text)[0]
    rows = re.findall(r"^  (\S+).* in (.+), cost .*, interferes with (.*)", first, re.M)
    return {name: (location, neighbours.split(", ")) for name, location, neighbours in rows}


@pytest.mark.parametrize("opt", [0, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("language", "to"), THREE_ADDRESS)
def test_each_version_is_assigned_once(language, to, opt):
    view = render_view("ssa", SAMPLES[language][0], language, to, opt=opt)
    for function in re.split(r"\n(?=\S)", view.text):
        assigned = re.findall(r"^ +(\S+[₀-₉]|%\d+) :?= ", function, re.M)
        assert len(assigned) == len(set(assigned))
    assert "B0" in [element.text for element in find_elements(view.svg, "text")]
    if language in HAS_A_LOOP and not opt:
        assert "= φ(B" in view.text
        assert "φ" in view.svg


@pytest.mark.parametrize("language", SOURCES)
def test_neighbours_have_different_locations_on_every_target(language):
    view = render_view("registers", SAMPLES[language][0], language, None, registers=3)
    graph = parse_interference_graph(view.text)
    assert graph
    for location, neighbours in graph.values():
        assert re.fullmatch(r"t0|t1|s0|slot \d+", location)
        assert location not in [
            graph[neighbour][0] for neighbour in neighbours if neighbour in graph
        ]
    assert "Caller-saved: t0 t1. Callee-saved: s0." in view.text
    assert "B0" in [element.text for element in find_elements(view.svg, "text")]


def test_phis_and_frontiers():
    text = render_view("ssa", "read n\n1 : n = n - 1\nif n goto 1\nwrite n\nHALT", "t", "t").text
    assert [line.strip() for line in text.split("\n")] == [
        *["top level:", "B0", "read n₁", "-> B1"],
        *["B1  frontier: B1", "n₂ = φ(B0: n₁, B1: n₃)", "n₃ = n₂ - 1", "if n₃"],
        *["-> B1 (true, back)", "-> B2 (false)", "B2", "write n₃", "HALT", "-> exit"],
    ]


def test_a_result_is_live_at_the_end():
    text = render_view("ssa", "let var x = 1 in if x > 0 then { x := 2 }", "imp", "spvm").text
    assert "x₃ = φ(B2: x₂, B3: x₁)\n    (results: x₃)\n" in text


def test_what_a_function_can_see_has_no_versions():
    text = render_view("ssa", "k = 1\ndef f(): return k\nk = 2\nprint(f())", "spy", "spvm").text
    assert re.search(r"No versions.*\bk\b", text)
    assert "k₁" not in text


def test_the_variable_that_the_loop_does_not_use_is_spilled_as_in_the_listing():
    program = lowerlab.compile(MIX, "clike", to="riscv", passes="numbering", registers=4)
    view = program.show("registers")
    assert view.text.startswith("mix: 4 registers, 1 spilled\n")
    assert "salt₀ in slot 0, cost 2," in view.text
    assert "spilled (2)" in view.svg
    assert re.findall(r"# spill (\w+)", program.listing().split("\nmain:")[0]) == ["salt"]
    assert re.search(
        rf"mv +{parse_interference_graph(view.text)['key₀'][0]}, a1 +# key", program.listing()
    )


def test_a_bar_runs_from_the_assignment_to_the_last_use():
    source = "def f(int a) -> int { return (a >> 1) ^ a; } def main() -> int { return f(2); }"
    assert render_view("registers", source, opt=1, registers=3).text.split("\n")[1:8] == [
        "                  t0  t1  a0",
        "  B0                      $a0",
        "    a₀ = $a0      a₀",
        "    %1 = a₀ >> 1  |   %1",
        "    %2 = %1 ^ a₀  %2",
        "    $a0 = %2              $a0",
        "    return $a0",
    ]


def test_the_variables_of_an_inlined_runtime_function_are_unnamed():
    source = "def f(int a) -> int { return (a & 5) | (a ^ 9); } def main() -> int { return f(2); }"
    for view in ("ssa", "registers"):
        assert set(re.findall(r"\w+[₀-₉]", render_view(view, source).text.split("\nmain")[0])) == {
            "a₀"
        }


def test_a_students_allocation_is_the_one_that_is_drawn():
    program = registers.compile(MIX, lambda f: {x: n for n, x in enumerate(f.variables)})
    assert program.show("registers").text.startswith("mix: 0 registers, ")


def test_no_node_hides_another():
    svg = render_view("registers", MIX, opt=1).svg
    boxes = [
        [float(element.get(key)) for key in ("x", "y", "width", "height")]
        for element in find_elements(svg, "rect")
        if (element.get("rx"), element.get("height")) == ("10", "32")
    ]
    assert len(boxes) >= 5
    for (x, y, width, height), (u, v, other_width, other_height) in combinations(boxes, 2):
        assert x + width < u or u + other_width < x or y + height < v or v + other_height < y


@pytest.mark.slow
def test_a_truncated_diagram_keeps_some_spills_and_the_command_line_has_all(tmp_path, capsys):
    truncated = render_view("registers", HIGH_PRESSURE, opt=1).text
    assert "slot 0" in truncated.split("\n")[2]
    assert truncated.startswith("Cut at 24 columns")
    (path := tmp_path / "crowd.clike").write_text(HIGH_PRESSURE)
    assert main(["show", "registers", str(path), "-O1"]) == 0
    untruncated = capsys.readouterr().out
    assert "Cut at" not in untruncated
    assert "return $a0" in untruncated.split("\nmain")[0]


@pytest.mark.slow
def test_text_stays_text():
    source = 'def 합(값):\n    return 값 + "</text><b>&"\nprint(합("x"))'
    for view, to in [("ssa", "spvm"), ("ssa", "riscv"), ("registers", "riscv")]:
        svg = render_view(view, source, "spy", to).svg
        assert any("값₀" in "".join(element.itertext()) for element in find_elements(svg, "text"))
        assert not find_elements(svg, "b")


@pytest.mark.parametrize(
    ("view", "language", "message"),
    [
        ("ssa", "sc", "not SSM. Try `--to spvm`."),
        ("ssa", "riscv", "is for three-address code"),
        ("registers", "ssm", "is for a source language"),
        ("registers", "riscv", "is for a source language"),
    ],
)
def test_a_view_that_does_not_apply_says_so(view, language, message):
    assert message in render_view(view, SAMPLES[language][0], language, None).text


@pytest.mark.slow
@pytest.mark.parametrize(("language", "to"), THREE_ADDRESS)
def test_the_command_line_writes_both_diagrams(language, to, tmp_path):
    (path := tmp_path / "program").write_text(SAMPLES[language][0], encoding="utf-8")
    for view in ["ssa", *["registers"] * (to == "riscv")]:
        picture = tmp_path / f"{view}.svg"
        arguments = ["show", view, path, "--lang", language, "--to", to, "-O1", "-o", picture]
        assert main(list(map(str, arguments))) == 0
        assert "B0" in [
            element.text for element in find_elements(picture.read_text("utf-8"), "text")
        ]


@pytest.mark.slow
@pytest.mark.parametrize("count", ["0", "26"])
def test_an_invalid_register_count_is_a_usage_error(count):
    completed = run_lowerlab("show", "registers", "-", "--lang", "clike", "--registers", count,
                            stdin=MIX)  # fmt: skip
    assert (completed.status, completed.stdout) == (2, "")
    assert "choose 1 to 25" in completed.stderr


@pytest.mark.slow
def test_cells():
    with start_kernel() as kernel:
        for language, to in THREE_ADDRESS:
            views = "ssa,registers" if to == "riscv" else "ssa"
            magic = f"%%{language} --fresh --no-run --to {to} --registers 4 --show {views}"
            cell = kernel.run(f"{magic}\n{SAMPLES[language][0]}")
            assert cell.error is None
            assert ["image/svg+xml" in x for x in cell.displays] == [True] * len(views.split(","))
        loop = "%%spy --show ssa\nn = 3\nwhile n:\n    n -= 1\n"
        assert "n₂ = φ(B0: n₁, B2: n₃)" in kernel.run(loop).display_text
        kernel.run("def peek(): return n")
        shared_text = kernel.run(f"{loop}    peek()").display_text
        assert re.search(r"No versions, and so no φs, for: n\b.*Add `--fresh`", shared_text)
        standalone = kernel.run(
            "%%clike --show registers\ndef twice(int n) -> int { return n + n; }"
        )
        assert "twice: " in standalone.display_text
        dependent = kernel.run("%%clike --show registers\ndef main() -> int { return twice(4); }")
        assert (dependent.stdout, dependent.error) == ("8\n", None)
        assert "compiles this alone" in dependent.display_text
        assert "choose 1 to 25" in kernel.run("%%spy --registers 0 --show registers\n1").error
