"""What each pass transforms, what it must preserve, and what the optimization levels achieve."""

import re
from pathlib import Path
from statistics import geometric_mean

import pytest

import lowerlab
from corpus import load_cases
from lowerlab_compiler.backends.tac.dialects import is_in_base_language
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.frontends.common.interface import Context
from lowerlab_compiler.options import Options
from lowerlab_compiler.pipeline import compile_source
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_compiler.tac.passes import PASSES
from lowerlab_vm.machines.tac.instructions import walk_instructions
from lowerlab_vm.runtime.host import Host, make_line_reader

BENCH = Path(__file__).parents[2] / "bench" / "programs"
CONFIGURATIONS = [{"opt": 1}, {"opt": 2}, *({"passes": name} for name in PASSES)]


def expand_semicolons(text):
    return text.replace("; ", "\n")


def compile_to_listing(source, language="spvm", **options):
    text = lowerlab.compile(source, language, **options).listing()
    return "; ".join(re.sub(r"^\s*\d+ : ", "", line) for line in text.splitlines())


def observe_run(source, language, **options):
    """Return the output and the full diagnostic: its message, position and call stack."""
    try:
        return lowerlab.run(source, language, stdin="3\n0\n", **options).stdout, None
    except lowerlab.LowerlabError as error:
        return error.stdout, str(error)


REWRITES = {
    "jumps": (
        "read x; if x goto 1; goto 2; 1 : SKIP; write x; goto 2; 2 : goto 3; write 0; 3 : read y",
        "read x; iffalse x goto 6; write x; goto 6; write 0; read y",
    ),
    "coalesce": ("read t; x = t; write x", "read x; write x"),
    "copies": ("read x; y = x; write y", "read x; y = x; write x"),
    "constants": ("x = 2; y = x * 3; write y", "x = 2; y = 6; write 6"),
    "unreachable": ("goto 1; write 0; 1 : HALT", "goto 2; HALT"),
    "algebra": ("readint x; y = x * 1; write y", "readint x; y = x; write y"),
    "dead": ("readint x; y = x + 1; z = 1 // x", "readint x; z = 1 // x"),
    "literals": ("x = []; append(x, 1); append(x, 2); write x", "x = [1, 2]; write x"),
    "sequences": (
        "read a; t = (a, 1); n = len(t); x = t[0]",
        "read a; t = (a, 1); n = 2; x = a",
    ),
    "writes": (
        'readint x; write 1; write " "; t = str(x); write t; write "\\n"',
        'readint x; write "1 "; writeln x',
    ),
    "counted": (
        "r = range(5, 0, -2); i = 0; 1 : n = len(r); t = i < n; iffalse t goto 2; x = r[i]; "
        "i = i + 1; goto 1; 2 : HALT",
        "r = range(5, 0, -2); x.1 = 5 - -2; .t1 = 0; i = 0; n = len(r); x.1 = x.1 + -2; "
        "t = x.1 > .t1; iffalse t goto 12; x = x.1; i = i + 1; goto 5; HALT",
    ),
    "closures": (
        "def f(a, b);   return a; g = closure(f, (1)); x := call(g, (2))",
        "def f(a, b); return a; g = closure(f, (1)); x := call(f, (1, 2))",
    ),
    "inline": (
        "def f(a);   return a; x := call(f, (2)); write x",
        "def f(a); return a; a.1 = 2; x = a.1; goto 6; write x",
    ),
    "invert": (
        "1 : readint t; iffalse t goto 2; write t; goto 1; 2 : HALT",
        "readint t; iffalse t goto 7; write t; readint t; if t goto 3; goto 7; HALT",
    ),
    "cse": ("readint a; x = a * a; y = a * a", "readint a; x = a * a; y = x"),
    "licm": (
        "readint n; 1 : readint x; t = n + 1; write t; if x goto 1",
        "readint n; t = n + 1; readint x; write t; if x goto 3",
    ),
    "ssa": ("read x; x = x + x; write x", "read x.1; x.2 = x.1 + x.1; write x.2"),
    "sccp": ("x = 2; y = x * 3; if y goto 1; write 0; 1 : write y", "write 6"),
    "numbering": (
        "readint a; x = a * a; b = a; y = b * a; write y",
        "readint a; x = a * a; write x",
    ),
}


@pytest.mark.parametrize("name", PASSES)
def test_each_pass_alone(name):
    before, after = REWRITES[name]
    assert compile_to_listing(expand_semicolons(before), passes=name) == after


SPY_EDGE_CASES = {
    "times one copies a list": "a = [1]; b = a * 1; b.append(2); print(a, b)",
    "plus zero makes an integer": "x = input() == '3'; print(x + 0, x * 1, x // 1, int(x), x)",
    "plus zero faults": "x = input(); print(1); y = x + 0",
    "unused division": "a = int(input()); b = int(input()); a // b; print(1)",
    "unused name": "print(1); missing; print(2)",
    "each sum is a new list": "a = [1]; b = a + a; c = a + a; b.append(0); print(b, c)",
    "store through an alias": "a = [1]; b = [a, 0][input() == '']; x = a[0]; b[0] = 2; print(a[0])",
    "store in a callee": "a = [1]; def f(b):;   b[0] += 1;   return f; f(a)(a); print(a[0])",
    "list grows in its loop": "a = [1]; b = a; for x in a:;   if x < 4: b += [x + 1]; print(a)",
    "loop never runs": "z = [0]; for i in range(int(input()) - 3):;   print(1 // z[0]); print(2)",
    "fault after output in a loop": "z = input(); while True:;   print(1);   y = z - 1",
    "loop variable afterwards": "i = 7; for i in range(True, 9, 3):;   i *= 2; print(i)",
    "bounds change in the loop": "n = 3; for i in range(n):;   n += 1;   print(i)",
    "bad bounds": "for i in range(input()): pass",
    "booleans in a list": "a = [input() == '']; print(a, (1 < 2,))",
    "huge power": "x = 2 ** 10 ** 10",
    "huge list": "x = [0] * 10 ** 11",
    "chain of calls": "def f(x):;   return 1 // x; def g(x):;   return f(x) + 1; g(1); g(0)",
    "wrong arity of a closure": "def f(a):;   return lambda b: a; f(1)(2, 3)",
    "runaway with a leaf": "def leaf(n):;   return n; def f(n):;   f(leaf(n)); f(0)",
    "runaway in a wrapper": "def f():;   print(1);   f(); def g():;   f(); g()",
    "called too early": "def f():;   return g(); print(1); f(); def g():;   return 1",
    "global rebound": "g = lambda: 1; def f(): return g(); print(f()); g = lambda: 2; print(f())",
    "makes its own maker": "def f():;   def h():;     return f();   return h; f()()(); print(1)",
}
SPVM_EDGE_CASES = {
    "callee reads the caller": "def g();   write x; def f(x);   y := call(g, ()); x = 1; "
    "y := call(f, (2)); y := call(g, ())",
    "read first": "def f();   write x;   x = 2;   write x; x = 1; y := call(f, ()); write x",
    "tupinsert through frames": "def f();   tupinsert(p, 1); p = (); q = p; y := call(f, ()); "
    "n = len(p); write n; write q",
    "assigned on one path": "readint c; if c goto 1; x = 1; 1 : y = x",
    "halt in a function": "def f();   HALT; y := call(f, ()); write 1",
    "arrays have no negative indices": "a = alloc(2); a[0] = 1; x = a[-2]",
    "irreducible loop": "readint c; if c goto 2; 1 : k = 5; write c; 2 : c = c - 1; if c goto 1",
}


@pytest.mark.parametrize("name", [*SPY_EDGE_CASES, *SPVM_EDGE_CASES])
def test_semantics_are_preserved(name):
    language = "spy" if name in SPY_EDGE_CASES else "spvm"
    source, limits = expand_semicolons((SPY_EDGE_CASES | SPVM_EDGE_CASES)[name]), {"depth": 50}
    lowerlab.compile(source, language)
    expected = observe_run(source, language, limits=limits)
    for options in CONFIGURATIONS:
        assert observe_run(source, language, limits=limits, **options) == expected, options


ACROSS_BLOCKS = {
    "a copy ends in a block that only calls": (
        "def f();   tupinsert(p, 1); p = (); q = p; readint c; iffalse c goto 1; "
        "y := call(f, ()); 1 : write q; write p",
        "()(1,)",
    ),
    "a copy ends in a block that only assigns": (
        "readint x; y = x; iffalse x goto 1; readint x; 1 : write y; write x",
        "30",
    ),
    "a load ends in a block that only stores": (
        "readint c; a = [c]; b = a; x = a[0]; iffalse c goto 1; b[0] = 7; 1 : y = a[0]; "
        "write x; write y",
        "37",
    ),
    "a kind changes the second time round": (
        "readint n; x = 1; 1 : y = x + 0; t = str(y); write t; x = n > 0; n = n - 1; if n goto 1",
        "111",
    ),
    "each call reads the latest assignment": (
        "def f();   write x; x = 0; x = 1; y := call(f, ()); x = 2; y := call(f, ()); x = 3",
        "12",
    ),
    "a list is read through a tuple": (
        "a = [1]; t = (a,); u = t; b = u[0]; append(b, 2); n = len(a); write n",
        "2",
    ),
}


@pytest.mark.parametrize("name", ACROSS_BLOCKS)
def test_passes_account_for_instructions_that_they_do_not_rewrite(name):
    source, expected = ACROSS_BLOCKS[name]
    for options in [{"opt": 0}, *CONFIGURATIONS]:
        actual = observe_run(expand_semicolons(source), "spvm", **options)
        assert actual == (expected, None), options


def test_a_loop_is_not_run_at_compile_time():
    source = "total = 0\nfor i in range(50):\n    total += i\nprint(total)"
    assert "1225" not in compile_to_listing(source, "spy", opt=2)


def test_folding_builds_nothing_huge():
    assert (
        len(compile_to_listing("x = 'ab' * 5000\ny = 7 ** 5000\nprint(x, y)", "spy", opt=2)) < 200
    )


def run_cells(*cells):
    """Return the output of each cell at -O2, with "fault" for a cell that fails."""
    globals_, printed = {}, []
    for cell in cells:
        context = Context(shared=True, earlier_globals=tuple(globals_))
        compiled = compile_source(
            make_source(expand_semicolons(cell)), LANGUAGES["spy"], Options(opt=2), context
        )
        try:
            compiled.executable.run(Host(printed.append, make_line_reader("")), globals_)
        except lowerlab.LowerlabError:
            printed.append("fault\n")
    return "".join(printed).split()


def test_a_later_cell_sees_every_assignment_before_a_fault():
    cells = "x = 1; y = x + 1; z = 1 // (x - 1); x = 5; y = 0", "print(x, y)"
    assert run_cells(*cells) == ["fault", "1", "2"]


def test_a_later_cell_sees_a_loops_variable():
    assert run_cells("for i in range(9): 6 // (i - 4)", "print(i)") == ["fault", "4"]


def test_a_later_cell_may_rebind_anything():
    first = "k = 2; def g(x): return x * k; def f(x): return g(x) + 0; print(f(1))"
    later = "k = 3; print(f(True))", "g = lambda x: [x]; f(1)"
    assert run_cells(first, *later) == ["2", "3", "fault"]


def test_a_later_cell_may_pass_other_types():
    assert run_cells("def f(x): print(x * 1, x); f(1)", "f(True)") == ["1", "1", "1", "True"]


@pytest.mark.parametrize(("language", "dialect"), [("spy", "spvm"), ("s", "t")])
def test_optimization_stays_within_the_base_language(language, dialect):
    def find_extensions(source, level):
        program = lowerlab.compile(source, language, opt=level, textbook=dialect == "spvm")
        code = program._unit.compilation.executable.program.code
        instructions = [instruction for instruction, _ in walk_instructions(code)]
        return {
            type(instruction)
            for instruction in instructions
            if not is_in_base_language(instruction, dialect)
        }

    compared_count = 0
    for case in (corpus := load_cases(language)):
        try:
            allowed = find_extensions(case.source, 0)
        except lowerlab.LowerlabError as error:
            is_extension = error.message.endswith("is an extension to the base language")
            assert is_extension or case.expected == ("", error.line), case
            continue
        assert find_extensions(case.source, 2) <= allowed, case
        compared_count += 1
    assert compared_count > len(corpus) // 2


def test_an_unknown_pass_is_named():
    with pytest.raises(lowerlab.LowerlabError, match=r"(?s)no pass `constant`.*`constants`"):
        lowerlab.compile("x = 1", passes="dead,constant")


def measure_step_ratio(source, language, **options):
    slow, fast = (lowerlab.run(source, language, opt=level, **options) for level in (0, 2))
    assert (slow.stdout, slow.value) == (fast.stdout, fast.value)
    return fast.steps / slow.steps


def test_the_benchmarks_execute_a_third_of_their_instructions():
    sizes = {"collatz": 200, "fib": 15, "sieve": 5000, "matmul": 20, "queens": 6, "closures": 500}
    ratios = [
        measure_step_ratio((BENCH / f"{x}.spy").read_text(), "spy", stdin=str(sizes[x]))
        for x in sizes
    ]
    ratios.append(measure_step_ratio((BENCH / "sort.s").read_text(), "s", stdin="60"))
    ratios.append(
        measure_step_ratio((BENCH / "primes.clike").read_text().replace("200000", "900"), "clike")
    )
    assert geometric_mean(ratios) <= 0.35


@pytest.mark.parametrize("textbook", [False, True])
def test_short_programs_execute_a_third_of_their_instructions(textbook):
    paths = (BENCH / "short").iterdir()
    ratios = (measure_step_ratio(path.read_text(), "spy", textbook=textbook) for path in paths)
    assert geometric_mean(ratios) <= 0.35
