"""T code on the other back ends, and in the views that exam problems use."""

import random

import pytest

import lowerlab
from corpus import load_cases, observe_behaviour

IRREDUCIBLE_LOOP = """\
0 : read x
0 : y = 0
0 : if x goto 2
1 : y = y + 1
0 : x = x - 1
2 : y = y * 2
0 : c = x > 0
0 : if c goto 1
0 : write y
"""
FRAGMENT = "a = 0\n1 : b = a + 1\nc = c + b\na = b * 2\nt = a < n\nif t goto 1\nwrite c\n"
CONFIGURATIONS = [("interp", 0), ("spvm", 2), ("ssm", 1), ("riscv", 0), ("riscv", 2), ("llvm", 2)]


def generate_t_program(seed):
    """Return T code with arbitrary jumps. A counter bounds their number. Every third program may
    read an unassigned variable, or misuse an array."""
    choose, count = random.Random(seed).choice, 4 + seed % 12
    names = "abcd" + "ev" * (seed % 3 == 0)
    lines = ["fuel = 25", "v = alloc (7)", *(f"{x} = {choose(range(7))}" for x in "abcd")]
    for label in range(1, count + 1):
        x, y, z, operator = *(choose(names) for _ in range(3)), choose(["+", "-", "*", "<", "&&"])
        lines += [f"{label} : fuel = fuel - 1", "iffalse fuel goto 99"]
        lines += choose([
            [f"{x} = {y} {operator} {z}", f"{x} = {x} rem 7"], [f"{x} = {y}"], [f"{x} = !{y}"],
            [f"v[{choose(range(7))}] = {y}"], [f"{x} = v[{y}]"], [f"read {x}"],
        ])  # fmt: skip
        jump = choose(["goto", f"if {x} goto", f"iffalse {y} goto"])
        lines += [f"write {x}", f"{jump} {choose(range(count)) + 1}"]
    return "\n".join([*lines, "99 : write a"])


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 10))]
)
def test_arbitrary_jumps_run_alike_on_every_target(seed):
    source, stdin = generate_t_program(seed), "2 0 5 " * 9
    expected = observe_behaviour(source, "t", stdin)
    for target, opt in CONFIGURATIONS[: 4 if seed == 1 else None]:
        assert observe_behaviour(source, "t", stdin, to=target, opt=opt) == expected, target


@pytest.mark.slow
@pytest.mark.parametrize("case", load_cases("t"), ids=str)
def test_the_corpus_runs_on_risc_v(case):
    assert observe_behaviour(case.source, "t", case.stdin, to="riscv", opt=1) == case.expected


@pytest.mark.parametrize("opt", [0, 1])
def test_ssa_keeps_an_irreducible_graph_and_its_names(opt):
    text = lowerlab.compile(IRREDUCIBLE_LOOP, "t", to="riscv", opt=opt).show("ssa").text
    assert "x₂ = φ(B0: x₁, B2: x₄)" in text and "x₄ = φ(B0: x₁, B1: x₃)" in text
    assert text.count("φ") == 4 and "label" not in text


def test_a_variable_that_is_read_first_is_an_input_of_the_diagrams():
    program = lowerlab.compile(FRAGMENT, "t", to="riscv", registers=3)
    assert "c₁ = φ(B0: c₀, B1: c₂)" in program.show("ssa").text
    registers = program.show("registers").text
    assert "3 registers, 1 spilled" in registers and "%" not in registers
    assert "b in t0, cost 30, interferes with c, n\n" in registers
    assert observe_behaviour(FRAGMENT, "t", to="riscv") == ("", 3)
