"""The `cfg` view."""

from lowerlab.views.cfg.flowchart import render_cfg
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.unit import CompilationUnit


def render(unit: CompilationUnit) -> Rendering:
    """Render the control-flow graph of each function of `unit`."""
    return render_cfg(unit, "cfg", unit.compilation.executable.build_graphs())
