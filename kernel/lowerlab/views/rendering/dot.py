"""Graphviz diagrams: `graphviz` builds the DOT text, and `pygraphviz` lays it out in process.

Where `pygraphviz` has no wheel, the `dot` command is used, and with neither, a view falls back on
its text form. In a browser, Graphviz runs as WebAssembly.

An SVG image cannot follow the page's theme, so it has its own white background. Both packages are
imported only when a diagram is drawn.
"""

import html
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from lowerlab.views.rendering.dot_export import record_graph
from lowerlab.views.rendering.output import CannotDrawError
from lowerlab_vm.support.diagnostics import sanitize_text

if TYPE_CHECKING:
    import graphviz

TEXT_COLOUR, MUTED_COLOUR = "#1f2430", "#667085"
# Graphviz knows Courier's and Helvetica's widths on any machine. Browsers have better fonts of the
# same widths.
MONOSPACE_FONTS = "Menlo,'DejaVu Sans Mono','Liberation Mono',Consolas,monospace"
SANS_FONTS = "Helvetica,Arial,'Liberation Sans',sans-serif"
_BROWSER_FONTS = {"Courier": MONOSPACE_FONTS, "Helvetica": SANS_FONTS}
_ELEMENT_TITLE = re.compile(r'(<g id="[^"]*" class="(node|edge)[^"]*")>\n<title>(.*)</title>\n')
# A table cell cannot have a class in DOT, so a cell links to `#LN` to name its source line.
_LINE_LINK = re.compile(r'<g id="a_[^"]*"><a [^>]*?href="#L(\d+)"[^>]*>(.*?)</a>\n</g>', re.S)
_GRAPHVIZ_LOCK = threading.Lock()  # Graphviz keeps its state in globals

draw_in_browser: Callable[[str], str | None] | None = None  # set by the browser kernel


def create_digraph(**layout: str) -> graphviz.Digraph:
    """Return an empty graph in the views' style, with the graph attributes `layout`."""
    import graphviz

    caption = {"fontname": "Helvetica", "fontsize": "10", "fontcolor": MUTED_COLOUR}
    return graphviz.Digraph(
        "lowerlab",
        graph_attr={"bgcolor": "white", "pad": "0.12", **caption, **layout},
        node_attr={
            "fontname": "Courier",
            "fontsize": "10",
            "fontcolor": TEXT_COLOUR,
            "color": MUTED_COLOUR,
        },
        edge_attr={**caption, "color": MUTED_COLOUR, "arrowsize": "0.7"},
    )


def sanitize_line(text: str) -> str:
    """Return `text` with only the characters that a line of SVG can hold."""
    return text if text.isprintable() else re.sub("[\t\n\ufffe\uffff]", " ", sanitize_text(text))


def escape_label(text: str) -> str:
    """Return `text` escaped for use in an HTML-like Graphviz label, `<...>`."""
    return html.escape(sanitize_line(text)).replace("\\", "\\\\").replace("]", "&#93;") or " "


def render_svg(graph: graphviz.Digraph) -> str:
    """Return the SVG of `graph`. Raise `CannotDrawError` if Graphviz is missing or fails."""
    record_graph(lambda: graph)
    svg = _run_graphviz(graph.source).decode().replace("\r\n", "\n")
    svg = _ELEMENT_TITLE.sub(_convert_title, svg[svg.index("<svg") :])
    svg = re.sub(r"<!--.*?-->\n|<title>.*?</title>\n", "", svg)
    svg = _LINE_LINK.sub(r'<g class="ll-line ll-line-\1">\2</g>', svg)
    return re.sub(
        r'font-family="(Courier|Helvetica)[^"]*"',
        lambda font: f'font-family="{_BROWSER_FONTS[font[1]]}"',
        svg,
    )


def _convert_title(match: re.Match[str]) -> str:
    """Move the title of a node or an edge into the attributes that `interaction.js` reads."""
    tag, kind, title = match.groups()
    if kind == "node":
        return f'{tag} data-node="{title}">\n'
    tail, _, head = (end.partition(":")[0] for end in title.partition("&#45;&gt;"))  # no ports
    return f'{tag} data-from="{tail}" data-to="{head}">\n'


def _run_graphviz(dot: str) -> bytes:
    if draw_in_browser:
        if not (svg := draw_in_browser(dot)):
            raise CannotDrawError
        return svg.encode()
    try:
        import pygraphviz
    except ImportError:
        return _run_dot_command(dot)
    with _GRAPHVIZ_LOCK, _suppress_stderr():
        try:
            return bytes(pygraphviz.AGraph(string=dot).draw(format="svg", prog="dot"))
        except ValueError:  # the layout failed, as when `dot` exits with an error
            raise CannotDrawError from None


def _run_dot_command(dot: str) -> bytes:
    import graphviz

    try:
        return bytes(graphviz.pipe("dot", "svg", dot.encode(), quiet=True))
    except OSError, graphviz.ExecutableNotFound, graphviz.CalledProcessError:
        raise CannotDrawError from None


@contextmanager
def _suppress_stderr() -> Iterator[None]:
    """Graphviz's fontconfig writes warnings to file descriptor 2, which would show in the cell."""
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as null_device:
            os.dup2(null_device.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
