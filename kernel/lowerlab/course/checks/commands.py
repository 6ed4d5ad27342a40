"""Runs a student's command with limits on its time and output, so that it cannot stall a check."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

from lowerlab_vm.support.diagnostics import UsageError

MAX_OUTPUT_BYTES = 2_000_000
_POLL_INTERVAL_SECONDS = 0.02


class CommandResult(NamedTuple):
    """The outcome of a command. `exceeded_limit` is a phrase for the limit that ended it, such as
    "used more than 2000 MB of memory", or is empty."""

    exit_status: int
    stdout: bytes
    stderr: bytes
    exceeded_limit: str

    def describe_exit(self) -> str:
        """Return a phrase for how the command ended, such as "was killed by SIGSEGV"."""
        if self.exit_status < 0 and -self.exit_status in signal.Signals:
            return f"was killed by {signal.Signals(-self.exit_status).name}"
        return f"exited with status {self.exit_status}"


# Takes `argv`, a timeout in seconds, the input, and a directory that the command may read.
type CommandRunner = Callable[[Sequence[str], float, bytes, Path], CommandResult]


def run_command(
    argv: Sequence[str], timeout: float, stdin: bytes, _: Path, **options: Any
) -> CommandResult:
    """Run `argv` with no isolation, and with the `options` of `Popen`, such as `cwd`. This is a
    `CommandRunner`."""
    with TemporaryFile() as input_file, TemporaryFile() as stdout, TemporaryFile() as stderr:
        input_file.write(stdin)
        input_file.seek(0)
        try:
            process = subprocess.Popen(
                argv, stdin=input_file, stdout=stdout, stderr=stderr, start_new_session=True,
                **options,
            )  # fmt: skip
        except OSError as error:
            raise UsageError(f"cannot run `{argv[0]}`: {str(error.strerror).lower()}") from None
        deadline, exceeded_limit = time.monotonic() + timeout, ""
        try:
            while process.returncode is None and not exceeded_limit:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_INTERVAL_SECONDS)
                if (
                    max(os.fstat(item.fileno()).st_size for item in (stdout, stderr))
                    > MAX_OUTPUT_BYTES
                ):
                    exceeded_limit = f"wrote more than {MAX_OUTPUT_BYTES:,} bytes"
                elif process.returncode is None and time.monotonic() > deadline:
                    exceeded_limit = f"was still running after {timeout:g} seconds"
        finally:
            with suppress(OSError, AttributeError):  # Windows has no process groups
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
        stdout.seek(0)
        stderr.seek(0)
        outputs = stdout.read(MAX_OUTPUT_BYTES), stderr.read(MAX_OUTPUT_BYTES)
        return CommandResult(process.returncode, *outputs, exceeded_limit)
