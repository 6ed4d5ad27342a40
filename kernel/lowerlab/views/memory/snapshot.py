"""Combines memory diagrams, each with a text form and a drawing, into one rendering."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from lowerlab.views.memory.diagram import Column, draw_diagram, stack_diagrams
from lowerlab.views.memory.diagram_dot import build_memory_graph
from lowerlab.views.rendering.dot_export import record_graph
from lowerlab.views.rendering.output import Rendering
from lowerlab_vm.support.diagnostics import sanitize_text


class MemoryDiagram(NamedTuple):
    """A diagram's text form, a function that builds its columns, and its captions."""

    lines: Sequence[str]
    columns: Callable[[], Sequence[Column]]
    notes: Sequence[str]


def render_diagrams(*diagrams: MemoryDiagram) -> Rendering:
    """Render `diagrams`, stacked vertically."""
    text = "\n\n".join("\n".join([*item.lines, *item.notes]) for item in diagrams)

    def draw_svg() -> str:
        fragments = []
        for diagram in diagrams:
            columns = diagram.columns()
            record_graph(partial(build_memory_graph, columns, diagram.notes))
            fragments.append(draw_diagram(columns, diagram.notes))
        return stack_diagrams(fragments)

    return Rendering(sanitize_text(text), draw=draw_svg)
