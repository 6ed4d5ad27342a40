"""Links a hand-written or student-compiled listing to its source, by the listing's comments.

    # source: sum.c              .file 1 "sum.c"       the source file, beside the listing
    # line 3: total += i;        .loc 1 3 5            the code that follows is from line 3

The left column is what our own listings print, and the right is GNU's. Without a source file, the
source is rebuilt from the text that the line comments quote.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lowerlab_compiler.backends.executable import FlowGraph
from lowerlab_compiler.frontends.common.decoding import read_source
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import LowerlabError
from lowerlab_vm.support.source import Source, Span

_LINE = re.compile(r"(?:#|//)\s*line (\d{1,5})\s*(?::(.*))?$|^\s*\.loc\s+(\d+)\s+(\d{1,5})\b")
_FILE = re.compile(r'\s*(?:(?:#|//)\s*source:\s*(\S.*?)\s*$|\.file\s+(\d+)\s+"([^"]+)"\s*$)')


class LinkedSource(NamedTuple):
    """`spans` has the span in `source` of each row of the listing that has one. `note` explains a
    source file that cannot be read."""

    source: Source
    spans: dict[int, Span]
    note: str


def link_source(listing: Source, graphs: Sequence[FlowGraph]) -> LinkedSource | None:
    """Return the source of `listing`, whose functions are `graphs`, or `None` if `listing` has no
    line comments. A comment applies until the next comment in the same function."""
    comments = {row: m for row, text in enumerate(listing.lines) if (m := _LINE.search(text))}
    if not comments:
        return None
    files = [match for text in listing.lines if (match := _FILE.match(text))]
    first_file = next(iter(comments.values()))[3]  # GNU numbers each file, including headers
    name = next((m[1] or m[3] for m in files if m[1] or m[2] == first_file), None)
    numbers = {row: int(m[1] or m[4]) * (m[3] in (None, first_file)) for row, m in comments.items()}
    source, note = None, ""
    if name:
        try:
            source = read_source(str(Path(listing.name).parent / name), limits.get_active().source)
        except LowerlabError as error:
            note = f"The source is rebuilt from the line comments: {error.message}."
    if source is None:
        quoted = {numbers[row]: m[2].removeprefix(" ") for row, m in comments.items() if m[2]}
        text = "\n".join(quoted.get(n, "") for n in range(1, max(numbers.values()) + 1))
        source = Source(text, name or "<source>")
    functions = {
        line.span.row: index
        for index, graph in enumerate(graphs)
        for block in graph.blocks
        for line in block.lines
        if line.span
    }
    spans, current_lines, pending = {}, dict[int, int](), None
    for row in range(len(listing.lines)):
        pending = numbers.get(row, pending)
        if row in functions:
            if pending is not None:
                current_lines[functions[row]], pending = pending, None
            if 0 < (number := current_lines.get(functions[row], 0)) <= len(source.lines):
                text, start = source.lines[number - 1], source.line_starts[number - 1]
                spans[row] = source.make_span(
                    start + len(text) - len(text.lstrip()), start + len(text)
                )
    return LinkedSource(source, spans, note)
