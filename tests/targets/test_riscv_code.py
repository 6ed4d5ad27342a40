"""Code compiled for RISC-V: at the machine's boundaries, in the simulator and on Linux."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowerlab
from corpus import load_cases, observe_behaviour
from gnu_riscv import needs_qemu, run_in_qemu
from lowerlab.generators import clike, s, spy
from lowerlab_compiler.backends.riscv.pipeline import PASSES
from seeds import get_case_count

INPUT = "3 -4 0 12\n" * 5
EXAMPLE_COUNT = get_case_count(8)
BOUNDARY_VALUES = [
    0,
    1,
    -1,
    2,
    -2,
    3,
    2047,
    -2049,
    46341,
    -46341,
    2**30,
    2**31 - 1,
    1 - 2**31,
    -(2**31),
]


def assert_matches_interpreter(source, **options):
    expected = observe_behaviour(source, "clike", to="interp")
    assert observe_behaviour(source, "clike", to="riscv", **options) == expected


def run_and_compare_on_linux(source, language, stdin="", **options):
    program = lowerlab.compile(source, language, to="riscv", **options)
    expected = observe_behaviour(program, language, stdin)
    actual = run_in_qemu(program.listing(), stdin)
    assert (actual.stdout, bool(actual.stderr)) == (expected.stdout, bool(expected.error_line))
    return actual


@pytest.mark.seeded
@given(clike.programs(), st.integers(1, 8), st.sets(st.sampled_from(PASSES)))
@settings(max_examples=2 * EXAMPLE_COUNT)
def test_any_passes_with_few_registers(source, registers, passes):
    assert_matches_interpreter(source, registers=registers, passes=sorted(passes))


@pytest.mark.slow
@pytest.mark.parametrize("symbol", ["+", "-", "*", "/"])
@pytest.mark.parametrize(
    "guard",
    [
        "",
        "if (a >= 0)",
        "if (a < 0)",
        "if (b >= 0) if (a >= 0)",
        "if (b <= 0)",
        "if (a < 0) if (b < 0)",
    ],
)
def test_overflow_is_found_exactly_whatever_is_known_of_the_operands(symbol, guard):
    """The overflow check is shorter when an operand is a constant or has a known sign."""
    forms = [f"a {symbol} b", *(f"a {symbol} ({b})" for b in (1, -1, 3, 2048)), f"(-2) {symbol} a"]
    source = "{ int k; int a; int b; read (k); read (a); read (b);\n"
    source += "".join(f"if (k == {k}) {guard} print ({x});\n" for k, x in enumerate(forms)) + "}"
    compiled, interpreted = (
        lowerlab.compile(source, "s", to=to, opt=2) for to in ("riscv", "interp")
    )
    pairs = [(0, a, b) for a in BOUNDARY_VALUES for b in BOUNDARY_VALUES][::3]
    for k, a, b in [*pairs, *((k, a, -1) for k in range(1, 6) for a in BOUNDARY_VALUES)]:
        expected = observe_behaviour(interpreted, "s", stdin := f"{k} {a} {b}")
        if expected.stdout and not -(2**31) <= int(expected.stdout) < 2**31:
            expected = ("", k + 2)
        assert observe_behaviour(compiled, "s", stdin) == expected, stdin


@pytest.mark.parametrize("source", ["{ int x; read (x); }", "{ print (65536 * 32768); }"])
def test_a_value_over_32_bits_reports_overflow(source):
    with pytest.raises(lowerlab.LowerlabError, match="does not fit in 32 bits"):
        lowerlab.run(source, "s", to="riscv", stdin="2147483648")


def make_many_argument_program(count):
    names = [f"p{n}" for n in range(count)]
    return f"""
def f(int n, {", ".join(f"int {x}" for x in names)}, int& calls) -> int {{
  calls = calls + 1;
  if (n == 0) return {" + ".join(f"{x} * {n}" for n, x in enumerate(names[::3]))};
  return f(n - 1, {", ".join(names[1:])}, p0 + n, calls) - p{count - 1};
}}
def main() -> int {{
  var int calls = 0;
  return f(5, {", ".join(str(n * 4099 % 5000) for n in range(count))}, calls) + calls;
}}"""


def make_long_loop_program(line_count):
    body = "".join(f"x = (x * {n % 90 + 2} + i) % 10007;\n" for n in range(line_count))
    return f"""def main() -> int {{ var int x = 1; var int i = 0;
while (i < 3) {{ if (i != 1) {{ {body} }} i = i + 1; }} return x; }}"""


LARGE_PROGRAMS = {
    "arguments": make_many_argument_program(12),
    "frame": make_many_argument_program(560),
    "branches": make_long_loop_program(150),
}


@pytest.mark.parametrize("name", LARGE_PROGRAMS)
@pytest.mark.parametrize("opt", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_offsets_that_exceed_the_immediate_range(name, opt):
    assert_matches_interpreter(LARGE_PROGRAMS[name], opt=opt)


@pytest.mark.slow
@needs_qemu
@pytest.mark.parametrize(
    "source",
    [*LARGE_PROGRAMS.values(), make_long_loop_program(14_000)],
    ids=[*LARGE_PROGRAMS, "jumps"],
)
def test_large_programs_on_linux(source):
    assert not run_and_compare_on_linux(source, "clike").stderr


def test_inlining_preserves_the_depth_limit_and_the_call_stack():
    source = """def down(int n) -> int { if (n == 0) return 1 / n; return down(n - 1) + 1; }
def main() -> int { return down(%d); }"""
    for depth, expected_message in [(90, "division by zero"), (110, "--limit depth=N")]:
        for opt in (0, 2):
            with pytest.raises(lowerlab.LowerlabError, match=expected_message) as exc_info:
                lowerlab.run(source % depth, "clike", to="riscv", opt=opt, limits={"depth": 100})
            assert depth > 100 or len(exc_info.value.diagnostics[0].calls) == depth + 1


def test_a_base_case_makes_no_frame_and_a_proved_check_is_gone():
    source = """def f(int n, int& to) -> int { if (n <= 0) return 0; to = n; return f(n - 1, to); }
def main() -> int { var int x = 0; return f(9, x); }"""
    listing = lowerlab.compile(source, "clike", to="riscv", opt=2).listing()
    body = listing.partition("\nf:")[2].partition("\n\n")[0]
    assert body.index("    ret") < body.index("addi    sp")
    assert "fail" not in body


@needs_qemu
def test_names_and_text_stay_names_and_text():
    source = """def a0(int sp) -> int { return sp; } def _start() -> int { return a0(3); } /* " \\
*/ def globals() -> int { return _start(); } def main() -> int { return globals(); }"""
    assert run_and_compare_on_linux(source, "clike").status == 3
    source = "def é(x): return x\nprint(é('\"\\\\ # é😀'), input(), 2 ** 70)\n[][0]"
    assert run_and_compare_on_linux(source, "spy", "ü\n").stdout == f'"\\ # é😀 ü {2**70}\n'


@needs_qemu
def test_a_fault_is_reported_on_linux():
    actual = run_and_compare_on_linux(
        "{ int[3] a; int i; read (i); print (i); a[i] = 1; }", "s", "-7"
    )
    assert actual == ("-7\n", "index -7 is out of range for an array of length 3\n", 1)


def test_the_listing_quotes_the_source():
    listing = lowerlab.compile("{ int x; read (x);\nprint (x * 3); }", "s", to="riscv").listing()
    assert re.search(r"# line 2: print \(x \* 3\); }\n(.*\n)*? +mul ", listing)


@pytest.mark.parametrize("options", [{"registers": 0}, {"registers": 26}, {"passes": "inlin"}])
def test_a_wrong_option_is_named(options):
    with pytest.raises(lowerlab.LowerlabError, match=r"1 to 25|did you mean `inline`"):
        lowerlab.compile("1 + 2", "calc", to="riscv", **options)


@pytest.mark.slow
@needs_qemu
@pytest.mark.parametrize(
    "case", load_cases("spy", "sc", "s", "clike", "calc", "imp", "pi"), ids=str
)
def test_the_corpus_on_linux(case):
    try:
        lowerlab.compile(case.source, case.language, to="riscv")
    except lowerlab.LowerlabError as error:
        assert error.line == case.expected.error_line or "`extern`" in error.message
        return
    if "endless_recursion" not in str(case):  # only the simulator enforces the depth limit
        run_and_compare_on_linux(case.source, case.language, case.stdin, opt=len(case.source) % 3)


@pytest.mark.seeded
@pytest.mark.slow
@needs_qemu
@pytest.mark.parametrize("language", ["clike", "s", "spy"])
def test_generated_programs_on_linux(language):
    programs = {"clike": clike.programs(), "s": s.programs(reads=True), "spy": spy.programs()}

    @given(programs[language], st.integers(0, 2), st.booleans())
    @settings(max_examples=3 * EXAMPLE_COUNT)
    def check_program(source, opt, stress):
        run_and_compare_on_linux(source, language, INPUT, opt=opt, stress=stress)

    check_program()
