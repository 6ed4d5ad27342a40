"""The `conflicts` view: an explanation of each conflict, and a suggested resolution."""

from itertools import islice

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.rendering.output import (
    Rendering,
    append_note,
    format_preformatted,
    prepend_notes,
    render_message,
)
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.grammar.classification import TableCache
from lowerlab_compiler.formal.grammar.conflicts import Conflict, explain_conflicts
from lowerlab_compiler.formal.grammar.table import Table
from lowerlab_compiler.options import METHODS
from lowerlab_vm.support.diagnostics import join_alternatives, sanitize_text, truncate_text

_MAX_CONFLICTS, _MAX_ITEMS = 8, 10
_CARD_STYLE = "margin:0 0 6px;padding:4px 10px;border-left:3px solid #e5484d"


def render(unit: CompilationUnit) -> Rendering:
    """Render the conflicts in the parse table of `unit`."""
    program, limits = get_parser_program(unit), ViewLimits(unit, "conflicts")
    table = program.table
    if not table.conflict_cells:
        return render_message(f"The {METHODS[table.method]} table has no conflicts.")
    conflicts = islice(explain_conflicts(table), limits.get_max_rows(_MAX_CONFLICTS))
    cards = [render_conflict(conflict, METHODS[table.method], limits) for conflict in conflicts]
    text, html = "\n".join(card.text for card in cards), "".join(str(card.html) for card in cards)
    rendering = prepend_notes(
        Rendering(text, html),
        limits.format_note(len(cards), len(table.conflict_cells), "conflicts"),
    )
    return append_note(rendering, _suggest_resolution(table, program.tables))


def render_conflict(conflict: Conflict, method: str, limits: ViewLimits) -> Rendering:
    """Render the items of `conflict` and an input that reaches it. `method` titles the table."""
    items = conflict.items[: limits.get_max_rows(_MAX_ITEMS)]
    width = min(max(len(item) for item, _ in items), 60)
    lines = [f"  {item:<{width}}   {reason}" for item, reason in items]
    lines += [f"  … {len(conflict.items) - len(items)} more"] * (len(items) < len(conflict.items))
    lines.append(f"  a shortest input that reaches it: {conflict.example}")
    headline, body = f"{method} {conflict.headline}".strip(), "\n".join(lines)
    html = format_preformatted(headline, "font-weight:bold") + format_preformatted(body)
    return Rendering(
        sanitize_text(f"{headline}\n{body}"), f'<div style="{_CARD_STYLE}">{html}</div>'
    )


def _suggest_resolution(table: Table, tables: TableCache) -> str:
    if table.method == "ll1" and (names := table.grammar.left_recursive):
        recursive = truncate_text(join_alternatives(names, "and"), 200)
        return f"There is left recursion in {recursive}: see `grammars.remove_left_recursion`."
    if tables.ambiguity:
        return "The grammar is ambiguous, so every method has conflicts."
    for conflict in table.conflict_cells if table.method == "ll1" else ():
        if len({table.productions[action.number].body[:1] for action in conflict.actions}) == 1:
            return f"Alternatives of {conflict.row} start alike: see `grammars.left_factor`."
    if not tables.default_table.conflict_cells:
        sufficient_method = next(
            method for method in ("slr", "lalr", "lr1") if not tables[method].conflict_cells
        )
        return f"The {METHODS[sufficient_method]} table has no conflicts."
    return "A bounded search found no sentence with two trees. The grammar may need more lookahead."
