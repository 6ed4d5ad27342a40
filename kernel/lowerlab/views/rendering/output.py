"""The result of a view, and the styles that all views share.

Styles are inline, because JupyterLab strips style sheets from an untrusted notebook. HTML inherits
the page's text colour and uses translucent backgrounds, so it suits any theme.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from lowerlab_vm.support.diagnostics import format_count, sanitize_text, truncate_text
from lowerlab_vm.support.source import Span

MONOSPACE = "font-family:Menlo,Consolas,'DejaVu Sans Mono',monospace;font-size:13px"
BORDER = "1px solid rgba(128,128,128,0.35)"

# Neighbouring source lines get hues that are far apart.
_HUES = (
    (66, 153, 245), (245, 166, 35), (52, 190, 110), (236, 90, 130),
    (150, 110, 240), (30, 190, 200), (200, 190, 30), (240, 110, 60),
)  # fmt: skip
_SOLID_TINTS = [
    "#" + "".join(f"{round(204 + channel * 0.2):02x}" for channel in hue) for hue in _HUES
]

# Selects the JupyterLab extension's renderer for an output. Other front ends ignore it.
LAB_VIEW_MIME_TYPE = "application/vnd.lowerlab+json"

# nbconvert collapses whitespace between two tags to one character, unless a comment separates it.
SPACE_SEPARATOR = "<!---->"
_INTER_TAG_WHITESPACE = re.compile(r">([ \n]{2,})(?=<)")


class CannotDrawError(Exception):
    """Graphviz is not available, or its layout failed."""


@dataclass(frozen=True, repr=False)
class Rendering:
    """The result of a view. It displays in a notebook, and prints as its text form.

    `text` is the same on every machine, so tests can compare it. `html` and `svg` are `None` if the
    view lacks that form.

    Layout is slow, so `draw` is called only when `svg` is read. Only a cell calls `widget`, which
    returns a widget to show in place of the HTML, and `snapshot`, which returns static HTML to show
    once the widget's kernel has stopped. A cell shows `below` as a separate output.
    """

    text: str
    html: str | None = None
    draw: Callable[[], str] | None = field(default=None, compare=False)
    widget: Callable[[], Any] | None = field(default=None, compare=False)
    snapshot: Callable[[], str] | None = field(default=None, compare=False)
    below: Rendering | None = None
    # Returns the view's tables as HTML, for export, if `html` does not have them as tables.
    table_html: Callable[[], str] | None = field(default=None, compare=False)

    @cached_property
    def svg(self) -> str | None:
        """The diagram as SVG, or `None` if the view has none or Graphviz cannot draw it."""
        try:
            return self.draw() if self.draw else None
        except CannotDrawError:
            return None

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        markup = self.html and preserve_whitespace(self.html)
        forms = {"text/plain": self.text, "text/html": markup, "image/svg+xml": self.svg}
        bundle: dict[str, Any] = {kind: form for kind, form in forms.items() if form is not None}
        if self.widget or self.svg:
            kind = "widget" if self.widget else "panes" if self.html else "picture"
            bundle[LAB_VIEW_MIME_TYPE] = {"view": kind}
        return bundle


def preserve_whitespace(markup: str) -> str:
    """Return `markup` with the whitespace between its tags protected from nbconvert."""
    return _INTER_TAG_WHITESPACE.sub(lambda match: ">" + SPACE_SEPARATOR.join(match[1]), markup)


def escape_text(text: str) -> str:
    """Return `text` sanitized and escaped for HTML."""
    return escape_markup(sanitize_text(text))


def escape_markup(text: str) -> str:
    """Escape printable `text` for HTML. Each `$` gets its own element, so MathJax ignores it."""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return text.replace("$", "<span>$</span>")


def format_preformatted(text: str, style: str = "") -> str:
    """Return `text` as a monospaced HTML block, with the additional CSS `style`."""
    return f'<div style="{MONOSPACE};white-space:pre-wrap;{style}">{escape_text(text)}</div>'


def render_message(text: str) -> Rendering:
    """Render `text` as a muted message."""
    return Rendering(text, format_preformatted(text, "opacity:0.75"))


def render_scrollable(output: str) -> Rendering:
    """Render `output` in a box scrolled to the end. The text form has the first and last lines."""
    lines = output.removesuffix("\n").split("\n")
    heading = f"The program printed {format_count(len(lines), 'line')}:"
    excerpt = lines if len(lines) <= 20 else [*lines[:10], "...", *lines[-10:]]
    box = (
        '<div class="ll-folded" style="display:flex;flex-direction:column-reverse;max-height:16em;'
        f'overflow:auto;padding:0 8px;border:{BORDER};border-radius:6px">'
        f"{format_preformatted(output, 'overflow-wrap:anywhere')}</div>"
    )
    text = "\n".join([heading, *(truncate_text(line, 200) for line in excerpt)])
    return Rendering(sanitize_text(text), f"{render_message(heading).html}{box}")


def append_note(rendering: Rendering, note: str | None) -> Rendering:
    """Return the text and HTML of `rendering` followed by `note`, if that is not `None`."""
    if note is None:
        return rendering
    return Rendering(f"{rendering.text}\n{note}", f"{rendering.html}{render_message(note).html}")


def prepend_notes(rendering: Rendering, *notes: str | None) -> Rendering:
    """Return `rendering`, which is HTML, under those of `notes` that are not `None`."""
    if not (text := "\n".join(filter(None, notes))):
        return rendering
    html = format_prose(text, "opacity:0.8;margin-bottom:4px")
    return replace(rendering, text=f"{text}\n{rendering.text}", html=f"{html}{rendering.html}")


def format_prose(text: str, style: str = "") -> str:
    """Return `text` as an HTML block, in which a phrase in backticks is a `<code>` element."""
    return re.sub("`([^`\n]+)`", r"<code>\1</code>", format_preformatted(text, style))


def get_line_tint(row: int) -> str:
    """Return the translucent CSS colour of source `row`, and of the code generated from it."""
    red, green, blue = _HUES[row % len(_HUES)]
    return f"rgba({red},{green},{blue},0.2)"


def get_opaque_tint(span: Span | None) -> str:
    """Return the tint of the row of `span` blended with white, for SVG. `None` gives white."""
    return _SOLID_TINTS[span.row % len(_HUES)] if span else "#ffffff"
