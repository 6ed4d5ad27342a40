"""The `tree` view: the input's parse tree."""

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.parsing.forest import render_forest
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.rendering.truncation import ViewLimits, get_test_input, render_missing_input
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.grammar.executable import format_parse_result
from lowerlab_compiler.formal.grammar.parsers import Parser


def render(unit: CompilationUnit) -> Rendering:
    """Render the parse tree of the input of `unit`."""
    if isinstance(parser := parse_input(unit, "tree"), Rendering):
        return parser
    return render_forest([parser.build_tree()], "", ViewLimits(unit, "tree"))


def parse_input(unit: CompilationUnit, view: str) -> Parser | Rendering:
    """Return the parser after it accepts the input, or a message saying why `view` is empty."""
    if (text := get_test_input(unit)) is None:
        return render_missing_input(view)
    parser = get_parser_program(unit).create_parser(text)
    if parser.parse_input():
        return parser
    return render_message(f"There is no {view}: the input is {format_parse_result(parser)}")
