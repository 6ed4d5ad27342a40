"""Long tests of the run-time library's functions for numbers, strings and lists."""

import pytest

import operations
from corpus import observe_behaviour
from cpython import observe_cpython
from seeds import get_seed

_CHARACTERS = """\
for code in range(0, 0x110000, {step}):
    c = chr(code)
    facts = c.isalpha(), c.isdigit(), c.strip() == c, len(repr(c)) == 3
    cases = c.upper(), c.lower(), (c + "Σ").lower()[-1], ("A" + c + "Σ").lower()[-1]
    if facts != (False, False, True, False) or cases != (c, c, "σ", "σ"): print(facts, cases)
"""


@pytest.mark.seeded
@pytest.mark.parametrize("family", operations.FAMILIES)
@pytest.mark.parametrize(("to", "rounds", "max_faults"), [("llvm", 100, 1), ("ssm", 15, 30)])
def test_random_operands(family, to, rounds, max_faults):
    operations.check_family(family, rounds, max_faults, seed=get_seed(1), to=to, opt=2)


@pytest.mark.parametrize(("to", "step"), [("llvm", 1), ("ssm", 1_009)])
def test_every_character_is_as_in_python(to, step):
    source = _CHARACTERS.format(step=step)
    actual, expected = observe_behaviour(source, "spy", to=to, opt=2), observe_cpython(source)
    assert actual.stdout.splitlines() == expected.stdout.splitlines()
