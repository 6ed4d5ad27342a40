"""The run-time library's functions for numbers, strings and lists. `slow` has longer tests."""

import pytest

import lowerlab
import operations

on_word_targets = pytest.mark.parametrize("to", ["ssm", "llvm"])


@pytest.mark.parametrize("family", operations.FAMILIES)
def test_random_operands(family):
    operations.check_family(family, rounds=8, max_faults=0, to="llvm", opt=0, stress=True)


@pytest.mark.parametrize("family", ["numbers", "strings"])
def test_code_paths_for_unbounded_words(family):
    operations.check_family(family, rounds=2, max_faults=9, to="ssm")


@pytest.mark.parametrize(
    ("source", "limit"),
    [
        ("x = 1 << 10 ** 30", "digits"),
        ("x = f'{1:999999999999}'", "length"),
        ("s = 'a' * 99\nx = s.replace('', s)", "length"),
        ("s = 'a' * 99\nx = s.join(s)", "length"),
        ("x = ('ß' * 600).upper()", "length"),
        ("a = [0] * 600\na[:0] = a", "length"),
        ("a = [0] * 1000\na.insert(0, 0)", "length"),
        ("x = sorted(range(10 ** 30))", "length"),
    ],
)
@on_word_targets
def test_a_limit_is_named(source, limit, to):
    with pytest.raises(lowerlab.LowerlabError) as exc_info:
        lowerlab.run(source, to=to, limits={"length": 1000})
    assert f"--limit {limit}=N" in str(exc_info.value)


def test_long_calculations_leave_no_garbage():
    source = "print(pow(3, 2 ** 1279 - 2, 2 ** 1279 - 1), sum([2 ** 9000] * 9000) >> 9000)"
    assert lowerlab.run(source, to="llvm", limits={"memory": 2}).stdout == "1 9000\n"


def test_only_the_required_part_of_a_runtime_function_is_linked():
    listing = lowerlab.compile("a = [1][:]\nprint(f'{a.index(1):3}')", to="ssm").listing()
    assert "lib_sequence_index" in listing
    assert not any(
        f"lib_{name}" in listing for name in ("find_substring", "slice_range", "put_float")
    )


def test_a_search_takes_linear_time():
    source = "print(('ab' * 2000).find('ab' * 200 + 'ba' + 'ab' * 200))"
    assert lowerlab.run(source, to="ssm", max_steps=2_000_000).stdout == "-1\n"
