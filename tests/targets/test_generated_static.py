"""Random SC, S and C-like programs do on every target what they do in the interpreter."""

import shutil

import pytest
from hypothesis import given, settings

import lowerlab
from corpus import TESTS_DIRECTORY, observe_behaviour
from gxx import run_with_gxx
from lowerlab.generators import clike, s, sc
from lowerlab_compiler.registry import LANGUAGES

INPUT = "3 -4 0 12\n" * 5


def overflows_32_bits(program, expected):
    """The generators stay within 64 bits, but RISC-V has 32."""
    try:
        lowerlab.run(program, stdin=INPUT)
    except lowerlab.LowerlabError as error:
        return "32 bits" in error.message and expected.stdout.startswith(error.stdout)
    return False


def assert_agreement(source, language, target):
    expected = observe_behaviour(source, language, INPUT, to="interp")
    for level in (0, 2):
        program = lowerlab.compile(source, language, to=target, opt=level)
        if target == "riscv" and language != "clike" and overflows_32_bits(program, expected):
            continue
        assert observe_behaviour(program, language, INPUT) == expected
        # SC's own listing leaves its variables in the store, and so has no result.
        if target in LANGUAGES and (language, target) != ("sc", "ssm"):
            reparsed = observe_behaviour(program.listing(), target, INPUT)
            assert reparsed.stdout == expected.stdout
            assert (reparsed.error_line is None) == (expected.error_line is None)


@pytest.mark.seeded
@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "target"),
    [
        (language, target)
        for language in ("sc", "s", "clike")
        for target in LANGUAGES[language].targets
        if target != "interp"
    ],
)
def test_a_target_and_its_listing_agree_with_the_interpreter(language, target):
    big = target not in ("llvm", "riscv")
    programs = {
        "sc": sc.programs(big=big),
        "s": s.programs(big=big, reads=True),
        "clike": clike.programs(),
    }

    @given(programs[language])
    @settings(max_examples=15)
    def check_program(source):
        assert_agreement(source, language, target)

    check_program()


@pytest.mark.seeded
@given(clike.programs(extended=True))
@settings(max_examples=6)
def test_extended_clike_and_its_listings_agree_with_the_interpreter(source):
    for target in "spvm", "ssm":
        assert_agreement(source, "clike", target)


@pytest.mark.seeded
@pytest.mark.skipif(not shutil.which("g++"), reason="g++ is not installed")
def test_the_interpreter_agrees_with_gxx(tmp_path):
    paths = [
        TESTS_DIRECTORY / f"programs/clike/{name}.clike"
        for name in ("hanoi", "queens", "sort_three")
    ]
    sources = [path.read_text() for path in paths]

    @given(clike.programs(faults=False, portable=True))
    @settings(max_examples=60)
    def collect_source(source):
        sources.append(source)

    collect_source()
    for source, result in zip(sources, run_with_gxx(sources, tmp_path), strict=True):
        assert lowerlab.run(source, "clike", to="interp").value == result, source
