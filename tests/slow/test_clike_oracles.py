"""Extended C-like against g++ and its sanitizers, on every target, and under a low memory limit."""

import shutil

import pytest
from hypothesis import given, settings

import lowerlab
from corpus import load_cases
from cxx import run_with_sanitizers
from lowerlab.generators import clike
from lowerlab_compiler.registry import LANGUAGES

# These cases have undefined behaviour in C++ that the sanitizers do not detect.
UNDETECTED_CASES = (
    "clike-the_last_round_of_a_loop",  # the new `x` has the old one's address
    "clike-a_difference_between_two_objects",
)


def run_clike(source, **options):
    try:
        return lowerlab.run(source, "clike", **options).value
    except lowerlab.LowerlabError as fault:
        return f"line {fault.line}: {fault.message}"


def generate_programs(count):
    sources = []

    @given(clike.programs(extended=True))
    @settings(max_examples=count)
    def collect_source(source):
        sources.append(source)

    collect_source()
    return sources


@pytest.mark.skipif(not shutil.which("g++"), reason="g++ is not installed")
def test_results_and_faults_are_those_of_gxx(tmp_path):
    written = [
        case.source
        for case in load_cases("clike")
        if any(sign in case.source for sign in ("[", "int*", "<<", ">>", "(int)", "&x", "&y"))
        and str(case) not in UNDETECTED_CASES
        and "endless" not in case.name
    ]
    sources, excluded_count = written + generate_programs(40), 0
    for source, gxx_result in zip(sources, run_with_sanitizers(sources, tmp_path), strict=True):
        actual = run_clike(source, to="interp")
        if isinstance(actual, str) and "pointer" in actual and source not in written:
            excluded_count += 1
            continue  # a pointer may pass the sanitizer's red zone, or address a new object
        assert isinstance(gxx_result, str) if isinstance(actual, str) else actual == gxx_result, (
            source
        )
    assert excluded_count < (len(sources) - len(written)) // 2


def test_every_target_has_the_same_results_and_faults():
    for source in generate_programs(12):
        expected = run_clike(source, to="interp")
        for to in LANGUAGES["clike"].targets:
            for opt in 0, 2:
                assert run_clike(source, to=to, opt=opt) == expected, (to, opt, source)


ALLOCATION_LOOP = """
def adder(int[2] n, (int) -> int f) -> (int) -> int {
  return [](int x) -> int { return f(x) + n[1]; };
}
def minus(int a, int b) -> int { return a - b; }
def work(int n) -> int {
  var int[20] a = {n};
  var int* p = &a[0];
  var ((int) -> int)[2] fs = {minus(1), adder({0, 1}, minus(n))};
  fs[0] = adder({1, 1}, fs[1]);
  while (true) { var (int) -> int g = fs[0]; if (g(*p) == 2) break; }
  return adder({}, fs[0])(n) - 1;
}
def main() -> int {
  var int n = 0;
  while (n < ROUNDS) n = n + work(n);
  return n;
}
"""


def test_ten_million_calls_fit_in_a_megabyte():
    source = ALLOCATION_LOOP.replace("ROUNDS", "10000000")
    assert run_clike(source, to="llvm", opt=2, limits={"memory": 1}) == 10_000_000


def test_a_large_array_is_freed_when_its_function_returns():
    source = """def f(int n) -> int { var int[100000] a = {n}; return a[0] + 1; }
    def main() -> int { var int n = 0; while (n < 1000) n = f(n); return n; }"""
    assert run_clike(source, to="llvm", limits={"memory": 1}) == 1000


def test_the_stack_machines_store_does_not_grow():
    def measure_store_size(rounds):
        program = lowerlab.compile(
            ALLOCATION_LOOP.replace("ROUNDS", str(rounds)), "clike", to="ssm"
        )
        machine = program._unit.create_replay_machine()
        machine.run_steps(10**7)
        assert machine.halted
        return len(machine.runtime.store)

    assert measure_store_size(5) == measure_store_size(40)


@pytest.mark.parametrize("to", LANGUAGES["clike"].targets)
def test_arrays_in_a_deep_recursion_reach_a_limit(to):
    source = """def f(int n) -> int { var int[9000] a = {n}; return f(n + 1) + a[n % 9000]; }
    def main() -> int { return f(0); }"""
    assert "memory limit" in run_clike(source, to=to, opt=2, limits={"memory": 30})
