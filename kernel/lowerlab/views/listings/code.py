"""The `code` view."""

from lowerlab.views.listings.panes import render_side_by_side
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.unit import CompilationUnit


def render(unit: CompilationUnit) -> Rendering:
    """Render the listing of `unit` beside its source."""
    compilation, level = unit.compilation, unit.options.opt
    title = compilation.target.title + (f" -O{level}" if level else "")
    return render_side_by_side(unit, "code", title, compilation.executable.get_lines())
