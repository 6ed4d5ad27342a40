"""Running the `lowerlab` command in a subprocess."""

import subprocess
import sys
from typing import NamedTuple

COMMAND = [sys.executable, "-m", "lowerlab"]


class CommandResult(NamedTuple):
    status: int
    stdout: str
    stderr: str


def run_lowerlab(*arguments, stdin="", **kwargs):
    """Run `lowerlab` with `arguments`, assert that it prints no traceback, and return the
    result."""
    completed = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        input=stdin.encode(),
        capture_output=True,
        timeout=120,
        **kwargs,
    )
    stdout, stderr = (
        output.decode().replace("\r\n", "\n") for output in (completed.stdout, completed.stderr)
    )
    assert "Traceback" not in stderr
    return CommandResult(completed.returncode, stdout, stderr)
