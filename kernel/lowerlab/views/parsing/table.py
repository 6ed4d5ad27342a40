"""The `table` view: the LL(1) table, or ACTION and GOTO beside the numbered rules."""

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.rendering.grid import EMPHASIS, FAILURE, Grid
from lowerlab.views.rendering.output import Rendering, append_note, prepend_notes
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.grammar.lr import LRTable
from lowerlab_compiler.formal.grammar.table import Action, Table
from lowerlab_compiler.options import METHODS

_MAX_ROWS, _MAX_COLUMNS = 60, 30


def render(unit: CompilationUnit) -> Rendering:
    """Render the parse table of the grammar in `unit`."""
    return render_table(get_parser_program(unit).table, ViewLimits(unit, "table"))


def render_table(table: Table, limits: ViewLimits) -> Rendering:
    """Render `table`, truncated to `limits`, with its conflicts highlighted."""
    names = list(table.action)[: limits.get_max_rows(_MAX_ROWS)]
    terminals = table.columns[: limits.get_max_rows(_MAX_COLUMNS)]
    is_lr = isinstance(table, LRTable)
    nonterminals = table.grammar.nonterminals if is_lr else []
    gotos = nonterminals[: limits.get_max_rows(_MAX_COLUMNS)]
    tints = (
        {conflict[:2]: EMPHASIS for conflict in table.resolved_conflicts}
        if isinstance(table, LRTable)
        else {}
    )
    tints |= {conflict[:2]: FAILURE for conflict in table.conflict_cells}
    rows, highlights = list[list[str]](), {}
    for index, name in enumerate(names):
        rows.append(row := [str(name)])
        for token in terminals:
            cell = [_format_action(table, action) for action in table.action[name].get(token, ())]
            if tint := tints.get((name, token)):
                highlights[index, len(row)] = tint
            row.append(("/" if is_lr else "  /  ").join(cell or ["err"] * bool(tint)))
        if isinstance(table, LRTable):
            row += [str(table.states[index].goto.get(nonterminal, "")) for nonterminal in gotos]
    header = [METHODS[table.method], *terminals, *gotos]
    dividers = (1, len(terminals) + 1) if is_lr else range(1, len(header))
    rendering = Grid(header, rows, highlights, dividers).render_table()
    if is_lr:
        rendering = _join_horizontally(rendering, _render_productions(table, limits))
    if EMPHASIS in highlights.values():
        rendering = append_note(rendering, "Precedence chose the actions in the yellow cells.")
    note = limits.format_note(len(names), len(table.action), "rows")
    column_count = len(table.columns) + len(nonterminals)
    return prepend_notes(
        rendering, note or limits.format_note(len(header) - 1, column_count, "columns")
    )


def _format_action(table: Table, action: Action) -> str:
    if action.kind == "expand":
        return str(table.productions[action.number])
    return "acc" if action.kind == "accept" else f"{action.kind[0]}{action.number}"


def _render_productions(table: Table, limits: ViewLimits) -> Rendering:
    rows = [[str(number), str(production)] for number, production in table.productions.items()]
    visible_rows = rows[: limits.get_max_rows(_MAX_ROWS)]
    if omitted_count := len(rows) - len(visible_rows):
        visible_rows.append(["…", f"{omitted_count:,} more"])
    return Grid(["", "rule"], visible_rows, dividers=()).render_table()


def _join_horizontally(left: Rendering, right: Rendering) -> Rendering:
    """Separate the tables by a margin: JupyterLab strips `gap` from an untrusted notebook."""
    first = f'<div style="max-width:100%;margin:0 16px 8px 0">{left.html}</div>'
    html = f'<div style="display:flex;flex-wrap:wrap">{first}{right.html}</div>'
    return Rendering(f"{left.text}\n\n{right.text}", html)
