"""The child process that runs C code. It is a script, and starts without importing Lowerlab.

Its arguments are the descriptor of its channel, and the libraries. It runs one job at a time, and
replies ("done", result) or ("refused", (message, hint)). During a job it may send ("read", None) to
request input.
"""

import ctypes
import os
import sys
import threading
from array import array
from functools import cache
from importlib import import_module
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any

_TYPES: dict[str, Any] = {"int": ctypes.c_int32, "bool": ctypes.c_bool}
_PADDING_BYTES = 64  # after each copy, so that a pointer just past it is not inside another copy


class JobError(Exception):
    """A job failed. The arguments are a message and a hint."""


class Server:
    def __init__(self, descriptor: int, paths: list[str]) -> None:
        self._channel, self._paths = Connection(descriptor), paths
        self._messages: SimpleQueue[Any] = SimpleQueue()
        self._c_library, self._unread = ctypes.CDLL(None), b""
        self.resolve_symbol = cache(self._resolve_symbol)

    def serve_forever(self) -> None:
        """Run each job that arrives: a method's name, followed by its arguments."""
        threading.Thread(target=self._receive_messages, daemon=True).start()
        self._redirect_stdin()
        while True:
            job, *arguments = self._messages.get()
            try:
                response = "done", getattr(self, job)(*arguments)
            except JobError as error:
                response = "refused", error.args
            self._c_library.fflush(None)
            self._channel.send(response)

    def _receive_messages(self) -> None:
        """Queue the parent's messages, and exit when the parent does, even during a call."""
        try:
            while True:
                self._messages.put(self._channel.recv())
        finally:
            os._exit(0)

    def _redirect_stdin(self) -> None:
        """Make C's `stdin` request input on demand, since each request may prompt the user.

        If the C library has no `fopencookie`, the input is empty.
        """
        if not hasattr(self._c_library, "fopencookie"):
            return
        pointer, size = ctypes.c_void_p, ctypes.c_size_t
        reader = ctypes.CFUNCTYPE(ctypes.c_ssize_t, pointer, pointer, size)

        class Functions(ctypes.Structure):
            _fields_ = (("read", reader), ("write", pointer), ("seek", pointer), ("close", pointer))

        self._functions = Functions(reader(self._read_stdin))
        fopencookie = self._c_library.fopencookie
        fopencookie.argtypes, fopencookie.restype = [pointer, ctypes.c_char_p, Functions], pointer
        pointer.in_dll(self._c_library, "stdin").value = fopencookie(None, b"r", self._functions)

    def _read_stdin(self, _: int, buffer: int, size: int) -> int:
        if not self._unread:
            self._channel.send(("read", None))
            self._unread = self._messages.get()
        data, self._unread = self._unread[:size], self._unread[size:]
        ctypes.memmove(buffer, data, len(data))
        return len(data)

    def _resolve_symbol(self, name: str) -> int:
        """Return the address of `name`, preferring a linked library's own definition.

        A lookup in a library also finds the C library's symbols, so those addresses are skipped.
        """
        libraries = []
        for path in self._paths:
            try:
                libraries.append(ctypes.CDLL(path, ctypes.RTLD_LOCAL))
            except OSError as error:
                reason = str(error).removeprefix(f"{path}: ")
                description = (
                    "the C code" if path.endswith("/linked.so") else f"`{os.path.basename(path)}`"
                )
                raise JobError(f"cannot load {description}: {reason}", None) from None

        def find_symbol(library: ctypes.CDLL) -> int | None:
            try:
                return ctypes.cast(library[name], ctypes.c_void_p).value
            except AttributeError:
                return None

        libc_address = find_symbol(self._c_library)
        if address := next(
            (x for x in map(find_symbol, libraries) if x and x != libc_address), libc_address
        ):
            return address
        search_scope = "or in what is linked" if libraries else "and nothing else is linked"
        hint = "name the `.c` file or the shared library that has it, with `--link`"
        raise JobError(f"there is no function `{name}` in the C library, {search_scope}", hint)

    # The jobs

    def find(self, name: str) -> None:
        """Raise `JobError` unless the function `name` exists."""
        self.resolve_symbol(name)

    def call(
        self, name: str, result: str, arguments: list[tuple[str, Any]], objects: list[Any]
    ) -> tuple[Any, list[bytes]]:
        """Call the function `name`, and return its result and the new contents of `objects`.

        A pointer is `None`, or an index into `objects` and an offset in bytes. A returned pointer
        is `False` if it points into none of the objects.
        """
        copies = [array("B", buffer + bytes(_PADDING_BYTES)) for buffer in objects]
        starts = [buffer.buffer_info()[0] for buffer in copies]
        c_arguments = [
            _TYPES[kind](value)
            if kind in _TYPES
            else ctypes.c_void_p(value and starts[value[0]] + value[1])
            for kind, value in arguments
        ]
        function = ctypes.CFUNCTYPE(_TYPES.get(result, ctypes.c_void_p), *map(type, c_arguments))
        value = function(self.resolve_symbol(name))(*c_arguments)
        if result not in _TYPES and value is not None:
            offsets = enumerate(value - start for start in starts)
            value = next(
                ((n, offset) for n, offset in offsets if 0 <= offset <= len(objects[n])), False
            )
        return value, [buffer.tobytes()[:-_PADDING_BYTES] for buffer in copies]

    def run(self, path: list[str], module: str, function: str, job: bytes) -> Any:
        """Return the result of Lowerlab's `module.function` on `job`. Native code is run so."""
        sys.path[:] = path
        return getattr(import_module(module), function)(self.resolve_symbol, job)


if __name__ == "__main__":
    Server(int(sys.argv[1]), sys.argv[2:]).serve_forever()
