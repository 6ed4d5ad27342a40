"""The parse tables of a grammar, built on demand, and the grammar classes that it belongs to.

LR(0) ⊂ SLR ⊂ LALR ⊂ LR(1) ⊂ unambiguous, and LL(1) ⊂ LR(1)
"""

from collections.abc import Iterator
from functools import cached_property

from lowerlab_compiler.formal.grammar.ambiguity import Ambiguity, find_ambiguity
from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.ll import build_ll1_table
from lowerlab_compiler.formal.grammar.lr import LRTable, build_lr_table
from lowerlab_compiler.formal.grammar.productions import format_symbols
from lowerlab_compiler.formal.grammar.table import Table
from lowerlab_compiler.options import METHODS
from lowerlab_vm.support.diagnostics import format_count, join_alternatives, truncate_text
from lowerlab_vm.support.limits import LimitFault

_MAX_STATES_FOR_LR1 = 100  # LALR states; above this, the LR(1) table is slow to build


class TableCache:
    """The parse tables of `grammar`, indexed by method."""

    def __init__(self, grammar: Grammar) -> None:
        self.grammar, self._tables = grammar, dict[str, Table]()

    def __getitem__(self, method: str) -> Table:
        if method not in self._tables:
            grammar = self.grammar.reduced
            self._tables[method] = (
                build_ll1_table(grammar) if method == "ll1" else build_lr_table(grammar, method)
            )
        return self._tables[method]

    @property
    def lalr(self) -> LRTable:
        table = self["lalr"]
        assert isinstance(table, LRTable)
        return table

    @cached_property
    def ambiguity(self) -> Ambiguity | None:
        return find_ambiguity(self.lalr) if self.lalr.conflict_cells else None

    @cached_property
    def default_table(self) -> Table:
        """The LALR table, as in yacc, unless only the LR(1) table is free of conflicts."""
        try:
            if self._lr1_may_help and not self["lr1"].conflict_cells:
                return self["lr1"]
        except LimitFault:
            pass
        return self.lalr

    @property
    def _lr1_may_help(self) -> bool:
        """Whether every LALR conflict is reduce/reduce. Merging states never causes a shift/reduce
        conflict, so LR(1) cannot remove one."""
        conflicts = self.lalr.conflict_cells
        return bool(conflicts) and all(
            conflict.actions[0].kind == "reduce" for conflict in conflicts
        )

    def format_summary(self, methods: list[str]) -> list[str]:
        """Return lines on the grammar's class for each of `methods`, its ambiguity and its
        defects."""
        lines = [self._format_classification(method, len(methods) == 1) for method in methods]
        if (methods[1:] or self[methods[0]].conflict_cells) and (ambiguity := self.ambiguity):
            sentence = truncate_text(format_symbols(ambiguity.sentence), 200)
            lines.append(f"Ambiguous: `{sentence}` has two trees")
        return [*lines, *_describe_defects(self.grammar)]

    def _format_classification(self, method: str, is_requested: bool) -> str:
        """Return a line that says whether the grammar is in the class of `method`."""
        if not is_requested:
            is_large = len(self.lalr.states) > _MAX_STATES_FOR_LR1
            if method == "lr1" and is_large and not self._lr1_may_help:
                return f"{METHODS[method]}: {_format_membership(self.lalr)}, as for LALR"
            try:
                self[method]
            except LimitFault as fault:
                return f"{METHODS[method]}: unknown, as {fault.message}"
        table, details, resolved_count = self[method], [], 0
        if isinstance(table, LRTable):
            details.append(format_count(len(table.states), "state"))
            resolved_count = len(table.resolved_conflicts)
        if table.conflict_cells:
            details.append(format_count(len(table.conflict_cells), "conflict"))
        if resolved_count:
            details.append(f"{resolved_count:,} resolved by precedence")
        verdict = f"{METHODS[method]}: {_format_membership(table)}"
        return f"{verdict} ({', '.join(details)})" if details else verdict


def _format_membership(table: Table) -> str:
    if table.conflict_cells:
        return "no"
    needs_precedence = isinstance(table, LRTable) and table.resolved_conflicts
    return "only with precedence" if needs_precedence else "yes"


def _describe_defects(grammar: Grammar) -> Iterator[str]:
    """Yield lines that list the useless and the left-recursive nonterminals of `grammar`."""
    for heading, names in [
        ("Useless, deriving no sentence", grammar.unproductive),
        ("Useless, never reached from the start", grammar.unreachable),
        ("Left-recursive", grammar.left_recursive),
    ]:
        if names:
            yield f"{heading}: {truncate_text(join_alternatives(names, 'and'), 1_000)}"
