"""Thread-safe overrides of CPython's process-wide settings.

Several threads may run programs at once. If each thread saved a setting and restored it, they would
do so in the wrong order. So a setting is restored only when its last override ends.
"""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

IS_BROWSER = sys.platform == "emscripten"  # on Pyodide, which has no threads or processes
BROWSER_UNSUPPORTED_MESSAGE = "cannot run in a browser"  # a suffix that clients match in messages

_MAX_RECURSION_LIMIT = 2**30  # CPython keeps the limit in a C `int`


def get_resident_bytes() -> int:
    """Return the size of this process: in a browser, WebAssembly's memory, which only grows."""
    if IS_BROWSER:
        return int(__import__("pyodide_js")._module.HEAP8.length)
    import psutil

    return int(psutil.Process().memory_info().rss)


class SharedSetting:
    """A process-wide setting, read by `read` and changed by `write`, that threads may override."""

    def __init__(self, read: Callable[[], int], write: Callable[[int], object]) -> None:
        self._read, self._write, self._original = read, write, read()
        self._requests: set[object] = set()
        self._lock = threading.RLock()

    @contextmanager
    def override(self, compute_value: Callable[[int], int]) -> Iterator[None]:
        """Set the value to `compute_value(original)` until every overlapping override ends."""
        request = object()
        try:
            with self._lock:
                if not self._requests:
                    self._original = self._read()
                self._requests.add(request)
                self._write(compute_value(self._original))
            yield
        finally:
            with self._lock:
                if self._requests == {request}:
                    self._write(self._original)
                self._requests.discard(request)


_RECURSION_LIMIT = SharedSetting(sys.getrecursionlimit, sys.setrecursionlimit)
_MAX_STR_DIGITS = SharedSetting(sys.get_int_max_str_digits, sys.set_int_max_str_digits)


def extend_recursion_limit(frame_count: int) -> AbstractContextManager[None]:
    """Allow at least `frame_count` more Python frames than the recursion limit normally does.

    The limit never falls while an extension is active, since another thread may be that deep.
    CPython checks the C stack separately, and raises `RecursionError`. In a browser that check
    misses the engine's own limit, so there a deep recursion in C still ends the process.
    """

    def compute_limit(original: int) -> int:
        return max(sys.getrecursionlimit(), min(original + frame_count, _MAX_RECURSION_LIMIT))

    return _RECURSION_LIMIT.override(compute_limit)


def allow_long_integers() -> AbstractContextManager[None]:
    """Remove CPython's limit on the digits that `int` and `str` convert."""
    return _MAX_STR_DIGITS.override(lambda _: 0)


def compile_python(text: str, name: str, mode: str, flags: int = 0) -> Any:
    r"""Call Python's `compile`, without its warnings about code such as `5[0]` and `"\d"`.

    The warning filter is permanent, because `catch_warnings` would swap every thread's filters. The
    filter matches only code compiled here, whose file name is `<lowerlab NAME>`.
    """
    first = warnings.filters[0] if warnings.filters else None
    if not (first and getattr(first[3], "pattern", None) == "<lowerlab "):
        warnings.filterwarnings("ignore", module="<lowerlab ")
    return compile(text, f"<lowerlab {name}>", mode, flags, dont_inherit=True)
