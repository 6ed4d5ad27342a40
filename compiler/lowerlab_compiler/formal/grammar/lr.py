"""LR tables. Every method shifts along the automaton's edges. They differ in when they reduce:

LR(0)         on any token
SLR           on the tokens in FOLLOW of the production's head
LALR, LR(1)   on the item's own lookaheads
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from lowerlab_compiler.formal.common import SizeBudget
from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.items import Item, State, build_lr0_states, build_lr1_states
from lowerlab_compiler.formal.grammar.lalr import add_lalr_lookaheads
from lowerlab_compiler.formal.grammar.productions import END
from lowerlab_compiler.formal.grammar.table import Action, ConflictCell, Row, Table


@dataclass(frozen=True, eq=False, repr=False)
class LRTable(Table):
    """`resolved_conflicts` has the original contents of the cells that precedence resolved."""

    states: list[State]
    resolved_conflicts: list[ConflictCell]


def build_lr_table(grammar: Grammar, method: str) -> LRTable:
    """Return the table of `grammar` for `method`. A cell has its shift first, then its reductions
    in the grammar's order."""
    states = build_lr1_states(grammar) if method == "lr1" else build_lr0_states(grammar)
    if method == "lalr":
        states = add_lalr_lookaheads(states, grammar)

    def get_reduce_lookaheads(item: Item, state: State) -> Iterable[str]:
        if method == "lr0":
            return [*grammar.terminals, END]
        return grammar.follow[item.production.head] if method == "slr" else state.items[item]

    action: dict[Row, dict[str, list[Action]]] = {}
    budget = SizeBudget()
    for number, state in enumerate(states):
        row = action[number] = {
            symbol: [Action("shift", target)]
            for symbol, target in state.goto.items()
            if symbol not in grammar.productions_by_head
        }
        complete = [item for item in state.items if item.next is None]
        for item in sorted(complete, key=lambda item: item.production.number):
            if item.production.number == 0:
                row[END] = [Action("accept")]
                continue
            reduce = Action("reduce", item.production.number)
            for token in grammar.sort_terminals(get_reduce_lookaheads(item, state)):
                row.setdefault(token, []).append(reduce)
            budget.charge_size(len(row))
    table = LRTable(grammar, method, action, states, [])
    return (
        _remove_unreachable_states(_resolve_by_precedence(table)) if grammar.precedence else table
    )


def _resolve_by_precedence(table: LRTable) -> LRTable:
    """Return `table` with shift/reduce conflicts resolved as in yacc: by the higher precedence of
    the token and the production. At equal precedence, `%left` reduces, `%right` shifts, and
    `%nonassoc` makes the cell an error."""
    precedence, resolved = table.grammar.precedence, []
    action = {row: dict(cells) for row, cells in table.action.items()}
    for conflict in table.conflict_cells:
        shift, *reductions = conflict.actions
        token, remaining = precedence.get(conflict.terminal), list(conflict.actions)
        for reduce in reductions if shift.kind == "shift" else ():
            rule = precedence.get(table.productions[reduce.number].precedence_terminal or "")
            if not (token and rule and shift in remaining):
                continue
            resolution = token.grouping if rule == token else "left" if rule > token else "right"
            if resolution in ("left", "nonassoc"):
                remaining.remove(shift)
            if resolution in ("right", "nonassoc"):
                remaining.remove(reduce)
            if resolution == "nonassoc" and len(remaining) == 1:
                remaining.clear()
        if remaining != conflict.actions:
            resolved.append(conflict)
            action[conflict.row][conflict.terminal] = remaining
    action = {row: {t: cell for t, cell in cells.items() if cell} for row, cells in action.items()}
    return replace(table, action=action, resolved_conflicts=resolved)


def _remove_unreachable_states(table: LRTable) -> LRTable:
    """Return `table` without the states that only a discarded shift reached, as bison does."""

    def get_edges(state: int) -> dict[str, int]:
        return {
            symbol: target
            for symbol, target in table.states[state].goto.items()
            if symbol in table.grammar.productions_by_head
            or Action("shift", target) in table.action[state].get(symbol, ())
        }

    reached, worklist = {0}, [0]
    while worklist:
        worklist += (new := set(get_edges(worklist.pop()).values()) - reached)
        reached |= new
    numbers = {old: new for new, old in enumerate(sorted(reached))}

    def renumber_actions(cell: list[Action]) -> list[Action]:
        return [
            Action("shift", numbers.get(n, -1)) if k == "shift" else Action(k, n) for k, n in cell
        ]

    states = [
        State(table.states[old].items, {s: numbers[target] for s, target in get_edges(old).items()})
        for old in numbers
    ]
    action: dict[Row, dict[str, list[Action]]] = {
        new: {token: renumber_actions(cell) for token, cell in table.action[old].items()}
        for old, new in numbers.items()
    }
    resolved = [
        ConflictCell(numbers[int(row)], token, renumber_actions(cell))
        for row, token, cell in table.resolved_conflicts
        if row in numbers
    ]
    return LRTable(table.grammar, table.method, action, states, resolved)
