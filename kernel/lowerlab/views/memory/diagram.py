"""Lays out and draws boxes in columns, with arrows from their slots, for every memory diagram.

Each box is aligned as closely as possible with the first slot that points at it. So a small change
to a heap makes a small change to its diagram, which a general graph layout does not guarantee.
Arrows run in the gutters between columns, and cross a column only between two boxes.
"""

import html
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from textwrap import wrap
from typing import NamedTuple

from lowerlab.views.rendering.dot import (
    MONOSPACE_FONTS,
    MUTED_COLOUR,
    TEXT_COLOUR,
    sanitize_line,
)
from lowerlab.views.rendering.panels import SvgFragment, format_sans_font

BLUE, YELLOW, GREEN, GREY = "#dbeafe", "#fef3c7", "#d9f2e1", "#eceef2"
ORANGE, RED = "#fed7aa", "#fca5a5"
_POINTER_COLOUR, _DASHED_COLOUR = "#1d4ed8", "#b45309"
# In pixels.
_MONOSPACE_WIDTH, _SANS_WIDTH, _ROW_HEIGHT, _TITLE_HEIGHT, _PADDING = 7.25, 6.2, 22, 16, 7
_MARGIN, _HEADING_HEIGHT, _GAP, _GUTTER, _LANE_WIDTH, _DOT_WIDTH = 14, 24, 14, 46, 7, 14


class ArrowTarget(NamedTuple):
    """The key of the box that an arrow points at, and optionally the index of a slot in it."""

    box: Hashable
    slot: int | None = None
    is_dashed: bool = False


class Slot(NamedTuple):
    """A named cell of a box, with text, an arrow, or both."""

    name: str
    text: str = ""
    target: ArrowTarget | None = None
    fill: str | None = None


@dataclass
class Box:
    """A frame, object or region. An untitled box touches the box above, like adjacent memory."""

    key: Hashable
    title: str
    slots: list[Slot]
    fill: str = YELLOW
    is_row: bool = False  # slots are horizontal, and only the last may have an arrow
    is_bold: bool = False


class Column(NamedTuple):
    """A column of boxes. If `is_floating`, each box moves down to align with its first arrow."""

    heading: str
    boxes: Sequence[Box]
    is_floating: bool = False


@dataclass
class _PositionedBox:
    box: Box
    column: int
    top: float
    widths: list[float]  # of each slot if `is_row`, or else of the names and of the values
    left: float = 0

    @property
    def body_top(self) -> float:
        return self.top + _TITLE_HEIGHT * bool(self.box.title)

    @property
    def bottom(self) -> float:
        return self.body_top + (
            _ROW_HEIGHT + 11 if self.box.is_row else _ROW_HEIGHT * max(len(self.box.slots), 1)
        )

    @property
    def right(self) -> float:
        return self.left + sum(self.widths)

    def get_slot_y(self, slot: int | None) -> float:
        """Return the y coordinate at which an arrow leaves or reaches `slot`."""
        offset = 11 if self.box.is_row else _ROW_HEIGHT * (slot or 0)
        return self.body_top + _ROW_HEIGHT / 2 + offset


@dataclass
class _Arrow:
    """An arrow, which leaves its source to the right.

    A backward arrow turns in a lane, a vertical track in a gutter, and arrives from the right.
    """

    source: _PositionedBox
    start_y: float
    target: _PositionedBox
    end_y: float
    is_dashed: bool
    crossing_y: float = 0  # where it crosses the intermediate columns
    lanes: list[int] = field(default_factory=list)

    @property
    def is_backward(self) -> bool:
        return self.target.column <= self.source.column


def draw_diagram(columns: Sequence[Column], captions: Sequence[str]) -> SvgFragment:
    """Lay out `columns`, and return their SVG with `captions` underneath."""
    boxes = _position_boxes(columns)
    arrows = list(_create_arrows(boxes))
    _choose_crossings(arrows, boxes)
    lanes = _choose_lanes(arrows)
    widths = [_SANS_WIDTH * 1.2 * len(column.heading) for column in columns]
    for box in boxes.values():
        widths[box.column] = max(widths[box.column], sum(box.widths), _measure_title(box.box))
    gutters = [_GUTTER + _LANE_WIDTH * lanes[index] for index in range(len(columns))]
    for arrow in arrows:
        if not arrow.is_backward:  # a steep arrow needs a wider gutter
            rise = abs((arrow.crossing_y or arrow.end_y) - arrow.start_y)
            required_width = min(_GUTTER + int(rise) // 60 * 20, 3 * _GUTTER)
            gutters[arrow.source.column] = max(gutters[arrow.source.column], required_width)
    spans = (width + gutter for width, gutter in zip(widths, gutters, strict=True))
    lefts = list(accumulate(spans, initial=float(_MARGIN)))
    rights = [left + width for left, width in zip(lefts, widths, strict=False)]
    heading_style = format_sans_font(TEXT_COLOUR, 13) + ' font-weight="bold"'
    parts = [
        _draw_text(left, _MARGIN + 10, column.heading, heading_style)
        for left, column in zip(lefts, columns, strict=False)
    ]
    indices = {id(box): index for index, box in enumerate(boxes.values())}
    for index, box in enumerate(boxes.values()):
        box.left = lefts[box.column]
        parts += [f'<g data-node="{index}">', *_draw_box(box), "</g>"]
    parts += [
        f'<g data-from="{indices[id(arrow.source)]}" data-to="{indices[id(arrow.target)]}">'
        f"{_draw_arrow(arrow, lefts, rights)}</g>"
        for arrow in arrows
    ]
    y_values = [*(item.bottom for item in boxes.values()), *(item.crossing_y for item in arrows)]
    width = lefts[-1] - _GUTTER + 2 * _MARGIN
    height = max(y_values, default=_HEADING_HEIGHT) + _MARGIN
    for caption in captions:
        for line in wrap(caption, max(90, int(width / _SANS_WIDTH) - 5)):
            parts.append(_draw_text(_MARGIN, height + 8, line, format_sans_font(MUTED_COLOUR)))
            width, height = max(width, 0.9 * _SANS_WIDTH * len(line) + 2 * _MARGIN), height + 16
    return SvgFragment(width, height + 4, "\n".join(filter(None, parts)))


def stack_diagrams(diagrams: Sequence[SvgFragment]) -> str:
    """Return an SVG document with `diagrams` stacked vertically."""
    *tops, height = accumulate((fragment.height for fragment in diagrams), initial=0.0)
    width = max(fragment.width for fragment in diagrams)
    parts = (
        f'<g class="graph" transform="translate(0 {top:.0f})">\n{fragment.svg}\n</g>\n'
        for top, fragment in zip(tops, diagrams, strict=True)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="{MONOSPACE_FONTS}" font-size="12" '
        f'fill="{TEXT_COLOUR}" xml:space="preserve">\n'
        f'<rect width="100%" height="100%" rx="8" fill="white"/>\n{"".join(parts)}</svg>\n'
    )


def _position_boxes(columns: Sequence[Column]) -> dict[Hashable, _PositionedBox]:
    boxes: dict[Hashable, _PositionedBox] = {}
    preferred_y: dict[Hashable, float] = {}  # the y coordinate of the first arrow to each box
    for index, column in enumerate(columns):
        bottom, is_floating = float(_MARGIN + _HEADING_HEIGHT - _GAP), column.is_floating
        shared_widths = [
            max(w) for w in zip(*(_measure_slots(b) for b in column.boxes), strict=False)
        ]
        for box_index, box in enumerate(column.boxes):
            top = bottom + _GAP * bool(box.title or not box_index)
            positioned = boxes[box.key] = _PositionedBox(
                box, index, top, _measure_slots(box) if is_floating else shared_widths
            )
            if is_floating:
                positioned.top += max(preferred_y.get(box.key, 0) - positioned.get_slot_y(None), 0)
            bottom = positioned.bottom
            for slot_index, slot in enumerate(box.slots):
                if slot.target:
                    preferred_y.setdefault(slot.target.box, positioned.get_slot_y(slot_index))
    return boxes


def _measure_slots(box: Box) -> list[float]:
    def measure_value(slot: Slot) -> float:
        return max(_measure_text(slot.text) + _DOT_WIDTH * bool(slot.target and slot.text), 28)

    if box.is_row:
        return [max(measure_value(slot), _SANS_WIDTH * len(slot.name) + 6) for slot in box.slots]
    name_width = max((_measure_text(slot.name) for slot in box.slots), default=0)
    return [name_width, max(map(measure_value, box.slots), default=_measure_text("empty"))]


def _measure_text(text: str) -> float:
    wide_count = 0 if text.isascii() else sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return round(_MONOSPACE_WIDTH * (len(text) + wide_count)) + 2 * _PADDING if text else 0


def _measure_title(box: Box) -> float:
    return _SANS_WIDTH * len(box.title)


def _create_arrows(boxes: dict[Hashable, _PositionedBox]) -> Iterator[_Arrow]:
    for source in boxes.values():
        for slot_index, slot in enumerate(source.box.slots):
            if slot.target:
                target = boxes[slot.target.box]
                end = target.get_slot_y(slot.target.slot)
                arrow = _Arrow(
                    source, source.get_slot_y(slot_index), target, end, slot.target.is_dashed
                )
                arrow.end_y -= 7 * arrow.is_backward  # avoid an arrow that leaves that slot
                yield arrow


def _choose_crossings(arrows: Sequence[_Arrow], boxes: dict[Hashable, _PositionedBox]) -> None:
    """Set each arrow's `crossing_y` to the nearest level free in every column that it crosses."""
    occupied: dict[int, set[int]] = defaultdict(set)
    for box in boxes.values():
        occupied[box.column].update(range(int(box.top - 2) // 5, int(box.bottom + 3) // 5 + 1))
    chosen: dict[tuple[range, int, float], float] = {}  # arrows to one target share a level
    for arrow in arrows:
        source_column, target_column = arrow.source.column, arrow.target.column
        between = (
            range(target_column + 1, source_column + 1)
            if arrow.is_backward
            else range(source_column + 1, target_column)
        )
        if between and (key := (between, target_column, arrow.end_y)) not in chosen:
            nearest = round((arrow.start_y + arrow.end_y) / 10)
            levels = (nearest + sign * distance for distance in range(10**9) for sign in (-1, 1))
            level = next(
                candidate
                for candidate in levels
                if 5 * candidate > _MARGIN + 14
                and not any(candidate in occupied[c] for c in between)
            )
            for column in between:
                occupied[column].add(level)
            chosen[key] = 5 * level
        arrow.crossing_y = chosen[between, target_column, arrow.end_y] if between else 0


def _choose_lanes(arrows: Sequence[_Arrow]) -> dict[int, int]:
    """Set each backward arrow's `lanes`, and return the number of lanes in each gutter.

    Short segments take the inner lanes, and segments with the same target share a lane.
    """
    runs: dict[tuple[int, int, float], list[float]] = defaultdict(list)

    def get_lane_keys(arrow: _Arrow) -> list[tuple[int, int, float]]:
        gutters = dict.fromkeys([arrow.source.column, arrow.target.column])
        return [
            (gutter, arrow.target.column, arrow.end_y) for gutter in gutters if arrow.is_backward
        ]

    for arrow in arrows:
        levels = [arrow.start_y, *[arrow.crossing_y] * bool(arrow.crossing_y), arrow.end_y]
        for index, key in enumerate(get_lane_keys(arrow)):
            runs[key] += levels[index : index + 2]
    lanes: dict[int, list[list[tuple[float, float]]]] = defaultdict(list)
    lane_by_key = {}
    for key in sorted(runs, key=lambda key: max(runs[key]) - min(runs[key])):
        low, high, gutter = min(runs[key]) - 3, max(runs[key]) + 3, lanes[key[0]]
        free = (n for n, lane in enumerate(gutter) if all(b < low or high < a for a, b in lane))
        lane_by_key[key] = next(free, len(gutter))
        gutter += [[]] * (lane_by_key[key] == len(gutter))
        gutter[lane_by_key[key]].append((low, high))
    for arrow in arrows:
        arrow.lanes = [lane_by_key[key] for key in get_lane_keys(arrow)]
    return defaultdict(int, {gutter: len(gutter_lanes) for gutter, gutter_lanes in lanes.items()})


def _draw_box(positioned: _PositionedBox) -> Iterator[str]:
    box, left, body = positioned.box, positioned.left, positioned.body_top
    if box.title:
        style = (
            format_sans_font(TEXT_COLOUR) + ' font-weight="bold"'
            if box.is_bold
            else format_sans_font(MUTED_COLOUR)
        )
        yield _draw_text(left, body - 5, box.title, style)
    height = positioned.bottom - body
    yield _draw_rectangle(left, body, sum(positioned.widths), height, box.fill, "none")
    if not box.slots:
        yield _draw_text(left + _PADDING, body + 15, "empty", f'fill="{MUTED_COLOUR}"')
    for slot_index, slot in enumerate(box.slots):
        y = positioned.get_slot_y(slot_index)
        if box.is_row:
            x, width = left + sum(positioned.widths[:slot_index]), positioned.widths[slot_index]
            yield _draw_rectangle(x, body, width, height, slot.fill or "none", "#b4bac6")
            yield _draw_text(x + 3, body + 10, slot.name, format_sans_font(MUTED_COLOUR, 9))
        else:
            x, width = left + positioned.widths[0], positioned.widths[1]
            yield _draw_rectangle(
                x, y - _ROW_HEIGHT / 2, width, _ROW_HEIGHT, slot.fill or "white", "#b4bac6"
            )
            yield _draw_text(x - _PADDING, y + 4, slot.name, 'text-anchor="end"')
        yield _draw_text(x + _PADDING, y + 4, slot.text)
    yield _draw_rectangle(left, body, sum(positioned.widths), height, "none", MUTED_COLOUR)


def _draw_arrow(arrow: _Arrow, lefts: Sequence[float], rights: Sequence[float]) -> str:
    source_column, target_column = arrow.source.column, arrow.target.column
    x, y, end = arrow.source.right - 12, arrow.start_y, arrow.end_y
    path = f"M{x:.0f},{y:.0f}"
    if arrow.is_backward:
        tip, head_offset = arrow.target.right + 1, 8
        first = rights[source_column] + 16 + _LANE_WIDTH * arrow.lanes[0]
        last = rights[target_column] + 16 + _LANE_WIDTH * arrow.lanes[-1]
        if arrow.crossing_y:
            path += _format_lane_path(first, y, arrow.crossing_y, -5, -5)
            path += _format_lane_path(last, arrow.crossing_y, end, 5, -5)
        else:
            path += _format_lane_path(first, y, end, -5, -5)
    else:
        tip, head_offset = arrow.target.left - 1, -8
        if arrow.crossing_y:
            path += _format_curve(
                rights[source_column], y, lefts[source_column + 1] - 8, arrow.crossing_y
            )
        path += _format_curve(
            rights[target_column - 1], arrow.crossing_y or y, tip + head_offset, end
        )
    colour = _DASHED_COLOUR if arrow.is_dashed else _POINTER_COLOUR
    dashes = ' stroke-dasharray="4 3"' * arrow.is_dashed
    path += f"L{tip + head_offset:.0f},{end:.0f}"
    return (
        f'<path d="{path}" fill="none" stroke="{colour}"{dashes}/>'
        f'<ellipse cx="{x:.0f}" cy="{y:.0f}" rx="3" ry="3" fill="{colour}"/>'
        f'<path d="M0,0L{head_offset},-3.5L{head_offset},3.5z" fill="{colour}" '
        f'transform="translate({tip:.0f} {end:.0f})"/>'
    )


def _format_curve(left: float, start: float, right: float, end: float) -> str:
    """Return the SVG path across a gutter, from `(left, start)` to `(right, end)`."""
    middle = (left + right) / 2
    points = [(middle, start), (middle, end), (right, end)]
    return f"L{left:.0f},{start:.0f}C" + " ".join(f"{x:.0f},{y:.0f}" for x, y in points)


def _format_lane_path(x: float, start: float, end: float, before: int, after: int) -> str:
    """Return the SVG path along the lane at `x`, from `start` to `end`, with rounded corners.

    `before` and `after` are the x offsets at which the path enters and leaves the lane.
    """
    step = max(min((end - start) / 2, 5), -5)
    return (
        f"L{x + before:.0f},{start:.0f}C{x:.0f},{start:.0f} {x:.0f},{start:.0f} "
        f"{x:.0f},{start + step:.0f}L{x:.0f},{end - step:.0f}"
        f"C{x:.0f},{end:.0f} {x:.0f},{end:.0f} {x + after:.0f},{end:.0f}"
    )


def _draw_rectangle(x: float, y: float, width: float, height: float, fill: str, stroke: str) -> str:
    size = f'x="{x:.0f}" y="{y:.0f}" width="{width:.0f}" height="{height:.0f}"'
    return f'<rect {size} fill="{fill}" stroke="{stroke}"/>'


def _draw_text(x: float, y: float, text: str, style: str = "") -> str:
    escaped_text = html.escape(sanitize_line(text), quote=False)
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escaped_text}</text>' if text else ""
