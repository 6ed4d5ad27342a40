"""The `tokens` view: a row for each source line, and in it each token above its kind."""

from itertools import groupby

from lowerlab.views.rendering.grid import Grid
from lowerlab.views.rendering.output import (
    BORDER,
    MONOSPACE,
    Rendering,
    escape_text,
    get_line_tint,
    prepend_notes,
)
from lowerlab.views.rendering.selection import FunctionSelection
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.frontends.common.interface import Token
from lowerlab_vm.support.diagnostics import sanitize_text, truncate_text

_MAX_TOKENS = 1_000
_HUE_BY_KIND = {"name": 0, "word": 0, "number": 1, "string": 2, "keyword": 4}


def render(unit: CompilationUnit) -> Rendering:
    """Render the tokens of `unit`."""
    selection = FunctionSelection(unit)
    tokens = unit.language.front_end.tokenize(unit.source)
    tokens = [token for token in tokens if selection.includes_row(token.span.row)]
    visible_tokens = tokens if unit.untruncated else tokens[:_MAX_TOKENS]
    lines = [_format_token_line(token) for token in visible_tokens]
    rows = [
        f'<div style="margin:3px 0"><span style="display:inline-block;width:2.5em;opacity:0.6;'
        f'vertical-align:top;padding-top:4px">{line}</span>'
        f"{''.join(map(_format_token_html, group))}</div>"
        for line, group in groupby(visible_tokens, lambda token: token.span.line)
    ]
    note = None
    if len(visible_tokens) < len(tokens):
        line = tokens[_MAX_TOKENS].span.line
        message = f"Cut at {_MAX_TOKENS:,} tokens. Left out: from line {line} on"
        note = unit.format_truncation_note("tokens", message)
    text, html = "\n".join(lines), f'<div style="{MONOSPACE}">{"".join(rows)}</div>'
    rendering = Rendering(text, html, table_html=lambda: _build_grid(tokens).format_html())
    return prepend_notes(rendering, note)


def _build_grid(tokens: list[Token]) -> Grid:
    rows = [[str(x.span.line), str(x.span.column), x.kind, x.text] for x in tokens]
    return Grid(["line", "column", "kind", "text"], rows, dividers=(2,), right_aligned=(0, 1))


def _format_lexeme(token: Token) -> str:
    return truncate_text(token.text.replace("\n", "\\n"), 60)


def _format_token_line(token: Token) -> str:
    position = f"{token.span.line}:{token.span.column}"
    return sanitize_text(f"{position:<7} {token.kind:<9} {_format_lexeme(token)}".rstrip())


def _format_token_html(token: Token) -> str:
    hue = _HUE_BY_KIND.get(token.kind)
    colour = "" if hue is None else f"background-color:{get_line_tint(hue)};"
    return (
        f'<span style="display:inline-block;margin:2px;padding:2px 7px;text-align:center;{colour}'
        f'border:{BORDER};border-radius:5px;white-space:pre;line-height:1.3">'
        f"{escape_text(_format_lexeme(token)) or ' '}\n"
        f'<span style="font-size:10px;opacity:0.7">{token.kind}</span></span>'
    )
