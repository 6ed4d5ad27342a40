"""The stepper's moves, its source variables, and listings with line comments."""

import html
import re
from pathlib import Path

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import lowerlab
from debugger_oracle import check_displayed_values
from lowerlab.generators import clike, imp, s, spy
from lowerlab.views.execution.display import StepperDisplay
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.frontends.common.interface import Context
from lowerlab_compiler.options import Options
from lowerlab_compiler.registry import LANGUAGES
from seeds import get_case_count

PROGRAMS = Path(__file__).with_name("debugged")
SUM = """\
def add_up(numbers):
    total = 0
    for n in numbers:
        total = total + n
    return total

items = [9, 5, 1]
first = add_up(items)
items[1] = 6
print(first, items)
"""
COUNTDOWN = "let var n = 2 in let fn halve(x) = n := x / 2 in\nhalve(8)\nn := n + 1"
slow = pytest.mark.slow
CONFIGURATIONS = [("spvm", 0), ("spvm", 1), ("spvm", 2), ("ssm", 0), ("ssm", 1)]
CONFIGURATIONS += [("riscv", 0), ("riscv", 1), ("riscv", 2)]


class Client:
    """Sends a stepper the requests that the browser sends, and reads the responses as text."""

    def __init__(self, source, language="spy", **options):
        unit = (
            lowerlab.compile(source, language, **options)._unit
            if isinstance(source, str)
            else source
        )
        self.display = StepperDisplay(unit)
        self.step, self.settings = 0, {"heap": False}
        self.perform_move(None)

    def perform_move(self, move, count=1, backward=False, **request):
        for _ in range(count):
            response = self.display.answer_request(
                {"step": self.step, "move": move, "backward": backward} | self.settings | request
            )
            self.step, self.parts = response["step"], response["parts"]
        return self.line

    def break_at(self, *lines):
        self.settings["breakpoints"] = [f"s0.{line - 1}" for line in lines]

    def get_rows(self, part, tag="div"):
        rows = re.findall(rf"<{tag}\b.*?</{tag}>", self.parts[part], re.S)
        return [html.unescape(re.sub("<.*?>", "", row)) for row in rows]

    @property
    def line(self):
        match = re.search(r'll-now"><i>(\d+)', self.parts["source"])
        return match and int(match[1])

    @property
    def variables(self):
        return "\n".join(self.get_rows("variables", "li"))


@pytest.mark.parametrize("to", ["spvm", "ssm", "riscv"])
def test_line_moves_visit_the_lines_that_python_does_in_both_directions(to):
    client = Client(SUM, to=to)
    lines = [client.line, *(client.perform_move("into") for _ in range(13))]
    assert lines == [7, 8, 2, 3, 4, 3, 4, 3, 4, 3, 5, 9, 10, None]
    assert [client.perform_move("into", backward=True) for _ in range(13)] == lines[-2::-1]


@pytest.mark.parametrize(("to", "opt"), [("spvm", 0), ("spvm", 2), ("ssm", 1), ("riscv", 2)])
def test_over_out_and_breakpoints_in_both_directions(to, opt):
    client = Client(SUM, to=to, opt=opt)
    client.break_at(4)
    assert client.perform_move("breakpoint", 3) == 4
    assert "total = 14 " in client.variables
    assert client.perform_move("breakpoint", backward=True) == 4
    assert "total = 9 " in client.variables
    client.break_at()
    inside = client.step
    assert client.perform_move("out") in (8, 9)
    assert "total" not in client.variables
    assert client.perform_move("out", backward=True, step=inside) in (7, 8)
    client.perform_move("over", 5)
    assert "15 [9, 6, 1]" in client.parts["output"]
    assert {client.perform_move("over", backward=True) for _ in range(6)} <= {7, 8, 9, 10}


@pytest.mark.parametrize(
    ("to", "location"),
    [
        ("spvm", "in total"),
        ("ssm", r"at \[fp\+\d+\], tagged as 28"),
        ("riscv", r"in [ast]\d+, tagged as 28"),
    ],
)
def test_a_variable_has_its_value_and_its_location(to, location):
    client = Client(SUM, to=to)
    client.break_at(4)
    client.perform_move("breakpoint", 3)
    assert re.search(f"^total = 14 {location}$", client.variables, re.M)
    assert "items = [9, 5, 1]" in client.variables


def test_the_register_that_is_named_holds_the_tagged_value():
    client = Client(SUM, to="riscv", opt=2)
    client.break_at(4)
    client.perform_move("breakpoint", 3)
    register = re.search(r"total = 14 in (\w+)", client.variables)[1]
    assert f"{register} = 28" in client.get_rows("state", "li")


@pytest.mark.parametrize("to", ["spvm", "riscv"])
def test_a_deleted_assignment_is_optimized_out_and_not_stale(to):
    source = "def f(n):\n    x = n + 1\n    print(x)\n    x = n < 2\n    print(n)\n"
    client = Client(source + "for i in range(3): f(i)", to=to, opt=2)
    client.break_at(5)
    assert client.perform_move("breakpoint") == 5
    assert "x optimized out" in client.variables


@pytest.mark.parametrize("to", ["spvm", "ssm", "riscv"])
def test_a_change_is_found_in_both_directions_even_inside_a_list(to):
    client = Client(SUM, to=to)
    watch = [0, "top level", "items"]
    assert [client.perform_move("change", watch=watch) for _ in range(3)] == [8, 10, 10]
    assert client.parts["message"] == "items has no later change."
    assert client.perform_move("change", backward=True, watch=watch) == 9


def test_a_register_of_hand_written_code_can_be_watched():
    client = Client("li t0, 1\nli t1, 2\nnop\nli t0, 3\nnop", "riscv")
    assert client.perform_move("change", 2, watch=[-1, "registers", "t0"]) == 5


def test_instruction_moves_stay_out_of_the_library_unless_asked():
    client = Client(SUM, to="riscv")
    timeline = client.display.debugger.timeline
    client.settings["granularity"] = "instruction"
    while client.line:
        assert not timeline.sites[client.step].is_library
        client.perform_move("into")
    client.perform_move("into", 3, backward=True, granularity="library")
    assert client.step == timeline.last_step - 3
    assert "lib." in client.parts["listing"]


def test_a_breakpoint_on_a_listing_line_or_a_function_heading():
    client = Client(SUM)
    key = re.search(r'data-key="(i\d+)"(?:(?!</div>).)*return', client.parts["listing"])[1]
    assert client.perform_move("breakpoint", breakpoints=[key]) == 5
    assert client.perform_move("breakpoint", backward=True, breakpoints=["s0.0"]) == 2


@pytest.mark.parametrize(("to", "opt"), [("spvm", 2), ("ssm", 0), ("riscv", 0), ("riscv", 2)])
def test_a_fault_shows_its_line_and_the_variables(to, opt):
    source = "def f(int a, int b) -> int {\n  return a / b;\n}\ndef main() -> int {\n"
    source += "  var int i = 2;\n  while (f(6, i) > 0) i = i - 1;\n  return i;\n}"
    client = Client(source, "clike", to=to, opt=opt)
    assert client.perform_move(None, step=10**9) == 2
    assert "It fails: division by zero" in client.parts["status"]
    assert re.search("b = 0 |b optimized out", client.variables)


@pytest.mark.parametrize("to", ["spvm", "ssm", "riscv"])
def test_a_boolean_and_an_unused_reference_are_shown_as_in_the_source(to):
    source = "def f(int& r, bool b) -> int {\n  return b ? 1 : 2;\n}\n"
    source += "def main() -> int {\n  var int x = 7;\n  return f(true ? x : x, true);\n}"
    client = Client(source, "clike", to=to)
    client.break_at(2)
    client.perform_move("breakpoint")
    assert re.match("r (= 7 through|no location).*\nb = True ", client.variables)


@pytest.mark.parametrize("opt", [0, 2])
def test_a_cell_shows_the_variables_and_calls_of_earlier_cells(opt):
    globals_, session_state = {}, {}

    def create_unit(text):
        context = Context(shared=True, earlier_globals=tuple(globals_), session_state=session_state)
        options = Options(opt=opt)
        return CompilationUnit(make_source(text), LANGUAGES["spy"], options, context, globals_)

    first = create_unit("count = 4\nname = 'x'\ndef bump(n):\n    global count\n    count += n")
    first.compilation.executable.run(first.create_host(), globals_)
    client = Client(create_unit("bump(3)\nprint(count)"))
    assert client.perform_move("into") == 5
    assert ("n optimized out" if opt else "n = 3 ") in client.variables
    assert client.perform_move("into") == 2
    assert "count = 7 " in client.variables
    assert "name = 'x' " in client.variables


@pytest.mark.parametrize(
    ("to", "opt"), [("t", 0), ("t", 2), ("ssm", 0), ("riscv", 0), ("riscv", 2)]
)
def test_the_last_step_has_the_final_values(to, opt):
    client = Client(
        "{ int i; int n;\nwhile (i < 3) {\ni++;\nn = n + i; }\nprint(n); }", "s", to=to, opt=opt
    )
    assert client.perform_move(None, step=10**9) is None
    assert re.search("^n (= 6 |no location|optimized out)", client.variables, re.M)
    assert re.search("^i (= 3 |no location|optimized out)", client.variables, re.M)


@pytest.mark.parametrize("to", ["spvm", "ssm", "riscv"])
def test_a_new_box_is_not_listed_before_its_variable_is_assigned(to):
    client = Client("def f(n):\n    x = 5\n    x += n\n    return lambda: x\nprint(f(0)())", to=to)
    client.break_at(2, 3)
    client.perform_move("breakpoint")
    assert re.findall(r"^\w+ = \d+", client.variables, re.M) == ["n = 0"]
    client.perform_move("breakpoint")
    assert "x = 5 boxed" in client.variables


def test_the_automaton_has_variables_and_calls():
    client = Client(COUNTDOWN, "imp")
    client.settings["granularity"] = "line"
    client.break_at(3)
    client.perform_move("breakpoint")
    assert client.variables == "n = 4 at l0"


LISTING = """\
{file}
main:
    {first}
    li t0, 6
    nop
    {second}
    mul a0, t0, t0
    ret
"""


@pytest.mark.parametrize(
    ("file", "first", "second"),
    [
        ("", "# line 1: int x = 6;", "# line 3: return x < 36;"),
        ("# source: my square.c", "# line 1", "# line 3"),
        ('.file 1 "my square.c"', ".loc 1 1 5", ".loc 1 3 1"),
    ],
)
def test_line_comments_link_a_listing_to_its_source(tmp_path, monkeypatch, file, first, second):
    monkeypatch.chdir(tmp_path)
    Path("my square.c").write_bytes(b"\xef\xbb\xbfint x = 6;\r\n\r\nreturn x < 36;\r\n")
    client = Client(LISTING.format(file=file, first=first, second=second), "riscv")
    assert client.get_rows("source") == ["1int x = 6;", "2", "3return x < 36;"]
    assert (client.line, client.perform_move("into"), client.step) == (1, 3, 2)


def test_a_missing_source_file_is_reported():
    listing = "# source: absent.txt\n# line 2: push\nildc 1\nildc 2\n# line 3: add\niadd"
    client = Client(listing, "ssm")
    assert "cannot read `absent.txt`" in client.display.debugger.linked.note
    assert (client.line, client.perform_move("into")) == (2, 3)


def test_our_own_listing_steps_by_source_line():
    client = Client(lowerlab.compile(SUM, to="riscv").listing(), "riscv")
    client.break_at(4)
    assert client.perform_move("breakpoint", 3) == 4
    assert "4total = total + n" in client.get_rows("source")


@pytest.mark.parametrize(
    ("name", "to", "opt"),
    [
        pytest.param(path.name, to, opt, marks=[slow] * (opt < 2 or path.stem != "bubble"))
        for path in sorted(PROGRAMS.iterdir())
        for to, opt in CONFIGURATIONS
    ],
)
def test_shown_values_are_those_of_the_reference_interpreter(name, to, opt):
    source = (PROGRAMS / name).read_text(encoding="utf-8")
    unit = lowerlab.compile(source, name.partition(".")[2], to=to, opt=opt)._unit
    displayed_count, absent_count = check_displayed_values(unit, "instruction" if opt else "line")
    assert displayed_count > (0.5 if opt else 5) * absent_count


@slow
@pytest.mark.parametrize("options", [{"stress": True}, {"registers": 2}, {"passes": "inline"}])
def test_shown_values_survive_collections_spills_and_single_passes(options):
    source = (PROGRAMS / "closures.spy").read_text(encoding="utf-8")
    unit = lowerlab.compile(source, to="riscv", **options)._unit
    assert check_displayed_values(unit, max_steps=60_000)[0] > 20


@slow
@pytest.mark.parametrize("generator", [spy, clike, s, imp], ids=lambda module: module.__name__)
@settings(max_examples=get_case_count(8))
@given(data=st.data())
def test_shown_values_of_generated_programs(generator, data):
    language, source = generator.__name__.rpartition(".")[2], data.draw(generator.programs())
    for to, opt in ("spvm", 2), ("riscv", 2), data.draw(st.sampled_from(CONFIGURATIONS)):
        to = "t" if (language, to) == ("s", "spvm") else to
        try:
            unit = lowerlab.compile(source, language, to=to, opt=opt)._unit
        except lowerlab.LowerlabError:  # Imp's faults with names and types are compile errors here
            reject()
        check_displayed_values(unit, max_steps=5_000)
