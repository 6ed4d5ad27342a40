"""Draws parse trees. Given two trees, it highlights the nodes that only one tree has."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from lowerlab.views.rendering.dot import create_digraph, escape_label, render_svg
from lowerlab.views.rendering.grid import EMPHASIS, HIGHLIGHT_COLOURS
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.rendering.truncation import ViewLimits, build_caption_attributes
from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.grammar.productions import Tree
from lowerlab_vm.support.diagnostics import sanitize_text, truncate_text

_MAX_NODES, _MAX_ALIGNED_DEPTH, _MAX_INDENT_DEPTH = 150, 10, 60
_MAX_HORIZONTAL_LEAVES = 30


class _Node(NamedTuple):
    """A node in preorder. `tree` is `None` for ε, and `start` counts the tokens to its left."""

    tree: Tree | None
    parent: int
    depth: int
    start: int

    @property
    def is_token(self) -> bool:
        return bool(self.tree and not self.tree.production)

    @property
    def label(self) -> str:
        return self.tree.symbol if self.tree else EPSILON


def render_forest(trees: Sequence[Tree], title: str, limits: ViewLimits) -> Rendering:
    """Render `trees` side by side under `title`, truncated to `limits`."""
    traversals = [list(_traverse_preorder(tree)) for tree in trees]
    max_nodes = limits.get_max_nodes(_MAX_NODES)
    note = limits.format_note(max_nodes, max(map(len, traversals)), "nodes")
    lines = [title] if title else []
    for nodes in traversals:
        for node in islice(nodes, limits.get_max_rows(max_nodes)):
            lines.append("  " * min(node.depth, _MAX_INDENT_DEPTH) + node.label)
    lines += [note] if note and not limits.is_untruncated else []
    captions = [*filter(None, [title, note])]
    return Rendering(
        sanitize_text("\n".join(lines)), draw=lambda: _draw_forest(traversals, max_nodes, captions)
    )


def _traverse_preorder(root: Tree) -> Iterator[_Node]:
    stack: list[tuple[Tree | None, int, int]] = [(root, -1, 0)]
    index = token_count = 0
    while stack:
        tree, parent, depth = stack.pop()
        yield (node := _Node(tree, parent, depth, token_count))
        if tree and tree.production:
            stack += [(child, index, depth + 1) for child in (tree.children or [None])[::-1]]
        index, token_count = index + 1, token_count + node.is_token


def _compute_phrases(nodes: list[_Node]) -> list[object]:
    """Return a key per node for comparing trees: its production and its range of tokens."""
    ends = [node.start + node.is_token for node in nodes]
    for index in reversed(range(1, len(nodes))):
        ends[nodes[index].parent] = max(ends[nodes[index].parent], ends[index])
    return [
        (n.tree and n.tree.production, n.start, end) for n, end in zip(nodes, ends, strict=True)
    ]


def _draw_forest(traversals: list[list[_Node]], max_nodes: int, captions: list[str]) -> str:
    leaf_count = sum(
        not (n.tree and n.tree.production) for nodes in traversals for n in nodes[:max_nodes]
    )
    rankdir = "LR" if leaf_count > _MAX_HORIZONTAL_LEAVES else "TB"
    graph = create_digraph(
        rankdir=rankdir,
        ordering="out",
        nodesep="0.12",
        ranksep="0.16",
        **build_caption_attributes(captions),
    )
    graph.attr("node", shape="box", style="rounded,filled", fontsize="11", margin="0.07,0.03")
    graph.attr("node", width="0.3", height="0.26")
    graph.attr("edge", arrowhead="none")
    phrases = [_compute_phrases(nodes) for nodes in traversals]
    shared = set(phrases[0]).intersection(*phrases)
    for tree_index, nodes in enumerate(traversals):
        with graph.subgraph(name=f"cluster{tree_index}") as cluster:
            border_colour = "#d0d5dd" if len(traversals) > 1 else "white"
            cluster.attr(label="", style="rounded", color=border_colour)
            max_depth = max(node.depth for node in nodes[:max_nodes])
            for index, node in enumerate(nodes[:max_nodes]):
                label, colour = escape_label(truncate_text(node.label)), "white"
                if node.is_token:
                    label, colour = f"<b>{label}</b>", "#d9ebfd"
                elif node.tree and phrases[tree_index][index] not in shared:
                    colour = HIGHLIGHT_COLOURS[EMPHASIS][1]
                attributes = {"fillcolor": colour} | ({} if node.tree else {"color": "white"})
                cluster.node(f"t{tree_index}n{index}", f"<{label}>", **attributes)
                if index:  # in a shallow tree, align the tokens so that they read as a sentence
                    is_aligned = node.is_token and max_depth <= _MAX_ALIGNED_DEPTH
                    extra_ranks = max_depth - node.depth if is_aligned else 0
                    ends = f"t{tree_index}n{node.parent}", f"t{tree_index}n{index}"
                    cluster.edge(*ends, minlen=str(1 + extra_ranks))
    return render_svg(graph)
