"""Conversion of a picture to PDF, with `svglib`."""

import re
import unicodedata
from io import BytesIO

_MAX_SIDE_POINTS = 620  # the height of nbconvert's page, inside its margins
_SUBSCRIPT_DIGITS = re.compile("[₀-₉]+")


def convert_svg_to_pdf(svg: str) -> bytes:
    """Return `svg` as a PDF, scaled down to fit a page: TeX rejects lengths above 16,384 points."""
    from reportlab.graphics import renderPDF
    from svglib.svglib import svg2rlg

    svg = _SUBSCRIPT_DIGITS.sub(_format_subscript, svg).replace("◇", "◊")  # in the Symbol font
    drawing = svg2rlg(BytesIO(svg.encode()))
    if drawing is None:
        raise ValueError("`svg` is not a valid SVG document")
    scale = _MAX_SIDE_POINTS / max(drawing.width, drawing.height, _MAX_SIDE_POINTS)
    drawing.scale(scale, scale)
    drawing.width, drawing.height = drawing.width * scale, drawing.height * scale
    return bytes(renderPDF.drawToString(drawing))


def _format_subscript(match: re.Match[str]) -> str:
    """PDF's standard fonts have no subscript digits, which SSA names use."""
    digits = unicodedata.normalize("NFKC", match[0])
    return f'<tspan font-size="70%" baseline-shift="-20%">{digits}</tspan>'
