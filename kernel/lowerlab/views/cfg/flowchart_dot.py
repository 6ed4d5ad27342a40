"""The DOT for one panel of a control-flow graph, which Graphviz lays out and draws.

Graphviz measures text in a font of this machine, and a browser shows the text in another. So every
line is a table cell whose minimum width is computed from its column count, and the text fits in any
monospaced font. The size is not fixed: the WebAssembly build overestimates the width of non-ASCII
text, and would shift such a line out of a fixed cell.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lowerlab.views.rendering.dot import (
    MUTED_COLOUR,
    TEXT_COLOUR,
    create_digraph,
    escape_label,
    render_svg,
    sanitize_line,
)
from lowerlab.views.rendering.panels import COLUMN_WIDTH, SvgFragment, count_columns, parse_document
from lowerlab_vm.support.diagnostics import truncate_text

# In Graphviz's points, each of which is one pixel of the page.
_LINE_HEIGHT, _BAND_PADDING, _LABEL_CHARACTER_WIDTH = 15, 4, 6
_MAX_LINE_LENGTH = 1000  # Graphviz limits a cell's width to 65,535 points
_TABLE_ATTRIBUTES = 'cellborder="0" cellspacing="0" cellpadding="0"'

# An edge's span is the difference between its nodes' indices, and estimates the ranks it crosses.
# Above this total, routing splines takes seconds, so edges are straight and iterations are limited.
_MAX_TOTAL_EDGE_SPAN = 1200
_LOW_EFFORT_ATTRIBUTES = {
    "splines": "line",
    "outputorder": "edgesfirst",
    "mclimit": "0.2",
    "nslimit": "2",
    "nslimit1": "2",
}


class Band(NamedTuple):
    """Consecutive lines of a block that share a background colour, and the source line
    `line_number` if they have one."""

    lines: Sequence[str]
    fill: str
    text_colour: str = TEXT_COLOUR
    is_bold: bool = False
    line_number: int | None = None


class FlowchartBuilder:
    """Builds the DOT graph of a panel. `graph_id` and each `node_id` become SVG element ids."""

    def __init__(self, graph_id: str) -> None:
        self._node_indices: dict[str, int] = {}
        self._total_edge_span = 0
        self._graph = create_digraph(
            id=graph_id, bgcolor="transparent", pad="0.03", nodesep="0.3", ranksep="0.25"
        )
        self._graph.node_attr.update(shape="plain", fontsize="12")
        self._graph.edge_attr.update(fontsize="11", arrowsize="0.8")

    def add_block(self, node_id: str, bands: Sequence[Band]) -> None:
        """Add a node that displays `bands`, top to bottom."""
        bands = [
            band._replace(
                lines=[truncate_text(sanitize_line(x), _MAX_LINE_LENGTH) for x in band.lines]
            )
            for band in bands
        ]
        column_count = max(count_columns(line) for band in bands for line in band.lines)
        width = math.ceil(column_count * COLUMN_WIDTH)
        rows = "".join(_format_band(band, width) for band in bands)
        label = f'<<table border="1" color="{MUTED_COLOUR}" {_TABLE_ATTRIBUTES}>{rows}</table>>'
        self._add_node(node_id, label)

    def add_connector(self, node_id: str, text: str) -> None:
        """Add a small node labelled `text`, which stands for a destination outside the panel."""
        shape = {"shape": "box", "style": "rounded,filled", "fillcolor": "white"}
        size = {"fixedsize": "true", "width": "0.8", "height": "0.3"}  # in inches
        self._add_node(node_id, text, **shape, **size)

    def _add_node(self, node_id: str, label: str, **attributes: str) -> None:
        self._node_indices[node_id] = len(self._node_indices)
        self._graph.node(node_id, label, id=node_id, **attributes)

    def add_edge(
        self, source_id: str, target_id: str, text: str, colour: str, is_back_edge: bool
    ) -> None:
        """Add an edge labelled `text` between two existing nodes. A back edge is dashed."""
        attributes = {"color": colour, "fontcolor": colour}
        if text:
            cell = _format_cell(text, _LABEL_CHARACTER_WIDTH * (len(text) + 2), "center")
            attributes["label"] = f'<<table border="0" {_TABLE_ATTRIBUTES}><tr>{cell}</tr></table>>'
        if is_back_edge:
            attributes |= {"style": "dashed", "penwidth": "1.5"}
        self._graph.edge(source_id, target_id, **attributes)
        self._total_edge_span += abs(self._node_indices[source_id] - self._node_indices[target_id])

    def draw_graph(self) -> SvgFragment:
        """Lay the graph out with Graphviz, and return its SVG."""
        if self._total_edge_span > _MAX_TOTAL_EDGE_SPAN:
            self._graph.graph_attr.update(_LOW_EFFORT_ATTRIBUTES)
        return parse_document(render_svg(self._graph))


def _format_band(band: Band, width: int) -> str:
    """Return a block's table row for `band`: a nested table, so that it has one background."""
    rows = []
    for line in band.lines:
        text = f"<b>{escape_label(line)}</b>" if band.is_bold else escape_label(line)
        cell = _format_cell(f'<font color="{band.text_colour}">{text}</font>', width, "left")
        rows.append(f"<tr>{cell}</tr>")
    table = f'<table border="0" {_TABLE_ATTRIBUTES}>{"".join(rows)}</table>'
    link = "" if band.line_number is None else f' href="#L{band.line_number}"'
    return f'<tr><td bgcolor="{band.fill}"{link} cellpadding="{_BAND_PADDING}">{table}</td></tr>'


def _format_cell(markup: str, width: int, alignment: str) -> str:
    size = f'width="{width}" height="{_LINE_HEIGHT}"'
    return f'<td {size} align="{alignment}">{markup}</td>'
