"""What a check compares: a program's output and its exit status.

Error messages are never compared, only whether an error occurred, and whether at compile time or at
run time.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from textwrap import dedent
from typing import Literal

from lowerlab.api.programs import Program
from lowerlab.support.reporting import format_result
from lowerlab.views import CompilationUnit
from lowerlab_vm.runtime.host import Host, make_line_reader
from lowerlab_vm.support.diagnostics import Diagnostic, LowerlabError
from lowerlab_vm.support.limits import Limits
from lowerlab_vm.support.results import RunResult


class Rejected(Exception):
    """Raise this to reject a program at compile time, before any of it has run."""


class Fault(Exception):
    """Raise this for an error at run time."""


class CheckFailed(AssertionError):
    """A failed check. The message is the full report, which a notebook has already displayed, so
    the traceback shows only its first line."""

    def _render_traceback_(self) -> list[str]:
        return [f"{type(self).__name__}: " + str(self).partition("\n")[0]]


type ExitStatus = Literal[
    # How a program can end.
    "finished", "fault", "rejected", "past a limit",
    # How the student's function can fail to return a usable answer.
    "unwritten", "raised", "stopped", "malformed", "crashed",
    "violation",  # of RISC-V's calling convention
]  # fmt: skip


@dataclass(frozen=True)
class Behaviour:
    """The observable result of a run. If the run did not finish, `reason` gives the cause in one
    line, and `line` and `detail` give the location."""

    exit_status: ExitStatus
    output: str = ""
    reason: str = ""
    detail: str = ""
    line: int | None = None
    steps: int = 0
    variables: tuple[str, ...] = ()  # the variable names in the run's result
    has_value: bool = False  # whether `output` ends with the run's value
    calls_c: bool = False
    diagnostic_patterns: frozenset[str] = frozenset()  # the reference's diagnostics, normalized

    def is_equivalent_to(self, other: Behaviour) -> bool:
        """Return whether `other` has the same exit status and output."""
        return (self.exit_status, self.output) == (other.exit_status, other.output)

    @property
    def signature(self) -> str:
        """The exit status and normalized reason, which are equal for failures of the same kind."""
        return f"{self.exit_status}: {_normalize_message(self.reason)}"


@dataclass(frozen=True)
class TestCase:
    """One program, with its `expected` (reference) and `actual` (student's) behaviour.

    `code` is the student's translation of the program, or `listing` its text. `stdout` is what the
    student's function printed, and `executed_lines` counts the lines of Python that it executed.
    """

    unit: CompilationUnit
    stdin: str
    expected: Behaviour
    actual: Behaviour = Behaviour("unwritten")
    code: Program | None = None
    stdout: str = ""
    executed_lines: int = 0
    listing: str = ""
    file_name: str = ""  # under which a command gets the program

    @property
    def text(self) -> str:
        return self.unit.source.text

    @property
    def failure_signature(self) -> str | None:
        """The kind of failure, or `None` if the test case passes."""
        if self.actual.is_equivalent_to(self.expected):
            return None
        return (
            "wrong output"
            if self.actual.exit_status == self.expected.exit_status
            else self.actual.signature
        )


def collect_diagnostic_patterns(diagnostics: Iterable[Diagnostic]) -> frozenset[str]:
    """Return the normalized messages of `diagnostics`."""
    return frozenset(_normalize_message(diagnostic.message) for diagnostic in diagnostics)


def _normalize_message(message: str) -> str:
    """Return `message` with each quoted name and each number replaced by `_`."""
    return re.sub(r"`.*?`|'.*?'|\S*[0-9]\S*", "_", message)


def format_error_location(error: LowerlabError) -> str:
    """Return the source line, caret and hint of the first diagnostic of `error`."""
    return dedent(str(error.diagnostics[0]).partition("\n")[2])


def describe_malformed(error: LowerlabError) -> Behaviour:
    """Return the behaviour of an answer that `error` rejects."""
    return Behaviour("malformed", "", error.message, format_error_location(error), error.line)


def observe_behaviour(run: Callable[[Host], RunResult], stdin: str, max_steps: int) -> Behaviour:
    """Call `run` with a host that supplies `stdin` and allows `max_steps`, and return the
    behaviour. The other limits are far above what a homework's programs need."""
    chunks: list[str] = []
    limits = Limits(
        steps=max_steps, depth=2_000, lines=10_000, output=200_000, digits=4_000, length=100_000
    )
    host = Host(chunks.append, make_line_reader(stdin), limits)
    try:
        result = run(host)
    except LowerlabError as error:
        output, reason = "".join(chunks), error.message
        if "limit of" in reason:
            return Behaviour("past a limit", output, reason, steps=max_steps)
        return Behaviour(
            "fault",
            output,
            reason,
            format_error_location(error),
            error.line,
            calls_c=host.has_called_c,
        )
    output, names = "".join(chunks) + format_result(result), tuple(result.variables)
    return Behaviour(
        "finished",
        output,
        steps=result.steps or 0,
        variables=names,
        has_value=result.value is not None,
        calls_c=host.has_called_c,
    )
