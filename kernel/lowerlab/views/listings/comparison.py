"""`--compare`: one view of the same source under several sets of options, side by side."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from lowerlab.views.listings.panes import ListingRendering, format_pane, format_panes
from lowerlab.views.rendering.dot_export import is_recording
from lowerlab.views.rendering.grid import FAILURE, Grid, Highlights
from lowerlab.views.rendering.interaction import format_script
from lowerlab.views.rendering.output import (
    CannotDrawError,
    Rendering,
    format_preformatted,
    prepend_notes,
)
from lowerlab.views.rendering.panels import add_title, count_columns, draw_page, parse_document
from lowerlab.views.rendering.selection import FunctionSelection
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.support.diagnostics import LowerlabError, format_count, truncate_text

_MAX_TEXT_WIDTH = 60  # of a column in the text form, beyond which a line continues on the next
_LLVM_INSTRUCTION = re.compile(r"  [%a-z]")


class _Variant(NamedTuple):
    title: str
    unit: CompilationUnit


def _list_variants(unit: CompilationUnit) -> list[_Variant]:
    """Return `unit` and its comparisons, each with its own reader of the input of `unit`."""
    units = [unit, *(variant for _, variant in unit.comparisons)]
    all_settings = [_format_settings(variant) for variant in units]
    titles = [
        " ".join(
            text
            for index, text in enumerate(settings)
            if text and (index < 2 or any(other[index] != text for other in all_settings))
        )
        for settings in all_settings
    ]
    for index, (label, _) in enumerate(unit.comparisons, 1):
        if titles[index] in titles[:index]:  # it differs in an option that has no setting
            titles[index] += f" ({label})"
    return [
        _Variant(title, replace(variant, stdin=read, comparisons=()))
        for title, variant, read in zip(titles, units, unit.tee_input(len(units)), strict=True)
    ]


def _format_settings(unit: CompilationUnit) -> list[str]:
    """Return the target and the optimization of `unit`, and then its other options or ""."""
    options = unit.options
    level = f"-O{options.opt}" * (not unit.language.is_formal)
    return [
        unit.compilation.target.title,
        level if options.passes is None else f"--passes {','.join(options.passes)}",
        *(
            "" if (value := getattr(options, name)) is None else f"--{name} {value}"
            for name in ("registers", "domain", "method", "dialect")
        ),
    ]


def _count_instructions(unit: CompilationUnit) -> tuple[int, str]:
    """Return the size of the selected functions of `unit` without the library, and its noun."""
    executable = unit.compilation.executable
    graphs = executable.build_graphs() if unit.functions else []
    all_lines = executable.get_lines()
    selected = FunctionSelection(unit).filter_lines(all_lines, graphs)
    lines = [line for line in selected if not line.library] or selected
    if unit.compilation.target.name == "llvm":
        return sum(bool(_LLVM_INSTRUCTION.match(line.text)) for line in lines), "instruction"
    if unit.language.is_formal or all(line.address is None for line in all_lines):
        return len(lines), "line"
    return sum(line.address is not None for line in lines), "instruction"


def render_counts(unit: CompilationUnit) -> Rendering:
    """Run `unit` and each comparison, and render a table of their instruction counts.

    The table also says where a comparison's output or result differs from that of `unit`.
    """
    rows, outcomes = [], list[object]()
    highlights: Highlights = {}
    for index, (title, variant) in enumerate(_list_variants(unit)):
        chunks: list[str] = []
        host = variant.create_host(chunks.append)
        with enforce_compile_limits(variant.source, variant.options):
            size, noun = _count_instructions(variant)
        try:
            globals_ = variant.copy_with_isolated_globals().globals_
            result = variant.compilation.executable.run(host, globals_)
        except LowerlabError as fault:
            executed, remark = "", f"fails: {truncate_text(fault.message, 60)}"
            outcomes.append(None)
        else:
            executed = "not counted" if result.steps is None else f"{result.steps:,}"
            lowered = variant.compilation.lowered
            is_dynamic = lowered and lowered.program.dynamic  # only a shared cell has a value
            outcomes.append(("".join(chunks), None if is_dynamic else result.value))
            remark = "the same" if outcomes[-1] == outcomes[0] else "differs"
        if remark != "the same":
            highlights[index, 3] = FAILURE
        size_text = f"{size:,}" if noun == "instruction" else format_count(size, noun)
        rows.append([title, size_text, executed, remark if index or not executed else ""])
    header = ["", "instructions", "executed", "output"]
    return Grid(header, rows, highlights, right_aligned=(1, 2)).render_table()


def render_comparison(
    unit: CompilationUnit, render: Callable[[CompilationUnit], Rendering]
) -> Rendering:
    """Call `render` on `unit` and on each of its comparisons, and set the results side by side."""
    variants = _list_variants(unit)
    titles = [
        title if unit.language.is_formal else f"{title}: {format_count(*_count_instructions(x))}"
        for title, x in variants
    ]
    return _combine_renderings(unit, titles, [render(variant) for _, variant in variants])


def _combine_renderings(
    unit: CompilationUnit, titles: Sequence[str], renderings: Sequence[Rendering]
) -> Rendering:
    """Return `renderings` side by side. The source is beside those that link to its lines."""

    def draw_svg() -> str:
        panels = [
            add_title(title, parse_document(_get_svg(rendering)))
            for title, rendering in zip(titles, renderings, strict=True)
        ]
        if not any(rendering.svg for rendering in renderings):
            raise CannotDrawError
        return draw_page(panels, [], page_width=sum(panel.width + 16 for panel in panels))

    contents, columns, notes = [], [], list[str]()
    for title, rendering in zip(titles, renderings, strict=True):
        if isinstance(rendering, ListingRendering):
            contents.append(rendering.listing.html)
            columns.append(rendering.listing.texts)
            notes += [f"{title}. {note}" for note in rendering.listing.notes]
        else:
            markup = rendering.html or rendering.svg or format_preformatted(rendering.text)
            contents.append(f'<div style="white-space:normal">{markup}</div>')
            columns.append(rendering.text.split("\n"))
    numbers = re.findall(r'class="[\w -]*ll-line-(\d+)', "".join(contents))
    html = _format_html(unit, {int(x) - unit.source.first_line for x in numbers}, titles, contents)
    text = _format_columns(titles, columns)
    graphs = [rendering.below for rendering in renderings if rendering.below]
    below = _combine_renderings(unit, titles, graphs) if len(graphs) == len(titles) else None
    has_diagram = any(rendering.draw for rendering in renderings)
    combined = Rendering(text, html, draw_svg if has_diagram else None, below=below)
    return prepend_notes(combined, *notes)


def _get_svg(rendering: Rendering) -> str:
    if rendering.draw and is_recording():
        return rendering.draw()
    return rendering.svg or draw_page([], [rendering.text])


def _format_html(
    unit: CompilationUnit, linked_rows: set[int], titles: Sequence[str], contents: Sequence[str]
) -> str:
    panes = [
        format_pane(title, content, is_last=index == len(titles))
        for index, (title, content) in enumerate(zip(titles, contents, strict=True), 1)
    ]
    body = (
        format_panes(unit, linked_rows, panes)
        if linked_rows
        else (f'<div class="ll-panes" style="display:flex">{"".join(panes)}</div>')
    )
    return f'<div class="ll-comparison">{body}</div>{format_script()}'


def _format_columns(titles: Sequence[str], columns: Sequence[Sequence[str]]) -> str:
    """Return the lines of `columns` side by side, under `titles`."""
    padded_columns = []
    for title, lines in zip(titles, columns, strict=True):
        limit = max(_MAX_TEXT_WIDTH, len(title))
        pieces = [x[i : i + limit] for x in lines for i in range(0, len(x) or 1, limit)]
        width = max(map(count_columns, [title, *pieces]))
        cells = [x + " " * (width - count_columns(x)) for x in (title, "-" * width, *pieces)]
        padded_columns.append((cells, " " * width))
    return "\n".join(
        " | ".join(x[row] if row < len(x) else blank for x, blank in padded_columns).rstrip()
        for row in range(max(len(cells) for cells, _ in padded_columns))
    )
