"""Every test program behaves the same on every target of its language, at every level."""

import zlib

import pytest

import lowerlab
from corpus import load_cases, observe_behaviour
from cpython import observe_cpython
from lowerlab_compiler.registry import LANGUAGES

LEVELS = {"interp": (0,), "pi": (0,), "ssm": (0, 2), "llvm": (0, 2), "riscv": (0, 2)}


def make_param(case, target, level, is_expensive):
    """`make test` runs a fixed sample of the expensive cases, and `make test-slow` the others."""
    name = f"{case}-{target}-O{level}"
    is_slow = is_expensive and zlib.crc32(name.encode()) % 8
    return pytest.param(case, target, level, id=name, marks=[pytest.mark.slow] if is_slow else [])


def links_the_library(case, target):
    return case.language == "spy" and target not in ("spvm", "interp")


def is_optimized_word_target(target, level):
    return level and target in ("ssm", "llvm", "riscv")


RUNS = [
    (case, target, level)
    for case in load_cases()
    for target in LANGUAGES[case.language].targets
    for level in LEVELS.get(target, (0, 1, 2))
]


@pytest.mark.parametrize(
    ("case", "target", "level"),
    [
        make_param(
            case,
            to,
            level,
            is_optimized_word_target(to, level) or (to == "riscv" and links_the_library(case, to)),
        )
        for case, to, level in RUNS
    ],
)
def test_output_and_error_line(case, target, level):
    actual = observe_behaviour(case.source, case.language, case.stdin, to=target, opt=level)
    assert actual == case.expected


@pytest.mark.parametrize(
    ("case", "target", "level"),
    [
        make_param(case, to, level, level or links_the_library(case, to))
        for case, to, level in RUNS
        if to in LANGUAGES and level != 1
    ],
)
def test_listing_round_trips(case, target, level):
    try:
        listing = lowerlab.compile(case.source, case.language, to=target, opt=level).listing()
    except lowerlab.LowerlabError as error:
        assert error.line == case.expected.error_line
        return
    reparsed = observe_behaviour(listing, target, case.stdin)
    # SC's own listing leaves its variables in the store, and so has no result.
    assert reparsed.stdout == (
        "" if (case.language, target) == ("sc", "ssm") else case.expected.stdout
    )
    assert (reparsed.error_line is None) == (case.expected.error_line is None)


@pytest.mark.parametrize("case", load_cases("spy"), ids=str)
def test_expected_spy_output_matches_cpython(case):
    try:
        lowerlab.compile(case.source, "spy")
    except lowerlab.LowerlabError as error:
        if error.message.startswith("SPY has no"):
            assert case.expected == ("", error.line)
            return
    assert observe_cpython(case.source, case.stdin) == case.expected
