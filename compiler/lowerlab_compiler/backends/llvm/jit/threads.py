"""A thread with a stack of a given size.

Python's `threading.stack_size` is a process-wide setting, on which other threads rely. So the
thread is created through the operating system's API, and runs a Python function as a callback.
"""

import ctypes
import sys
from collections.abc import Callable

from lowerlab_compiler.backends.llvm.jit.services import C_LIBRARY

_PAGE_BYTES = 1 << 16  # a multiple of every system's page size
_Entry = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_void_p)


class Thread:
    """A native thread that runs `target`. The caller of `start` must call `join`."""

    def __init__(self, target: Callable[[], None]) -> None:
        def run_target(_: object) -> int:
            target()
            return 0

        self._entry = _Entry(run_target)
        self._handle = ctypes.c_void_p()

    def start(self, stack_size: int) -> bool:
        """Start the thread with `stack_size` bytes of stack, and return whether that succeeded."""
        size = ctypes.c_size_t((stack_size + _PAGE_BYTES) // _PAGE_BYTES * _PAGE_BYTES)
        if sys.platform == "win32":
            create, reserve_flag = ctypes.WinDLL("kernel32").CreateThread, 0x10000
            create.restype = ctypes.c_void_p
            self._handle.value = create(None, size, self._entry, None, reserve_flag, None)
            return bool(self._handle)
        attributes = (ctypes.c_int64 * 32)()  # more than any system's `pthread_attr_t`
        C_LIBRARY.pthread_attr_init(attributes)
        failed = C_LIBRARY.pthread_attr_setstacksize(attributes, size) or C_LIBRARY.pthread_create(
            ctypes.byref(self._handle), attributes, self._entry, None
        )
        C_LIBRARY.pthread_attr_destroy(attributes)
        if failed:
            self._handle.value = None
        return not failed

    def join(self) -> None:
        """Wait for the thread to end, if it was started. An interrupt is deferred until then."""
        handle, self._handle = self._handle, ctypes.c_void_p()
        if handle and sys.platform == "win32":
            kernel32 = ctypes.WinDLL("kernel32")
            kernel32.WaitForSingleObject(handle, -1)
            kernel32.CloseHandle(handle)
        elif handle:
            C_LIBRARY.pthread_join(handle, None)
