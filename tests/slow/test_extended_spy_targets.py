"""The extended SPY programs and edge cases, distributed over the targets in rotation.

If `SEEDS` is set, every case runs on every target, with that many generated programs.
"""

import itertools
import os

import pytest
from hypothesis import given, settings

import differential
from corpus import observe_behaviour
from cpython import observe_cpython
from lowerlab.generators import spy
from seeds import get_case_count

IS_LONG = "SEEDS" in os.environ
CONFIGURATIONS = [{"to": to} for to in differential.TARGETS if to != "interp"] + [
    {"to": "llvm", "opt": 2, "stress": True}
]


def format_test_id(options):
    return "-".join(map(str, options.values())) if isinstance(options, dict) else str(options)


def distribute_cases(cases, configurations):
    round_robin = [(case, configurations[n % len(configurations)]) for n, case in enumerate(cases)]
    return list(itertools.product(cases, configurations)) if IS_LONG else round_robin


parametrize_configurations = pytest.mark.parametrize("options", CONFIGURATIONS, ids=format_test_id)
# SPVM's JIT translates a program again for each input, so SPVM runs each edge case in isolation.
TEST_CASES = [
    *((case, {"to": "spvm", "opt": 2}) for case in differential.load_programs()),
    *distribute_cases(list(differential.load_programs()), CONFIGURATIONS),
    *distribute_cases(
        [edge_cases.combine_cases() for edge_cases in differential.load_edge_cases()],
        CONFIGURATIONS[1 : None if IS_LONG else -1],
    ),
]


@pytest.mark.parametrize(("case", "options"), TEST_CASES, ids=format_test_id)
def test_programs_and_edge_cases(case, options):
    case.assert_matches_cpython(**options)


@pytest.mark.parametrize("edge_cases", list(differential.load_edge_cases()), ids=str)
def test_each_edge_case_in_isolation(edge_cases):
    cases = distribute_cases(edge_cases.isolate_cases(), [{"opt": 0}, {"opt": 2}])
    mismatches = [line for case, options in cases for line in case.find_mismatches(**options)]
    assert not mismatches, "\n".join(mismatches)


@pytest.mark.parametrize("to", differential.TARGETS)
def test_values_of_every_type(to):
    for case in differential.generate_type_combinations(
        stride=1 if to == "interp" else 23 if IS_LONG else 211
    ):
        case.assert_matches_cpython(to=to)


@pytest.mark.seeded
@parametrize_configurations
@given(source=spy.programs([*spy.EXTENDED_FEATURES, "faults"]))
@settings(max_examples=get_case_count(5))
def test_generated_programs(options, source):
    assert observe_behaviour(source, "spy", **options) == observe_cpython(source)
