"""The lines that the assembler reads, each with its origin in a file and in any macros."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from lowerlab_compiler.frontends.common.decoding import read_source
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import (
    CallSite,
    Diagnostic,
    LowerlabError,
    UsageError,
    truncate_text,
)
from lowerlab_vm.support.source import Source, Span

LITERAL = r""""(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.[0-9A-Fa-f]*)'"""  # a string or a character
_COMMENT = re.compile(rf"{LITERAL}|#.*|//.*|(/\*(?s:.*?\*/|.*))")


class SourceLine(NamedTuple):
    """`text` is the line `row` of `source`, after any substitutions."""

    text: str
    source: Source
    row: int
    # After a substitution, the original columns that each character of `text` stands for.
    columns: tuple[tuple[int, int], ...] | None = None
    macro_calls: tuple[tuple[str, Span], ...] = ()  # innermost first
    is_consumed: bool = False  # by the preprocessor, so that the assembler skips the line

    def make_span(self, start: int, end: int) -> Span:
        """Return the span that the columns `start` to `end` of `text` came from."""
        if columns := self.columns:
            last = len(columns) - 1
            start, end = columns[min(start, last)][0], columns[min(max(end - 1, start), last)][1]
        offset = self.source.line_starts[self.row]
        return Span(self.source, offset + start, offset + end, self.macro_calls)

    def make_error(
        self, message: str, start: int, end: int, hint: str | None = None
    ) -> LowerlabError:
        """Return the error at the columns `start` to `end`, with the chain of macro calls."""
        calls = tuple(CallSite(*call) for call in self.macro_calls)
        return LowerlabError(Diagnostic(message, self.make_span(start, end), hint, calls=calls))

    def substitute_text(
        self, pattern: re.Pattern[str], get_replacement: Callable[[str], str]
    ) -> SourceLine:
        """Return this line with each match of `pattern` replaced."""
        old_columns = self.columns or _map_columns(0, len(self.text))
        text, columns, position = "", list[tuple[int, int]](), 0
        for match in pattern.finditer(self.text):
            if (replacement := get_replacement(match[0])) != match[0]:
                start, end = match.span()
                text += self.text[position:start] + replacement
                columns += old_columns[position:start]
                columns += [(old_columns[start][0], old_columns[end - 1][1])] * len(replacement)
                position = end
                if len(text) > limits.get_active().source:
                    raise self.make_error("this line expands to too much text", start, end)
        if not position:
            return self
        return self._replace(
            text=text + self.text[position:], columns=(*columns, *old_columns[position:])
        )

    def keep_columns(self, start: int, end: int) -> SourceLine:
        """Return the part of this line from `start` to `end`."""
        columns = self.columns[start:end] if self.columns else _map_columns(start, end)
        return self._replace(text=self.text[start:end], columns=columns)


def _map_columns(start: int, end: int) -> tuple[tuple[int, int], ...]:
    return tuple((column, column + 1) for column in range(start, end))


def iterate_lines(source: Source) -> Iterator[SourceLine]:
    """Yield the lines of `source`, with spaces in place of each `/* */` comment."""

    def blank_comment(match: re.Match[str]) -> str:
        is_closed = match[1] and match[1][2:].endswith("*/")
        return re.sub(".", " ", match[0]) if is_closed else match[0]

    text = _COMMENT.sub(blank_comment, source.text) if "/*" in source.text else source.text
    return (SourceLine(line, source, row) for row, line in enumerate(text.split("\n")))


def read_named_file(name: str, line: SourceLine, start: int, end: int) -> Source:
    """Read the file `name`, which the columns `start` to `end` of `line` name. A relative path
    starts beside the file of `line`, or for a notebook's cell in the working directory."""
    path, max_bytes = Path(line.source.name).parent / name, limits.get_active().source
    try:
        if path.exists() and not path.is_file():
            raise UsageError(f"cannot read `{truncate_text(str(path), 80)}`: it is not a file")
        source = read_source(str(path), max_bytes)
    except UsageError as error:
        raise line.make_error(error.message, start, end) from None
    if len(source.text) > max_bytes:
        fault = limits.make_fault("source")
        raise line.make_error(fault.message, start, end, fault.hint)
    return source
