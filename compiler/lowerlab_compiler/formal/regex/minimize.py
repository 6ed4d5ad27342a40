"""Moore's algorithm: the smallest DFA for the same language.

Partition the states into groups by the token that they accept. In each round, split a group
wherever some symbol takes its states to different groups. After round k, two states share a group
if and only if no string of at most k characters distinguishes them. When no group splits, each
group is a state of the minimal DFA.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator

from lowerlab_compiler.formal.regex.automata import DFA, State

Partition = dict[State, int]  # the number of each state's group


def minimize_dfa(dfa: DFA) -> DFA:
    """Return the minimal DFA equivalent to `dfa`. A group is named after its first state."""
    dfa = remove_useless_states(dfa)
    *_, partition = refine_partition(dfa)
    members = {group[0]: frozenset(group) for group in list_groups(partition)}
    name = {state: first for first, group in members.items() for state in group}
    transitions = {
        first: {symbol: name[target] for symbol, target in dfa.transitions[first].items()}
        for first in members
    }
    accepting = {state: token for state, token in dfa.accepting.items() if state in members}
    return DFA(name[dfa.start], accepting, transitions, members)


def refine_partition(dfa: DFA) -> Iterator[Partition]:
    """Yield the initial partition of `dfa`, and the partition after each round that splits a group.
    The same dict is yielded each time, updated in place.

    A state can leave its group only if one of its successors has just changed group. Revisiting
    only such states keeps a long chain of states from taking quadratic time.
    """
    tokens = {name: number for number, name in enumerate(dict.fromkeys(dfa.accepting.values()), 1)}
    partition = {s: tokens[dfa.accepting[s]] if s in dfa.accepting else 0 for s in dfa.states}
    sizes, predecessors = Counter(partition.values()), _compute_predecessors(dfa)
    worklist = set(dfa.states)
    while worklist:
        yield partition
        parts: dict[int, dict[Hashable, list[State]]] = defaultdict(lambda: defaultdict(list))
        for state in worklist:
            row = frozenset((a, partition[target]) for a, target in dfa.transitions[state].items())
            parts[partition[state]][row].append(state)
        moved = []
        for group, states_by_row in parts.items():
            split_parts = sorted(states_by_row.values(), key=len)
            if sum(map(len, split_parts)) == sizes[group]:
                split_parts.pop()  # the largest part keeps the group's number
            for part in split_parts:
                number = len(sizes) + 1
                sizes.update({group: -len(part), number: len(part)})
                partition.update(dict.fromkeys(part, number))
                moved += part
        worklist = {source for state in moved for source in predecessors[state]}
        if moved and not worklist:
            yield partition


def list_groups(partition: Partition) -> list[list[State]]:
    """Return the states of each group of `partition`."""
    groups = defaultdict(list)
    for state, group in partition.items():
        groups[group].append(state)
    return list(groups.values())


def remove_useless_states(dfa: DFA) -> DFA:
    """Return `dfa` without the states on no path from the start to an accepting state."""
    targets = {state: list(row.values()) for state, row in dfa.transitions.items()}
    reachable = _find_reachable([dfa.start], targets)
    useful = reachable & _find_reachable(list(dfa.accepting), _compute_predecessors(dfa))
    transitions = {
        state: {symbol: target for symbol, target in row.items() if target in useful}
        for state, row in dfa.transitions.items()
        if state in useful or state == dfa.start
    }
    accepting = {state: token for state, token in dfa.accepting.items() if state in useful}
    return DFA(dfa.start, accepting, transitions)


def _compute_predecessors(dfa: DFA) -> dict[State, list[State]]:
    predecessors: dict[State, list[State]] = {state: [] for state in dfa.states}
    for source, _, target in dfa.edges:
        predecessors[target].append(source)
    return predecessors


def _find_reachable(worklist: list[State], neighbours: dict[State, list[State]]) -> set[State]:
    reached = set(worklist)
    while worklist:
        new = set(neighbours[worklist.pop()]) - reached
        reached |= new
        worklist += new
    return reached
