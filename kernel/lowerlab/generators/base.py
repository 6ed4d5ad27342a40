"""The base class of program generators: random choices and fresh names.

The first option of every choice is the simplest, because Hypothesis shrinks toward it.
"""

from collections.abc import Callable, Iterable, Sequence

from hypothesis import strategies as st


class ProgramGenerator:
    """Makes choices with Hypothesis's `draw`. With `faults`, a program may fault at run time."""

    def __init__(self, draw: st.DrawFn, faults: bool) -> None:
        self._draw, self._name_count = draw, 0
        # Only a third of the programs may fault, so that most run to completion.
        self._allows_faults = faults and self.draw_one_in(3)

    def draw_integer(self, low: int, high: int) -> int:
        """Return an integer from `low` to `high` inclusive."""
        return self._draw(st.integers(low, high))

    def draw_element[Option](self, options: Sequence[Option]) -> Option:
        """Return an element of `options`."""
        return options[self.draw_integer(0, len(options) - 1)]

    def draw_alternative[Option](self, *options: tuple[object, Callable[[], Option]]) -> Option:
        """Choose one of the (condition, generator) `options` whose condition is true, and call
        it."""
        return self.draw_element([generate for enabled, generate in options if enabled])()

    def draw_one_in(self, n: int) -> bool:
        """Return true with a probability of about 1/`n`."""
        return self.draw_integer(1, n) == n

    def draw_fault(self) -> bool:
        """Return whether to generate a construct that may fault."""
        return self._allows_faults and self.draw_one_in(6)

    def create_name(self, prefix: str) -> str:
        """Return a fresh name that starts with `prefix`."""
        self._name_count += 1
        return f"{prefix}{self._name_count}"


def format_block(opening: str, lines: Iterable[str], closing: str = "") -> list[str]:
    """Return `lines` indented in braces, between `opening` and `closing`."""
    return [f"{opening} {{".lstrip(), *[f"  {line}" for line in lines], f"}} {closing}".rstrip()]
