"""Nullable, FIRST and FOLLOW.

Each is the least solution of constraints of the form "set X includes set Y". The constraints form a
graph, and a worklist algorithm propagates members along its edges until it reaches a fixed point.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Mapping, Sequence

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.grammar.productions import END, Production

Sets = dict[str, set[str]]


def propagate_inclusions[Key: Hashable](
    sets: dict[Key, set[str]], flows_to: Mapping[Key, Iterable[Key]]
) -> None:
    """Grow `sets` in place until `sets[y]` includes `sets[x]` for each `y` in `flows_to[x]`."""
    worklist, queued = deque(sets), set(sets)
    while worklist:
        queued.remove(source := worklist.popleft())
        for target in flows_to.get(source, ()):
            if not sets[source] <= sets[target]:
                sets[target] |= sets[source]
                if target not in queued:
                    queued.add(target)
                    worklist.append(target)


def compute_nullable(productions: Sequence[Production]) -> set[str]:
    """Return the nullable nonterminals: A is nullable if A → X₁ … Xₙ (n ≥ 0) and every Xᵢ is."""
    uses = defaultdict(list)
    for production in productions:
        for symbol in production.body:
            uses[symbol].append(production)
    nullable, worklist = set[str](), list(productions)
    while worklist:
        production = worklist.pop()
        if production.head not in nullable and nullable.issuperset(production.body):
            nullable.add(production.head)
            worklist += uses[production.head]
    return nullable


def compute_first_sets(productions: Sequence[Production], nullable: set[str]) -> Sets:
    """Return FIRST of each nonterminal. If A → α X β and α is nullable, FIRST(A) includes FIRST(X).
    FIRST of a terminal is that terminal."""
    sets: Sets = {production.head: set() for production in productions}
    flows_to = defaultdict(list)
    for production in productions:
        for symbol in get_leading_symbols(production.body, nullable):
            if symbol in sets:
                flows_to[symbol].append(production.head)
            else:
                sets[production.head].add(symbol)
    propagate_inclusions(sets, flows_to)
    return {
        name: members | {EPSILON} if name in nullable else members for name, members in sets.items()
    }


def get_leading_symbols(symbols: Sequence[str], nullable: set[str]) -> Sequence[str]:
    """Return the `symbols` that are preceded only by `nullable` symbols."""
    non_nullable_indices = (index for index, symbol in enumerate(symbols) if symbol not in nullable)
    return symbols[: next(non_nullable_indices, len(symbols)) + 1]


def compute_sequence_first(symbols: Iterable[str], first: Sets) -> set[str]:
    """Return FIRST of the string `symbols`, which has ε if all of them are nullable."""
    terminals: set[str] = set()
    for symbol in symbols:
        terminals |= first.get(symbol, {symbol})
        if EPSILON not in terminals:
            return terminals
        terminals.remove(EPSILON)
    return terminals | {EPSILON}


def compute_follow_sets(productions: Sequence[Production], start: str, first: Sets) -> Sets:
    """Return FOLLOW of each nonterminal. If A → α B β, FOLLOW(B) includes FIRST(β), and also
    FOLLOW(A) if β is nullable."""
    sets: Sets = {name: {END} if name == start else set() for name in first}
    flows_to = defaultdict(list)
    for production in productions:
        for index, symbol in enumerate(production.body):
            if symbol in sets:
                suffix_first = compute_sequence_first(production.body[index + 1 :], first)
                sets[symbol] |= suffix_first - {EPSILON}
                if EPSILON in suffix_first:
                    flows_to[production.head].append(symbol)
    propagate_inclusions(sets, flows_to)
    return sets
