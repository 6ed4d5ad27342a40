"""The representation shared by LL and LR tables: the actions for each row and lookahead."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.productions import END, Production

Row = int | str  # an LR state's number, or in an LL table a nonterminal


class Action(NamedTuple):
    """`number` is the state to shift to, or the production to reduce or expand by."""

    kind: Literal["shift", "reduce", "accept", "expand", "match"]
    number: int = 0


class ConflictCell(NamedTuple):
    """A cell with more than one action."""

    row: Row
    terminal: str
    actions: list[Action]


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """`grammar` has no useless symbols. A cell that is missing from `action` is an error."""

    grammar: Grammar
    method: str
    action: Mapping[Row, Mapping[str, list[Action]]]

    @property
    def columns(self) -> list[str]:
        return [*self.grammar.terminals, END]

    @cached_property
    def productions(self) -> dict[int, Production]:
        return {production.number: production for production in self.grammar.productions}

    @cached_property
    def conflict_cells(self) -> list[ConflictCell]:
        return [
            ConflictCell(row, terminal, cells[terminal])
            for row, cells in self.action.items()
            for terminal in self.grammar.sort_terminals(
                t for t, cell in cells.items() if len(cell) > 1
            )
        ]

    def format_action(self, action: Action) -> str:
        """Return `action` as text, with its production or target state."""
        if action.kind in ("reduce", "expand"):
            return f"{action.kind} {self.productions[action.number]}"
        return f"shift {action.number}" if action.kind == "shift" else action.kind
