"""A dense interference graph as an adjacency matrix, in which no edge crosses another."""

from collections.abc import Mapping

from lowerlab.views.regalloc.allocation import AllocatedFunction, Node
from lowerlab.views.regalloc.interference import format_label, format_node_note
from lowerlab.views.rendering.dot import MUTED_COLOUR, TEXT_COLOUR
from lowerlab.views.rendering.panels import (
    COLUMN_WIDTH,
    SvgFragment,
    count_columns,
    escape_svg_text,
    format_sans_font,
)

_MAX_SPARSE_NODES, _MAX_SPARSE_EDGES = 12, 30
_CELL_SIZE, _MARK_SIZE, _NOTE_WIDTH = 16, 8, 84  # in pixels
_LEGEND = "A square marks an interference, and a diamond a copy that remains."
_LEGEND_WIDTH = 350


def is_dense(nodes: Mapping[str, Node]) -> bool:
    """Return whether `nodes` are too many, or have too many edges, to read on a circle."""
    edge_count = sum(x in nodes for node in nodes.values() for x in node.neighbours) // 2
    return len(nodes) > _MAX_SPARSE_NODES or edge_count > _MAX_SPARSE_EDGES


def draw_matrix(allocated: AllocatedFunction, nodes: Mapping[str, Node]) -> SvgFragment:
    """Return the SVG of `nodes`, with a row and a column for each node."""
    labels = [format_label(node.members) for node in nodes.values()]
    indices = {name: index for index, name in enumerate(nodes)}
    top = round(COLUMN_WIDTH * max(map(count_columns, labels))) + 8
    left, side = top + _NOTE_WIDTH, _CELL_SIZE * len(nodes)
    headers, marks = [], []
    for index, (name, node) in enumerate(nodes.items()):
        x, y = left + _CELL_SIZE * index, top + _CELL_SIZE * index
        label, colour = escape_svg_text(labels[index]), allocated.get_colour(node.location)
        headers.append(
            f'<g data-node="{index}"><rect y="{y + 1}" width="{left - 3}" '
            f'height="{_CELL_SIZE - 2}" rx="3" fill="{colour}" '
            f"{allocated.get_stroke_attributes(node.location)}/>"
            f'<text x="4" y="{y + 12}">{label}</text>'
            f'<text x="{left - 7}" y="{y + 12}" text-anchor="end" '
            f"{format_sans_font(TEXT_COLOUR, 10)}>{format_node_note(allocated, name, node)}</text>"
            f'</g><g data-node="{index}">'
            f'<text transform="translate({x + 12} {top - 4}) rotate(-90)">{label}</text></g>'
            f'<rect x="{x}" y="{y}" width="{_CELL_SIZE}" height="{_CELL_SIZE}" fill="#d0d5dd"/>'
        )
        for adjacent, is_copy in ((node.neighbours, False), (node.move_partners, True)):
            others = [indices[x] for x in adjacent if indices.get(x, -1) > index]
            marks += [_draw_marks(index, other, is_copy) for other in others]
    grid = "".join(f"M0,{n}h{side}M{n},0v{side}" for n in range(0, side + 1, _CELL_SIZE))
    svg = (
        f'<g class="graph">{"".join(headers)}<g transform="translate({left} {top})">'
        f'<path d="{grid}" stroke="#d0d5dd" fill="none"/>{"".join(marks)}</g></g>'
        f'<text y="{top + side + 16}" {format_sans_font(MUTED_COLOUR)}>{_LEGEND}</text>'
    )
    return SvgFragment(max(left + side, _LEGEND_WIDTH), top + side + 20, svg)


def _draw_marks(first: int, second: int, is_copy: bool) -> str:
    """Draw the two symmetric marks of the edge between the nodes `first` and `second`."""
    size, half = _MARK_SIZE, _MARK_SIZE // 2
    shape = f"m-{half},-{half}h{size}v{size}h-{size}z"
    style = f'fill="{TEXT_COLOUR}" stroke="{TEXT_COLOUR}"'
    if is_copy:
        shape = f"m0,-{half}l{half},{half}l-{half},{half}l-{half},-{half}z"
        style = 'fill="none" stroke="#1d4ed8"'
    a, b = (_CELL_SIZE * index + _CELL_SIZE // 2 for index in (first, second))
    path = f'<path d="M{a},{b}{shape}M{b},{a}{shape}" {style}/>'
    return f'<g data-from="{first}" data-to="{second}">{path}</g>'
