"""Source positions in Core text, which say what a front end compiled each node from.

    source "FILE" "TEXT";       the front end's input. The text is optional
    @LINE:COLUMN                a marker, or with its end `@LINE:COLUMN-LINE:COLUMN`

Like C's `#line`, a marker applies to every node that starts after it and before the next marker.
"""

import re
from bisect import bisect_right

from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source, Span

_MAX_COLUMN = 1_000  # without the text, a position is padded to its column
# The alternatives before the marker skip strings and comments, which may contain an `@`.
_MARKER = re.compile(r'"(?:[^"\\\n]|\\.)*"|#[^\n]*|@([0-9]+):([0-9]+)(?:-([0-9]+):([0-9]+))?')


class PositionMap:
    """Maps a span of the Core text `source` to the span that its marker gives."""

    def __init__(self, source: Source) -> None:
        self._source, self._original_name = source, source.name
        self._original: Source | None = None
        self._markers = [match for match in _MARKER.finditer(source.text) if match[1]]
        self._offsets = [marker.end() for marker in self._markers]

    def set_original(self, name: str, text: str | None) -> None:
        """Record that the markers refer to the file `name`, whose text is `text`, if known."""
        self._original_name = name
        self._original = None if text is None else Source(text.replace("\r\n", "\n"), name)

    def translate_span(self, span: Span) -> Span:
        """Return the position that the last marker before `span` gives, or else `span`."""
        if not (count := bisect_right(self._offsets, span.start)):
            return span
        marker = self._markers[count - 1]
        line, column = self._parse_position(marker, 1)
        if self._original:
            start = self._find_offset(marker, line, column)
            end = (
                self._find_offset(marker, *self._parse_position(marker, 3)) if marker[3] else start
            )
            return self._original.make_span(start, max(start, end))
        # A diagnostic quotes a line, so the node's Core stands in for the unknown text.
        excerpt = span.source.text[span.start : min(span.end, span.start + 100)].partition("\n")[0]
        padding = " " * (min(column, _MAX_COLUMN) - 1)
        source = Source(padding + excerpt, self._original_name, line)
        return source.make_span(len(padding), len(source.text))

    def _parse_position(self, marker: re.Match[str], group: int) -> tuple[int, int]:
        line, column = (int(digits[:12]) for digits in marker.group(group, group + 1))
        if not (line and column):
            raise make_error("lines and columns start at 1", self._source.make_span(*marker.span()))
        return line, column

    def _find_offset(self, marker: re.Match[str], line: int, column: int) -> int:
        assert self._original
        if line > len(lines := self._original.lines):
            message = f"the `source` text has no line {line}"
            raise make_error(message, self._source.make_span(*marker.span()))
        # A front end that counts bytes may give a column past the end of the line.
        return self._original.line_starts[line - 1] + min(column - 1, len(lines[line - 1]))
