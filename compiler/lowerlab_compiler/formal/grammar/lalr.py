"""LALR lookaheads: the result of merging LR(1) states with equal cores, without building them.

SLR uses the tokens that may follow B anywhere. LALR uses those that may follow a B that *starts in
state p*:

    if A → α · B β is in p, then Follow(p, B) includes FIRST(β)
    and if β is nullable, Follow(o, A) too, for each state o from which α leads to p

An item's lookaheads are then the union of Follow(o, A), over the states o where the item may start.
This is DeRemer and Pennello's method, with FIRST in place of their `reads` relation.
"""

from collections import defaultdict
from functools import cache

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.items import Item, State
from lowerlab_compiler.formal.grammar.productions import END
from lowerlab_compiler.formal.grammar.sets import propagate_inclusions

NonterminalTransition = tuple[int, str]  # a state, and a nonterminal that starts there


def add_lalr_lookaheads(states: list[State], grammar: Grammar) -> list[State]:
    """Return the LR(0) `states` with the LALR lookaheads of each item."""
    first_after = cache(lambda production, dot: grammar.first_of(production.body[dot + 1 :]))
    follow: dict[NonterminalTransition, set[str]] = defaultdict(set)
    flows_to: dict[NonterminalTransition, list[NonterminalTransition]] = defaultdict(list)
    starts: dict[tuple[int, Item], list[NonterminalTransition]] = defaultdict(list)
    for origin, state in enumerate(states):
        for production in (item.production for item in state.items if item.dot == 0):
            start, current = (origin, production.head), origin
            follow[start].update([END] if production.number == 0 else [])
            for dot, symbol in enumerate(production.body):
                if symbol in grammar.productions_by_head:
                    suffix_first = first_after(production, dot)
                    follow[current, symbol] |= suffix_first - {EPSILON}
                    if EPSILON in suffix_first:
                        flows_to[start].append((current, symbol))
                current = states[current].goto[symbol]
                starts[current, Item(production, dot + 1)].append(start)
    propagate_inclusions(follow, flows_to)
    shared = {start: frozenset(tokens) for start, tokens in follow.items()}

    def compute_lookaheads(number: int, item: Item) -> frozenset[str]:
        if item.dot == 0:
            return shared[number, item.production.head]
        return frozenset().union(*{shared[start] for start in starts[number, item]})

    return [
        State({item: compute_lookaheads(number, item) for item in state.items}, state.goto)
        for number, state in enumerate(states)
    ]
