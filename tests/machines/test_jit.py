"""The JITs agree with the reference interpreters on output, step count, result and diagnostic."""

import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowerlab
from corpus import load_cases
from jit_comparison import (
    assert_jit_matches_reference,
    compile_to_machine_code,
    observe_run,
    run_jit,
    run_reference,
)
from lowerlab.generators import clike, s, spvm, spy, ssm
from lowerlab_compiler.registry import LANGUAGES


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "target", "level"),
    [
        (case, target, level)
        for case in load_cases()
        for target, level in (("spvm", 0), ("spvm", 2), ("t", 0), ("ssm", 0))
        if target in LANGUAGES[case.language].targets
        and (case.language, target) != ("spy", "ssm")  # slow to compile, and generated below
        and (case.language == "spy" or not level)
    ],
    ids=str,
)
def test_the_corpus(case, target, level):
    try:
        program = compile_to_machine_code(case.source, case.language, to=target, opt=level)
    except lowerlab.LowerlabError as error:
        assert error.line == case.expected.error_line
        return
    assert_jit_matches_reference(program, case.stdin)


@pytest.mark.seeded
@settings(max_examples=80)
@given(spvm.programs())
def test_random_spvm(source):
    assert_jit_matches_reference(compile_to_machine_code(source, "spvm"))


@pytest.mark.seeded
@settings(max_examples=80)
@given(ssm.programs())
def test_random_ssm(source):
    assert_jit_matches_reference(compile_to_machine_code(source, "ssm"))


@pytest.mark.seeded
@pytest.mark.parametrize(
    ("generator", "target"),
    [(spy, "spvm"), (spy, "ssm"), (s, "t"), (clike, "spvm"), (clike, "ssm")],
    ids=lambda value: getattr(value, "__name__", value).rpartition(".")[2],
)
@settings(max_examples=8)
@given(data=st.data())
def test_random_compiled_programs(generator, target, data):
    source, level = data.draw(generator.programs()), data.draw(st.sampled_from((0, 2)))
    language = generator.__name__.rpartition(".")[2]
    assert_jit_matches_reference(compile_to_machine_code(source, language, to=target, opt=level))


HAND_WRITTEN = {
    "a caller's variable hides a global": (
        "def f()\n  write x\ndef g(x)\n  y = call(f)\nx = 1\ny = call(g, (2))\ny = call(f)",
        "21",
    ),
    "a name is the caller's until it is assigned": (
        "def f()\n  write x\n  x = 3\n  write x\ndef g(x)\n  y = call(f)\n  write x\n"
        "y = call(g, 2)",
        "232",
    ),
    "tupinsert changes the frame that has the name": (
        "def f()\n  tupinsert(p, 1)\ndef g()\n  p = ()\n  y = call(f)\n  write p\n"
        "p = (2,)\n.old = p\ny = call(g)\ny = call(f)\nwrite p\nwrite .old",
        "(1,)(1, 2)(2,)",
    ),
    "HALT inside a function": ("def f()\n  write 1\n  HALT\nx = call(f)\nwrite 2", "1"),
    "HALT under calls that have not paid": (
        "def f(n)\n  if n goto 1\n  HALT\n  1 : n = n - 1\n  x = call(f, (n))\nx = call(f, (5))",
        "",
    ),
    "running off the end of a function": ("def f()\n  SKIP\nx = call(f)\nwrite x", "None"),
    "a closure of a variadic function": (
        "def f(a, *r)\n  write r\ng = closure(f, (1))\nx = call(g)\nx = call(g, (2, 3))",
        "()(2, 3)",
    ),
    "a function that is defined again": (
        "def f()\n  write 1\ndef g()\n  x = call(f)\nx = call(g)\ndef f()\n  write 2\nx = call(g)",
        "12",
    ),
    "a function that meets other types": (
        'def f(a)\n  n = 2\n  1 : a = a + a\n  n = n - 1\n  if n goto 1\n  write a\n'
        'x = call(f, (1))\nx = call(f, ("ab"))\nx = call(f, (True))',
        "4abababab4",
    ),
    "an array has no negative index": ("a = alloc (2)\ni = -1\nwrite 1\nx = a[i]\nwrite 2", "1"),
    "the first fault in an expression": ('.a = 1 / 0\n.b = "s" - 1\n.c = .b + .a\nwrite .c', ""),
    "a misspelt name": ("def f(total)\n  write totl\nx = call(f, (1))", ""),
    "text stays text": (
        'fuel = "{0}\\n\'); halt()#"\nwrite fuel\nlen = 1\ntype = len(fuel)\nwrite type',
        "{0}\n'); halt()#15",
    ),
}  # fmt: skip


@pytest.mark.parametrize(("source", "printed"), HAND_WRITTEN.values(), ids=HAND_WRITTEN)
def test_hand_written_code(source, printed):
    assert assert_jit_matches_reference(compile_to_machine_code(source, "spvm"))[0] == printed


def build_nested_loops(depth):
    heads = "".join(f"{' ' * n}for i{n} in range({1 + n % 9 // 8}):\n" for n in range(depth))
    return f"x = 0\n{heads}{' ' * depth}x = x + [1][0] * [2][0]\nprint(x)"


MANY_PARAMETERS = ", ".join(f"p{n}" for n in range(40))
EXTREME_PROGRAMS = {
    "nested loops": (build_nested_loops(30), "16\n"),
    "elifs": (
        "for x in [0, 120, 199]:\n if x < 0: pass\n"
        + "".join(f" elif x == {n}: print({n})\n" for n in range(200)),
        "0\n120\n199\n",
    ),
    "a long sum": (f"x = 1\nprint({' + '.join(['x'] * 500)})", "500\n"),
    "a huge constant": (f"x = {'9' * 5000}\nprint(x % 10)", "9\n"),
    "many arguments": (
        f"def f(n, {MANY_PARAMETERS}): return n and f(n - 1, {MANY_PARAMETERS})\n"
        f"print(f(3000, {'1, ' * 40}))",
        "0\n",
    ),
    "a list that grows in its loop": (
        "a = [1]\nfor x in a:\n if x < 4: a.append(x + 1)\nprint(a)",
        "[1, 2, 3, 4]\n",
    ),
    "a very long range": ("r = range(10 ** 20)\nfor x in r:\n print(x)\n break", "0\n"),
}


@pytest.mark.parametrize(("source", "printed"), EXTREME_PROGRAMS.values(), ids=EXTREME_PROGRAMS)
def test_programs_beyond_pythons_compiler_limits(source, printed):
    assert assert_jit_matches_reference(compile_to_machine_code(source, "spy"))[0] == printed


COUNTED = [
    ("spy", "spvm", "def f(n):\n print(n)\n return n and f(n - 1)\nfor i in range(3): f(i)"),
    (
        "spy",
        "spvm",
        "def f(n): return n + 1\ni = 0\nwhile i < 3: i = f(i)\nprint(i)\nprint(1 // 0)",
    ),
    ("s", "t", "{ int i; while (i < 3) { print (i); i++; } }"),
]


@pytest.mark.parametrize(("language", "target", "source"), COUNTED)
def test_every_step_limit_gives_the_same_output(language, target, source):
    program = compile_to_machine_code(source, language, to=target)
    for limit in range(200):
        actual, expected = (
            observe_run(run, program, steps=limit) for run in (run_jit, run_reference)
        )
        assert actual[0] == expected[0]
        if "--max-steps" in str(expected[1]):
            assert "--max-steps" in actual[1]
        else:
            assert actual == expected


@pytest.mark.parametrize("target", ["t", "spvm", "ssm"])
def test_a_run_of_exactly_the_limit_finishes(target):
    program = lowerlab.compile("{ int i; while (i < 9000) i++; }", "s", to=target)
    steps = lowerlab.run(program).steps
    assert lowerlab.run(program, max_steps=steps).steps == steps
    with pytest.raises(lowerlab.LowerlabError, match="--max-steps"):
        lowerlab.run(program, max_steps=steps - 1)


def test_ssm_stops_at_the_exact_instruction():
    program = compile_to_machine_code("ildc 0\non: ildc 1\niadd\ndup\njnz on", "ssm")
    assert ":4:1: error" in assert_jit_matches_reference(program, steps=60_003)[1]


@pytest.mark.parametrize(
    ("source", "limit"),
    [
        ("def f(n): return n and f(n - 1)\nprint(f(49))\nprint(f(50))", {"depth": 50}),
        ("def f(n): return n and f(n - 1)\nprint(f(1499))\nprint(f(1500))", {"depth": 1500}),
        ("a = b = 1\nwhile True: a, b = b, a + b", {"digits": 400}),
        ("a = []\nwhile True: a.append(0)", {"length": 500}),
        ("s = 'ab'\nwhile True: s += 'c'", {"length": 500}),
        ("a = []\nb = []\na.append(a)\nb.append(b)\nprint(a == b)", {"nesting": 1000}),
        ("while True: print(1)", {"lines": 5}),
    ],
)
def test_a_limit_is_reached_at_the_same_instruction(source, limit):
    _, error = assert_jit_matches_reference(compile_to_machine_code(source, "spy"), **limit)
    assert f"--limit {next(iter(limit))}=" in error


def test_a_raised_depth_limit():
    source = "def f(n): return n and 1 + f(n - 1)\nprint(f(200000))"
    assert lowerlab.run(source, limits={"depth": 200_001}).stdout == "200000\n"


@pytest.mark.parametrize("target", ["spvm", "ssm"])
def test_an_integer_that_grows_slowly_reaches_the_limit(target):
    source = """{ int x; int i; x = 6000;
        while (i < 17) { x = x * x; i++; }
        while (1) x = x * 1000000000000; }"""
    with pytest.raises(lowerlab.LowerlabError, match="--limit digits="):
        lowerlab.run(source, "s", to=target)


@pytest.mark.parametrize("target", ["spvm", "ssm"])
def test_memory_does_not_grow_with_the_steps(target):
    program = lowerlab.compile("{ int n; read (n); while (n > 0) n = n - 1; }", "s", to=target)

    def measure_peak_memory(iteration_count):
        tracemalloc.start()
        try:
            lowerlab.run(program, stdin=str(iteration_count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    measure_peak_memory(100_000)  # warm-up: imports what a long run needs
    assert measure_peak_memory(100_000) < measure_peak_memory(1_000) + 200_000
