"""The interference graph as a Graphviz graph, for `-o OUT.dot`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from lowerlab.views.regalloc.allocation import AllocatedFunction, Node
from lowerlab.views.rendering.dot import create_digraph, escape_label

if TYPE_CHECKING:
    import graphviz


def build_interference_graph(
    allocated: AllocatedFunction, nodes: Mapping[str, Node]
) -> graphviz.Digraph:
    """Return the graph of `nodes`, with solid interference edges and dotted move edges."""
    graph = create_digraph(label=f"<{escape_label(allocated.function.name)}: interference>")
    names = {name: f"n{index}" for index, name in enumerate(nodes)}
    for name, node in nodes.items():
        lines = " ".join(node.members), allocated.format_location(node.location)
        label = f"<{'<br/>'.join(map(escape_label, lines))}>"
        graph.node(
            names[name], label, style="filled", fillcolor=allocated.get_colour(node.location)
        )
        for adjacent, style in (node.neighbours, "solid"), (node.move_partners, "dotted"):
            for other in adjacent:
                if other in nodes and other > name:
                    graph.edge(names[name], names[other], dir="none", style=style)
    return graph
