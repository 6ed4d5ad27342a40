"""The order in which the solver visits nodes. Any order gives the same solution; this one is fast.

Nodes are visited in listing order. A requeued node is visited again just after its last
predecessor. So a loop's header waits for the whole body, and a loop converges before the code after
it is visited.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from lowerlab_vm.graphs.traversal import Graph


class Worklist:
    """Initially holds every node. `joins` are the nodes with more than one incoming edge."""

    def __init__(self, edges: Graph, starts: Sequence[int], order: Sequence[int]) -> None:
        self._order, self._is_queued = order, [True] * len(edges)
        self._requeued: list[tuple[int, int]] = []
        self._priority = dict.fromkeys(starts, 0)
        self.joins: set[int] = set()
        for index, node in enumerate(order):
            for neighbour in edges[node]:
                if neighbour in self._priority:
                    self.joins.add(neighbour)
                self._priority[neighbour] = index

    def add(self, node: int) -> None:
        """Requeue `node`, unless it is already queued."""
        if not self._is_queued[node]:
            self._is_queued[node] = True
            heappush(self._requeued, (self._priority[node], node))

    def __iter__(self) -> Iterator[int]:
        for index, node in enumerate(self._order):
            self._is_queued[node] = False
            yield node
            while self._requeued and self._requeued[0][0] <= index:
                self._is_queued[node := heappop(self._requeued)[1]] = False
                yield node
