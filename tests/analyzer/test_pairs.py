"""Pairs of programs: the safe program is proved, and the faulty one has a warning at its fault."""

import pytest

import lowerlab
from lowerlab_compiler.abstract_interpreter.alarms import classify_fault
from pairs import PAIRS, analyze_source

# Every fourth pair is a sufficient sample for each commit.
PAIR_PARAMS = [
    pytest.param(x, marks=[pytest.mark.slow] * bool(n % 4), id=str(x)) for n, x in enumerate(PAIRS)
]


@pytest.mark.parametrize("pair", PAIR_PARAMS)
def test_the_safe_program_is_proved_without_running_it(pair):
    assert bool(analyze_source(pair.safe, pair.language, runs=False).alarms) == pair.unproved


@pytest.mark.parametrize("pair", PAIR_PARAMS)
def test_the_faulty_program_has_its_warning(pair):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        lowerlab.run(pair.buggy, pair.language, to="interp", stdin=pair.stdin)
    fault = caught.value.diagnostics[0]
    assert classify_fault(fault.message) == pair.kind
    alarms = analyze_source(pair.buggy, pair.language, kinds={pair.kind}).alarms
    assert (fault.span.start, fault.span.end, pair.kind) in [alarm.key for alarm in alarms]
