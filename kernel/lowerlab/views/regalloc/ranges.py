"""Live ranges beside the code: a column per location, with a bar for each variable that runs from
its definition to its last use."""

from collections.abc import Iterator, Sequence

from lowerlab.views.regalloc.allocation import AllocatedFunction, Row
from lowerlab.views.rendering.dot import MUTED_COLOUR
from lowerlab.views.rendering.output import get_opaque_tint
from lowerlab.views.rendering.panels import (
    COLUMN_WIDTH,
    SvgFragment,
    count_columns,
    escape_svg_text,
)
from lowerlab_compiler.regalloc.register_set import Location
from lowerlab_vm.support.diagnostics import truncate_text
from lowerlab_vm.support.source import Source

_ROW_HEIGHT, _GAP, _MAX_NAME_LENGTH = 17, 5, 9
_ROLE_SUFFIXES = {"coalesced": "  (coalesced)"}


def _find_live_ranges(rows: Sequence[Row], location: Location) -> Iterator[tuple[str, int, int]]:
    """Yield `(name, start, stop)` for each variable that occupies `location` in `rows[start:stop]`.

    A range never crosses a block boundary, since control need not fall through to the next block.
    """
    name, start = None, 0
    for number, row in enumerate([*rows, Row("", {})]):
        occupant = row.occupants.get(location)
        if occupant != name or row.role == "block" or (occupant and occupant == row.assigned):
            if name:
                yield name, start, number
            name, start = occupant, number


def _format_instruction(row: Row) -> str:
    return row.text if row.role == "block" else f"  {row.text}{_ROLE_SUFFIXES.get(row.role, '')}"


def format_ranges(
    allocated: AllocatedFunction, rows: Sequence[Row], locations: Sequence[Location]
) -> list[str]:
    """Return the text form of `rows`, with a column of live ranges for each of `locations`."""
    columns = [["", *map(_format_instruction, rows)]]
    for location in locations:
        cells = [""] * len(rows)
        for name, start, stop in _find_live_ranges(rows, location):
            cells[start:stop] = [name, *"|" * (stop - start - 1)]
        columns.append([allocated.format_location(location), *cells])
    widths = [max(map(len, column)) for column in columns]
    lines = zip(*columns, strict=True)
    return ["  ".join(map(str.ljust, cells, widths, strict=False)).rstrip() for cells in lines]


def draw_ranges(
    allocated: AllocatedFunction, rows: Sequence[Row], locations: Sequence[Location], source: Source
) -> SvgFragment:
    """Return the SVG of `rows`, with a column of live ranges for each of `locations`."""
    left = x = round(COLUMN_WIDTH * max(count_columns(row.text) + 2 for row in rows)) + 2 * _GAP
    parts = []
    for location in locations:
        bars = [
            (truncate_text(name, _MAX_NAME_LENGTH), top, end)
            for name, top, end in _find_live_ranges(rows, location)
        ]
        title = allocated.format_location(location)
        width = (
            round(COLUMN_WIDTH * max(map(count_columns, [title, *(bar[0] for bar in bars)]))) + 6
        )
        x += _GAP
        middle = f'x="{x + width / 2:.0f}"'
        parts.append(
            f'<text {middle} y="12" text-anchor="middle" font-weight="bold">{title}</text>'
        )
        for name, start, stop in bars:
            is_last = stop == len(rows) or rows[stop].role == "block"
            top = (start + 1.5) * _ROW_HEIGHT
            bottom = (stop + (1 if is_last else 1.5)) * _ROW_HEIGHT
            top -= _ROW_HEIGHT / 2 - 1 if rows[start].role == "block" else 0
            parts.append(
                f'<rect x="{x}" y="{top + 1:.0f}" width="{width}" height="{bottom - top - 2:.0f}" '
                f'rx="3" fill="{allocated.get_colour(location)}" '
                f"{allocated.get_stroke_attributes(location)}/>"
            )
            if bottom - top >= _ROW_HEIGHT:
                position = f'{middle} y="{top + 12:.0f}" text-anchor="middle"'
                parts.append(f"<text {position}>{escape_svg_text(name)}</text>")
        x += width
    lines = [
        _draw_row(row, (n + 1) * _ROW_HEIGHT, left, x + _GAP, source) for n, row in enumerate(rows)
    ]
    return SvgFragment(x + _GAP, (len(rows) + 1) * _ROW_HEIGHT, "\n".join(lines + parts))


def _draw_row(row: Row, y: int, left: int, right: int, source: Source) -> str:
    """Draw `row` at `y`. A block's band and a call's line extend to `right`, behind the bars."""
    span = row.span if row.span and row.span.source is source else None
    fill, style = get_opaque_tint(span), ""
    x, parts = _GAP + 2 * COLUMN_WIDTH, []
    if row.role == "block":
        fill, style, left, x = "#e4e7ec", ' font-weight="bold"', right, _GAP
    elif row.role == "call":
        parts.append(f'<path d="M{left},{y + 8}L{right},{y + 8}" stroke="#c0362c" fill="none"/>')
    elif row.role == "coalesced":
        style, end = f' fill="{MUTED_COLOUR}"', x + COLUMN_WIDTH * count_columns(row.text)
        parts.append(
            f'<path d="M{x:.0f},{y + 9}L{end:.0f},{y + 9}" stroke="{MUTED_COLOUR}" fill="none"/>'
        )
    link = f' class="ll-line ll-line-{span.line}"' if span else ""
    return (
        f'<g{link}><rect y="{y}" width="{left}" height="{_ROW_HEIGHT}" fill="{fill}"/>'
        f"{''.join(parts)}"
        f'<text x="{x:.0f}" y="{y + 13}"{style}>{escape_svg_text(row.text)}</text></g>'
    )
