"""The `sets` view: nullable, FIRST and FOLLOW, and under them the terminals."""

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.rendering.grid import Grid
from lowerlab.views.rendering.output import Rendering, append_note, prepend_notes
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_vm.support.diagnostics import truncate_text

_MAX_ROWS, _MAX_WIDTH = 100, 300


def render(unit: CompilationUnit) -> Rendering:
    """Render nullable, FIRST and FOLLOW for each nonterminal of the grammar in `unit`."""
    grammar, limits = get_parser_program(unit).grammar, ViewLimits(unit, "sets")

    def format_terminals(terminals: set[str]) -> str:
        text = " ".join(grammar.sort_terminals(terminals)) or "∅"
        return text if unit.untruncated else truncate_text(text, _MAX_WIDTH)

    rows = [
        [
            name,
            "yes" if name in grammar.nullable else "no",
            format_terminals(grammar.first[name]),
            format_terminals(grammar.follow[name]),
        ]
        for name in grammar.nonterminals[: limits.get_max_rows(_MAX_ROWS)]
    ]
    grid = Grid(["", "nullable", "FIRST", "FOLLOW"], rows, dividers=(1, 2, 3))
    rendering = append_note(
        grid.render_table(), f"Terminals: {format_terminals(set(grammar.terminals))}"
    )
    return prepend_notes(
        rendering, limits.format_note(len(rows), len(grammar.nonterminals), "nonterminals")
    )
