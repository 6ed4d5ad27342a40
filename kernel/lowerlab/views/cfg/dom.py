"""The `dom` view: each function's dominator tree, with its natural loops drawn as nested boxes.

Tree edges are solid. A loop's back edges are dashed, and its header has a double border.
"""

from collections.abc import Iterator, Sequence
from textwrap import wrap

import graphviz

from lowerlab.views.cfg.flowchart import render_cfg
from lowerlab.views.rendering.dot import TEXT_COLOUR, create_digraph, escape_label, render_svg
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.rendering.selection import choose_graphs
from lowerlab.views.rendering.truncation import build_caption_attributes
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowGraph
from lowerlab_vm.graphs.dominators import Dominators, find_natural_loops
from lowerlab_vm.graphs.traversal import Loop
from lowerlab_vm.support.diagnostics import format_count, sanitize_text, truncate_text

_MAX_BLOCKS, _MAX_LINES, _MAX_COLUMNS = 80, 3, 30
_MAX_DEPTH = 20  # levels of indentation, and of boxes
_LOOP_COLOUR, _LOOP_FILLS = "#1d4ed8", ("#e8f0fe", "#cfe0fc")


class _DominatorTree:
    """The first `max_blocks` nodes, in preorder, of one function's dominator tree."""

    def __init__(self, graph: FlowGraph, max_blocks: int) -> None:
        successors = [[e.target for e in b.edges if e.target is not None] for b in graph.blocks]
        self.graph, self.dominators = graph, Dominators(successors)
        self.unreachable = [
            n for n in range(len(successors))[:max_blocks] if n not in self.dominators.parent
        ]
        self.depths: dict[int, int] = {}  # in preorder
        stack = [(0, 0)]
        while stack and len(self.depths) < max_blocks:
            node, depth = stack.pop()
            self.depths[node] = depth
            stack += [(child, depth + 1) for child in reversed(self.dominators.children[node])]
        self.loops = [loop for loop in find_natural_loops(successors) if loop.header in self.depths]
        self.loops_by_header = {loop.header: loop for loop in self.loops}


def render(unit: CompilationUnit) -> Rendering:
    """Render the dominator tree of each function of `unit`."""
    graphs = unit.compilation.executable.build_graphs()
    block_counts, notes = choose_graphs(unit, "dom", graphs, _MAX_BLOCKS)
    if not block_counts:
        return render_cfg(unit, "dom", graphs)  # renders the message for an empty graph
    trees = [_DominatorTree(graphs[index], count) for index, count in block_counts.items()]
    lines = [line for tree in trees for line in _format_tree(tree)]
    return Rendering(
        sanitize_text("\n".join(notes + lines)), draw=lambda: _draw_trees(trees, notes)
    )


def _format_block_names(blocks: Sequence[int]) -> str:
    return truncate_text(", ".join(f"B{block}" for block in sorted(blocks)), 200)


def _format_tree(tree: _DominatorTree) -> Iterator[str]:
    yield f"{tree.graph.name}:"
    for node, depth in tree.depths.items():
        parent_note = f"  (under B{tree.dominators.parent[node]})" if depth > _MAX_DEPTH else ""
        yield f"{'  ' * min(depth + 1, _MAX_DEPTH + 1)}B{node}{parent_note}"
    for header, latches, body in sorted(tree.loops):
        body_names, latch_names = _format_block_names(list(body)), _format_block_names(latches)
        yield f"  loop at B{header}: {body_names}; back from {latch_names}"
    if tree.unreachable:
        yield f"  unreachable: {_format_block_names(tree.unreachable)}"


def _draw_trees(trees: Sequence[_DominatorTree], notes: Sequence[str]) -> str:
    legend = "A solid arrow leads from a block's immediate dominator. A dashed one closes a loop."
    dot_graph = create_digraph(nodesep="0.3", ranksep="0.3", label=legend)
    if notes:
        lines = [line for note in (*notes, legend) for line in wrap(note.replace("`", '"'), 120)]
        dot_graph.attr(**build_caption_attributes(lines))
    for index, tree in enumerate(trees):
        prefix = f"g{index}-B"
        with dot_graph.subgraph(name=f"cluster{index}") as cluster:
            unreachable = f"  ({format_count(len(tree.unreachable), 'unreachable block')} left out)"
            cluster.attr(
                label=f"<<b>{escape_label(truncate_text(tree.graph.name))}</b>"
                f"{unreachable if tree.unreachable else ''}>",
                labeljust="l", labelloc="t", fontsize="12", fontcolor=TEXT_COLOUR, margin="12",
                style="rounded,filled", color="#d0d5dd", fillcolor="#f8f9fb",
            )  # fmt: skip
            _draw_blocks(cluster, tree, prefix, list(tree.depths), 0)
        for node in list(tree.depths)[1:]:
            dot_graph.edge(
                f"{prefix}{tree.dominators.parent[node]}", f"{prefix}{node}", penwidth="1.2"
            )
        for header, latches, _ in tree.loops:
            for latch in filter(tree.depths.__contains__, latches):
                dot_graph.edge(
                    f"{prefix}{latch}", f"{prefix}{header}",
                    style="dashed", color=_LOOP_COLOUR, penwidth="1.4", constraint="false",
                )  # fmt: skip
    return render_svg(dot_graph)


def _draw_blocks(
    cluster: graphviz.Digraph, tree: _DominatorTree, prefix: str, nodes: Sequence[int], depth: int
) -> None:
    """Add `nodes` to `cluster`, with a nested cluster for each inner loop.

    `nodes` are in preorder, so a loop's header precedes the rest of its body.
    """
    # Maps each block of an inner loop to one shared list of that loop's blocks.
    inner_loop_blocks: dict[int, list[int]] = {}
    for index, node in enumerate(nodes):
        loop: Loop | None = tree.loops_by_header.get(node)
        if node in inner_loop_blocks:
            inner_loop_blocks[node].append(node)
        elif loop and (index or not depth) and depth < _MAX_DEPTH:
            inner_loop_blocks |= dict.fromkeys(loop.body, [node])  # noqa: RUF024
        else:
            name = f"{prefix}{node}"
            peripheries = "2" if loop else "1"
            cluster.node(
                name, _format_label(tree.graph, node), id=name, peripheries=peripheries,
                shape="box", style="filled", fillcolor="white", margin="0.08,0.04", height="0.3",
            )  # fmt: skip
    for header in [
        node for node in nodes if node in inner_loop_blocks and inner_loop_blocks[node][0] == node
    ]:
        with cluster.subgraph(name=f"cluster-{prefix}{header}") as inner:
            inner.attr(
                label=f"loop at B{header}", fontsize="10", fontcolor=_LOOP_COLOUR,
                color=_LOOP_COLOUR, fillcolor=_LOOP_FILLS[depth % 2], margin="10",
            )  # fmt: skip
            _draw_blocks(inner, tree, prefix, inner_loop_blocks[header], depth + 1)


def _format_label(graph: FlowGraph, node: int) -> str:
    lines = [line.text for line in graph.blocks[node].lines]
    if len(lines) > _MAX_LINES:
        lines[1:-1] = ["..."]
    line_break = '<br align="left"/>'
    code = "".join(escape_label(truncate_text(line, _MAX_COLUMNS)) + line_break for line in lines)
    return f"<<b>B{node}</b>{line_break}{code}>"
