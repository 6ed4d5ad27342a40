"""The LL(1) table: which production to expand a nonterminal by, given the next token.

A → α is chosen for the tokens in FIRST(α). If α is nullable, also for those in FOLLOW(A).
"""

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.table import Action, Row, Table


def build_ll1_table(grammar: Grammar) -> Table:
    """Return the LL(1) table of `grammar`, including any conflicts."""
    action: dict[Row, dict[str, list[Action]]] = {name: {} for name in grammar.nonterminals}
    for production in grammar.productions:
        tokens = grammar.first_of(production.body)
        if EPSILON in tokens:
            tokens = (tokens - {EPSILON}) | grammar.follow[production.head]
        for token in grammar.sort_terminals(tokens):
            cell = action[production.head].setdefault(token, [])
            cell.append(Action("expand", production.number))
    return Table(grammar, "ll1", action)
