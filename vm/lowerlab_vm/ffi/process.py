"""The parent's handle on the child process that runs a program's C code.

The child is started by the first job and killed when the run ends, so C's static variables last for
one run. During a job the parent forwards the child's output and supplies its input. An interrupt is
delivered to the parent only, so it ends any wait.
"""

import codecs
import os
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Pipe
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lowerlab_vm.ffi.libraries import build_shared_libraries
from lowerlab_vm.support.diagnostics import Fault, UsageError

_MAX_STDERR_CHARACTERS = 100_000  # of the child's standard error; the excess is dropped
_POLL_INTERVAL_MILLISECONDS = 20
_BAD_ADDRESS = "the C function crashed: it used memory that is not its own"
CRASH_MESSAGES = {
    "SIGSEGV": _BAD_ADDRESS,
    "SIGBUS": _BAD_ADDRESS,
    "SIGFPE": "the C function crashed: it divided by zero, or a quotient overflowed",
    "SIGILL": "the C function crashed: it met an illegal instruction",
    "SIGABRT": "the C function aborted",
}
EXIT_MESSAGE = "the C function exited instead of returning"


def _describe_exit_status(status: int) -> str:
    """Return the fault message for `status`, which is negative for a signal's number."""
    if status >= 0:
        return f"{EXIT_MESSAGE}, with status {status}"
    name = next(
        (member.name for member in signal.Signals if member == -status), f"signal {-status}"
    )
    return CRASH_MESSAGES.get(name, f"the C function was stopped by {name}")


def _peek_exit_status(process: subprocess.Popen[bytes]) -> int | None:
    """Return what `process.poll()` would, without taking a lock or reaping `process`.

    `Popen.poll` acquires its lock before its `try` block. A `KeyboardInterrupt` between the two
    leaves the lock held, and the next `Popen.wait` deadlocks.
    """
    try:
        state = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:  # SIGCHLD is ignored, so the system has reaped the process
        return process.wait()
    if state is None:
        return None
    return state.si_status if state.si_code == os.CLD_EXITED else -state.si_status


class CProcess:
    """A lazily started child process. Its owner must call `close`."""

    def __init__(self, libraries: Sequence[str]) -> None:
        self.directory = TemporaryDirectory(ignore_cleanup_errors=True)
        self._libraries = list(dict.fromkeys(libraries))
        self._process: subprocess.Popen[bytes] | None = None
        self._stderr_remaining = _MAX_STDERR_CHARACTERS

    def _start_process(self) -> subprocess.Popen[bytes]:
        if os.name != "posix":
            raise Fault("C can be called only on Linux and macOS")
        try:
            self._libraries = build_shared_libraries(self._libraries, Path(self.directory.name))
        except UsageError as error:
            raise Fault(error.message, error.diagnostics[0].hint) from None
        self._channel, child_channel = Pipe()
        script = str(Path(__file__).with_name("server.py"))
        # `-u` unbuffers C's output, so none is lost if the child crashes.
        command = [sys.executable, "-I", "-S", "-u", script, str(child_channel.fileno())]
        command += self._libraries
        try:
            with child_channel:
                return subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    pass_fds=[child_channel.fileno()],
                    start_new_session=True,
                )
        except OSError as error:
            raise Fault(f"cannot start a process for C: {error}") from None

    def run_job(
        self, job: tuple[Any, ...], write: Callable[[str], object], read: Callable[[], str]
    ) -> Any:
        """Return the server's result for `job`. Raise a `Fault` if the job or the child fails."""
        if not self._process:
            self._process = self._start_process()
            assert self._process.stdout and self._process.stderr
            self._stdout_descriptor = self._process.stdout.fileno()
            self._stderr_descriptor = self._process.stderr.fileno()
            decoder = codecs.getincrementaldecoder("utf-8")
            self._decoders = {
                descriptor: decoder("replace")
                for descriptor in (self._stdout_descriptor, self._stderr_descriptor)
            }
        message: Any = job
        while True:
            match self._exchange_message(self._process, message, write):
                case "read", None:
                    message = read().encode(errors="replace")
                case "refused", fault_arguments:
                    raise Fault(*fault_arguments)
                case _, result:
                    return result

    def _exchange_message(
        self, process: subprocess.Popen[bytes], message: object, write: Callable[[str], object]
    ) -> Any:
        """Send `message` and return the reply, first forwarding all the output that precedes it."""
        with suppress(OSError):  # the child has exited, which the loop below reports
            self._channel.send(message)
        channels = [self._channel.fileno()]
        while True:
            poll = select.poll()
            for descriptor in (*self._decoders, *channels):
                poll.register(descriptor, select.POLLIN)
            ready = dict(poll.poll(_POLL_INTERVAL_MILLISECONDS))
            if streams := [descriptor for descriptor in self._decoders if descriptor in ready]:
                for descriptor in streams:
                    self._forward_output(descriptor, write)
            elif ready:
                try:
                    return self._channel.recv()
                except EOFError, OSError:
                    channels.clear()
            elif (status := _peek_exit_status(process)) is not None:
                raise Fault(_describe_exit_status(status))

    def _forward_output(self, stream: int, write: Callable[[str], object]) -> None:
        data = os.read(stream, 1 << 16)
        text = self._decoders[stream].decode(data, final=not data)
        if not data:
            del self._decoders[stream]
        if stream == self._stdout_descriptor and text:
            write(text)
        elif text := text[: self._stderr_remaining]:
            self._stderr_remaining -= len(text)
            sys.stderr.write(text)

    def close(self) -> None:
        """Kill the child's process group, and delete the temporary directory."""
        if process := self._process:
            self._process = None
            if process.returncode is None:  # not yet reaped, so its process ID has not been reused
                with suppress(ProcessLookupError, PermissionError):  # a zombie, on macOS
                    os.killpg(process.pid, signal.SIGKILL)
            with process:
                self._channel.close()
        self.directory.cleanup()
