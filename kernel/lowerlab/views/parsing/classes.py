"""The `classes` view: which methods can parse the grammar, and the grammar's defects."""

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.rendering.output import Rendering, format_preformatted
from lowerlab.views.unit import CompilationUnit


def render(unit: CompilationUnit) -> Rendering:
    """Render the summary of the grammar in `unit`."""
    text = "\n".join(get_parser_program(unit).format_summary())
    return Rendering(text, format_preformatted(text))
