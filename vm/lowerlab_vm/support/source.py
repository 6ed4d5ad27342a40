"""Source text, and spans that point into it.

Every tree node and every instruction keeps the span that it came from. A span refers to its source,
so a fault in a function from an earlier compilation unit can still quote that unit's text.
"""

import re
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    r"""A program's text, with `\n` line ends. `first_line` is the number of its first line."""

    text: str
    name: str = "<source>"
    first_line: int = 1

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def line_starts(self) -> list[int]:
        return [0, *(match.end() for match in re.finditer("\n", self.text))]

    def make_span(self, start: int, end: int) -> Span:
        """Return the span of `text[start:end]`."""
        return Span(self, start, end)

    def get_span(self, node: Any) -> Span:
        """Return the span of `node`, a lark tree or token that was parsed from this text.

        A tree that matched no token has no position, and gets the span at the end of the text.
        """
        position = getattr(node, "meta", node)
        if getattr(position, "empty", False) or position.start_pos is None:
            return self.get_end_span()
        return Span(self, position.start_pos, position.end_pos)

    def get_end_span(self) -> Span:
        """Return the empty span just after the last character that is not whitespace."""
        offset = len(self.text.rstrip())
        return Span(self, offset, offset)

    def __repr__(self) -> str:
        return f"<source {self.name}>"


class Span(NamedTuple):
    """The characters `source.text[start:end]`."""

    source: Source
    start: int
    end: int
    # For inlined code: each inlined function, innermost first, with the span of its call.
    inlined: tuple[tuple[str, Span], ...] = ()
    debug: Any = None  # the compiler's `DebugInfo`, in a compilation for the stepper

    @property
    def row(self) -> int:
        """The index into `source.lines` of the line where the span starts."""
        return bisect_right(self.source.line_starts, self.start) - 1

    @property
    def line(self) -> int:
        return self.row + self.source.first_line

    @property
    def column(self) -> int:
        return self.start - self.source.line_starts[self.row] + 1

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def extend_to(self, last: Span) -> Span:
        """Return the span from the start of this span to the end of `last`."""
        return Span(self.source, self.start, last.end)

    def __repr__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"
