"""Removes the hidden tests from the outputs that a feedback page shows.

The text of hidden tests appears in listings, graphs, traces, tracebacks and printed output. So for
a cell with hidden tests, only outputs known to be safe are shown: the checks' reports and error
messages. Another cell may still reveal hidden tests by calling their functions, so its outputs are
searched.
"""

import html
import re
from collections.abc import Iterable

from nbformat import NotebookNode, v4

from lowerlab.course.checks.feedback import STUDENT_VISIBLE_KEY

ANSI_ESCAPE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_MIN_SECRET_LENGTH = 6  # characters, excluding whitespace
_POSITION = re.compile(r"^\S+:[0-9]+:[0-9]+: (?=error|warning)")


class Redactor:
    """Filters out the outputs that reveal a line of a hidden test."""

    def __init__(self, graded: Iterable[str], public: Iterable[str]) -> None:
        """`graded` are the cells' sources as executed, and `public` as the student may see them."""
        self._public = _remove_whitespace("\n".join(public))
        lines = {_remove_whitespace(line) for cell in graded for line in cell.split("\n")}
        self._secrets = [
            line for line in lines if len(line) >= _MIN_SECRET_LENGTH and line not in self._public
        ]

    def redact_outputs(self, cell: NotebookNode, has_secrets: bool) -> list[NotebookNode]:
        """Return the outputs of `cell` that the student may see. `has_secrets` is whether `cell`
        contains hidden tests."""
        visible = []
        for output in cell.get("outputs", []):
            is_check_output = output.get("metadata", {}).get(STUDENT_VISIBLE_KEY)
            if is_check_output or not (has_secrets or self._leaks_secret(output)):
                visible.append(output)
            elif output.output_type == "error":
                lines = self._redact_error(output)
                visible.append(
                    v4.new_output("error", ename=output.ename, evalue="", traceback=lines)
                )
            elif output.get("name") == "stderr":
                text = "Something was written to standard error, which fails a test."
                visible.append(v4.new_output("stream", name="stderr", text=text))
        return visible

    def _leaks_secret(self, output: NotebookNode) -> bool:
        texts = [*output.get("traceback", []), output.get("text", "")]
        for mime_type, content in output.get("data", {}).items():
            is_markup = "html" in mime_type or "svg" in mime_type
            texts.append(
                html.unescape(re.sub("<[^>]*>", "", content)) if is_markup else str(content)
            )
        return self._has_secret(ANSI_ESCAPE.sub("", "\n".join(texts)))

    def _has_secret(self, text: str) -> bool:
        compact = _remove_whitespace(text)
        return any(secret in compact for secret in self._secrets)

    def _redact_error(self, error: NotebookNode) -> list[str]:
        """Return the lines to show for `error`. A `LowerlabError` quotes a source line, which is
        kept only if it is public."""
        first_line, *other_lines = ANSI_ESCAPE.sub("", error.evalue).split("\n")
        if self._has_secret(first_line):
            first_line = ""
        if error.ename != "LowerlabError":
            return [f"{error.ename}: {first_line}".removesuffix(": ")]
        first_line = _POSITION.sub("", first_line)
        if len(other_lines) > 1 and other_lines[1].strip().startswith("^"):
            quoted_line = other_lines[0]
            if _remove_whitespace(quoted_line) in self._public and not self._has_secret(
                quoted_line
            ):
                return [first_line, *other_lines[:2]]
            return [first_line, "    in a hidden test"]
        return [first_line]


def _remove_whitespace(text: str) -> str:
    return "".join(text.split())
