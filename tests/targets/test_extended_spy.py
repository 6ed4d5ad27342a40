"""Extended SPY prints what CPython prints, and fails on the same line.

These tests run a sample of the programs, and the edge cases on the interpreter. `slow` has the
rest.
"""

import pytest

import differential

EDGE_CASES = [case.combine_cases() for case in differential.load_edge_cases()]


@pytest.mark.parametrize("test_case", list(differential.load_programs())[::3], ids=str)
def test_a_program_optimized(test_case):
    test_case.assert_matches_cpython(opt=2)


@pytest.mark.parametrize(
    "test_case", [*EDGE_CASES, *differential.generate_type_combinations(stride=23)], ids=str
)
def test_edge_cases(test_case):
    test_case.assert_matches_cpython(to="interp")


@pytest.mark.parametrize("passes", [{"opt": 2}, {"passes": ["numbering"]}], ids=str)
def test_the_optimizer_preserves_object_identity(passes):
    (test_case,) = [case for case in EDGE_CASES if case.name == "identity"]
    test_case.assert_matches_cpython(**passes)
