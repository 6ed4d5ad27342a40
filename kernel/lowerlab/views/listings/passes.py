"""The `passes` view: the size of the program after each pass, and what the pass changed, as a diff.

Lines are compared without their labels, since a label moves when its instruction is deleted.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from lowerlab.views.listings.diff import align_lines
from lowerlab.views.rendering.output import (
    BORDER,
    MONOSPACE,
    Rendering,
    escape_text,
    prepend_notes,
    render_message,
)
from lowerlab.views.rendering.selection import FunctionSelection, format_names
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import Line
from lowerlab_vm.support.diagnostics import format_count, sanitize_text, truncate_text

_MAX_ROWS, _MAX_COLUMNS, _CONTEXT_LINES = 400, 400, 1  # rows per diff
_LABEL = re.compile(r"^\s*(?:[0-9]+ : )?")
_DIFF_COLOURS = {"-": "rgba(236,70,70,0.18)", "+": "rgba(40,180,100,0.2)"}


class _DiffRow(NamedTuple):
    """A line before and after a pass. If both are `None`, the row elides unchanged lines."""

    old: str | None = None
    new: str | None = None
    is_changed: bool = False


class _PassDiff(NamedTuple):
    name: str
    size_before: int
    size_after: int
    rows: list[_DiffRow]
    max_rows: int | None = None  # to display


def render(unit: CompilationUnit) -> Rendering:
    """Render the diff of each pass that changed `unit`."""
    compilation, options = unit.compilation, unit.options
    if not compilation.target.has_passes:
        return render_message(
            f"There are no passes to show on the `{compilation.target.name}` target."
        )
    if not (stages := compilation.executable.get_stages()):
        return render_message("No pass ran. Ask for `-O1`, `-O2` or `--passes NAME`.")
    selection = FunctionSelection(unit)
    listings = (
        (name, selection.filter_lines(x.get_lines(), x.build_graphs() if unit.functions else []))
        for name, x in stages
    )
    diffs = [
        _PassDiff(name, _count_instructions(old), _count_instructions(new), rows)
        for (_, old), (name, new) in pairwise(listings)
        if (rows := _compute_diff(_get_line_texts(unit, old), _get_line_texts(unit, new)))
        or _count_instructions(old) != _count_instructions(new)
    ]
    if not diffs:
        return render_message("No pass found anything to change.")
    level = f"-O{options.opt}" if options.passes is None else "--passes"
    title = (
        f"{level}: {diffs[0].size_before:,} -> {format_count(diffs[-1].size_after, 'instruction')}"
    )
    notes = []
    if not unit.untruncated and (cut := [x.name for x in diffs if len(x.rows) > _MAX_ROWS]):
        message = f"Cut at {_MAX_ROWS} lines: the diffs of {format_names(cut)}"
        message += ". Choose fewer functions with `--function NAME`"
        notes.append(unit.format_truncation_note("passes", message))
        diffs = [diff._replace(max_rows=_MAX_ROWS) for diff in diffs]
    text = "\n".join([title, *(line for diff in diffs for line in _format_text(diff))])
    return prepend_notes(Rendering(sanitize_text(text), _format_html(title, diffs)), *notes)


def _count_instructions(lines: Sequence[Line]) -> int:
    return sum(line.address is not None for line in lines)


def _get_line_texts(unit: CompilationUnit, lines: Sequence[Line]) -> list[str]:
    if unit.untruncated:
        return [line.text for line in lines]
    return [
        truncate_text(line.text, _MAX_COLUMNS)
        for line in lines
        if unit.functions or not line.library
    ]


def _compute_diff(old: Sequence[str], new: Sequence[str]) -> list[_DiffRow]:
    keys = ([_LABEL.sub("", line) for line in lines] for lines in (old, new))
    rows = [
        _DiffRow(None if i is None else old[i], None if j is None else new[j], not is_same)
        for i, j, is_same in align_lines(*keys)
    ]
    if not any(row.is_changed for row in rows):
        return []
    result: list[_DiffRow] = []
    for is_changed, group in groupby(rows, lambda row: row.is_changed):
        run = list(group)
        if not is_changed and len(run) > 2 * _CONTEXT_LINES + 1:
            run[_CONTEXT_LINES:-_CONTEXT_LINES] = [_DiffRow()]
        result += run
    return result


def _format_text(diff: _PassDiff) -> Iterator[str]:
    yield f"\n{diff.name}: {diff.size_before:,} -> {diff.size_after:,}"
    for is_changed, group in groupby(diff.rows[: diff.max_rows], lambda row: row.is_changed):
        rows = list(group)
        if is_changed:
            yield from (f"- {row.old}" for row in rows if row.old is not None)
            yield from (f"+ {row.new}" for row in rows if row.new is not None)
        else:
            yield from (f"  {row.new or '...'}" for row in rows)


def _format_html(title: str, diffs: Sequence[_PassDiff]) -> str:
    max_size = max(max(diff.size_before, diff.size_after) for diff in diffs)
    sections = "".join(
        _format_section(number, diff, max_size) for number, diff in enumerate(diffs, 1)
    )
    return (
        f'<div class="ll-passes" style="max-width:80em;border:{BORDER};border-radius:6px;'
        f'white-space:pre;line-height:1.45;{MONOSPACE}"><div style="padding:4px 8px">'
        f'<b>{escape_text(title.replace("->", "→"))}</b>   <span style="opacity:0.6">'
        f"Open a pass to see its diff.</span></div>{sections}</div>"
    )


def _format_section(number: int, diff: _PassDiff, max_size: int) -> str:
    """Return a collapsible section for `diff`, headed by a bar for the program's size."""
    removed = sum(row.is_changed and row.old is not None for row in diff.rows)
    added = sum(row.is_changed and row.new is not None for row in diff.rows)
    return (
        f'<details style="border-top:{BORDER}"{" open" * (number == 1)}>'
        '<summary style="display:list-item;padding:3px 8px;cursor:pointer">'
        f"{number:>2} <b>{escape_text(diff.name.ljust(12))}</b>"
        f'<span style="opacity:0.6">{f"-{removed:,}":>7} {f"+{added:,}":<7}</span>'
        f"{diff.size_before:>6,} → {diff.size_after:<7,}"
        '<span style="display:inline-block;vertical-align:middle;height:0.8em;border-radius:2px;'
        f'width:{40 * diff.size_after / max_size:.1f}%;background-color:#4299f5"></span></summary>'
        f'<div style="max-height:26em;overflow:auto;border-top:{BORDER}">'
        f"{''.join(map(_format_row, diff.rows[: diff.max_rows]))}</div></details>"
    )


def _format_row(row: _DiffRow) -> str:
    def format_cell(text: str | None, sign: str) -> str:
        style = "flex:1;min-width:0;white-space:pre-wrap;overflow-wrap:anywhere;padding:0 8px"
        if text is None:
            return f'<div style="{style}"></div>'
        if row.is_changed:
            style += f";background-color:{_DIFF_COLOURS[sign]}"
            return f'<div style="{style}">{sign} {escape_text(text)}</div>'
        return f'<div style="{style};opacity:0.6">  {escape_text(text)}</div>'

    old, new = ("⋮", "⋮") if row == _DiffRow() else (row.old, row.new)
    return f'<div style="display:flex">{format_cell(old, "-")}{format_cell(new, "+")}</div>'
