"""Random programs behave the same at every level, and after every pass alone."""

import pytest
from hypothesis import given, settings

from corpus import observe_behaviour
from cpython import observe_cpython
from lowerlab.generators import clike, s, sc, spvm, spy
from lowerlab_compiler.tac.passes import PASSES

INPUT = "3 -4 0 12\n" * 5
# Most passes change little in unsimplified code, so each also runs after the first few passes.
CONFIGURATIONS = [
    {"opt": 1},
    {"opt": 2},
    *({"passes": name} for name in PASSES),
    {"passes": ["jumps", "coalesce", "copies", "constants", *reversed(PASSES)]},
]


@pytest.mark.seeded
@given(spy.programs())
@settings(max_examples=35)
def test_spy_against_cpython(source):
    expected = observe_cpython(source)
    for options in CONFIGURATIONS:
        assert observe_behaviour(source, "spy", **options) == expected, options


@pytest.mark.seeded
@given(spy.programs(set(spy.FEATURES) - {"extensions"}))
@settings(max_examples=20)
def test_spy_in_the_base_language(source):
    expected = observe_behaviour(source, "spy", textbook=True)
    assert observe_behaviour(source, "spy", textbook=True, opt=2) == expected


@pytest.mark.seeded
@pytest.mark.slow
@pytest.mark.parametrize(
    ("language", "target", "programs"),
    [
        ("sc", "t", sc.programs()),
        ("s", "t", s.programs(reads=True)),
        ("clike", "spvm", clike.programs()),
        ("spvm", "spvm", spvm.programs()),
    ],
    ids=["sc", "s", "clike", "spvm"],
)
def test_other_languages_against_no_optimization(language, target, programs):
    @given(programs)
    @settings(max_examples=8)
    def check_program(source):
        expected = observe_behaviour(source, language, INPUT, to=target)
        for options in CONFIGURATIONS:
            assert observe_behaviour(source, language, INPUT, to=target, **options) == expected, (
                options
            )

    check_program()
