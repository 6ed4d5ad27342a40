"""The model checker, against a direct evaluator of LTL on lassos, and as a command."""

import random
import re
from itertools import pairwise, product
from pathlib import Path

import pytest

import lowerlab
from lowerlab.cli import main
from lowerlab.support.flags import create_options
from lowerlab.views import CompilationUnit
from lowerlab.views.model_checker.verdict import check_and_render, check_property
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.frontends.imp.formula import parse_formula
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.model_checker.emptiness import find_components

MUTEX = Path(__file__).parents[1] / "models" / "mutex.imp"
COUNTER = "let var x = 0 in while True do x := x + 1"

# In these tests a formula is a tuple of an operator and its operands. An atom is text that means
# the same in Imp and in Python.


def format_formula(formula):
    match formula:
        case (operator, operand):
            return f"({operator} {format_formula(operand)})"
        case (operator, left, right):
            return f"({format_formula(left)} {operator} {format_formula(right)})"
    return f"({formula})" if " and " in formula else formula


def evaluate_formula(formula, states, loop):
    """Return whether `formula` holds at each index of the lasso that repeats `states[loop:]`."""
    if isinstance(formula, str):
        return [eval(formula, {}, state) for state in states]
    operator, *operands = formula
    a, b = (evaluate_formula(operand, states, loop) for operand in (operands[0], operands[-1]))

    def holds_at(i):
        future = [*range(i, len(states)), *range(loop, len(states))]
        match operator:
            case "[]":
                return all(a[j] for j in future)
            case "<>":
                return any(a[j] for j in future)
            case "U":
                return next((b[j] for j in future if b[j] or not a[j]), False)
        return {"not": not a[i], "and": a[i] and b[i], "or": a[i] or b[i], "->": b[i] or not a[i]}[
            operator
        ]

    return [holds_at(i) for i in range(len(states))]


def make_unit(source, language="imp", **limits):
    return CompilationUnit(make_source(source), LANGUAGES[language], create_options(limits=limits))


def check_model(source, formula, max_states=None, language="imp", **limits):
    """Return the verdict, after checking any counter-example against `formula`."""
    verdict = check_property(
        make_unit(source, language, **limits), format_formula(formula), max_states
    )
    if verdict.answer == "fails":
        states = [state.variables for state in verdict.path]
        if verdict.loop is None:  # any continuation will do, so try several
            loops = {0, len(states) // 2, len(states) - 1}
        else:
            assert states[-1] == states[verdict.loop]
            loops = {verdict.loop}
        assert not any(evaluate_formula(formula, states, loop)[0] for loop in loops)
    return verdict


def generate_formula(rng, size, depth):
    if not depth or rng.random() < 0.15:
        return f"s {rng.choice(['==', '<', '>='])} {rng.randrange(size)}"
    operator = rng.choice(["not", "[]", "[]", "<>", "<>", "U", "U", "and", "or", "->"])
    arity = 1 if operator in ("not", "[]", "<>") else 2
    return (operator, *(generate_formula(rng, size, depth - 1) for _ in range(arity)))


def build_program(graph):
    """Return a program whose runs are the paths of `graph`. A self-loop assigns nothing."""

    def format_transitions(node):
        branches = [f"{{ s := {to} }}" if to != node else "{ nop }" for to in graph[node]]
        return f"choose {' | '.join(branches * 2)}" if branches else "nop"

    cases = "".join(f"if s == {node} then {{ {format_transitions(node)} }} else " for node in graph)
    running = " or ".join([f"s == {node}" for node in graph if graph[node]] or ["False"])
    return f"let var s = 0 in while {running} do let var local = s in {cases} nop"


def enumerate_lassos(edges, max_length):
    paths = [[0]]
    for path in paths:
        yield from ((path, loop) for loop, node in enumerate(path) if node in edges[path[-1]])
        paths += [[*path, to] for to in edges[path[-1]] if len(path) < max_length]


def compare_on_a_random_model(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 4)
    graph = {node: rng.sample(range(size), rng.choice([0, 1, 1, 2, 2, 2])) for node in range(size)}
    edges = {node: graph[node] or [node] for node in graph}
    formula = generate_formula(rng, size, rng.randint(1, 4))
    verdict = check_model(build_program(graph), formula)
    if verdict.answer == "fails":
        run = [state.variables["s"] for state in verdict.path]
        assert run[0] == 0
        assert all(b in edges[a] for a, b in pairwise(run))
        assert verdict.loop != len(run) - 1 or run[-1] in edges[run[-1]]
    else:
        assert verdict.answer == "holds"
        for path, loop in enumerate_lassos(edges, 6):
            assert evaluate_formula(formula, [{"s": node} for node in path], loop)[0]
    return verdict.answer


@pytest.mark.slow
def test_random_formulas_on_random_models():
    answers = [compare_on_a_random_model(seed) for seed in range(250)]
    assert min(answers.count("holds"), answers.count("fails")) > 60


def test_components_are_the_sets_that_reach_each_other():
    rng = random.Random(1)
    for _ in range(100):
        graph = [[(rng.randrange(8), 0) for _ in range(rng.randrange(4))] for _ in range(8)]
        reach = {(a, b) for a in range(8) for b, _ in [(a, 0), *graph[a]]}
        for via, a, b in product(range(8), repeat=3):
            if {(a, via), (via, b)} <= reach:
                reach.add((a, b))
        expected = {
            frozenset(b for b in range(8) if {(a, b), (b, a)} <= reach)
            for a in range(8)
            if (0, a) in reach
        }
        assert set(map(frozenset, find_components(graph))) == expected


def test_mutual_exclusion_is_safe_and_starves():
    source = MUTEX.read_text()
    assert check_model(source, ("[]", ("not", "p == 2 and q == 2"))).answer == "holds"
    starving = check_model(source, ("[]", ("->", "p == 1", ("<>", "p == 2"))))
    cycle = starving.path[starving.loop + 1 :]
    assert {state.variables["p"] for state in cycle} == {1}
    assert {state.variables["q"] for state in cycle} == {0, 1, 2}


def test_without_its_lock_it_is_not_safe():
    source = MUTEX.read_text().replace("not locked", "True")
    verdict = check_model(source, ("[]", ("not", "p == 2 and q == 2")))
    assert (verdict.answer, verdict.loop, len(verdict.path)) == ("fails", None, 7)


@pytest.mark.parametrize(
    ("body", "formula", "answer"),
    [
        ("nop", ("[]", "x == 0"), "holds"),
        ("x := 1", "x == 0", "holds"),
        ("x := 1  x := 0", ("[]", "x == 0"), "fails"),
        ("x := 1", ("<>", ("[]", "x == 1")), "holds"),
        ("x := 1", ("<>", "x == 2"), "fails"),
        ("while True do nop", ("<>", "x == 1"), "fails"),
        ("while x == 0 do choose { nop } | { x := 1 }", ("<>", "x == 1"), "fails"),
        ("choose { nop } | { print 1 } " * 60 + "x := 1", ("<>", "x == 1"), "holds"),
        ("let fn f() = while False do nop in f() f() f() x := 1", ("<>", "x == 1"), "holds"),
        ("while True do let var t = x in x := 1 - t", ("[]", ("<>", "x == 1")), "holds"),
        ("while True do let fn f(n) = x := n in f(1 - x)", ("[]", "x < 2"), "holds"),
        ("nop let var x = 5 in x := 7", ("[]", "x == 0"), "holds"),
        ("let fn f(n) = x := 0 x := n in choose { f(1) } | { f(2) }", ("[]", "x < 2"), "fails"),
        ("nop let var t = 0 in choose { t := 1 } | { t := True } x := t + 1", "True", "faults"),
        ("choose { x := 1 } | { x := 1 / x }", "True", "faults"),
        ("let rec f() = f() in f()", ("[]", "x == 0"), "undecided"),
        ("let rec f() = f() in choose { f() } | { x := 1 }", ("[]", "x == 0"), "fails"),
        ("while True do x := x + 1", ("[]", "x < 50"), "fails"),
        ("while True do choose { x := x + 1 } | { x := 0 }", ("<>", ("[]", "x > 0")), "fails"),
        ("while True do x := x + 1", ("[]", "x >= 0"), "undecided"),
    ],
)  # fmt: skip
def test_answers(body, formula, answer):
    assert check_model(f"let var x = 0 in {body}", formula, 1000, depth=100).answer == answer


@pytest.mark.parametrize(
    ("unbracketed", "bracketed"),
    [
        ("[] a > 0 -> <> b -> c", "([] (a > 0)) -> ((<> b) -> c)"),
        ("not a U b U c and a or b", "(((not a) U (b U c)) and a) or b"),
        ("<>[]not a+1<b", "<> ([] (not ((a + 1) < b)))"),
    ],
)
def test_precedence(unbracketed, bracketed):
    expected = parse_formula(make_source(bracketed), "abc")
    assert parse_formula(make_source(unbracketed), "abc") == expected


def test_the_limit_counts_states_exactly():
    source = "let var x = 0 in while True do x := x + 1 - (x + 1) / 10 * 10"
    assert check_model(source, ("[]", "x < 10"), 10).states == 10
    assert check_model(source, ("[]", "x < 10"), 10).answer == "holds"
    assert check_model(source, ("[]", "x < 10"), 9).answer == "undecided"


def test_a_long_cycle_and_a_deep_recursion():
    ring = "let var x = 0 in while True do x := x + 1 - (x + 1) / 5000 * 5000"
    assert check_model(ring, ("[]", ("<>", "x == 0"))).answer == "holds"
    deep = "let var x = 0 in let rec f(n) = if n > 0 then { x := n  f(n - 1) } in f(10000)"
    assert check_model(deep, ("<>", ("[]", "x == 1"))).answer == "holds"


def test_a_freed_location_is_detected_across_states():
    source = """Blk(Bind(Id(p), Ref(Num(0))),
      CSeq(Blk(Bind(Id(x), Ref(Num(1))), Assign(Id(p), DeRef(Id(x)))),
           Blk(Bind(Id(y), Ref(Num(2))), Print(ValRef(Id(p))))))"""
    assert "freed" in check_model(source, "True", language="pi").reason.message


@pytest.mark.parametrize(
    ("source", "formula", "status", "pattern"),
    [
        (MUTEX.read_text(), "[] not (p == 2 and q == 2)", 0, "holds.*16 states"),
        (MUTEX.read_text(), "[] (p == 1 -> <> p == 2)", 1, "fails.*q := 2.*lasso: 0 -> 1 .* back"),
        (COUNTER, "[] x < 2", 1, "broken at step 2.*path: 0 -> 1 -> 2"),
        (COUNTER, "[] x >= 0", 3, "undecided.*limit of 100 states"),
        ("let var x = 0 in\nwhile True do nop", "<> x == 1", 1, "loops at line 2"),
        ("let var x = 1 in x := 0\nx := 1 / x", "True", 1, "x := 0.*:2:6: error: division by zero"),
        ("let const n = 1 in let var x = 0 in x := n", "x < n U x == n", 0, "holds"),
        (COUNTER, "[] (x ==", 2, r"the formula ended\n    \[\] \(x ==\n {12}\^"),
        (COUNTER, "G x == 1", 2, "temporal operators are"),
        (COUNTER, "[] y == 1", 2, "`y` is not one of"),
        (COUNTER, "(<> x == 1) + 1", 2, "cannot be applied to a temporal formula"),
        (COUNTER, "[] " * 2000 + "True", 2, "nested more deeply"),
    ],
    ids=range(12),
)
def test_the_command(source, formula, status, pattern, tmp_path, capsys):
    (path := tmp_path / "model.imp").write_text(source)
    assert main(["check", str(path), "--ltl", formula, "--max-states", "100"]) == status
    printed = "".join(capsys.readouterr())
    assert re.search(pattern, printed, re.DOTALL)
    assert status == 0 or "holds" not in printed


def test_other_languages_are_a_usage_error(tmp_path):
    for name, source in (("a.sc", "x = 1;"), ("a.calc", "1")):
        (tmp_path / name).write_text(source)
        assert main(["check", str(tmp_path / name), "--ltl", "True"]) == 2


def test_a_cell_truncates_a_long_path_and_draws_it():
    headline, table, picture = check_and_render(make_unit(COUNTER), "[] x < 500", None)
    assert len(table.text.splitlines()) < 100
    assert "500  | 1    | x := x + 1 | 500" in table.text
    assert "lowerlab check" in table.text
    assert "x=500" in picture.svg
    assert "x &lt; 500" in headline.html


def test_a_cell_raises_a_fault_after_showing_the_path():
    rendered = []
    with pytest.raises(lowerlab.LowerlabError, match="division by zero"):
        for rendering in check_and_render(
            make_unit("let var x = 1 in x := 0 print 1 / x"), "True", None
        ):
            rendered.append(rendering)
    assert "fault" in rendered[-1].svg
