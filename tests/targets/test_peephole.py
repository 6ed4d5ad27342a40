"""The peephole pass makes SSM programs shorter, and changes nothing else about them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowerlab


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("ildc 6 ildc 7 imul ildc 2 swap isub", "ildc -40"),
        ("load ildc 0 iadd ildc 1 imul dup pop ildc 9 pop", "load"),
        ("load ildc 2 imul ildc 2 idiv", "load"),
        ("ildc 3 isub ildc 5 iadd", "ildc -2 isub"),
        ("ildc 4 load ildc 4 load swap imul", "ildc 4 load dup imul"),
        ("load ildc 4 swap store ildc 4 load", "load dup ildc 4 swap store"),
        ("dup jz a jmp b a: pop b:", "dup jnz b pop b:"),
        ("jz a pop a: jmp b dup b: load", "jz b pop b: load"),
        ("ildc 0 jz a pop a: ildc 1 jz a", ""),
        ("a: jmp b b: jmp a", "b: jmp b"),
        ("ildc -1 load ildc -1 load", "ildc -1 load ildc -1 load"),
        ("dup pop", "dup pop"),
    ],
)
def test_a_rule(before, after):
    listing = lowerlab.compile(before, "ssm", passes="peephole").listing()
    assert listing.split() == after.split()


def test_an_unknown_pass_is_refused():
    with pytest.raises(lowerlab.LowerlabError, match="SSM has no pass `inline`"):
        lowerlab.compile("ildc 1", "ssm", passes="inline")


def test_the_passes_view_shows_the_change():
    text = lowerlab.compile("x = * 6 7;", "sc", opt=1).show("passes").text
    assert "peephole" in text
    assert "ildc 42" in text


FRAGMENTS = [
    *(f"ildc {n}" for n in (0, 1, 2, -1, 0, 1, 2)),
    *("iadd", "isub", "imul", "idiv", "imod", "pop", "dup", "swap", "load", "store"),
    *("ildc 1\nload", "ildc -1\nload", "ildc 1\nswap\nstore", "ildc 0\niadd", "ildc 2\nimul"),
    *(f"{jump} {label}" for jump in ("jz", "jnz", "jmp") for label in "ab"),
]
SEQUENCES = st.lists(st.sampled_from(FRAGMENTS), max_size=8).map("\n".join)


def run_and_capture(source, **options):
    try:
        result = lowerlab.run(source, "ssm", stdin="3 0 " * 200, max_steps=300, **options)
    except lowerlab.LowerlabError as error:
        return error.stdout, error.line, error.message
    return result.stdout, result.value, ""


@pytest.mark.seeded
@given(st.integers(0, 6), SEQUENCES, SEQUENCES, SEQUENCES)
@settings(max_examples=300)
def test_output_result_and_fault_are_preserved(stack_depth, first, second, third):
    source = (
        "ildc 1 ildc 5 store\n"
        + "ildc -1 load\n" * stack_depth
        + f"{first}\na: {second}\nb: {third}"
    )
    expected = run_and_capture(source)
    if "limit" not in expected[-1]:
        assert run_and_capture(source, opt=1) == expected
