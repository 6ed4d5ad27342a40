"""The `step` view: a stepper widget, which falls back on its first step and the trace."""

from dataclasses import replace
from typing import Any

from lowerlab.views.execution import trace
from lowerlab.views.execution.display import render_snapshot
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.unit import CompilationUnit


def render(unit: CompilationUnit) -> Rendering:
    """Render the trace of `unit`, with a stepper if the target has a reference interpreter."""
    table = trace.render(unit)
    if unit.create_replay_machine() is None:
        return table

    def create_stepper() -> Any:
        from lowerlab.views.execution.stepper import Stepper

        return Stepper(unit, str(table.html))

    return replace(table, widget=create_stepper, snapshot=lambda: render_snapshot(unit))
