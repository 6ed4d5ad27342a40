"""The input and output of the structurer. A *site* maps a line back to the machine's code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Line[Site](NamedTuple):
    """A Python statement that implements some of a block's instructions."""

    text: str
    site: Site
    executed_count: int  # how many of the block's instructions count as executed at this line
    flushes_count: bool = False  # the code that runs next needs `fuel` to be exact
    checks_limit: bool = False  # the line must not run if the step limit has been exceeded


class ForLoop[Site](NamedTuple):
    """The head of a `for` statement. The exit to `exit_block` costs `size` instructions."""

    head: Line[Site]
    size: int
    exit_block: int


@dataclass(frozen=True)
class Node[Site]:
    """A block of `size` instructions. With a `test` it has two targets, the first for true.

    With a `for_loop`, the block is a loop's only header, and starts the body of that `for`
    statement.
    """

    site: Site
    size: int
    lines: Sequence[Line[Site]]
    targets: tuple[int, ...] = ()
    test: Line[Site] | None = None
    for_loop: ForLoop[Site] | None = None


class OutputLine[Site](NamedTuple):
    """A line of the output. `pending_steps` are executed, but not yet subtracted from `fuel`."""

    depth: int
    text: str
    site: Site
    pending_steps: int
