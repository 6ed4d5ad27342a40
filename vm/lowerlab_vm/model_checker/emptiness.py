"""The emptiness check: is there a cycle on which no obligation is postponed at every edge?

A cycle lies within one strongly connected component, and a component has a cycle through all of its
edges. So it is enough to find a component in which each obligation is met by some edge. The
components come from Tarjan's algorithm, with an explicit stack instead of recursion.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

# For each node, its edges: the target node, and the obligations that the edge postpones. A target
# past the end of the list is a node whose edges are not yet known.
type Graph = Sequence[Sequence[tuple[int, int]]]
_ALL_OBLIGATIONS = -1


def find_accepting_cycle(graph: Graph) -> list[int] | None:
    """Return the nodes of an accepting cycle, with the first repeated at the end, or `None`.

    The cycle starts at the lowest node that is on any accepting cycle.
    """
    accepting = (nodes for nodes in map(set, find_components(graph)) if _is_accepting(graph, nodes))
    nodes = min(accepting, key=min, default=None)
    if nodes is None:
        return None
    cycle, pending = [min(nodes)], _ALL_OBLIGATIONS
    while pending:
        path, postponed = _find_shortest_path(graph, nodes, cycle[-1], _make_progress_test(pending))
        cycle, pending = cycle + path, pending & postponed
    if cycle[-1] != cycle[0]:
        path, _ = _find_shortest_path(graph, nodes, cycle[-1], lambda node, _: node == cycle[0])
        cycle += path
    return cycle


def _make_progress_test(pending: int) -> Callable[[int, int], bool]:
    return lambda _, postponed: bool(pending & ~postponed)


def _is_accepting(graph: Graph, nodes: set[int]) -> bool:
    pending = _ALL_OBLIGATIONS
    for node in nodes:
        for target, postponed in graph[node]:
            if target in nodes:
                pending &= postponed
    return not pending


def find_components(graph: Graph) -> Iterator[list[int]]:
    """Yield the strongly connected components that are reachable from node 0."""
    finished = len(graph) + 1
    low = [0] * len(graph)  # 0 if unvisited, else the lowest 1-based index in `stack` it reaches
    low[0], stack, visits = 1, [0], [(0, 1, iter(graph[0]))]
    while visits:
        node, index, edges = visits[-1]
        for target, _ in edges:
            if target >= len(graph):
                continue
            if not low[target]:
                stack.append(target)
                low[target] = len(stack)
                visits.append((target, len(stack), iter(graph[target])))
                break
            low[node] = min(low[node], low[target])
        else:
            visits.pop()
            if low[node] == index:
                yield (component := stack[index - 1 :])
                del stack[index - 1 :]
                for member in component:
                    low[member] = finished
            else:
                parent = visits[-1][0]
                low[parent] = min(low[parent], low[node])


def _find_shortest_path(
    graph: Graph, nodes: set[int], start: int, is_goal: Callable[[int, int], bool]
) -> tuple[list[int], int]:
    """Return the shortest path from `start` within `nodes` whose last edge satisfies `is_goal`, and
    the obligations which that edge postpones."""
    parents, queue = {start: start}, deque([start])
    while True:
        node = queue.popleft()
        for target, postponed in graph[node]:
            if target in nodes and is_goal(target, postponed):
                path = [target]
                while node != start:
                    path.append(node)
                    node = parents[node]
                return path[::-1], postponed
            if target in nodes and target not in parents:
                parents[target] = node
                queue.append(target)
