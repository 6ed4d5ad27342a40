"""Random SPY programs print what CPython prints, and fail on the line where it fails."""

import pytest
from hypothesis import given, settings

import lowerlab
from corpus import observe_behaviour
from cpython import observe_cpython
from jit_comparison import assert_jit_matches_reference, compile_to_machine_code
from lowerlab.generators import spy


@pytest.mark.seeded
@given(spy.programs())
@settings(max_examples=150)
def test_the_interpreter_and_spvm_agree_with_cpython(source):
    expected = observe_cpython(source)
    assert observe_behaviour(source, "spy", to="interp") == expected
    assert observe_behaviour(source, "spy", to="spvm") == expected


@pytest.mark.seeded
@given(spy.programs([*spy.EXTENDED_FEATURES, "faults"]))
@settings(max_examples=15)
def test_everyday_python_programs_agree_with_cpython(source):
    expected = observe_cpython(source)
    assert observe_behaviour(source, "spy", to="interp") == expected
    assert observe_behaviour(source, "spy", to="spvm", opt=len(source) % 3) == expected


@pytest.mark.seeded
@given(spy.programs([*spy.EXTENDED_FEATURES, "faults"]))
@settings(max_examples=10)
def test_listings_round_trip_and_agree_on_the_jit(source):
    listing = lowerlab.compile(source, opt=len(source) % 3).listing()
    printed, _ = assert_jit_matches_reference(compile_to_machine_code(listing, "spvm"))
    assert printed == observe_cpython(source).stdout
