"""Atomic updates: a file or directory is built in a staging directory, and then renamed."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def create_staging_directory(parent: Path, prefix: str = "new") -> Iterator[Path]:
    """Yield a temporary directory in `parent`. It is hidden, so nbgrader ignores it, and on the
    destination's file system, so a swap is two renames."""
    directory = parent / f".{prefix}-{secrets.token_hex(4)}"
    directory.mkdir(parents=True)
    try:
        yield directory
    finally:
        shutil.rmtree(directory, ignore_errors=True)


@contextmanager
def swap_atomically(staged: Path, destination: Path) -> Iterator[None]:
    """Move `staged` to `destination`, and roll back if the `with` body raises an exception.

    The old `destination` is moved beside `staged`, so it is deleted with the staging directory.
    """
    backup = staged.with_name(f"{staged.name}.old")
    destination.parent.mkdir(parents=True, exist_ok=True)
    with _defer_signals():
        with suppress(FileNotFoundError):
            destination.rename(backup)
        try:
            staged.rename(destination)
            try:
                yield
            except BaseException:
                destination.rename(staged)
                raise
        except BaseException:
            with suppress(FileNotFoundError):
                backup.rename(destination)
            raise


def write_atomically(path: Path, content: bytes) -> None:
    """Replace the file at `path` by `content` in one rename. Write to a special file directly."""
    if path.exists() and not path.is_file():  # such as standard output
        path.write_bytes(content)
        return
    path = path.resolve()
    with create_staging_directory(path.parent) as directory:
        (staged := directory / path.name).write_bytes(content)
        with suppress(FileNotFoundError):
            shutil.copymode(path, staged)
        try:
            os.replace(staged, path)
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def _defer_signals() -> Iterator[None]:
    """Defer SIGINT and SIGTERM until the `with` body ends."""
    pending_signals: list[int] = []
    is_main_thread = threading.current_thread() is threading.main_thread()
    signal_numbers = [signal.SIGINT, signal.SIGTERM] if is_main_thread else []
    handlers = {
        number: signal.signal(number, lambda received, _: pending_signals.append(received))
        for number in signal_numbers
    }
    try:
        yield
    finally:
        for signal_number, handler in handlers.items():
            signal.signal(signal_number, handler)
        for received in pending_signals[:1]:
            signal.raise_signal(received)
