"""Basic blocks, for any instruction set.

A basic block is a run of instructions that is entered only at the top and left only at the bottom.
A block starts at each leader: the first instruction, every jump target, and the instruction after
every jump.
"""

from collections.abc import Sequence
from typing import NamedTuple


class Control(NamedTuple):
    """Where control goes after one instruction."""

    target: int | None = None  # the index of the jump target
    falls_through: bool = True
    jumps_if: bool | None = None  # for a conditional jump, the truth value for which it is taken


class Edge(NamedTuple):
    target: int | None  # a block's index, or None for leaving the function
    condition: bool | None = None


class Block(NamedTuple):
    """The instructions `code[start:stop]`, and the edges out of them."""

    start: int
    stop: int
    edges: tuple[Edge, ...]


def find_basic_blocks(controls: Sequence[Control]) -> list[Block]:
    """Return the basic blocks of the code whose instructions have the control flow `controls`."""
    leaders = {0}
    for index, control in enumerate(controls):
        if control.target is not None:
            leaders.add(control.target)
        if control.target is not None or not control.falls_through:
            leaders.add(index + 1)
    starts = sorted(leaders - {len(controls)})
    block_at = {start: block_index for block_index, start in enumerate(starts)}

    def find_edges(stop: int) -> tuple[Edge, ...]:
        target, falls_through, jumps_if = controls[stop - 1]
        if target is None:
            return (Edge(block_at.get(stop) if falls_through else None),)
        jump = Edge(block_at.get(target), jumps_if)
        return (Edge(block_at.get(stop), not jumps_if), jump) if falls_through else (jump,)

    stops = [*starts[1:], len(controls)]
    return [
        Block(start, stop, find_edges(stop)) for start, stop in zip(starts, stops, strict=False)
    ]
