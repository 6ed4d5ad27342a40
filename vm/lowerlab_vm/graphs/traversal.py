"""Depth-first search, and the loops that it finds in any graph.

In reverse postorder every edge leads forward, except the back edges, which close a cycle. The
target of a back edge is a loop's header, and its source is a latch. The loop consists of the header
and every later node that can reach a latch without going through the header.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

type Graph = Sequence[Sequence[int]]  # each node's successors
type SparseGraph = Graph | Mapping[int, Sequence[int]]


def reverse_graph(successors: Graph) -> list[list[int]]:
    """Return the predecessors of each node."""
    predecessors: list[list[int]] = [[] for _ in successors]
    for node, targets in enumerate(successors):
        for target in targets:
            predecessors[target].append(node)
    return predecessors


def compute_postorder(successors: SparseGraph, entry: int = 0) -> list[int]:
    """Return the nodes reachable from `entry`, in depth-first postorder."""
    order, visited = [], {entry}
    path = [(entry, iter(successors[entry]))] if successors else []
    while path:
        for target in path[-1][1]:
            if target not in visited:
                visited.add(target)
                path.append((target, iter(successors[target])))
                break
        else:
            order.append(path.pop()[0])
    return order


class Loop(NamedTuple):
    header: int
    latches: list[int]
    body: frozenset[int]  # including the header


class DepthFirstSearch:
    """The part of a graph that its entry reaches, in reverse postorder."""

    def __init__(self, successors: SparseGraph, entry: int = 0) -> None:
        self.entry, self.order = entry, compute_postorder(successors, entry)[::-1]
        self.position = {node: index for index, node in enumerate(self.order)}
        self.predecessors: dict[int, list[int]] = {node: [] for node in self.order}
        for node in self.order:
            for target in successors[node]:
                self.predecessors[target].append(node)

    def is_back_edge(self, source: int, target: int) -> bool:
        """Return whether the edge from `source` to `target` goes backward in reverse postorder."""
        return source in self.position and self.position[target] <= self.position[source]

    def find_latches(self, header: int) -> list[int]:
        """Return the sources of the back edges to `header`."""
        return sorted(node for node in self.predecessors[header] if self.is_back_edge(node, header))

    def find_loop(self, header: int, latches: list[int]) -> Loop:
        """Return the loop that the back edges from `latches` to `header` close."""
        body, pending = {header}, list(latches)
        while pending:
            if (node := pending.pop()) not in body and self.position[node] > self.position[header]:
                body.add(node)
                pending += self.predecessors[node]
        return Loop(header, latches, frozenset(body))
