"""The check of a register allocator: what it rejects, what it accepts, and what it reports."""

import pytest

import lowerlab
from homework import (
    execute_definitions,
    find_cell,
    get_failure_message,
    get_python_code,
    inject_mistake,
    load_homework,
)
from lowerlab import LowerlabError, course, registers
from lowerlab_compiler.registry import LANGUAGES

CALL_PROGRAM = """
def f(int a) -> int { return a; }
def g(int a, int b) -> int { var int c = a ^ b; return f(a) | c; }
def main() -> int { return g(3, 5); }
"""


@pytest.fixture
def solution():
    return execute_definitions(load_homework(10)["cells"])


def spill_all(function):
    return {name: slot for slot, name in enumerate(function.variables)}


def get_failure_report(function, step="allocate", program=CALL_PROGRAM):
    with pytest.raises(course.CheckFailed) as failure:
        course.Allocator(function, step, registers=4).programs(program)
    return str(failure.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell_id", "original", "replacement", "expected_message"),
    [
        ("ra-liveness", "live, True", "live, False", "leaves out what is live"),
        ("ra-liveness", "(live - {each.target}) |", "live |", "has what is not live"),
        ("ra-graph", " if each.is_copy else", " if False else", "needless edge"),
        ("ra-graph", "if each.is_call:", "if False:", "misses the edge"),
        ("ra-graph", "graph.get(other, set()).add(one)", "pass", "misses the edge"),
        ("ra-colouring", "homes.get(x, x) for x in graph", "homes.get(x) for x in graph",
         "caller-saved register across a call"),
        ("ra-colouring", "reversed(order)", "order", "nothing need be spilled"),
        ("ra-colouring", "not in taken), slot)", "not in taken), 0)", "in the same location"),
        ("ra-race", " and ends[1] not in graph[ends[0]]", "", "in the same location"),
    ],
)  # fmt: skip
def test_a_plausible_mistake_is_caught(cell_id, original, replacement, expected_message):
    assert expected_message in get_failure_message(
        inject_mistake(load_homework(10), original, replacement), cell_id
    )


@pytest.mark.slow
def test_the_speed_score_rewards_fewer_instructions(solution, monkeypatch):
    scores = []
    monkeypatch.setattr("sys.displayhook", scores.append)
    for allocate in (spill_all, solution["colour"]):
        exec(
            get_python_code(find_cell(load_homework(10), "ra-race")),
            solution | {"allocate": allocate},
        )
    assert scores[0] == 0
    assert 5 < scores[1] < 15


def test_a_failure_is_shrunk_and_marks_where_the_value_is_lost():
    def never_saves(function):
        return spill_all(function) | {"%1": "$t0"}

    report = get_failure_report(never_saves)
    assert report.startswith("`never_saves` keeps `%1` in a caller-saved register across a call.")
    assert "→ $a0 = f($a0)" in report
    assert "smallest" in report


@pytest.mark.parametrize(
    ("step", "function", "expected_message"),
    [
        ("allocate", lambda f: None, "must return a dict"),
        ("allocate", lambda f: {}, "no location"),
        ("allocate", lambda f: dict.fromkeys(f.variables, "t0"), "which is not a location"),
        ("allocate", lambda f: dict.fromkeys(f.variables, "$s11"), "which is not a location"),
        ("allocate", lambda f: dict.fromkeys(f.variables, True), "which is not a location"),
        ("allocate", lambda f: {x: [] for x in f.variables}, "which is not a location"),
        ("allocate", lambda f: print("looking") or 1 / 0, "Your Python printed:\n    looking"),
        ("colour", spill_all, "nothing need be spilled"),
        ("live_out", lambda f: [[] for _ in f.blocks], "a set for each block"),
        ("live_out", lambda f: [{None, 3} for _ in f.blocks], "has what is not live"),
        ("interference", lambda f: {}, "no set of neighbours"),
        ("interference", lambda f: {x: {None} for x in f.variables}, "needless edge"),
    ],
)
def test_a_malformed_answer_is_explained(step, function, expected_message):
    source = "def f(int a) -> int { return a; }def main() -> int { return f(1); }"
    assert expected_message in get_failure_report(function, step, source)


def test_any_int_is_a_slot():
    def spill_to_sparse_slots(function):
        return {name: (-10) ** (slot + 9) for name, slot in spill_all(function).items()}

    program = registers.compile(CALL_PROGRAM, spill_to_sparse_slots)
    assert program.listing() == registers.compile(CALL_PROGRAM, spill_all).listing()
    assert lowerlab.run(program).value == 7


@pytest.mark.slow
def test_the_solution_compiles_other_languages(solution):
    source = "def f(n):\n    return [i * 2**70 for i in range(n)]\nprint(f(2))"
    program = registers.compile(source, solution["allocate"], "spy", registers=5, opt=2)
    assert lowerlab.run(program).stdout == f"[0, {2**70}]\n"


def test_the_score_counts_real_instructions(capsys):
    earned = course.Allocator(spill_all).score({"call": CALL_PROGRAM}, points=10, goal=1, worst=5)
    actual_steps = lowerlab.run(registers.compile(CALL_PROGRAM, spill_all)).steps
    reference_steps = lowerlab.run(CALL_PROGRAM, "clike", to="riscv", opt=1).steps
    row = capsys.readouterr().out.split("\n")[1].split()
    assert row[:3] == ["call", str(actual_steps), str(reference_steps)]
    assert 0 < earned == round(10 * (5 - actual_steps / reference_steps) / 4, 1) < 10


def test_calling_the_reference_liveness_raises_borrowed():
    from lowerlab.course.checks.allocator import _build_problems

    def live_out(function):
        return next(
            x
            for x in _build_problems(CALL_PROGRAM, LANGUAGES["clike"], None)
            if x.public_function == function
        ).compute_live_out()

    with pytest.raises(course.Borrowed):
        course.Allocator(live_out, "live_out", own_work=True).programs(CALL_PROGRAM)


def test_misuse_is_an_error():
    for misuse in (
        lambda: course.Allocator(spill_all, "sweep"),
        lambda: course.Allocator(spill_all, lang="ssm"),
        lambda: course.Allocator(spill_all, registers=0).programs(CALL_PROGRAM),
        lambda: course.Allocator(spill_all).programs("def main() -> int { return x; }"),
        lambda: course.Allocator(spill_all, "live_out").score({"call": CALL_PROGRAM}, points=1),
        lambda: registers.compile(CALL_PROGRAM, "colour"),
        lambda: registers.compile(CALL_PROGRAM, lambda function: {}),
        lambda: registers.functions("ildc 1", "ssm"),
    ):
        with pytest.raises(LowerlabError):
            misuse()
