"""The coloured interference graph. The layout is circular, and `matrix.py` draws a dense graph."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from math import cos, sin, tau

from lowerlab.views.regalloc.allocation import AllocatedFunction, Node
from lowerlab.views.rendering.dot import MUTED_COLOUR, TEXT_COLOUR
from lowerlab.views.rendering.panels import (
    COLUMN_WIDTH,
    SvgFragment,
    count_columns,
    escape_svg_text,
    format_sans_font,
)
from lowerlab_vm.support.diagnostics import truncate_text

_NODE_HEIGHT, _GAP, _MAX_LABEL_LENGTH = 32, 14, 14


def format_node_note(allocated: AllocatedFunction, name: str, node: Node) -> str:
    """Return the location and the spill cost of the node `name`."""
    if name[0] == "$":
        return "fixed"
    location = "spilled" if type(node.location) is int else allocated.format_location(node.location)
    return f"{location} ({node.cost:.3g})"


def format_graph(allocated: AllocatedFunction, nodes: Mapping[str, Node]) -> Iterator[str]:
    """Yield a line per variable node, with its location, spill cost and neighbours."""
    for name, node in nodes.items():
        if name[0] != "$":
            placement = f"{' '.join(node.members)} in {allocated.format_location(node.location)}"
            neighbours = (
                ", ".join(neighbour for neighbour in node.neighbours if neighbour in nodes)
                or "nothing"
            )
            yield f"{placement}, cost {node.cost:g}, interferes with {neighbours}"


def format_label(members: list[str]) -> str:
    """Return all of `members` if they fit, or else the first source-level name."""
    if len(members) == 1 or len(" ".join(members)) <= _MAX_LABEL_LENGTH:
        return truncate_text(" ".join(members), _MAX_LABEL_LENGTH)
    name = next((member for member in members if member[0] != "%"), members[0])
    return f"{truncate_text(name, _MAX_LABEL_LENGTH)} ..."


def _compute_circular_layout(widths: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    """Return each node's centre on the smallest circle about the origin with no overlaps."""
    angles = [tau * n / len(widths) for n in range(len(widths))]
    unit_positions = {x: (sin(angle), -cos(angle)) for x, angle in zip(widths, angles, strict=True)}
    radius = 60.0
    for a, b in combinations(widths, 2):  # each pair needs a horizontal or a vertical gap
        dx, dy = (
            abs(p - q) + 1e-9 for p, q in zip(unit_positions[a], unit_positions[b], strict=True)
        )
        required_radii = ((widths[a] + widths[b]) / 2 + _GAP) / dx, (_NODE_HEIGHT + _GAP / 2) / dy
        radius = max(radius, min(required_radii))
    return {name: (radius * x, radius * y) for name, (x, y) in unit_positions.items()}


def draw_graph(allocated: AllocatedFunction, nodes: Mapping[str, Node]) -> SvgFragment:
    """Return the SVG of `nodes`, with solid interference edges and dotted move edges."""
    labels = {x: format_label(node.members) for x, node in nodes.items()}
    notes = {x: format_node_note(allocated, x, node) for x, node in nodes.items()}
    indices = {name: index for index, name in enumerate(nodes)}
    widths = {
        x: max(COLUMN_WIDTH * count_columns(labels[x]), 5.5 * len(notes[x])) + 12 for x in nodes
    }
    positions = _compute_circular_layout(widths)
    left = min(x - widths[name] / 2 for name, (x, _) in positions.items()) - 2
    top = min(y for _, y in positions.values()) - _NODE_HEIGHT / 2 - 2
    centres = {name: (x - left, y - top) for name, (x, y) in positions.items()}
    parts = []
    for name, node in nodes.items():
        for adjacent, stroke in (
            (node.neighbours, f'stroke="{MUTED_COLOUR}"'),
            (node.move_partners, 'stroke="#1d4ed8" stroke-dasharray="2 3" stroke-width="1.4"'),
        ):
            for neighbour in (x for x in adjacent if x in nodes and x > name):
                endpoints = "L".join(
                    f"{x:.0f},{y:.0f}" for x, y in (centres[name], centres[neighbour])
                )
                parts.append(
                    f'<g data-from="{indices[name]}" data-to="{indices[neighbour]}">'
                    f'<path d="M{endpoints}" fill="none" {stroke}/></g>'
                )
    for name, (x, y) in centres.items():
        location, width, anchor = nodes[name].location, widths[name], 'text-anchor="middle"'
        style = (
            f'fill="{allocated.get_colour(location)}" {allocated.get_stroke_attributes(location)}'
        )
        parts.append(
            f'<g data-node="{indices[name]}">'
            f'<rect x="{x - width / 2:.0f}" y="{y - _NODE_HEIGHT / 2:.0f}" width="{width:.0f}" '
            f'height="{_NODE_HEIGHT}" rx="10" {style}/>'
            f'<text x="{x:.0f}" y="{y - 3:.0f}" {anchor}>{escape_svg_text(labels[name])}</text>'
            f'<text x="{x:.0f}" y="{y + 11:.0f}" {anchor} {format_sans_font(TEXT_COLOUR, 10)}>'
            f"{notes[name]}</text></g>"
        )
    right = max(x + widths[name] / 2 for name, (x, _) in centres.items())
    bottom = max(y for _, y in centres.values()) + _NODE_HEIGHT / 2
    return SvgFragment(right + 2, bottom + 2, f'<g class="graph">{"\n".join(parts)}</g>')
