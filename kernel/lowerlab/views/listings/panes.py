"""A listing beside its source. Each source line shares a colour with the code generated from it.

Each group of listing lines also names its source line, for readers who cannot distinguish colours.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from lowerlab.views.listings.colouring import highlight_lines
from lowerlab.views.rendering.output import (
    BORDER,
    MONOSPACE,
    Rendering,
    escape_text,
    get_line_tint,
    prepend_notes,
    render_message,
)
from lowerlab.views.rendering.selection import (
    FunctionSelection,
    allocate_budget,
    find_line_owners,
    format_omissions,
    list_source_spans,
)
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowGraph, Line
from lowerlab_vm.support.diagnostics import format_count, truncate_text
from lowerlab_vm.support.source import Source

_MAX_SOURCE_LINES, _MAX_LINES, _MAX_COLUMNS = 400, 1000, 160
_TAG_STYLE = "float:right;opacity:0.6;font-size:11px"
_HOVER_STYLE = "box-shadow:inset 0 0 0 2px #2f83e0"


class Listing(NamedTuple):
    """The lines of a listing that a view shows: as text, and as HTML linked to the source `rows`.
    `notes` say what was left out."""

    texts: list[str]
    html: str
    rows: set[int]
    notes: list[str]


@dataclass(frozen=True, repr=False, kw_only=True)
class ListingRendering(Rendering):
    """A listing beside its source. A comparison takes `listing`, and shows the source only once."""

    listing: Listing


def render_side_by_side(
    unit: CompilationUnit, view: str, title: str, lines: Sequence[Line]
) -> Rendering:
    """Render the listing `lines`, headed by `title`, beside the source of `unit`."""
    listing = _build_listing(unit, view, lines)
    if unit.functions and not listing.texts:
        return render_message(FunctionSelection(unit).format_absence())
    html = format_panes(unit, listing.rows, [format_pane(title, listing.html, is_last=True)])
    rendering = ListingRendering("\n".join(listing.texts), html, listing=listing)
    return prepend_notes(rendering, *listing.notes)


def _build_listing(unit: CompilationUnit, view: str, lines: Sequence[Line]) -> Listing:
    """Return the part of `lines` that `view` shows of `unit`."""
    source, notes = unit.source, list[str]()
    is_long = not unit.untruncated and sum(not line.library for line in lines) > _MAX_LINES
    needs_graphs = view == "code" and (is_long or unit.functions)
    graphs = unit.compilation.executable.build_graphs() if needs_graphs else []
    lines = FunctionSelection(unit).filter_lines(lines, graphs)
    if not unit.untruncated:
        if not (unit.functions and all(line.library for line in lines)):
            lines = list(_collapse_library_lines(lines))
        if len(lines) > _MAX_LINES:
            lines, notes = _truncate_listing(unit, view, lines, graphs)
        if not (notes or unit.functions) and source.text.rstrip().count("\n") >= _MAX_SOURCE_LINES:
            notes = [unit.format_truncation_note(view, f"Cut at {_MAX_SOURCE_LINES} source lines")]
    texts, rows = (
        _truncate_texts(unit, [x.text for x in lines]),
        [_get_source_row(x, source) for x in lines],
    )
    language, groups = "core" if view == "core" else get_listing_language(unit), []
    for row, run in groupby(
        zip(rows, highlight_lines(texts, language), strict=True), itemgetter(0)
    ):
        markup = [text or " " for _, text in run]
        if row is not None:
            # A float does not displace a line that cannot wrap, so reserve its width with spaces.
            tag = f"line {row + source.first_line}"
            markup[0] = f'<span style="{_TAG_STYLE}">{tag}</span>{markup[0]}{" " * len(tag)}'
        groups.append(_format_linked_line(source, row, "\n".join(markup)))
    return Listing(texts, "".join(groups), {row for row in rows if row is not None}, notes)


def _truncate_listing(
    unit: CompilationUnit, view: str, lines: Sequence[Line], graphs: Sequence[FlowGraph]
) -> tuple[list[Line], list[str]]:
    """Return about `_MAX_LINES` of `lines`, in whole functions where possible, and a note."""
    owners, limit = find_line_owners(lines, graphs), f"{_MAX_LINES:,} lines"
    sizes = Counter(owner for owner in owners if owner is not None)
    if sizes.total() <= _MAX_LINES // 2:  # few lines are in functions, as in a tree or a table
        return list(lines[:_MAX_LINES]), [unit.format_truncation_note(view, f"Cut at {limit}")]
    generated = {index for index in sizes if not list_source_spans(unit, graphs[index])}
    shares = allocate_budget(sizes, _MAX_LINES, generated)
    retained, counts = list[Line](), Counter[int | None]()
    for line, owner in zip(lines, owners, strict=True):
        counts[owner] += 1
        if counts[owner] <= (_MAX_LINES // 4 if owner is None else shares[owner]):
            retained.append(line)
    functions = (
        (graphs[x].name, shares[x], sizes[x]) for x in sorted(sizes, key=generated.__contains__)
    )
    return retained, format_omissions(unit, view, limit, functions)


def format_panes(unit: CompilationUnit, linked_rows: Collection[int], panes: Sequence[str]) -> str:
    """Return the source of `unit` beside `panes`, which have code for its `linked_rows`."""
    source, selection = unit.source, FunctionSelection(unit)
    texts = source.text.rstrip().split("\n")
    rows = [row for row in range(len(texts)) if row in linked_rows or selection.includes_row(row)]
    rows = rows if unit.untruncated else rows[:_MAX_SOURCE_LINES]
    texts = texts[: rows[-1] + 1] if rows else []
    width = len(str(len(texts) + source.first_line))
    markup = highlight_lines(_truncate_texts(unit, texts), unit.language.name)
    source_html = "".join(
        _format_linked_line(
            source,
            row if row in linked_rows else None,
            f'<span style="opacity:0.6">{row + source.first_line:>{width}}</span>  {markup[row]}',
        )
        for row in rows
    )
    line_numbers = [row + source.first_line for row in sorted(linked_rows)]
    return (
        f'<div class="ll-panes" style="display:flex;max-width:80em;border:{BORDER};'
        f'border-radius:6px;{MONOSPACE}">{_format_hover_rules(line_numbers)}'
        f"{format_pane(unit.language.title, source_html)}{''.join(panes)}</div>"
    )


def format_pane(heading: str, content: str, is_last: bool = False) -> str:
    """Return a scrolling pane with the HTML `content`, under the text `heading`."""
    border = "" if is_last else f"border-right:{BORDER}"
    return (
        f'<div style="flex:1 1 auto;min-width:0;{border}"><div style="padding:4px 8px;'
        f'font-weight:bold;border-bottom:{BORDER}">{escape_text(heading)}</div>'
        '<div class="ll-pane" style="max-height:40em;overflow:auto;white-space:pre;'
        f'line-height:1.45"><div style="display:table;width:100%">{content}</div>'
        "</div></div>"
    )


def get_listing_language(unit: CompilationUnit) -> str:
    """Return the name of the language in which the listing of `unit` is written."""
    target = unit.compilation.target.name
    return "core" if target == "interp" else target


def _truncate_texts(unit: CompilationUnit, texts: list[str]) -> list[str]:
    return texts if unit.untruncated else [truncate_text(text, _MAX_COLUMNS) for text in texts]


def _format_linked_line(source: Source, row: int | None, markup: str) -> str:
    if row is None:
        return f'<div style="padding:0 8px">{markup}</div>'
    style = f"background-color:{get_line_tint(row)};padding:0 8px"
    return f'<div class="ll-line ll-line-{row + source.first_line}" style="{style}">{markup}</div>'


def _format_hover_rules(line_numbers: Sequence[int]) -> str:
    """Return CSS that highlights the lines linked to the hovered line.

    An untrusted notebook strips these rules, so the JupyterLab extension implements them too.
    """
    selectors = [
        f".ll-panes:has(.ll-line-{n}:hover) .ll-line-{n}" for n in line_numbers[:_MAX_SOURCE_LINES]
    ]
    return f"<style>{','.join(selectors)}{{{_HOVER_STYLE}}}</style>" if selectors else ""


def _get_source_row(line: Line, source: Source) -> int | None:
    return line.span.row if line.span and line.span.source is source else None


def _collapse_library_lines(lines: Sequence[Line]) -> Iterator[Line]:
    for library, group in groupby(lines, lambda line: line.library):
        if library:
            size = format_count(len(list(group)), "line")
            yield Line(f"# {size} of run-time library, which `lowerlab compile` prints")
        else:
            yield from group
