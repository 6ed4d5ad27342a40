"""Runs the code that a student's compiler wrote, and observes its behaviour."""

import json
import pickle
import re
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, cast

from lowerlab.course.checks.behaviour import Behaviour, TestCase, observe_behaviour
from lowerlab.course.checks.commands import CommandRunner
from lowerlab.support.reporting import format_result
from lowerlab.views import CompilationUnit
from lowerlab_compiler.backends.executable import Executable
from lowerlab_compiler.backends.ssm.executable import StackCode
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import Options
from lowerlab_compiler.registry import get_language
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import LowerlabError, make_error
from lowerlab_vm.support.results import ResultBinding, RunResult, collect_result

_RISCV_TARGET, _BREAKPOINT = "riscv", "`ebreak`"
_MAX_CHECKED_STEPS = 30_000  # the checks of the calling convention turn off the JIT
_RESULT_DIRECTIVE = re.compile(r"^\s*#\s*result\b", re.MULTILINE)


def run_for_variables(executable: Executable, names: tuple[str, ...], host: Host) -> RunResult:
    """Run `executable`, whose result is the variables `names` if there are any. Read them from
    addresses 0, 1, 2... in SSM code, and by name in three-address code."""
    keys, placeholders = names, ["(never assigned)"] * len(names)
    if isinstance(executable, StackCode):
        # The student's code has no variable names, so its faults must refer to addresses.
        symbols = {f"address {address}": address for address in range(len(names))}
        executable = StackCode(replace(executable.program, symbols=symbols))
        keys, placeholders = tuple(symbols), [f"({key} was never stored)" for key in symbols]
    variables: dict[str, Any] = {}
    try:
        result = executable.run(host, variables)
    except LowerlabError as fault:
        if match := re.match(r"`(address [0-9]+)`", fault.message):
            message = f"{match[1]} is loaded, but was never stored"
            raise LowerlabError(replace(fault.diagnostics[0], message=message, hint=None)) from None
        raise
    if not names or result.variables:  # a Π term reports its variables itself
        return result
    values = zip(names, map(variables.get, keys, placeholders, strict=True), strict=True)
    return RunResult(result.steps, None, dict(values))


def load_listing(listing: str, lang: str, to: str | None = None) -> CompilationUnit:
    """Return `listing`, in the language `lang`, compiled for `to`. Raise `LowerlabError` if it is
    malformed. The listing can include no file."""
    checks_convention = lang == _RISCV_TARGET
    options = Options(to, allow_includes=False, check_convention=checks_convention)
    unit = CompilationUnit(make_source(listing, "<listing>"), get_language(lang), options)
    unit.compilation  # noqa: B018 (raises the error, if there is one)
    return unit


def observe_listing(unit: CompilationUnit, test_case: TestCase, max_steps: int) -> Behaviour:
    """Return the behaviour of the listing `unit` on the input of `test_case`."""
    expected, checks_convention = test_case.expected, unit.options.check_convention
    reports_results = checks_convention or _RESULT_DIRECTIVE.search(unit.source.text)

    def observe_unit(unit: CompilationUnit, max_steps: int) -> Behaviour:
        def run_listing(host: Host) -> RunResult:
            host.may_call_c = expected.calls_c
            if reports_results or not expected.variables:
                result = unit.compilation.executable.run(host, {})
                if _BREAKPOINT in (result.note or ""):
                    raise make_error(str(result.note).lower().removesuffix("."), None)
                return result
            return run_for_variables(unit.compilation.executable, expected.variables, host)

        return observe_behaviour(run_listing, test_case.stdin, max_steps)

    if not checks_convention:
        return observe_unit(unit, max_steps)
    actual = checked = observe_unit(unit, min(max_steps, _MAX_CHECKED_STEPS))
    if checked.exit_status != "finished" and _BREAKPOINT not in checked.reason:
        actual = observe_unit(unit.replace_options(check_convention=False), max_steps)
    if checked.exit_status == "fault" and checked != actual:  # so it came from the checks
        return replace(checked, exit_status="violation")
    return _add_zero_status(actual, expected)


def _add_zero_status(actual: Behaviour, expected: Behaviour) -> Behaviour:
    """Return `actual` with the result 0, if `expected` has a result and `actual` lacks one. The
    exit status 0 stands for either."""
    is_missing = expected.has_value and not actual.has_value and actual.output != expected.output
    if is_missing and actual.exit_status == "finished":
        return replace(actual, output=f"{actual.output}0\n", has_value=True)
    return actual


def observe_llvm(
    listing: str, test_case: TestCase, run: CommandRunner, timeout: float
) -> Behaviour:
    """Return the behaviour of the LLVM IR `listing` on the input of `test_case`. It is native code,
    so `run` runs it as a command. Raise `LowerlabError` if it is malformed."""
    own_units = [test_case.unit.replace_options(to="llvm", opt=level) for level in (0, 2)]
    own_units[0].compilation  # noqa: B018 (reports a missing llvmlite)
    from lowerlab_compiler.backends.llvm.executable import NativeCode
    from lowerlab_compiler.backends.llvm.jit import standalone

    job, names = standalone.Job(listing), list[str | None]([None])
    if standalone.uses_runtime(listing):
        translations = [cast(NativeCode, x.compilation.executable).translation for x in own_units]
        job = standalone.build_runtime_job(listing, translations, test_case.unit.options.limits)
        names = translations[0].result_names
    with TemporaryDirectory() as directory:
        (path := Path(directory, "job")).write_bytes(pickle.dumps(job))
        # `-u` unbuffers C's output, so none is lost if the code aborts.
        argv = [sys.executable, "-P", "-u", "-m", standalone.__name__, str(path)]
        result = run(argv, timeout, test_case.stdin.encode(), path.parent)
    output = result.stdout.decode(errors="replace")
    if result.exceeded_limit:
        return Behaviour("past a limit", output, f"it {result.exceeded_limit}")
    report = result.stderr.decode(errors="replace").partition(standalone.REPORT_MARKER)[2]
    outcome: Any = {"results": []} if not result.exit_status else None
    with suppress(ValueError):
        outcome = json.loads(report)
    match outcome:
        case {"malformed": str(message)}:
            first_line, _, context = message.partition("\n")
            raise make_error(
                first_line.replace("<string>:", "line ").replace(": error", ""),
                None,
                context or None,
            )
        case {"results": [0]} | {"results": []} if not job.stack:
            return _add_zero_status(Behaviour("finished", output), test_case.expected)
        case {"results": list(values)}:
            bindings = [ResultBinding(*pair) for pair in zip(names, values, strict=False)]
            return Behaviour(
                "finished",
                output + format_result(collect_result(None, bindings, lambda value: value)),
            )
        case {"fault": str(message)}:
            return Behaviour("fault", output, message)
    return Behaviour("fault", output, f"it {result.describe_exit()}")
