"""Finite automata, and their simulation.

A label is a string: one character, or a class such as `[a-z]`. `accepting` maps each accepting
state to the name of its token, which is "" unless the automaton is a lexer. Where a set of states
accepts several tokens, the first in `accepting` has priority.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.regex.characters import format_label, partition_sets
from lowerlab_compiler.formal.regex.syntax import parse_label
from lowerlab_vm.support.source import Span

State = Hashable
Edge = tuple[State, str, State]


class Alphabet:
    """The labels, partitioned into disjoint `symbols`."""

    def __init__(self, labels: Iterable[str]) -> None:
        distinct = [label for label in dict.fromkeys(labels) if label != EPSILON]
        pieces = partition_sets([parse_label(label) for label in distinct])
        self.symbols: list[str] = []
        self.symbols_by_label: dict[str, list[str]] = {label: [] for label in distinct}
        self._ranges: list[tuple[int, int, str]] = []
        for piece, label_indices in pieces.items():
            self.symbols.append(symbol := format_label(piece))
            self._ranges += [(start, stop, symbol) for start, stop in piece.ranges]
            for index in label_indices:
                self.symbols_by_label[distinct[index]].append(symbol)
        self._ranges.sort()

    def find_symbol(self, character: str) -> str | None:
        """Return the symbol that contains `character`, if any."""
        index = bisect_right(self._ranges, ord(character), key=lambda entry: entry[0]) - 1
        is_in_range = index >= 0 and ord(character) < self._ranges[index][1]
        return self._ranges[index][2] if is_in_range else None


@dataclass(frozen=True, eq=False, repr=False)
class NFA:
    """`origins` maps a state to the span of the subexpression that it reads next, or of the rule
    that it accepts."""

    start: State
    accepting: Mapping[State, str]
    edges: Sequence[Edge]
    origins: Mapping[State, Span | None] = field(default_factory=dict)

    @cached_property
    def states(self) -> list[State]:
        ends = (state for source, _, target in self.edges for state in (source, target))
        return sort_states(dict.fromkeys([self.start, *ends, *self.accepting]))

    @cached_property
    def columns(self) -> Alphabet:
        return Alphabet(label for _, label, _ in self.edges)

    @property
    def alphabet(self) -> list[str]:
        return self.columns.symbols

    @cached_property
    def edges_from(self) -> dict[State, list[tuple[str, State]]]:
        edges: dict[State, list[tuple[str, State]]] = {state: [] for state in self.states}
        for source, label, target in self.edges:
            edges[source].append((label, target))
        return edges

    def compute_epsilon_closure(self, states: Iterable[State]) -> frozenset[State]:
        """Return the states reachable from `states` by zero or more ε-edges."""
        reached = set(states)
        worklist = list(reached)
        while worklist:
            for label, target in self.edges_from[worklist.pop()]:
                if label == EPSILON and target not in reached:
                    reached.add(target)
                    worklist.append(target)
        return frozenset(reached)

    def compute_moves(self, states: Iterable[State]) -> dict[str, set[State]]:
        """Return, for each symbol, the targets of its edges from `states`."""
        targets, symbols_by_label = defaultdict(set), self.columns.symbols_by_label
        for state in states:
            for label, target in self.edges_from[state]:
                for symbol in symbols_by_label.get(label, ()):
                    targets[symbol].add(target)
        return targets

    def find_accepted_token(self, states: frozenset[State]) -> str | None:
        """Return the first token that any of `states` accepts, or `None`."""
        return next((name for state, name in self.accepting.items() if state in states), None)

    def accepts(self, text: str) -> bool:
        """Return whether the NFA accepts `text`, by simulating all paths at once."""
        states = self.compute_epsilon_closure([self.start])
        for character in text:
            symbol = self.columns.find_symbol(character) or ""
            states = self.compute_epsilon_closure(self.compute_moves(states).get(symbol, ()))
        return self.find_accepted_token(states) is not None


@dataclass(frozen=True, eq=False, repr=False)
class DFA:
    """`transitions[state][symbol]` is the next state. Transitions to the dead state are omitted.
    `members` maps each state to the states that it represents in the automaton it was built from.
    """

    start: State
    accepting: Mapping[State, str]
    transitions: Mapping[State, Mapping[str, State]]
    members: Mapping[State, frozenset[State]] = field(default_factory=dict)

    @property
    def states(self) -> list[State]:
        return list(self.transitions)

    @property
    def edges(self) -> list[Edge]:
        rows = self.transitions.items()
        return [(state, symbol, target) for state, row in rows for symbol, target in row.items()]

    @cached_property
    def columns(self) -> Alphabet:
        return Alphabet(symbol for row in self.transitions.values() for symbol in row)

    @property
    def alphabet(self) -> list[str]:
        return self.columns.symbols

    def trace_states(self, text: str, start: int = 0) -> Iterator[State]:
        """Yield the start state, then the state after each character until there is no
        transition."""
        yield (state := self.start)
        for index in range(start, len(text)):
            symbol = self.columns.find_symbol(text[index]) or ""
            if symbol not in self.transitions[state]:
                return
            yield (state := self.transitions[state][symbol])

    def accepts(self, text: str) -> bool:
        """Return whether the DFA accepts `text`."""
        *before, last = self.trace_states(text)
        return len(before) == len(text) and last in self.accepting


def sort_states(states: Iterable[State]) -> list[State]:
    """Return `states` sorted by the length of their names, then alphabetically."""
    return sorted(states, key=lambda state: (len(name := format_state(state)), name))


def format_state(state: State) -> str:
    """Return the name of `state`, in braces if it is a set of states."""
    if isinstance(state, frozenset):
        return "{" + ",".join(map(format_state, sort_states(state))) + "}"
    return str(state)
