"""Calls a student's function under resource limits, so that the kernel survives any bug in it.

Python's tracing hook counts the executed lines. A line count, unlike a timeout, gives the same
grade on any machine under any load, and needs no signals, which Windows lacks. The time and memory
limits catch the few loops whose lines become ever slower, such as `s = s + s`.
"""

import inspect
import io
import linecache
import sys
import sysconfig
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from types import FrameType
from typing import Any, NoReturn

from lowerlab.course.checks.behaviour import Behaviour, Fault, Rejected
from lowerlab.course.checks.reference_detection import Borrowed
from lowerlab_vm.support.diagnostics import truncate_text
from lowerlab_vm.support.process import get_resident_bytes

_MAX_OUTPUT_CHARACTERS, _TIMEOUT_SECONDS, _MAX_MEGABYTES = 200_000, 15, 500
_POLL_INTERVAL_SECONDS = 0.02
_get_cpu_time = getattr(time, "thread_time", time.monotonic)  # Pyodide has no CPU clock
_MAX_TRACEBACK_FRAMES = 4
_LIBRARY_PATHS = ("<frozen", *map(sysconfig.get_path, ["stdlib", "purelib"]))


class CallFailed(Exception):
    """The student's function returned no result. `behaviour` describes the failure."""

    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour


class _LimitExceeded(BaseException):
    """Raised inside the student's code to abort the call.

    Raising from a tracing hook uninstalls the hook. If a bare `except:` catches this exception,
    `finalizer` reinstalls the hook when the exception is deallocated.
    """

    def __init__(self, finalizer: Callable[[], None]) -> None:
        self._finalizer = finalizer

    def __del__(self) -> None:
        self._finalizer()


class Guard(io.TextIOBase):
    """Enforces the limits on one call, and captures its standard output and standard error."""

    def __init__(self, max_lines: int) -> None:
        self.max_lines, self.executed_lines, self.stdout = max_lines, 0, ""
        self._stop_behaviour: Behaviour | None = None
        self._caller_frame: FrameType | None = None  # set only during the call
        self._logging_frame: FrameType | None = None  # the outermost frame of `logging`
        self._start_time, self._next_poll_time = _get_cpu_time(), 0.0
        self._initial_memory = get_resident_bytes()

    def call_function(self, function: Callable[[Any], Any], argument: object) -> Any:
        """Return `function(argument)`, converted to a list if it is an iterator. Raise `CallFailed`
        if the function raises an exception or exceeds a limit."""
        previous_hook = sys.gettrace()
        with redirect_stdout(self), redirect_stderr(self), _patch_exit(function):
            try:
                try:
                    self._caller_frame = sys._getframe()
                    sys.settrace(self._trace_event)
                    result = function(argument)
                    result = list(result) if isinstance(result, Iterator) else result
                finally:
                    self._caller_frame = None
                    sys.settrace(previous_hook)
            except Borrowed:
                raise
            except (Exception, SystemExit, _LimitExceeded) as error:
                raise CallFailed(self._stop_behaviour or _classify_exception(error)) from None
        if self._stop_behaviour:
            raise CallFailed(self._stop_behaviour)
        return result

    def write(self, text: str) -> int:
        """Append `text` to `stdout`, and abort the call if the output limit is exceeded."""
        if not self._caller_frame:  # a logging handler made during the call still has this stream
            return len(text)
        self.stdout += text[: _MAX_OUTPUT_CHARACTERS + 1 - len(self.stdout)]
        if len(self.stdout) > _MAX_OUTPUT_CHARACTERS and not self._logging_frame:
            self._abort_call(
                f"it printed more than {_MAX_OUTPUT_CHARACTERS:,} characters", sys._getframe(1)
            )
        return len(text)

    def _trace_event(self, frame: FrameType, event: str, argument: object) -> Any:
        if self._logging_frame is None:
            self.executed_lines += 1
            if event == "call" and frame.f_globals.get("__name__") == "logging":
                self._logging_frame = frame
        elif event == "return" and frame is self._logging_frame:
            self._logging_frame = None
        if self.executed_lines > self.max_lines or time.monotonic() > self._next_poll_time:
            self._check_limits(frame)
        if event == "call" and frame.f_globals.get("__name__", "").startswith("lowerlab"):
            return None  # Lowerlab's lines do not count toward the limit
        return self._trace_event

    def _check_limits(self, frame: FrameType) -> None:
        self._next_poll_time = time.monotonic() + _POLL_INTERVAL_SECONDS
        if self._stop_behaviour or self.executed_lines > self.max_lines:
            self._abort_call(
                f"it was still running after {self.max_lines:,} lines of Python", frame
            )
        if get_resident_bytes() - self._initial_memory > _MAX_MEGABYTES * 1_000_000:
            self._abort_call(f"it used more than {_MAX_MEGABYTES} MB of memory", frame)
        if _get_cpu_time() - self._start_time > _TIMEOUT_SECONDS:
            self._abort_call(f"it was still running after {_TIMEOUT_SECONDS} seconds", frame)

    def _abort_call(self, reason: str, frame: FrameType) -> NoReturn:
        if self._stop_behaviour is None:
            location = _format_traceback(
                [(caller, caller.f_lineno) for caller in self._walk_stack(frame)][::-1]
            )
            self._stop_behaviour = Behaviour("stopped", reason=reason, detail=location)
        raise _LimitExceeded(self._reinstall_trace_hook)

    def _reinstall_trace_hook(self) -> None:
        if self._caller_frame:
            # from the frame that released `_LimitExceeded`
            for frame in self._walk_stack(sys._getframe(2)):
                frame.f_trace = self._trace_event
            self._next_poll_time = 0.0
            sys.settrace(self._trace_event)

    def _walk_stack(self, frame: FrameType | None) -> Iterator[FrameType]:
        while frame and frame is not self._caller_frame:
            yield frame
            frame = frame.f_back


@contextmanager
def _patch_exit(function: Callable[[Any], Any]) -> Iterator[None]:
    """Bind `exit` and `quit` to `sys.exit` in the globals of `function`, because IPython's versions
    shut the kernel down."""
    namespace = getattr(inspect.unwrap(function), "__globals__", {})
    originals = {
        name: namespace[name] for name in ("exit", "quit") if callable(namespace.get(name))
    }
    namespace.update(dict.fromkeys(originals, sys.exit))
    try:
        yield
    finally:
        namespace.update(originals)


def _classify_exception(error: BaseException) -> Behaviour:
    location = _format_traceback(list(traceback.walk_tb(error.__traceback__))[1:])
    try:
        message = truncate_text(str(error).partition("\n")[0].removeprefix("error: "), 300)
    except Exception:  # `__str__` may be the student's code too
        message = ""
    reason = f"{type(error).__name__}: {message}".removesuffix(": ")
    match error:
        case Rejected():
            return Behaviour("rejected", reason=message, detail=location)
        case Fault():
            return Behaviour("fault", reason=message, detail=location)
        case NotImplementedError():
            return Behaviour("unwritten", reason=reason, detail=location)
    return Behaviour("raised", reason=reason, detail=location)


def _format_traceback(frames: list[tuple[FrameType, int]]) -> str:
    """Format the last `_MAX_TRACEBACK_FRAMES` frames of the student's code, innermost last."""
    student_frames = [(frame.f_code, line) for frame, line in frames if _is_student_frame(frame)]
    source_lines = [
        (code, linecache.getline(code.co_filename, line or 0)) for code, line in student_frames
    ]
    return "\n".join(
        f"in {code.co_name}:  {truncate_text(text.strip(), 90)}".rstrip()
        for code, text in source_lines[-_MAX_TRACEBACK_FRAMES:]
    )


def _is_student_frame(frame: FrameType) -> bool:
    is_lowerlab = frame.f_globals.get("__name__", "").startswith("lowerlab")
    return not (is_lowerlab or frame.f_code.co_filename.startswith(_LIBRARY_PATHS))
