"""Control-flow graphs as SVG and as text, for the `cfg` view and the views that annotate it.

Each function is a panel of basic blocks. A branch's edges are labelled `true` and `false`, and a
back edge is dashed and labelled `back`.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import batched, groupby
from typing import NamedTuple

from lowerlab.views.cfg.flowchart_dot import Band, FlowchartBuilder
from lowerlab.views.rendering.dot import MUTED_COLOUR
from lowerlab.views.rendering.output import Rendering, get_opaque_tint, render_message
from lowerlab.views.rendering.panels import SvgFragment, add_title, draw_page
from lowerlab.views.rendering.selection import (
    FunctionSelection,
    choose_graphs,
    format_names,
    get_function_name,
)
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowBlock, FlowGraph, Line
from lowerlab_vm.graphs.basic_blocks import Edge
from lowerlab_vm.graphs.traversal import DepthFirstSearch
from lowerlab_vm.support.diagnostics import format_count, sanitize_text, truncate_text

_MAX_BLOCKS, _MAX_LINES, _MAX_COLUMNS = 80, 24, 56
_MAX_SELECTED_LINES = 200  # of a block, with `--function`
# The time that `dot` takes grows faster than the square of a graph's size, and it recurses along
# paths. A larger function is split into panels of this many blocks, so the total time is linear.
_MAX_PANEL_BLOCKS = 100
_EDGE_COLOURS = {True: "#1a7f45", False: "#c0362c", None: MUTED_COLOUR}


class BlockAnnotation(NamedTuple):
    """Text that a view adds beside a block's name, above and below its code, and a fill colour."""

    beside: str = ""
    above: str = ""
    below: str = ""
    colour: str | None = None


# Takes the index of a graph, and the index of a block in that graph.
Annotator = Callable[[int, int], BlockAnnotation]


class _BlockNode(NamedTuple):
    name: str
    lines: Sequence[Line]
    annotation: BlockAnnotation
    edges: list[tuple[str, bool | None, bool]]  # destination, condition, is it a back edge
    is_reachable: bool
    is_truncated: bool


def render_cfg(
    unit: CompilationUnit,
    view: str,
    graphs: Sequence[FlowGraph],
    annotate: Annotator = lambda graph, block: BlockAnnotation(),
    caption: str = "",
    notes: Sequence[str] = (),
) -> Rendering:
    """Render `graphs` for `view`, with the annotations of `annotate` and an optional `caption`.

    `notes` go above the graphs, with those that say what was left out.
    Each function's blocks are named B0, B1 and so on. Their SVG ids have the form `g0-B0`.
    """
    if not any(graph.blocks for graph in graphs):
        target = unit.compilation.target
        return render_message(
            f"There are no basic blocks here: this {target.title} program has no graph."
        )
    block_counts, omissions = choose_graphs(unit, view, graphs, _MAX_BLOCKS)
    if unit.functions and not block_counts:
        return render_message(FunctionSelection(unit).format_absence())
    nodes_by_graph = {
        index: list(_build_nodes(index, graphs[index], count, annotate, unit))
        for index, count in block_counts.items()
    }
    captions = [caption] if caption else []
    if not (unit.untruncated or unit.functions) and (count := sum(x.library for x in graphs)):
        captions.append(f"Not drawn: {format_count(count, 'run-time library function')}.")
    long_functions = [
        get_function_name(graphs[index])
        for index, nodes in nodes_by_graph.items()
        if any(node.is_truncated for node in nodes)
    ]
    if long_functions:
        message = f"Long blocks are cut in {format_names(long_functions)}"
        if not unit.functions:
            message += ". `--function NAME` shows more of them"
        omissions.append(f"{message}." if omissions else unit.format_truncation_note(view, message))
    header = [*omissions, *notes]
    lines = [
        line
        for i, nodes in nodes_by_graph.items()
        for line in _format_function(graphs[i].name, nodes)
    ]

    def draw_svg() -> str:
        panels = [
            x
            for i in nodes_by_graph
            for x in _draw_function(unit, i, graphs[i].name, nodes_by_graph[i])
        ]
        return draw_page(panels, captions, header)

    return Rendering(sanitize_text("\n".join(header + lines + captions)), draw=draw_svg)


def _build_nodes(
    index: int, graph: FlowGraph, max_blocks: int, annotate: Annotator, unit: CompilationUnit
) -> Iterator[_BlockNode]:
    search = DepthFirstSearch(
        [[target for target, _ in block.edges if target is not None] for block in graph.blocks]
    )
    back_edges = {
        (latch, header) for header in search.order for latch in search.find_latches(header)
    }

    def format_destination(edge: Edge) -> str:
        if edge.target is None:
            return "exit"
        return f"B{edge.target}" if edge.target < max_blocks else "more"

    for block_index, block in enumerate(graph.blocks[:max_blocks]):
        edges = [
            (format_destination(e), e.condition, (block_index, e.target) in back_edges)
            for e in block.edges
        ]
        if graph.library:  # `--function` asked for it
            block = block._replace(lines=[line._replace(library=False) for line in block.lines])
        max_lines = _MAX_SELECTED_LINES if unit.functions else _MAX_LINES
        lines = block.lines if unit.untruncated else _truncate_block(block, max_lines)
        yield _BlockNode(
            f"B{block_index}",
            lines,
            annotate(index, block_index),
            edges,
            block_index in search.position,
            not unit.untruncated and sum(not x.library for x in block.lines) > max_lines,
        )


def _truncate_block(block: FlowBlock, max_lines: int) -> list[Line]:
    lines = [line for line in block.lines if not line.library]
    if library_line_count := len(block.lines) - len(lines):
        lines.insert(0, Line(f"# {format_count(library_line_count, 'line')} of run-time library"))
    if len(lines) > max_lines:
        lines[max_lines - 5 : -4] = [Line(f"... {len(lines) - max_lines + 1:,} more ...")]
    return [
        line
        if len(line.text) <= _MAX_COLUMNS
        else Line(truncate_text(line.text, _MAX_COLUMNS), line.span)
        for line in lines
    ]


def _format_edge_label(condition: bool | None, is_back_edge: bool) -> str:
    return ", ".join([str(condition).lower()] * (condition is not None) + ["back"] * is_back_edge)


def _format_function(name: str, nodes: list[_BlockNode]) -> Iterator[str]:
    yield f"{name}:"
    for node in nodes:
        yield f"  {node.name}  {node.annotation.beside}".rstrip()
        texts = [node.annotation.above, *[line.text for line in node.lines], node.annotation.below]
        yield from [f"    {line}" for text in texts for line in text.splitlines()]
        for destination, condition, is_back_edge in node.edges:
            label = _format_edge_label(condition, is_back_edge)
            yield f"    -> {destination}" + (f" ({label})" if label else "")


def _draw_function(
    unit: CompilationUnit, graph_index: int, name: str, nodes: list[_BlockNode]
) -> Iterator[SvgFragment]:
    for batch in batched(nodes, _MAX_PANEL_BLOCKS, strict=False):
        title = truncate_text(name)
        if len(batch) < len(nodes):
            title += f", {batch[0].name} to {batch[-1].name}"
        yield add_title(title, _draw_blocks(unit, f"g{graph_index}", batch))


def _draw_blocks(unit: CompilationUnit, id_prefix: str, nodes: Sequence[_BlockNode]) -> SvgFragment:
    """Draw one panel. An edge that leaves `nodes` ends at a connector naming its destination."""
    panel_id = f"{id_prefix}-from-{nodes[0].name}"
    builder = FlowchartBuilder(panel_id)
    node_ids = {node.name: f"{id_prefix}-{node.name}" for node in nodes}
    for node in nodes:
        builder.add_block(node_ids[node.name], _build_bands(unit, node))
    for node in nodes:
        for destination, condition, is_back_edge in node.edges:
            if destination == "exit" and len(node.edges) == 1:
                continue  # the block's last instruction already shows the exit
            if destination not in node_ids:
                node_ids[destination] = f"{panel_id}-to-{destination}"
                builder.add_connector(node_ids[destination], destination)
            builder.add_edge(
                node_ids[node.name],
                node_ids[destination],
                _format_edge_label(condition, is_back_edge),
                _EDGE_COLOURS[condition],
                is_back_edge,
            )
    return builder.draw_graph()


def _build_bands(unit: CompilationUnit, node: _BlockNode) -> list[Band]:
    def build_note_bands(text: str) -> list[Band]:
        return [Band(text.splitlines(), "#ffffff", "#1d4ed8")] if text else []

    def get_line_style(line: Line) -> tuple[str, int | None]:
        span = line.span if line.span and line.span.source is unit.source else None
        tint = get_opaque_tint(span if node.is_reachable else None)
        return node.annotation.colour or tint, span.line if span else None

    beside = node.annotation.beside or ("" if node.is_reachable else "unreachable")
    return [
        Band([f"{node.name}  {beside}".rstrip()], "#e4e7ec", is_bold=True),
        *build_note_bands(node.annotation.above),
        *(
            Band([line.text for line in run], fill, line_number=line_number)
            for (fill, line_number), run in groupby(node.lines, get_line_style)
        ),
        *build_note_bands(node.annotation.below),
    ]
