"""Builds and tests one submission of a project: `python -m MODULE JOB_FILE`.

Running a listing takes the CPU in Python, so each submission has a process. This process is trusted
and knows the expected answers. The build runs in a sandbox. Each run of the compiler has a new
sandbox, in which the build's directory is read-only, so no run can leave anything for another.
"""

import pickle
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from pathlib import Path

from lowerlab.course.checks.commands import CommandResult
from lowerlab.course.checks.projects.definition import Project, apply_commands
from lowerlab.course.checks.projects.stages import (
    StageResult,
    build_compiler,
    get_search_path,
    run_stage,
)
from lowerlab.course.grading.sandbox import (
    PACKAGE_NAMES,
    SandboxPolicy,
    create_sandbox,
    probe_system,
)
from lowerlab_compiler.plugins.loading import load_plugin_file
from lowerlab_vm.support.diagnostics import LowerlabError

_COMPILE_BYTECODE = (sys.executable, "-P", "-m", "compileall", "-qq", ".")


@dataclass(frozen=True)
class Job:
    """Test the files in `submission_directory` on `stages`, each a project with one stage.
    `directories` contain the visible and the hidden programs."""

    stages: Sequence[Project]
    submission_directory: Path
    directories: tuple[Path, Path]
    plugins: Sequence[Path]
    policy: SandboxPolicy
    worker_count: int | None


def run_job(job: Job) -> list[StageResult]:
    """Return the result of each stage of `job`."""
    for path in job.plugins:
        load_plugin_file(path)
    try:
        projects = [apply_commands(x, job.submission_directory) for x in job.stages]
    except LowerlabError as error:
        return _fail_stages(job, str(error).removeprefix("error: "))
    with create_sandbox(_deny_packages(job.policy, PACKAGE_NAMES)) as sandbox:
        sandbox.directory.rmdir()
        job.submission_directory.move(sandbox.directory)
        sandbox.environment["PATH"] = get_search_path()
        sandbox.run_command(_COMPILE_BYTECODE, projects[0].build_timeout)  # no run can store any
        if report := build_compiler(
            projects[0], lambda argv, timeout, *_: sandbox.run_command(argv, timeout), Path()
        ):
            return _fail_stages(job, report)
        run = partial(_run_isolated, job.policy, sandbox.directory)
        return [run_stage(x, x.stages[0], run, job.directories, job.worker_count) for x in projects]


def _fail_stages(job: Job, report: str) -> list[StageResult]:
    headline = report.partition("\n")[0]
    note = headline[0].lower() + headline[1:].removesuffix(".")
    return [StageResult(0, headline if n else report, note=note) for n in range(len(job.stages))]


def _deny_packages(policy: SandboxPolicy, names: Sequence[str]) -> SandboxPolicy:
    """Return `policy`, under which no installed copy of the package paths `names` is readable."""
    parents = [Path(import_module(name).__path__[0]).parent for name in PACKAGE_NAMES]
    parents += map(Path, probe_system().module_path)
    paths = (parent / name for parent in parents for name in names)
    return replace(policy, unreadable_paths=tuple(filter(Path.exists, paths)))


def _run_isolated(
    policy: SandboxPolicy,
    build_directory: Path,
    argv: Sequence[str],
    timeout: float,
    stdin: bytes,
    input_directory: Path,
) -> CommandResult:
    """Run `argv` in a new, writable directory with a link to each entry of `build_directory`."""
    # Lowerlab's own command for an LLVM listing needs the back end. Only the harness names a job.
    is_listing = Path(argv[-1]).name == "job"
    denied = ("lowerlab", "lowerlab_compiler/frontends") if is_listing else PACKAGE_NAMES
    with create_sandbox(_deny_packages(policy, denied)) as sandbox:
        with suppress(OSError):  # the build may have made its directory unreadable
            for path in build_directory.iterdir():
                (sandbox.directory / path.name).symlink_to(path)
        sandbox.environment["PATH"] = get_search_path()
        return sandbox.run_command(argv, timeout, stdin, [build_directory, input_directory])


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the sandboxes are deleted
    job_path = Path(sys.argv[1])
    try:
        job_path.write_bytes(pickle.dumps(run_job(pickle.loads(job_path.read_bytes()))))
    except LowerlabError as job_error:
        sys.exit(str(job_error).partition("\n")[0].removeprefix("error: "))
