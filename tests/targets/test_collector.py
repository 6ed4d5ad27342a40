"""The collector misses no root, and memory use is proportional to the live data."""

import subprocess

import pytest

import lowerlab
from command_line import COMMAND
from corpus import load_cases, observe_behaviour
from cpython import observe_cpython
from lowerlab_vm.runtime.host import Host, make_line_reader

on_word_targets = pytest.mark.parametrize("to", ["ssm", "llvm"])

# Each program keeps an object live across an allocation, through a root that is easy to miss.
ROOT_EDGE_CASES = """
def make(n): return [n, (n,)]
def pair(a, b): return a, b

def operands():
    return make(1) + make(2), [make(3), make(4)], pair(make(5), make(6)), make(7)[len(make(8)) - 1]

def shared(x):
    def get(): return x
    x = make(x)
    first = get()
    x = x + make(0)
    return first, get(), [lambda: k for k in make(1)][0]()

def loops(items):
    for item in items + make(9):
        if item == 9: continue
        while True:
            last = make(item)
            if last: break
        make(0)
    return last, [a + b for a in (make(1), make(2)) for b in [make(3)] if make(4)]

def big(n):
    total = 2 ** 70
    for k in range(2 ** 62 - 2, 2 ** 62 + n):
        total += k * len(make(k))
    return total, range(total, total + 5, 2)[-1]

def texts():
    s = "abcdefghij" * 4
    t = s + "1"
    u = t + "2"
    v = t + "3"
    make(0)
    return s, t, u + u, v, "\u20ac"[0] + "é"

def chosen(c):
    called = (pair if c else 0)(make(1), 2)
    return (make(1) if c else None) or make(2), make(1) < make(2) <= make(2), called

ring = []
for i in range(6): ring.append((ring, i))
add = ring.append
table = [0, 0]
table[len(make(1)) - 1] = make(2)
add(operands())
print(ring, table, shared(1), loops([1, 2]), big(2), texts(), chosen(True), add == ring.append)
"""


@on_word_targets
def test_no_root_is_missed(to):
    expected = observe_cpython(ROOT_EDGE_CASES)
    assert expected.error_line is None
    assert observe_behaviour(ROOT_EDGE_CASES, "spy", to=to, stress=True) == expected


@pytest.mark.parametrize("case", load_cases("spy"), ids=str)
def test_the_corpus_under_stress(case):
    assert (
        observe_behaviour(case.source, "spy", case.stdin, to="llvm", stress=True) == case.expected
    )


GARBAGE_PROGRAMS = {
    "cycles": "for i in range({n}):\n a = [i]\n a.append(a)",
    "on_the_way_up": "def f(n): return f(n - 1) + [n] if n else []\nf({n} // 10 % 1000)",
    "on_the_way_down": "def f(n): return len([0] * 100) and n and f(n - 1)\nf({n} // 50)",
    "closures": "for i in range({n}): f = (lambda k: lambda: k)([i])",
    "strings": "for i in range({n}): s = 'number %d' % i",
    "one_after_another": "a = [0] * ({n} // 2)\n" * 20,
}


@pytest.mark.parametrize(("to", "n"), [("ssm", 2_000), ("llvm", 39_000)])
@pytest.mark.parametrize("name", GARBAGE_PROGRAMS)
def test_garbage_does_not_count_against_the_limit(name, to, n):
    """One megabyte is 9,090 cells on SSM and 125,000 natively, and each program uses more."""
    source = GARBAGE_PROGRAMS[name].format(n=n) + "\nprint('done')"
    assert lowerlab.run(source, to=to, limits={"memory": 1}).stdout == "done\n"


def test_a_small_limit_on_ssm_in_a_new_process(tmp_path):
    """A new process has no freed memory to reuse, so the JIT's allocations make the process
    grow."""
    path = tmp_path / "cycles.spy"
    path.write_text(
        GARBAGE_PROGRAMS["cycles"].format(n=1_000) + "\n s = '%d %s' % (i, a)\nprint(s)"
    )
    command = [*COMMAND, "run", path, "--to", "ssm", "--limit", "memory=1"]
    process = subprocess.run(command, capture_output=True, text=True)
    assert (process.stdout, process.stderr) == ("999 [999, [...]]\n", "")


def test_the_store_size_is_bounded_by_live_data():
    def count_store_cells(iteration_count):
        source = GARBAGE_PROGRAMS["cycles"].format(n=iteration_count)
        executable = lowerlab.compile(
            source, to="ssm", limits={"memory": 1}
        )._unit.compilation.executable
        machine = executable.create_machine(Host(len, make_line_reader("")), {})
        machine.run()
        return len(machine.runtime.store)

    assert count_store_cells(1_000) < 1.1 * count_store_cells(500)


def test_the_heap_grows_with_live_data():
    source = """
chain = None
for i in range(300000): chain = (chain, [i])
total = 0
while chain: chain, total = chain[0], total + chain[1][0]
print(total)
"""
    assert observe_behaviour(source, "spy", to="llvm") == observe_cpython(source)


def test_a_program_that_allocates_nothing_has_no_collector():
    fib = "def fib(n): return n if n < 2 else fib(n - 1) + fib(n - 2)\nprint(fib(5))"
    assert "lib_forward" not in lowerlab.compile(fib, to="ssm").listing()
