"""The `core` view."""

from lowerlab.views.listings.panes import render_side_by_side
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.core.printer import format_core


def render(unit: CompilationUnit) -> Rendering:
    """Render the Core program of `unit` beside its source."""
    lower = unit.language.front_end.lower
    if lower is None:
        return render_message(f"{unit.language.title} is machine code already, so it has no Core.")
    lowered = unit.compilation.lowered or lower(unit.tree, unit.compilation.context)
    return render_side_by_side(unit, "core", "Core", format_core(lowered.program))
