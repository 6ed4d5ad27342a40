"""Size limits for the views of automata and grammars, and the notes that report truncation."""

from collections.abc import Sequence
from dataclasses import dataclass

from lowerlab.views.rendering.dot import escape_label
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.common import read_input_text
from lowerlab_vm.support.diagnostics import truncate_text

# Graphviz can take hours on a large graph, so even an untruncated view limits its diagram.
_UNTRUNCATED_GRAPH_SCALE = 5  # multiplies a cell's limit


@dataclass(frozen=True)
class ViewLimits:
    """The size limits of `view`. `unit` is `None` for an automaton or a table built in Python."""

    unit: CompilationUnit | None = None
    view: str = ""

    @property
    def is_untruncated(self) -> bool:
        return bool(self.unit and self.unit.untruncated)

    def get_max_rows(self, cell_limit: int) -> int | None:
        """Return `cell_limit`, or `None` if the view is untruncated."""
        return None if self.is_untruncated else cell_limit

    def get_max_nodes(self, cell_limit: int) -> int:
        """Return `cell_limit`, scaled up if the view is untruncated."""
        return cell_limit * _UNTRUNCATED_GRAPH_SCALE if self.is_untruncated else cell_limit

    def format_note(self, visible_count: int, total: int, noun: str) -> str | None:
        """Return a note that `visible_count` of `total` items are shown, or `None` if all are."""
        if visible_count >= total:
            return None
        message = f"Cut at {visible_count:,} of {total:,} {noun}"
        if self.is_untruncated:
            return f"{message}. The text form has them all."
        return self.unit.format_truncation_note(self.view, message) if self.unit else f"{message}."


def get_test_input(unit: CompilationUnit) -> str | None:
    """Return the text to match or parse in `unit`, or `None` if there is no input."""
    return read_input_text(unit.create_host())


def render_missing_input(view: str) -> Rendering:
    """Render the message that `view` needs `--input`."""
    return render_message(f'The `{view}` view needs something to try: add `--input "..."`.')


def build_caption_attributes(lines: Sequence[str]) -> dict[str, str]:
    """Return the Graphviz attributes that put `lines` at a diagram's top left."""
    text = "".join(f'{escape_label(truncate_text(line, 140))}<br align="left"/>' for line in lines)
    return {"label": f"<{text}>" if text else "", "labelloc": "t", "labeljust": "l"}
