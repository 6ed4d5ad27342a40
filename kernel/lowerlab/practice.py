"""Self-checking exercises for lectures.

>>> from lowerlab.practice import self_check
>>> with self_check() as expect:
...     expect("`3 * 3`", 3 * 3, 9)
Right.

A check prints its verdict instead of raising, so a lecture runs to its end even if no exercise has
been done.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lowerlab_vm.support.diagnostics import LowerlabError

__all__ = ["self_check"]


def _assert_equal(description: str, actual: object, expected: object) -> None:
    if actual != expected:
        raise AssertionError(f"{description} is {actual!r}, and should be {expected!r}.")


@contextmanager
def self_check() -> Iterator[Callable[[str, object, object], None]]:
    """Provide `expect(description, actual, expected)` to a `with` block, and print a verdict.

    The block ends at its first failure: an `expect` whose values differ, a failed `assert`, or any
    other exception. The failure is printed, and does not propagate.
    """
    try:
        yield _assert_equal
    except (AssertionError, LowerlabError) as failure:
        print("Not yet:", str(failure) or "an `assert` failed.")
    except NameError as error:
        print("Not yet:", f"`{error.name}` is not defined." if error.name else error)
    except Exception as error:
        print(f"Not yet: {type(error).__name__}: {error}")
    else:
        print("Right.")
