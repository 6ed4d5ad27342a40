"""A context-free grammar, and the properties that need no parse table."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

from lowerlab_compiler.formal.grammar import sets
from lowerlab_compiler.formal.grammar.productions import END, Production, Tree, make_tree_node
from lowerlab_vm.graphs.traversal import compute_postorder, reverse_graph

_MAX_EXAMPLE_SIZE = 500  # nodes; a shortest sentence can be exponentially long


class Precedence(NamedTuple):
    """A higher level binds tighter. `grouping` is left, right, nonassoc, or precedence for none."""

    level: int
    grouping: str


class ShortestDerivation(NamedTuple):
    """A symbol's shortest sentence: its `length`, and its `tree`, which has `size` nodes."""

    length: int
    size: int
    tree: Tree


@dataclass(frozen=True, eq=False, repr=False)
class Grammar:
    """`aliases` maps other spellings of a terminal to its name. `notes` has the parser's
    warnings. If `is_expanded`, the productions stand for a source in EBNF. A body may have `$`, the
    end of the input, which is not among the `terminals`."""

    productions: tuple[Production, ...]
    start: str
    precedence: Mapping[str, Precedence] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    is_expanded: bool = False

    @cached_property
    def productions_by_head(self) -> dict[str, list[Production]]:
        table: dict[str, list[Production]] = {self.start: []}
        for production in self.productions:
            table.setdefault(production.head, []).append(production)
        return table

    @property
    def nonterminals(self) -> list[str]:
        return list(self.productions_by_head)

    @cached_property
    def terminals(self) -> list[str]:
        used = dict.fromkeys(
            symbol for production in self.productions for symbol in production.body
        )
        return [
            symbol for symbol in used if symbol not in self.productions_by_head and symbol != END
        ]

    def sort_terminals(self, terminals: Iterable[str]) -> list[str]:
        """Return `terminals` in order of first occurrence in the grammar, then `$` and ε."""
        return sorted(
            terminals,
            key=lambda terminal: self._terminal_indices.get(terminal, len(self._terminal_indices)),
        )

    @cached_property
    def _terminal_indices(self) -> dict[str, int]:
        return {terminal: index for index, terminal in enumerate([*self.terminals, END])}

    @cached_property
    def nullable(self) -> set[str]:
        return sets.compute_nullable(self.productions)

    @cached_property
    def first(self) -> sets.Sets:
        return {self.start: set()} | sets.compute_first_sets(self.productions, self.nullable)

    @cached_property
    def follow(self) -> sets.Sets:
        return sets.compute_follow_sets(self.productions, self.start, self.first)

    def first_of(self, symbols: Iterable[str]) -> set[str]:
        """Return FIRST of the string `symbols`."""
        return sets.compute_sequence_first(symbols, self.first)

    @cached_property
    def shortest_derivations(self) -> dict[str, ShortestDerivation]:
        """The shortest derivation of each productive symbol. This is Dijkstra's algorithm with
        productions as edges: a production is enqueued once every symbol of its body is finalized.
        """
        derivations = {
            terminal: ShortestDerivation(1, 1, Tree(terminal))
            for terminal in [*self.terminals, END]
        }
        unresolved = {
            production: set(production.body).difference(derivations)
            for production in self.productions
        }
        uses, queue = defaultdict(list), list[tuple[int, int, int, Production]]()

        def enqueue_if_ready(production: Production) -> None:
            if not unresolved[production]:
                parts = [derivations[symbol] for symbol in production.body]
                length, size = sum(p.length for p in parts), 1 + sum(p.size for p in parts)
                heappush(queue, (length, size, production.number, production))

        for production in self.productions:
            enqueue_if_ready(production)
            for symbol in unresolved[production]:
                uses[symbol].append(production)
        while queue:
            length, size, _, best = heappop(queue)
            if best.head not in derivations:
                tree = make_tree_node(best, [derivations[symbol].tree for symbol in best.body])
                derivations[best.head] = ShortestDerivation(length, size, tree)
                for production in uses[best.head]:
                    unresolved[production].remove(best.head)
                    enqueue_if_ready(production)
        return derivations

    def get_example_tree(self, symbol: str) -> Tree:
        """Return the tree of the shortest sentence of `symbol`, or a leaf if that is too large."""
        _, size, tree = self.shortest_derivations[symbol]
        return tree if size <= _MAX_EXAMPLE_SIZE else Tree(symbol)

    @property
    def unproductive(self) -> list[str]:
        return [name for name in self.nonterminals if name not in self.shortest_derivations]

    @property
    def unreachable(self) -> list[str]:
        used = self.reduced.productions_by_head
        return [
            name
            for name in self.nonterminals
            if name in self.shortest_derivations and name not in used
        ]

    @cached_property
    def reduced(self) -> Grammar:
        """This grammar without unproductive symbols, and then without unreachable symbols. Tables
        are built from the reduced grammar. Productions keep their numbers."""
        useful, reached, worklist = set(), {self.start}, [self.start]
        while worklist:
            for production in self.productions_by_head.get(worklist.pop(), ()):
                if all(symbol in self.shortest_derivations for symbol in production.body):
                    useful.add(production)
                    worklist += set(production.body) - reached
                    reached.update(production.body)
        if len(useful) == len(self.productions):
            return self
        return replace(self, productions=tuple(filter(useful.__contains__, self.productions)))

    @cached_property
    def left_cycles(self) -> list[list[str]]:
        """The groups of mutually left-recursive nonterminals: A ⇒⁺ B α for all A, B in a group."""
        left_corners = {
            name: [
                s
                for production in productions
                for s in sets.get_leading_symbols(production.body, self.nullable)
            ]
            for name, productions in self.productions_by_head.items()
        }
        return find_cycles(left_corners)

    @property
    def left_recursive(self) -> list[str]:
        in_a_cycle = {name for cycle in self.left_cycles for name in cycle}
        return [name for name in self.nonterminals if name in in_a_cycle]


def find_cycles(graph: Mapping[str, list[str]]) -> list[list[str]]:
    """Return the strongly connected components of `graph` that have an edge (Kosaraju)."""
    names = list(graph)
    number = {name: index for index, name in enumerate(names)}
    successors = [[number[target] for target in graph[name] if target in number] for name in names]
    predecessors, components, assigned = reverse_graph(successors), [], set()
    _, *order = reversed(compute_postorder([*successors, range(len(names))], entry=len(names)))
    for root in order:
        component, worklist = [], [root]
        while worklist:
            if (node := worklist.pop()) not in assigned:
                assigned.add(node)
                component.append(node)
                worklist += predecessors[node]
        if len(component) > 1 or (component and root in successors[root]):
            components.append(sorted(component))
    return [[names[node] for node in component] for component in sorted(components)]
