"""The worklist solver for dataflow analyses.

Node 0 is the graph's entry. The solver takes a node off the worklist, applies the transfer function
to the node's fact, and merges the result into each neighbour. A neighbour whose fact changes goes
back on the worklist.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import and_
from typing import Literal

from lowerlab_vm.graphs.bitsets import UNIVERSE
from lowerlab_vm.graphs.traversal import Graph, reverse_graph
from lowerlab_vm.graphs.worklist import Worklist


@dataclass(frozen=True)
class Analysis[Fact]:
    """A dataflow problem: a direction, a semilattice of facts, and transfer functions."""

    direction: Literal["forward", "backward"]
    boundary: Fact  # at the entry, or for a backward analysis, at the exits
    initial: Fact  # at every other node: the identity of `merge`
    merge: Callable[[Fact, Fact], Fact]
    transfer: Callable[[int, Fact], Fact]  # takes a node and its incoming fact
    edge_transfer: Callable[[int, int, Fact], Fact] | None = None  # takes an edge's ends and a fact


@dataclass(frozen=True)
class Solution[Fact]:
    """The facts on entry to and on exit from each node, whatever the analysis's direction."""

    before: list[Fact]
    after: list[Fact]


def solve[Fact](
    analysis: Analysis[Fact], successors: Graph, exits: Sequence[int] | None = None
) -> Solution[Fact]:
    """Return the fixed point of `analysis` on the graph `successors`.

    `exits` are the nodes that can leave the graph: by default, the nodes with no successors.
    """
    nodes = range(len(successors))
    if analysis.direction == "forward":
        return Solution(*_compute_fixed_point(analysis, successors, nodes[:1], nodes))
    exits = [node for node in nodes if not successors[node]] if exits is None else exits
    after, before = _compute_fixed_point(analysis, reverse_graph(successors), exits, nodes[::-1])
    return Solution(before, after)


def _compute_fixed_point[Fact](
    analysis: Analysis[Fact], edges: Graph, starts: Sequence[int], order: Sequence[int]
) -> tuple[list[Fact], list[Fact]]:
    fact_in, fact_out = [analysis.initial] * len(edges), [analysis.initial] * len(edges)
    for node in starts:
        fact_in[node] = analysis.boundary
    worklist = Worklist(edges, starts, order)
    for node in worklist:
        fact_out[node] = fact = analysis.transfer(node, fact_in[node])
        for neighbour in edges[node]:
            edge_fact = (
                analysis.edge_transfer(node, neighbour, fact) if analysis.edge_transfer else fact
            )
            previous = fact_in[neighbour] if neighbour in worklist.joins else analysis.initial
            if (merged := analysis.merge(previous, edge_fact)) != fact_in[neighbour]:
                fact_in[neighbour] = merged
                worklist.add(neighbour)
    return fact_in, fact_out


def solve_must_analysis(
    gen: Sequence[int], kill: Sequence[int], successors: Graph
) -> Solution[int]:
    """Solve a forward *must* analysis on bitsets: out = gen ∪ (in − kill), and merge is ∩."""
    analysis = Analysis("forward", 0, UNIVERSE, and_, lambda n, facts: gen[n] | facts & ~kill[n])
    return solve(analysis, successors)
