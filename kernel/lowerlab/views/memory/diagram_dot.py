"""A memory diagram as a Graphviz graph, for `-o OUT.dot`. A box is a node, and a slot is a port."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lowerlab.views.memory.diagram import Box, Column
from lowerlab.views.rendering.dot import create_digraph, escape_label
from lowerlab.views.rendering.truncation import build_caption_attributes

if TYPE_CHECKING:
    import graphviz


def build_memory_graph(columns: Sequence[Column], captions: Sequence[str]) -> graphviz.Digraph:
    """Return the graph of the boxes and arrows in `columns`, labelled with `captions`."""
    graph = create_digraph(rankdir="LR", **build_caption_attributes(captions))
    boxes = [box for column in columns for box in column.boxes]
    names = {box.key: f"box{index}" for index, box in enumerate(boxes)}
    for index, box in enumerate(boxes):
        graph.node(f"box{index}", _format_label(box), shape="plain")
        for port, slot in enumerate(box.slots):
            if (target := slot.target) and target.box in names:
                head = names[target.box] + ("" if target.slot is None else f":s{target.slot}")
                style = "dashed" if target.is_dashed else "solid"
                graph.edge(f"box{index}:s{port}", head, style=style)
    return graph


def _format_label(box: Box) -> str:
    rows = "".join(
        f'<tr><td>{escape_label(slot.name)}</td><td port="s{port}" '
        f'bgcolor="{slot.fill or box.fill}">{escape_label(slot.text)}</td></tr>'
        for port, slot in enumerate(box.slots)
    )
    title = f'<tr><td colspan="2" border="0">{escape_label(box.title)}</td></tr>'
    return f'<<table border="0" cellborder="1" cellspacing="0">{title}{rows}</table>>'
