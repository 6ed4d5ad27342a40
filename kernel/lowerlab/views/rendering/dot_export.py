"""The DOT text of a picture: the graphs that are recorded while the picture is drawn.

`render_svg` records each graph that it lays out, and a picture with its own layout records an
equivalent graph. The graphs of one picture become the clusters of one graph.
"""

import re
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import graphviz

_ID = r'"(?:[^"\\]|\\.)*"|[\w.]+'
# The start of a node statement or an edge statement, as the `graphviz` package writes them.
_STATEMENT = re.compile(
    rf"(\t+)(?!(?:graph|node|edge|subgraph) )({_ID})((?::\w+)*)(?: -> ({_ID})|(?=\s))"
)


@dataclass
class _RecordedGraph:
    build: Callable[[], graphviz.Digraph]
    title: str = ""


_RECORDING = ContextVar[list[_RecordedGraph] | None]("recording", default=None)


def record_graph(build: Callable[[], graphviz.Digraph]) -> None:
    """Add the graph that `build` returns to the picture that is being exported, if there is one."""
    if (graphs := _RECORDING.get()) is not None:
        graphs.append(_RecordedGraph(build))


def is_recording() -> bool:
    """Return whether a picture is being exported, and so must be drawn rather than reused."""
    return _RECORDING.get() is not None


def record_title(title: str) -> None:
    """Give `title` to the last recorded graph, unless that graph has a title."""
    if graphs := _RECORDING.get():
        graphs[-1].title = graphs[-1].title or title


def export_dot(draw: Callable[[], str]) -> str | None:
    """Return the DOT text of the picture that `draw` draws, or `None` if it records no graph."""
    import graphviz

    recorded: list[_RecordedGraph] = []
    with _RECORDING.set(recorded):
        draw()
    graphs = [entry.build().copy() for entry in recorded]
    for graph, entry in zip(graphs, recorded, strict=True):
        if entry.title:
            graph.graph_attr.update(label=graphviz.escape(entry.title), labelloc="t")
    if len(graphs) < 2:
        return str(graphs[0].source) if graphs else None
    layout = {
        name: value
        for name, value in graphs[-1].graph_attr.items()
        if name in ("rankdir", "nodesep", "ranksep", "splines", "layout", "overlap")
    }
    combined = graphviz.Digraph("lowerlab", graph_attr=layout)
    for index, graph in enumerate(graphs):
        graph.name = f"cluster_{index}"
        graph.body = [_prefix_node_names(statement, f"g{index}_") for statement in graph.body]
        combined.subgraph(graph)
    return str(combined.source)


def _prefix_node_names(statement: str, prefix: str) -> str:
    """Return `statement` with `prefix` before each node name, since clusters share a namespace."""

    def add_prefix(name: str) -> str:
        return f'"{prefix}{name[1:-1] if name.startswith('"') else name}"'

    if not (match := _STATEMENT.match(statement)):
        return statement
    indent, source, port, target = match.groups()
    edge = f" -> {add_prefix(target)}" if target else ""
    return f"{indent}{add_prefix(source)}{port}{edge}{statement[match.end() :]}"
