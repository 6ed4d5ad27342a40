"""Earley's algorithm, which parses with any grammar. It shows whether a rejection was caused by the
resolution of a conflict.

Each input position has an item set, and each item has its origin position and the first trees found
for the symbols before its dot.
"""

from collections import defaultdict
from collections.abc import Sequence

from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.items import Item
from lowerlab_compiler.formal.grammar.productions import END, Tree, make_tree_node

_Entry = tuple[Item, int, tuple[Tree, ...]]


def parse_with_earley(grammar: Grammar, tokens: Sequence[str]) -> Tree | None:
    """Return a parse tree of `tokens`, or `None` if `grammar` does not derive them."""
    if not set(tokens) <= set(grammar.terminals):
        return None
    waiting: list[dict[str, list[_Entry]]] = []  # by position and next symbol
    entries: list[_Entry] = [
        (Item(production, 0), 0, ()) for production in grammar.productions_by_head[grammar.start]
    ]
    for position, token in enumerate([*tokens, END]):
        waiting.append(defaultdict(list))
        seen, completed = set(), set()
        for item, origin, children in entries:  # `entries` grows during the loop
            if (item, origin) in seen:
                continue
            seen.add((item, origin))
            if (symbol := item.next) is None:  # complete
                tree = make_tree_node(item.production, children)
                if (tree.symbol, origin, position) == (grammar.start, 0, len(tokens)):
                    return tree
                if (tree.symbol, origin) not in completed:
                    completed.add((tree.symbol, origin))
                    entries += _advance_entries(waiting[origin][tree.symbol], tree)
                continue
            if not waiting[position][symbol]:  # predict
                entries += [
                    (Item(p, 0), position, ()) for p in grammar.productions_by_head.get(symbol, ())
                ]
            waiting[position][symbol].append((item, origin, children))
            if symbol in grammar.nullable:  # `symbol` may already be complete at this position
                entries += _advance_entries(
                    [(item, origin, children)], grammar.shortest_derivations[symbol].tree
                )
        entries = _advance_entries(waiting[position][token], Tree(token))  # scan
    return None


def _advance_entries(entries: list[_Entry], tree: Tree) -> list[_Entry]:
    return [(item.advance_dot(), origin, (*children, tree)) for item, origin, children in entries]
