"""Reports a plug-in's failure as a diagnostic, at the line of the plug-in that is responsible."""

import inspect
import linecache
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from traceback import walk_stack, walk_tb
from types import FrameType
from typing import Any

from lowerlab_vm.support.diagnostics import (
    Diagnostic,
    LowerlabError,
    UsageError,
    client_wording,
    truncate_text,
)
from lowerlab_vm.support.source import Source, Span

_LIBRARY_PACKAGES = {
    "lowerlab", "lowerlab_compiler", "lowerlab_vm", "lark", *sys.stdlib_module_names,
}  # fmt: skip


class PluginError(LowerlabError):
    """A defect in a plug-in, as opposed to an error in the program that it was given."""

    def __init__(self, message: str, span: Span | None, hint: str | None = None) -> None:
        super().__init__(Diagnostic(message, span, hint))
        self.args = (message, span, hint)


@contextmanager
def report_plugin_errors(subject: str, function: object = None) -> Iterator[None]:
    """Convert an exception from plug-in code to a `PluginError`, whose message starts with
    `subject`. If no plug-in frame is in the traceback, the error is at the definition of
    `function`. An error that has a position already is left unchanged."""
    try:
        yield
    except (Exception, SystemExit) as exception:
        cause = exception
        while isinstance(inner := getattr(cause, "orig_exc", None), Exception):
            cause = inner  # a lark `Transformer` wraps the exceptions of its methods
        if isinstance(cause, LowerlabError) and not isinstance(cause, UsageError):
            raise cause from None
        span = _locate_plugin_frame(walk_tb(cause.__traceback__)) or locate_function(function)
        detail, hint = str(cause), None
        if isinstance(cause, UsageError):
            message, hint = f"{subject} failed: {cause.message}", cause.diagnostics[0].hint
            raise PluginError(message, span, hint) from None
        if isinstance(cause, SyntaxError) and cause.filename and cause.lineno:
            detail, span = cause.msg, locate_line(cause.filename, cause.lineno) or span
        message = f"{subject} raised {type(cause).__name__}: {truncate_text(detail, 300)}"
        raise PluginError(message.removesuffix(": "), span) from None


def locate_line(file_name: str, line_number: int) -> Span | None:
    """Return the span of a line of a Python file or cell, or `None` if its text is unavailable."""
    linecache.checkcache(file_name)
    source = Source("".join(linecache.getlines(file_name)), client_wording.name_file(file_name))
    if not (source.text and 0 < line_number <= len(source.lines)):
        return None if line_number < 1 else Source("", source.name, line_number).make_span(0, 0)
    line, start = source.lines[line_number - 1], source.line_starts[line_number - 1]
    return source.make_span(start + len(line) - len(line.lstrip()), start + len(line))


def locate_function(function: object) -> Span | None:
    """Return the span of the first line of `function`, or `None` if it has no Python code."""
    code = getattr(inspect.unwrap(function) if callable(function) else None, "__code__", None)
    return code and locate_line(code.co_filename, code.co_firstlineno)


def locate_caller() -> Span | None:
    """Return the span of the innermost line outside Lowerlab that is executing."""
    return _locate_plugin_frame(_find_innermost_frame(sys._getframe()))


def record_constructions[Result](
    function: Callable[[], Result],
) -> tuple[Result, Callable[[object], Span | None]]:
    """Call `function` under a profiler. Return its result, and a function that returns the plug-in
    line that constructed a given object during the call."""
    constructions: dict[int, tuple[object, list[tuple[FrameType, int]]]] = {}

    def record_call(frame: FrameType, event: str, _: Any) -> None:
        if event == "call" and frame.f_code.co_name == "__init__" and frame.f_back:
            instance = frame.f_locals.get("self")  # stored too, so that its `id` is not reused
            constructions[id(instance)] = instance, _find_innermost_frame(frame.f_back)

    previous_profiler = sys.getprofile()
    sys.setprofile(record_call)
    try:
        result = function()
    finally:
        sys.setprofile(previous_profiler)
    return result, lambda node: _locate_plugin_frame(constructions.get(id(node), (None, []))[1])


def _get_package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _find_innermost_frame(start: FrameType) -> list[tuple[FrameType, int]]:
    """Return the innermost non-library frame at or above `start` and its line, in a list."""
    for frame, line_number in walk_stack(start):
        if _get_package(frame) not in _LIBRARY_PACKAGES:
            return [(frame, line_number)]
    return []


def _locate_plugin_frame(frames: Iterable[tuple[FrameType, int]]) -> Span | None:
    """Return the span of the plug-in's innermost line among `frames`, which are outermost first.

    The plug-in is the first package that is not a library. Generated code, such as a dataclass's
    `__init__`, is skipped.
    """
    entries = [entry for entry in frames if _get_package(entry[0]) not in _LIBRARY_PACKAGES]
    for frame, line_number in reversed(entries):
        is_generated = frame.f_code.co_filename == "<string>" and frame is not entries[0][0]
        if _get_package(frame) == _get_package(entries[0][0]) and not is_generated:
            return locate_line(frame.f_code.co_filename, line_number or 0)
    return None
