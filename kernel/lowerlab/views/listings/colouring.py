"""Syntax highlighting as inline styles, in mid-tones that are legible on white and on black."""

import re
from collections.abc import Sequence

from lowerlab.highlighting.lexers import compile_token_pattern
from lowerlab.views.rendering.output import escape_markup
from lowerlab_vm.support.diagnostics import sanitize_text

_STYLES = {
    "keyword": "color:#a05ae6;font-weight:bold",
    "constant": "color:#0f9488",
    "builtin": "color:#2f83e0",
    "label": "color:#808890",
    "number": "color:#0f9488",
    "string": "color:#d9592b",
    "comment": "color:#808890;font-style:italic",
    "block": "color:#808890;font-style:italic",
}
# Control characters, which sanitized text lacks, are placeholders for tags during HTML escaping.
_START_MARKERS = {kind: chr(16 + number) for number, kind in enumerate(_STYLES)}
_END_MARKER = "\0"


def highlight_lines(lines: Sequence[str], language: str) -> list[str]:
    """Return each of `lines` as HTML. They are lexed together, since a comment may span lines."""
    text = sanitize_text("\n".join([line.expandtabs(4).replace("\n", " ") for line in lines]))
    pattern, word_kinds = compile_token_pattern(language)

    def mark_token(match: re.Match[str]) -> str:
        token, kind = match[0], match.lastgroup
        if not (kind := word_kinds.get(token) if kind == "name" else kind):
            return token
        marker = _START_MARKERS[kind]
        return marker + token.replace("\n", f"{_END_MARKER}\n{marker}") + _END_MARKER

    markup = escape_markup(pattern.sub(mark_token, text)).replace(_END_MARKER, "</span>")
    for kind, marker in _START_MARKERS.items():
        markup = markup.replace(marker, f'<span style="{_STYLES[kind]}">')
    return markup.split("\n")[: len(lines)]
