"""The automata of LR(0) and LR(1) items, which recognize viable prefixes.

An item, A → α · β, says that α is on top of the stack and β may come next. An LR(1) item also has
lookaheads: the tokens that may follow β. A state is the set of items valid for a viable prefix, so
this is the subset construction: `compute_closure` follows the ε-edges, and advancing the dot is the
move.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from lowerlab_compiler.formal.common import EPSILON, StateWorklist
from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.productions import END, Production, make_primed_name
from lowerlab_compiler.formal.grammar.sets import Sets, propagate_inclusions


class Item(NamedTuple):
    production: Production
    dot: int

    @property
    def next(self) -> str | None:
        body = self.production.body
        return body[self.dot] if self.dot < len(body) else None

    @property
    def suffix(self) -> tuple[str, ...]:
        """The symbols after the next symbol."""
        return self.production.body[self.dot + 1 :]

    @property
    def is_kernel(self) -> bool:
        return self.dot > 0 or self.production.number == 0

    def advance_dot(self) -> Item:
        """Return this item with its dot after the next symbol."""
        return Item(self.production, self.dot + 1)

    def __repr__(self) -> str:
        head, body = self.production.head, self.production.body
        return " ".join([head, "→", *body[: self.dot], "·", *body[self.dot :]])


Items = dict[Item, frozenset[str]]  # each item's lookaheads, which are empty in LR(0)


@dataclass(frozen=True)
class State:
    """An item set. `goto` has the successor state for each terminal and nonterminal."""

    items: Items
    goto: dict[str, int]


def build_lr0_states(grammar: Grammar) -> list[State]:
    """Return the canonical collection of LR(0) item sets of `grammar`."""
    return _build_states(
        {_make_start_item(grammar): frozenset()}, lambda kernel: compute_closure(kernel, grammar)
    )


def build_lr1_states(grammar: Grammar) -> list[State]:
    """Return Knuth's canonical LR(1) item sets. Sets that differ in lookaheads are distinct."""
    first_after = cache(lambda item: grammar.first_of(item.suffix))

    def compute_lr1_closure(kernel: Items) -> Items:
        """Return the closure of `kernel`: from [A → α · B β, a], B's items get FIRST(β a)."""
        items = compute_closure(kernel, grammar)
        tokens: Sets = {item.production.head: set() for item in items if not item.is_kernel}
        flows_to = defaultdict(list)
        for item in items:
            if (symbol := item.next) in tokens:
                tokens[symbol] |= first_after(item) - {EPSILON}
                if EPSILON in first_after(item) and item.is_kernel:
                    tokens[symbol] |= kernel[item]
                elif EPSILON in first_after(item):
                    flows_to[item.production.head].append(symbol)
        propagate_inclusions(tokens, flows_to)
        shared = {name: frozenset(lookaheads) for name, lookaheads in tokens.items()}
        return {item: kernel.get(item) or shared[item.production.head] for item in items}

    return _build_states({_make_start_item(grammar): frozenset([END])}, compute_lr1_closure)


def compute_closure(kernel: Items, grammar: Grammar) -> Items:
    """Return the closure of `kernel`: for each A → α · B β, add every B → · γ."""
    items, expanded = list(kernel), set()
    for item in items:  # `items` grows during the loop
        if (symbol := item.next) in grammar.productions_by_head and symbol not in expanded:
            expanded.add(symbol)
            items += [Item(production, 0) for production in grammar.productions_by_head[symbol]]
    return dict.fromkeys(items, frozenset())


def _make_start_item(grammar: Grammar) -> Item:
    """Return S' → · S. The parser accepts when it would reduce by this augmenting production."""
    head = make_primed_name(grammar.start, [*grammar.nonterminals, *grammar.terminals])
    return Item(Production(0, head, (grammar.start,)), 0)


def _build_states(start: Items, close_kernel: Callable[[Items], Items]) -> list[State]:
    """Return the item sets reachable from `start`. Each is identified by its kernel items."""
    worklist, kernels, states = StateWorklist(frozenset(start.items())), [start], []
    for kernel in kernels:  # `kernels` grows during the loop
        items = close_kernel(kernel)
        worklist.charge_size(len(items))
        successors: dict[str, Items] = defaultdict(dict)
        for item, lookaheads in items.items():
            if (symbol := item.next) is not None:
                successors[symbol][item.advance_dot()] = lookaheads
        goto = {}
        for symbol, successor in successors.items():
            goto[symbol] = worklist.intern_state(frozenset(successor.items()))
            if goto[symbol] == len(kernels):
                kernels.append(successor)
        states.append(State(items, goto))
    return states
