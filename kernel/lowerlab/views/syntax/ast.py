"""The `ast` view: the syntax tree, with each node in the colour of its source line."""

from dataclasses import replace

from lowerlab.views.rendering.dot import create_digraph, escape_label, render_svg
from lowerlab.views.rendering.output import Rendering, get_opaque_tint
from lowerlab.views.rendering.selection import FunctionSelection
from lowerlab.views.rendering.truncation import build_caption_attributes
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.frontends.common.interface import DisplayTree
from lowerlab_vm.support.diagnostics import sanitize_text, truncate_text

_MAX_NODES = 400
_MAX_HORIZONTAL_LEAVES = 12  # a tree with more leaves is drawn left to right


def render(unit: CompilationUnit) -> Rendering:
    """Render the syntax tree of `unit`."""
    context = replace(unit.context, source=unit.source, textbook=unit.options.textbook)
    root = unit.language.front_end.build_display_tree(unit.tree, context)
    if unit.functions:
        root = root._replace(children=_select_subtrees(root, FunctionSelection(unit)))
    nodes = _traverse_preorder(root)
    visible_nodes = nodes if unit.untruncated else nodes[:_MAX_NODES]
    lines = [
        sanitize_text("  " * depth + (f"{node.role}: " if node.role else "") + node.label)
        for node, depth, _ in visible_nodes
    ]
    note = ""
    if len(visible_nodes) < len(nodes):
        message = f"Cut at {_MAX_NODES} of {len(nodes):,} nodes"
        if spans := [node.span for node, _, _ in nodes[_MAX_NODES:] if node.span]:
            message += f". Left out: from line {spans[0].line} on"
        note = unit.format_truncation_note("ast", message)
        lines.insert(0, note)
    return Rendering("\n".join(lines), draw=lambda: _draw_tree(visible_nodes, note))


def _select_subtrees(root: DisplayTree, selection: FunctionSelection) -> list[DisplayTree]:
    """Return the outermost nodes under `root` that start in a selected function."""
    subtrees, stack = [], list(reversed(root.children))
    while stack:
        node = stack.pop()
        if node.span and selection.includes_span(node.span):
            subtrees.append(node)
        else:
            stack += reversed(node.children)
    return subtrees


def _traverse_preorder(root: DisplayTree) -> list[tuple[DisplayTree, int, int]]:
    """Return each node in preorder, with its depth and its parent's index in the list."""
    nodes: list[tuple[DisplayTree, int, int]] = []
    stack = [(root, 0, -1)]
    while stack:
        node, depth, _ = entry = stack.pop()
        stack += [(child, depth + 1, len(nodes)) for child in reversed(node.children)]
        nodes.append(entry)
    return nodes


def _draw_tree(nodes: list[tuple[DisplayTree, int, int]], note: str) -> str:
    is_wide = sum(not node.children for node, _, _ in nodes) > _MAX_HORIZONTAL_LEAVES
    graph = create_digraph(
        rankdir="LR" if is_wide else "TB",
        ordering="out",
        nodesep="0.14",
        ranksep="0.18",
        **build_caption_attributes([note.replace("`", '"')] if note else []),
    )
    graph.attr("node", shape="box", style="rounded,filled", height="0.3", margin="0.09,0.04")
    graph.attr("edge", arrowhead="none", fontsize="9")
    for index, (node, _, parent) in enumerate(nodes):
        kind, _, attributes = truncate_text(node.label, 60).partition(" ")
        label = f"<b>{escape_label(kind)}</b>"
        if attributes:
            label += f"<br/>{escape_label(attributes)}"
        graph.node(
            f"n{index}", f"<{label}>", fillcolor=get_opaque_tint(node.span if index else None)
        )
        if index:
            graph.edge(f"n{parent}", f"n{index}", f"< {escape_label(node.role)} >")
    return render_svg(graph)
