"""The loops of a control-flow graph, in a form that Python can express.

A loop with one entry is a `while`. A loop with several entries is irreducible, and becomes a
dispatch loop: every join point in it is a header, and a variable selects the next header.
"""

from collections import Counter
from dataclasses import dataclass

from lowerlab_vm.graphs.traversal import DepthFirstSearch, SparseGraph

_MAX_LOOP_DEPTH = 16  # CPython nests at most 20 loops and `try`s, so a deeper loop dispatches too


@dataclass(frozen=True, eq=False)
class Loop:
    headers: tuple[int, ...]
    members: frozenset[int]


class LoopForest(DepthFirstSearch):
    """`sources` are each block's predecessors, with `None` for the function's entry edge."""

    def __init__(self, successors: SparseGraph, entry: int) -> None:
        super().__init__(successors, entry)
        self.sources = {
            block: list[int | None](predecessors)
            for block, predecessors in self.predecessors.items()
        }
        self.sources[entry].append(None)
        self.loop_at: dict[int, Loop] = {}  # by header
        depth, dispatched = Counter[int](), set[int]()
        for header in self.order:  # so outer loops come first
            if header not in dispatched and (latches := self.find_latches(header)):
                members = self.find_loop(header, latches).body
                depth.update(members)
                headers = [
                    block for block in members if not members.issuperset(self.sources[block])
                ]
                if len(headers) > 1 or depth[header] >= _MAX_LOOP_DEPTH:
                    headers = [block for block in members if len(self.sources[block]) > 1]
                    dispatched |= members
                self.loop_at |= dict.fromkeys(headers, Loop(tuple(sorted(headers)), members))
