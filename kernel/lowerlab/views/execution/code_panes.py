"""The stepper's panes of code. Each row that a run reaches has the key of its breakpoint."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from lowerlab.views.execution.debugger import Debugger
from lowerlab.views.listings.colouring import highlight_lines
from lowerlab.views.listings.panes import get_listing_language
from lowerlab.views.rendering.output import escape_text
from lowerlab_compiler.registry import detect_language
from lowerlab_vm.support.diagnostics import UsageError, truncate_text
from lowerlab_vm.support.source import Source, Span

_PAGE_LINES = 100  # a pane holds the marked line's page, and half a page on each side
_MAX_COLUMNS = 160


class CodePanes:
    """Formats the source and the listing of the run in `debugger`."""

    def __init__(self, debugger: Debugger) -> None:
        self._debugger, index_by_address = debugger, debugger.index_by_address
        self._block_by_index = {
            index_by_address[line.address]: f"block B{number} of {graph.name}"
            for graph in debugger.graphs
            for number, block in enumerate(graph.blocks)
            for line in block.lines
            if line.address in index_by_address
        }
        self._user_indices = [n for n, line in enumerate(debugger.lines) if not line.library]
        spans = (debugger.get_source_span(line.span) for line in debugger.lines)
        self._source_rows = [span and span.row for span in spans]
        self._language: str | None = debugger.unit.language.name
        if debugger.linked:
            try:
                self._language = detect_language(debugger.source.name).name
            except UsageError:
                self._language = None
        self._highlight_source = lru_cache(16)(self._highlight_source_page)
        self._highlight_listing = lru_cache(16)(self._highlight_listing_page)

    def get_block_name(self, index: int | None) -> str | None:
        """Return the name of the basic block that contains the listing line `index`."""
        return self._block_by_index.get(-1 if index is None else index)

    def _highlight_text(self, lines: Sequence[str]) -> list[str]:
        if self._language:
            return highlight_lines(lines, self._language)
        return [escape_text(line.expandtabs(4)) for line in lines]

    def _highlight_source_page(self, source: Source, rows: range) -> list[str]:
        return self._highlight_text([truncate_text(source.lines[n], _MAX_COLUMNS) for n in rows])

    def _highlight_listing_page(self, indices: tuple[int, ...]) -> list[str]:
        texts = [truncate_text(self._debugger.lines[n].text, _MAX_COLUMNS) for n in indices]
        return highlight_lines(texts, get_listing_language(self._debugger.unit))

    def format_source(self, span: Span | None, requested_row: int | None) -> str:
        """Return the page at `requested_row`, or else at `span`, which may be another cell's."""
        source, current = (span.source, span.row) if span else (self._debugger.source, None)

        def format_rows(rows: range) -> list[str]:
            page = list(self._highlight_source(source, rows))
            if span and current in rows:
                text, start = truncate_text(source.lines[span.row], _MAX_COLUMNS), span.column - 1
                stop = start + span.end - span.start
                parts = self._highlight_text([text[:start], text[start:stop], text[stop:]])
                page[span.row - rows.start] = "{}<u>{}</u>{}".format(*parts)
            return [
                self._format_row(
                    self._debugger.get_line_key(source, row),
                    "ll-now" * (row == current),
                    f"<i>{row + source.first_line}</i>{markup}",
                )
                for row, markup in zip(rows, page, strict=True)
            ]

        row_count = source.text.rstrip().count("\n") + 1
        return _format_page(row_count, current, requested_row, format_rows)

    def format_listing(
        self, current: int | None, span: Span | None, with_library: bool, requested_row: int | None
    ) -> str:
        """Return the page at `requested_row`, or else at the line `current`. The other instructions
        of the source line at `span` are marked too."""
        debugger, block = self._debugger, self.get_block_name(current)
        is_complete = with_library and current is not None
        indices = range(len(debugger.lines)) if is_complete else self._user_indices
        source_row = span.row if span and debugger.default_granularity == "line" else -1

        def get_classes(index: int) -> str:
            is_same_line = self._source_rows[index] == source_row
            is_in_block = block is not None and self._block_by_index.get(index) == block
            return (
                "ll-now" * (index == current)
                + " ll-block" * is_in_block
                + " ll-same" * is_same_line
            )

        def format_rows(rows: range) -> list[str]:
            page = tuple(indices[rows.start : rows.stop])
            return [
                self._format_row(f"i{index}", get_classes(index), markup or " ")
                for index, markup in zip(page, self._highlight_listing(page), strict=True)
            ]

        row = indices.index(current) if current is not None and current in indices else None
        return _format_page(len(indices), row, requested_row, format_rows)

    def _format_row(self, key: str, classes: str, markup: str) -> str:
        unreached = "data-unreached " * (key not in self._debugger.timeline.breakpoint_steps)
        return f'<div {unreached}data-key="{key}" class="{classes}">{markup}</div>'


def _format_page(
    row_count: int,
    current: int | None,
    requested_row: int | None,
    format_rows: Callable[[range], list[str]],
) -> str:
    """Return the page around `requested_row` or `current`, with links to the neighbouring pages."""
    top = (
        min((current or 0) if requested_row is None else requested_row, row_count)
        // _PAGE_LINES
        * _PAGE_LINES
    )
    margin = _PAGE_LINES // 2
    rows = range(max(top - margin, 0), min(top + _PAGE_LINES + margin, row_count))
    page = format_rows(rows)
    if requested_row is not None and requested_row in rows:
        index = requested_row - rows.start
        page[index] = page[index].replace('class="', 'class="ll-requested ', 1)
    return "".join(
        [
            f'<div data-page="{rows.start - 1}">⋮ earlier lines</div>' * (rows.start > 0),
            *page,
            f'<div data-page="{rows.stop}">⋮ later lines</div>' * (rows.stop < row_count),
        ]
    )
