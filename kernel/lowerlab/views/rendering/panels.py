"""An SVG page of titled panels with captions underneath, and the width of monospaced text."""

import re
import unicodedata
from collections.abc import Sequence
from textwrap import wrap
from typing import NamedTuple

from lowerlab.views.rendering.dot import (
    MONOSPACE_FONTS,
    MUTED_COLOUR,
    SANS_FONTS,
    TEXT_COLOUR,
    sanitize_line,
)
from lowerlab.views.rendering.dot_export import record_title

COLUMN_WIDTH, _ROW_HEIGHT, _MARGIN, _TITLE_HEIGHT = 7.25, 15, 12, 30  # in pixels
_PAGE_WIDTH = 1000
_MIN_CAPTION_COLUMNS = 80
_CAPTION_CHARACTER_WIDTH = 6  # an upper bound on the average
_SVG_DOCUMENT = re.compile(r'viewBox="\S+ \S+ (\S+) (\S+)"[^>]*>(.*)</svg>', re.DOTALL)


class SvgFragment(NamedTuple):
    """SVG elements, and the size of their bounding box."""

    width: float
    height: float
    svg: str


def parse_document(svg: str) -> SvgFragment:
    """Return the content of the SVG document `svg`, for use in another document."""
    [(width, height, content)] = _SVG_DOCUMENT.findall(svg)
    background = f'<rect width="{width}" height="{height}"'
    content = content.replace('<rect width="100%" height="100%"', background, 1)
    return SvgFragment(float(width), float(height), content)


def draw_page(
    panels: Sequence[SvgFragment],
    captions: Sequence[str],
    notes: Sequence[str] = (),
    page_width: float = _PAGE_WIDTH,
) -> str:
    """Return an SVG document with `notes`, then `panels` packed in rows, and then `captions`."""
    body = _pack_panels(panels, page_width)
    header, footer = (_draw_prose(texts, body.width) for texts in (notes, captions))
    width = max(body.width, header.width, footer.width)
    height = header.height + body.height + footer.height
    parts = (
        f'<g transform="translate(0 {header.height:.0f})">{body.svg}</g>\n'
        f'<g transform="translate(0 12)">{header.svg}</g>'
        f'<g transform="translate(0 {height - footer.height:.0f})">{footer.svg}</g>'
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="{MONOSPACE_FONTS}" font-size="12" '
        f'fill="{TEXT_COLOUR}" xml:space="preserve">\n'
        f'<rect width="100%" height="100%" rx="8" fill="white"/>\n{parts}</svg>\n'
    )


def _draw_prose(texts: Sequence[str], width: float) -> SvgFragment:
    """Draw `texts`, wrapped to about `width` pixels. A phrase in backticks is shown in quotes."""
    column_count = max(_MIN_CAPTION_COLUMNS, int(width - 2 * _MARGIN) // _CAPTION_CHARACTER_WIDTH)
    lines = [
        line
        for text in texts
        for line in wrap(text.replace("`", '"'), column_count, break_on_hyphens=False)
    ]
    svg = "".join(
        f'<text x="{_MARGIN}" y="{_ROW_HEIGHT * index + 7}" {format_sans_font(MUTED_COLOUR)}>'
        f"{escape_svg_text(line)}</text>"
        for index, line in enumerate(lines)
    )
    text_width = _CAPTION_CHARACTER_WIDTH * max(map(count_columns, lines), default=0)
    return SvgFragment(text_width + 2 * _MARGIN, _ROW_HEIGHT * len(lines), svg)


def _pack_panels(panels: Sequence[SvgFragment], page_width: float) -> SvgFragment:
    """Pack `panels` in top-aligned rows. A short panel may go under the previous panel."""
    gap, parts = 8.0, []
    top = bottom = x = y = right = gap
    width = 0.0
    for panel in panels:
        if y + panel.height > bottom or x + panel.width > max(right, page_width):
            x, y = right, top
            if x + panel.width > page_width:
                x = right = gap
                y = top = bottom
        parts.append(f'<g transform="translate({x:.0f} {y:.0f})">{panel.svg}</g>\n')
        y += panel.height + gap
        right, bottom = max(right, x + panel.width + gap), max(bottom, y)
        width = max(width, right)
    return SvgFragment(width, bottom, "".join(parts))


def add_title(title: str, content: SvgFragment) -> SvgFragment:
    """Return `content` in a frame headed by `title`."""
    record_title(title)
    width = max(content.width, 8 * count_columns(title)) + 2 * _MARGIN
    height = content.height + _TITLE_HEIGHT + _MARGIN
    svg = (
        f'<rect width="{width:.0f}" height="{height:.0f}" rx="8" fill="#f8f9fb" stroke="#d0d5dd"/>'
        f'<text x="{_MARGIN}" y="20" {format_sans_font(TEXT_COLOUR, 13)} font-weight="bold">'
        f"{escape_svg_text(title)}</text>"
        f'<g transform="translate({_MARGIN} {_TITLE_HEIGHT})">{content.svg}</g>'
    )
    return SvgFragment(width, height, svg)


def format_sans_font(colour: str, size: int = 11) -> str:
    """Return the SVG attributes of sans-serif text with `colour` and `size`."""
    return f'font-family="{SANS_FONTS}" font-size="{size}" fill="{colour}"'


def escape_svg_text(text: str) -> str:
    """Return `text` sanitized and escaped for an SVG `<text>` element."""
    return sanitize_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def count_columns(text: str) -> int:
    """Return the display width of `text`, in which an East Asian wide character counts as 2."""
    if text.isascii():
        return len(text)
    return len(text) + sum(unicodedata.east_asian_width(c) in "WF" for c in text)
