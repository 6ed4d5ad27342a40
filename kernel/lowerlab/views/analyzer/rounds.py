"""The `rounds` view: each loop's invariant after each iteration, up to the fixed point."""

from lowerlab.views.analyzer.verdict import render_analysis
from lowerlab.views.rendering.grid import EMPHASIS, SUCCESS, Grid, Highlights
from lowerlab.views.rendering.output import (
    Rendering,
    format_preformatted,
    prepend_notes,
    render_message,
)
from lowerlab.views.rendering.selection import FunctionSelection, format_names
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.abstract_interpreter.analysis import PassResult
from lowerlab_compiler.abstract_interpreter.invariants import Invariant
from lowerlab_vm.signatures.types import FUNCTION, UNDEFINED
from lowerlab_vm.support.diagnostics import sanitize_text, truncate_text

_MAX_LOOPS = 12


def render(unit: CompilationUnit) -> Rendering:
    """Render one table of iterations per loop of `unit`."""
    return render_analysis(unit, "rounds", lambda _, __, findings: _render_rounds(unit, findings))


def _render_rounds(unit: CompilationUnit, findings: PassResult) -> Rendering:
    loops = sorted(
        ((loop.span, steps) for loop, steps in findings.loop_traces.items() if loop.span),
        key=lambda entry: entry[0].start,
    )
    if unit.functions:
        selection = FunctionSelection(unit)
        loops = [(span, steps) for span, steps in loops if selection.includes_span(span)]
    if not loops:
        scope = f" in {format_names(unit.functions)}" if unit.functions else ""
        return render_message(f"There are no rounds to show: the program reaches no loop{scope}.")
    parts = []
    for span, steps in loops[: None if unit.untruncated else _MAX_LOOPS]:
        title = sanitize_text(
            f"line {span.line}: {truncate_text(span.source.lines[span.row].strip(), 70)}"
        )
        parts += [
            Rendering(title, format_preformatted(title, "margin-top:8px")),
            _build_grid(steps).render_table(),
        ]
    note = None
    if len(loops) > _MAX_LOOPS and not unit.untruncated:
        message = f"Cut at {_MAX_LOOPS} loops. Left out: from line {loops[_MAX_LOOPS][0].line} on"
        note = unit.format_truncation_note("rounds", message)
    text, html = "\n".join(x.text for x in parts), "".join(x.html or "" for x in parts)
    return prepend_notes(Rendering(text, html), note)


def _build_grid(steps: list[tuple[str, Invariant]]) -> Grid:
    """Return a row per round, highlighting the cells that changed since the previous round."""
    variables = [
        x for x, value in steps[-1][1].values.items() if value.types & ~(FUNCTION | UNDEFINED)
    ]
    rows = [
        [
            str(number),
            operator,
            *(str(invariant.values.get(x, "")) for x in variables),
            "; ".join(invariant.format_relations()),
        ]
        for number, (operator, invariant) in enumerate(steps, 1)
    ]
    header = ["round", "by", *(x.name for x in variables), "relations"]
    if not any(row[-1] for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    highlights: Highlights = {
        (row, column): SUCCESS if rows[row][1] == "narrow" else EMPHASIS
        for row in range(1, len(rows))
        for column in range(2, len(header))
        if rows[row][column] != rows[row - 1][column]
    }
    return Grid(header, rows, highlights, dividers=range(2, len(header)))
