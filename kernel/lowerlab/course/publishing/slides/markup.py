"""Renders the parts of a notebook as HTML that refers to no other file."""

import base64
import re
from collections.abc import Callable, Iterator
from html import escape

from bs4 import BeautifulSoup, Comment, Tag
from nbconvert.filters import ansi2html
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexer import Lexer

# Returns the data URL of the file that a URL names, or `None` if the deck cannot include that file.
type FileLoader = Callable[[str], str | None]

_BITMAP_TYPES = ("image/png", "image/jpeg", "image/gif", "image/webp")
_EMBEDDING_TAG = re.compile(r"<(img|iframe|video|audio|source|embed)\b", re.IGNORECASE)


class _Renderer(IPythonRenderer):
    """Marks each formula for KaTeX, so that no other `$` is mistaken for a delimiter."""

    def inline_math(self, body: str) -> str:
        return f'<span class="math">{escape(body)}</span>'

    def block_math(self, body: str) -> str:
        return f'<span class="math display">{escape(body)}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def _embed_image_or_attachment(self, src: str) -> str:
        return src  # the `FileLoader` resolves attachments, for `<img>` tags too


def create_data_url(media_type: str, content: bytes) -> str:
    """Return a URL that holds `content`."""
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def render_markdown(source: str, load_file: FileLoader) -> Iterator[Tag]:
    """Yield the top-level elements of `source`, between which a slide may end. Each item of a list
    is a list of its own. As in JupyterLab, scripts and style sheets are dropped."""
    renderer = _Renderer(escape=False, exclude_anchor_links=True)
    soup = _embed_files(MarkdownWithMath(renderer).render(source), load_file)
    for element in soup.select("script, style, link, meta"):
        element.decompose()
    for code in soup.select("td > code, th > code"):  # mistune leaves a table's escape in place
        code.string = code.text.replace(r"\|", "|")
    for link in soup.select("a[href]"):
        if not re.match("https?:|mailto:", str(link["href"])):
            link.unwrap()  # a deck is shared without the files beside it
    for node in list(soup.children):
        if not isinstance(node, Tag):
            if not isinstance(node, Comment) and node.text.strip():
                yield soup.new_tag("p", string=node.text)
        elif node.name in ("ol", "ul"):
            start = str(node.get("start", ""))
            items = node.find_all("li", recursive=False)
            for number, item in enumerate(items, int(start) if start.isdecimal() else 1):
                yield item.wrap(soup.new_tag(node.name, start=str(number)))
        elif node.text.strip() or node.name != "p" or node.find(True):
            yield node


def render_source(source: str, lexer: Lexer) -> str:
    """Return the code `source`, highlighted by `lexer`."""
    return highlight(source, lexer, HtmlFormatter())


def render_output(output: NotebookNode, load_file: FileLoader) -> tuple[str, str] | None:
    """Return the kind of `output`, `picture` or `output`, and its HTML. Return `None` if it has no
    form that can be shown without a kernel."""
    data = output.get("data", {})
    if "text/html" in data:
        html = data["text/html"]
        html = str(_embed_files(html, load_file)) if _EMBEDDING_TAG.search(html) else html
        return "picture" if "<svg" in html or "<img" in html else "output", html
    if "image/svg+xml" in data:
        return "picture", data["image/svg+xml"][max(data["image/svg+xml"].find("<svg"), 0) :]
    if media_type := next((name for name in _BITMAP_TYPES if name in data), None):
        return "picture", f'<img src="data:{media_type};base64,{escape(data[media_type])}">'
    if source := data.get("text/markdown") or data.get("text/latex"):
        return "output", "".join(map(str, render_markdown(source, load_file)))
    text = output.get("text") or "\n".join(output.get("traceback", ())) or data.get("text/plain")
    if not text or text.isspace():
        return None
    return "output", f"<pre>\n{ansi2html(text.rstrip())}</pre>"


def _embed_files(html: str, load_file: FileLoader) -> BeautifulSoup:
    """Parse `html`, and replace each `src` by a data URL, or else its element by the address."""
    soup = BeautifulSoup(html, "html.parser")
    for element in soup.select("[src]:not(script)"):
        url = str(element["src"])
        if data_url := url if url.startswith("data:") else load_file(url):
            element["src"] = data_url
        else:
            link = soup.new_tag("a", href=url, string=str(element.get("alt") or url))
            element.replace_with(link)
    return soup
