"""A table of short strings, formatted as plain text, as HTML, or as a Graphviz label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from lowerlab.views.rendering.dot import escape_label
from lowerlab.views.rendering.output import BORDER, MONOSPACE, Rendering, escape_text
from lowerlab_vm.support.diagnostics import sanitize_text

# Each highlight has a translucent colour for HTML and an opaque colour for SVG. A highlight only
# repeats information that is in the text.
SUCCESS, FAILURE, EMPHASIS = "good", "bad", "notable"
HIGHLIGHT_COLOURS = {
    SUCCESS: ("rgba(52,190,110,0.22)", "#d6f2e2"),
    FAILURE: ("rgba(229,72,77,0.28)", "#fad7d8"),
    EMPHASIS: ("rgba(245,166,35,0.28)", "#fdebcb"),
}
_MAX_PADDED_WIDTH = 70
_WRAPPED_LINE = re.compile(r".{1,44}$|.{1,44} |.{1,44},|.{1,44}")  # of a cell in a Graphviz label

Highlights = dict[tuple[int, int], str]


@dataclass(frozen=True)
class Grid:
    """A table. `highlights` colours cells by row and column index, and a vertical rule precedes
    each column in `dividers`."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    highlights: Highlights = field(default_factory=dict)
    dividers: Sequence[int] = (1,)
    right_aligned: Sequence[int] = ()

    @property
    def widths(self) -> list[int]:
        columns = zip(self.header, *self.rows, strict=True)
        return [min(max(map(len, column)), _MAX_PADDED_WIDTH) for column in columns]

    def format_text(self) -> str:
        """Return the table as aligned plain text."""
        widths = self.widths

        def format_row(row: Sequence[str]) -> str:
            last = max((column for column, text in enumerate(row) if text), default=0)
            return "  ".join(format_cell(*entry) for entry in enumerate(row[: last + 1])).rstrip()

        def format_cell(column: int, text: str) -> str:
            padded = (text.rjust if column in self.right_aligned else text.ljust)(widths[column])
            return f"| {padded}" if column in self.dividers else padded

        return sanitize_text("\n".join(map(format_row, [self.header, *self.rows])))

    def format_html(self) -> str:
        """Return the table as scrollable HTML."""

        def format_cell(row: int, column: int, text: str) -> str:
            tag = "th" if row < 0 else "td"
            alignment = "right" if column in self.right_aligned else "left"
            style = f"text-align:{alignment};padding:2px 9px"
            is_short = len(text) <= _MAX_PADDED_WIDTH
            style += ";white-space:pre;max-width:none" if is_short else ";min-width:24em"
            style += f";border-left:{BORDER}" if column in self.dividers else ""
            if highlight := self.highlights.get((row, column)):
                style += f";background-color:{HIGHLIGHT_COLOURS[highlight][0]};font-weight:bold"
            return f'<{tag} style="{style}">{escape_text(text)}</{tag}>'

        head, *body = (
            f"<tr>{''.join(format_cell(row, *entry) for entry in enumerate(texts))}</tr>"
            for row, texts in enumerate([self.header, *self.rows], -1)
        )
        return (
            f'<div class="ll-trace" style="max-height:40em;max-width:100%;overflow:auto">'
            f'<table style="{MONOSPACE};margin:0;table-layout:auto;border-collapse:collapse;'
            f'border:{BORDER}"><thead>{head}</thead><tbody>{"".join(body)}</tbody></table></div>'
        )

    def render_table(self) -> Rendering:
        """Return a rendering with the text and HTML forms."""
        return Rendering(self.format_text(), self.format_html())

    def format_dot_label(self) -> str:
        """Return the table as the HTML-like label of a Graphviz node."""

        def format_cell(row: int, column: int, text: str) -> str:
            highlight = self.highlights.get((row, column))
            colour = (
                "#eef0f4" if row < 0 else HIGHLIGHT_COLOURS[highlight][1] if highlight else "white"
            )
            content = "<br/>".join(map(escape_label, _WRAPPED_LINE.findall(text))) or " "
            content = f"<b>{content}</b>" if row < 0 and text else content
            return f'<td align="left" balign="left" bgcolor="{colour}">{content}</td>'

        rows = "".join(
            f"<tr>{''.join(format_cell(row, *entry) for entry in enumerate(texts))}</tr>"
            for row, texts in enumerate([self.header, *self.rows], -1)
        )
        attributes = 'border="0" cellborder="1" cellspacing="0" cellpadding="4" color="#c4cad4"'
        return f"<<table {attributes}>{rows}</table>>"
