"""The `parse` view: the stack, the input and the action, at each step."""

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.rendering.grid import EMPHASIS, FAILURE, SUCCESS, Grid, Highlights
from lowerlab.views.rendering.output import Rendering, prepend_notes
from lowerlab.views.rendering.truncation import get_test_input, render_missing_input
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.grammar.executable import describe_next_action
from lowerlab_compiler.formal.grammar.productions import END
from lowerlab_compiler.options import METHODS

_MAX_STEPS, _MAX_UNTRUNCATED_STEPS, _MAX_SYMBOLS = 200, 200_000, 14


def render(unit: CompilationUnit) -> Rendering:
    """Render the parser's steps on the input of `unit`."""
    if (text := get_test_input(unit)) is None:
        return render_missing_input("parse")
    parser = get_parser_program(unit).create_parser(text)
    rows, highlights = list[list[str]](), Highlights()
    max_steps = (
        (unit.options.limits.steps or _MAX_UNTRUNCATED_STEPS) if unit.untruncated else _MAX_STEPS
    )
    is_running = True
    while is_running and len(rows) < max_steps:
        stack = parser.format_stack(_MAX_SYMBOLS + 1)
        remaining_input = [*parser.tokens[parser.position : parser.position + _MAX_SYMBOLS], END]
        stack[0] = "…" if len(stack) > _MAX_SYMBOLS else stack[0]
        remaining_input[-1] = "…" if parser.position + _MAX_SYMBOLS < len(parser.tokens) else END
        highlights |= {(len(rows), 3): EMPHASIS} if len(parser.get_candidate_actions()) > 1 else {}
        action = describe_next_action(parser)
        rows.append([str(len(rows)), " ".join(stack), " ".join(remaining_input), action])
        if not (is_running := parser.step()):
            highlights[len(rows) - 1, 3] = SUCCESS if parser.is_accepted else FAILURE
    header = ["", f"{METHODS[parser.table.method]} stack, top last", "input", "action"]
    note = f"Cut at {max_steps:,} steps"
    note = (
        f"{note}. `--max-steps N` allows more."
        if unit.untruncated
        else unit.format_truncation_note("parse", note)
    )
    grid = Grid(header, rows, highlights, dividers=(1, 2, 3), right_aligned=(2,))
    return prepend_notes(grid.render_table(), note if is_running else None)
