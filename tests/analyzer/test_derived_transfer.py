"""Transfer functions that are derived from signatures, in place of the hand-written ones."""

import pytest

from lowerlab_compiler.abstract_interpreter.alarms import DEFAULT_KINDS
from lowerlab_compiler.abstract_interpreter.passes import LOW_PRECISION
from lowerlab_compiler.abstract_interpreter.transfer import derived
from lowerlab_compiler.abstract_interpreter.transfer.context import TRANSFER_FUNCTIONS
from lowerlab_vm.signatures.primitives import PRIMITIVES
from lowerlab_vm.signatures.signature import FAULTS_ON_ZERO, Signature
from lowerlab_vm.signatures.types import INT, NUMBER
from pairs import analyze_source
from soundness import check_soundness

INPUTS = "n = int(input())\ntext = input()\n"
# For each pure primitive, an expression that applies it to the inputs.
EXPRESSIONS = {
    "abs": "abs(n if n else None)",
    "bin": "bin(n)",
    "chr": "chr(n)",
    "ord": "ord(text)",
    "pow": "pow(n, -1, 7)",
    "repr": "repr([n, text])",
    "based": "int(text, 16)",
    "bit_and": "(n > 0) & (n < 3)",
    "bit_or": "n | (n > 0)",
    "shift_right": "8 >> n",
    "min": "min(n, True)",
    "count": "[1, 2, n].count(n)",
    "index": "text.index('a')",
    "find": "text.find('a', n)",
    "strip": "text.strip()",
    "upper": "text.upper()",
    "isdigit": "text.isdigit()",
    "startswith": "text.startswith('a')",
}


@pytest.fixture
def find_alarms(monkeypatch):
    def analyze_with_derived(name, statements, kinds=DEFAULT_KINDS):
        monkeypatch.delitem(TRANSFER_FUNCTIONS, name, raising=False)
        return analyze_source(INPUTS + statements, "spy", kinds, runs=False).alarms

    return analyze_with_derived


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_a_derived_function_includes_every_result_and_fault(name, monkeypatch):
    monkeypatch.delitem(TRANSFER_FUNCTIONS, name)
    source = f"{INPUTS}result = {EXPRESSIONS[name]}\nprint(result)\n"
    assert check_soundness(source, "spy", 60, LOW_PRECISION, "linear", False) == 60


@pytest.mark.parametrize(
    ("name", "statements", "expected_kinds"),
    [
        ("abs", "print(abs(n) + 1)", []),
        ("abs", "print(1 // abs(n))", ["division"]),
        ("abs", "print(abs(n) + text)", ["type"]),
        ("abs", "print(abs(text))", ["type"]),
        ("abs", "print([1, 2, 3][abs(-2)])", []),
        ("isdigit", "print([1, 2][text.isdigit()])", []),
        ("bin", "print(len(bin(n)))", []),
        ("bin", "print(bin(n))", ["value"]),  # no signature excludes surrogates
        ("chr", "print(chr(97))", []),
        ("chr", "chr(-1)", ["value"]),
    ],
)
def test_the_result_has_the_signatures_types(find_alarms, name, statements, expected_kinds):
    assert [alarm.kind for alarm in find_alarms(name, statements)] == expected_kinds


def test_a_possible_fault_is_reported_for_any_kinds_and_the_analysis_continues(find_alarms):
    alarms = find_alarms("ord", "print(1 // ord(text))", {"division"})
    assert {alarm.message for alarm in alarms} == {
        "the analysis cannot tell whether `ord` may fault",
        "this may divide by zero",
    }


def test_a_fault_on_zero_is_reported_only_if_the_last_operand_may_be_zero(find_alarms, monkeypatch):
    signatures = [Signature([NUMBER, NUMBER], INT, FAULTS_ON_ZERO)]
    primitive = PRIMITIVES["shift_right"]._replace(signatures=signatures)
    monkeypatch.setitem(PRIMITIVES, "shift_right", primitive)
    monkeypatch.setattr(derived, "signature_of", derived.signature_of.__wrapped__)
    assert [alarm.kind for alarm in find_alarms("shift_right", "x = 8 >> n")] == ["unknown"]
    assert find_alarms("shift_right", "if n: x = 8 >> n") == []


@pytest.mark.parametrize(
    ("name", "statements"),
    [
        ("reverse", "[n, 1].reverse()"),  # changes the heap
        ("any", "x = any(reversed([n]))"),  # advances an iterator
        ("max", "x = max([[n]])"),  # returns an alias
    ],
)
def test_a_side_effect_or_an_object_result_ends_the_path(find_alarms, name, statements):
    assert [alarm.ends_path for alarm in find_alarms(name, statements)] == [True]
