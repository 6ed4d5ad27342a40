"""`lowerlab test --lang LANG [PROGRAM ...] -- COMMAND ...`, or `lowerlab test [STAGE ...]`
in a project's directory.

The exit status is 0 if every program passes, 1 if one fails, and 2 for a usage error.
"""

import argparse
import hashlib
import json
import os
import shlex
import sys
from ast import literal_eval
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import chdir, redirect_stdout
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from lowerlab.cli.commands.files import write_output
from lowerlab.course.checks import harness as testing
from lowerlab.course.checks import samples
from lowerlab.course.checks.commands import run_command
from lowerlab.course.checks.compiler import DEFAULT_TIMEOUT_SECONDS, INPUT_FORMS, STAGES, Compiler
from lowerlab.course.checks.harness import Failure, Harness, Outcome, Trial
from lowerlab.course.checks.projects.definition import (
    PROJECT_FILE,
    Project,
    apply_commands,
    load_project,
)
from lowerlab.course.checks.projects.stages import (
    StageResult,
    build_compiler,
    get_search_path,
    run_stage,
)
from lowerlab.support.flags import parse_nonnegative_integer
from lowerlab_compiler.plugins.loading import load_plugin_file
from lowerlab_compiler.registry import Language, get_language
from lowerlab_vm.support.diagnostics import UsageError, format_count

_DEFAULT_GENERATED_COUNT = 100
_MAX_EXPLAINED_FAILURES, _MAX_LISTED_FAILURES = 3, 10
_FAILURES_DIRECTORY = Path("lowerlab-failures")
_PROJECT_FLAGS = {"programs", "project", "jobs", "json", "plugin"}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `test` to `parser`."""
    parser.usage = (
        "%(prog)s --lang LANG [options] [PROGRAM_OR_DIRECTORY ...] -- COMMAND ...\n"
        "       %(prog)s [--project DIR] [STAGE ...]"
    )
    add, count = parser.add_argument, parse_nonnegative_integer
    add("programs", nargs="*", type=Path, metavar="PROGRAM_OR_DIRECTORY", help="written programs")
    add("--project", type=Path, metavar="DIR", help="a project (default: the one you are in)")
    add("--lang", help="the source language")
    add(
        "--to", metavar="TARGET", help="what COMMAND emits, or `core` (default: the language's own)"
    )
    add("--stage", choices=STAGES, default="emit", help="how far COMMAND goes (default: emit)")
    add("--from", dest="start", choices=INPUT_FORMS, default="source", help="what COMMAND reads")
    add("--generated", type=count, metavar="N", help="default: 100, or 0 with written programs")
    add("--near-misses", type=count, metavar="N", help="invalid programs (default: half of those)")
    add("--seed", type=count, default=0, metavar="N", help="which programs are generated")
    add(
        "--generator",
        type=_parse_option,
        action="append",
        metavar="NAME=VALUE",
        help="an option of the generator, such as extended=True",
    )
    add(
        "--timeout",
        type=_parse_seconds,
        default=DEFAULT_TIMEOUT_SECONDS,
        metavar="SECONDS",
        help="for one run of COMMAND (default: %(default)g)",
    )
    add("--jobs", type=count, metavar="N", help="how many at a time (default: one a core)")
    add("--json", metavar="FILE", help="also write every program's result")
    add("--plugin", action="append", metavar="FILE", help="load a language")


def execute(flags: argparse.Namespace) -> int:
    """Test the compiler `flags.command`, print a report, and return the exit status."""
    if find_spec("tqdm") is None:
        raise UsageError("`lowerlab test` needs tqdm", samples.INSTALL_HINT)
    if flags.project or not (flags.command or flags.lang):
        return _test_project(flags)
    if not flags.lang:
        raise UsageError("the source language is not given", "add `--lang LANG`")
    if not flags.command:
        hint = "end the line with `-- COMMAND`, as in `-- python compiler.py`"
        raise UsageError("there is no compiler to test", hint)
    from tqdm import tqdm

    language = get_language(flags.lang)
    check = Compiler(
        flags.command,
        language.name,
        to=flags.to,
        stage=flags.stage,
        start=flags.start,
        accepts_core=True,
        timeout=flags.timeout,
    )
    harness = Harness(check, language, dict(flags.generator or ()))
    trials = _plan_trials(flags, language, harness)
    with testing.start_workers(harness, flags.jobs) as map_parallel:
        outcomes = list(_show_progress(map_parallel(Harness.run_trial, trials), len(trials)))
        selected = testing.select_failures(outcomes, _MAX_EXPLAINED_FAILURES)
        results = map_parallel(Harness.explain_failure, selected)
        failures: list[Failure] = list(
            tqdm(
                results, "shrinking", len(selected), leave=False, disable=None if selected else True
            )
        )
    commands = [_format_command(_save_failure(item, language), flags) for item in failures]
    if flags.json != "-":
        print("\n".join(_format_report(outcomes, failures, commands)))
    if flags.json:
        write_output(_format_json(outcomes, failures, commands), flags.json)
    statuses = {outcome.status for outcome in outcomes}
    return 0 if "passed" in statuses and "failed" not in statuses else 1


def _show_progress(outcomes: Iterator[Outcome], count: int) -> Iterable[Outcome]:
    from tqdm import tqdm

    return tqdm(outcomes, total=count, unit="program", leave=False, disable=None)


def _test_project(flags: argparse.Namespace) -> int:
    """Test the stages `flags.programs` of a project, print the points, and return the status."""
    configure(parser := argparse.ArgumentParser())
    defaults: dict[str, object] = vars(parser.parse_args([])) | {"command": []}
    if any(getattr(flags, x) != defaults[x] for x in defaults.keys() - _PROJECT_FLAGS):
        hint = "to test a command of your own choice, give `--lang LANG` and `-- COMMAND`"
        raise UsageError("a project takes only `--jobs`, `--json` and `--plugin`", hint)
    directory = _find_project(flags.project)
    project = apply_commands(load_project(directory / PROJECT_FILE), directory)
    project = project.select_stages([str(name) for name in flags.programs])
    flags.plugin = [*map(os.path.abspath, flags.plugin or ()), *project.plugins]
    with chdir(directory), redirect_stdout(None if flags.json == "-" else sys.stdout):
        for path in project.plugins:
            load_plugin_file(path)
        results = _run_stages(project, flags)
    stages = [
        {"name": stage.name, "score": result.score, "points": stage.points}
        | {"summary": result.summary, "instructions": [x._asdict() for x in result.counts]}
        for stage, result in zip(project.stages, results, strict=True)
    ]
    if flags.json:
        write_output(json.dumps({"stages": stages}, indent=1) + "\n", flags.json)
    return 0 if all(stage["score"] == stage["points"] for stage in stages) else 1


def _find_project(directory: Path | None) -> Path:
    candidates = [directory.expanduser()] if directory else [Path.cwd(), *Path.cwd().parents]
    for candidate in candidates:
        if (candidate / PROJECT_FILE).is_file():
            return candidate.resolve()
    hint = "name a project with `--project DIR`, or a compiler with `--lang LANG -- COMMAND`"
    raise UsageError(f"there is no `{PROJECT_FILE}` in `{candidates[0]}`", hint)


def _run_stages(project: Project, flags: argparse.Namespace) -> list[StageResult]:
    """Build and test `project` in the working directory, and print each stage's report."""
    run, results = partial(run_command, env=os.environ | {"PATH": get_search_path()}), []
    if report := build_compiler(project, run, Path()):
        print(report)
        return [StageResult(0, report)] * len(project.stages)
    for stage in project.stages:
        print(f"== {stage.name}", flush=True)
        result = run_stage(project, stage, run, (Path(), Path()), flags.jobs, _show_progress)
        if failure := result.failure or result.hidden_failure:
            settings = {
                "lang": project.lang, "to": project.to or None, "timeout": project.timeout,
                "stage": stage.stage, "start": stage.start, "plugin": flags.plugin,
                "command": [*shlex.split(project.run), *stage.arguments],
            }  # fmt: skip
            path = _save_failure(failure, get_language(project.lang))
            command = _format_command(path, argparse.Namespace(**settings))
            print(f"FAILED {failure.outcome.trial.name}\n{failure.report}\n")
            print(f"To try it again, in the project's directory:\n    {command}\n")
        print(result.summary, *[f"Note: {result.note}."] * bool(result.note), "", sep="\n")
        results.append(result)
    rows = [(x.name, y.score, x.points) for x, y in zip(project.stages, results, strict=True)]
    rows.append(("Total", sum(row[1] for row in rows), sum(row[2] for row in rows)))
    width = max(len(row[0]) for row in rows)
    for name, score, points in rows:
        print(f"{name:{width}} {score:5g} of {points:g}")
    print("Grading may also use hidden programs, and other generated ones.")
    return results


def _plan_trials(flags: argparse.Namespace, language: Language, harness: Harness) -> list[Trial]:
    written, count = testing.load_trials(flags.programs, language), flags.generated
    if count is None:
        count = 0 if written else _DEFAULT_GENERATED_COUNT
    near_miss_count = count // 2 if flags.near_misses is None else flags.near_misses
    if count or (near_miss_count and not written):
        # This reports a missing generator once, and loads what every worker needs.
        next(samples.generate_programs(language.name, 0, harness.options))
    if not (trials := testing.plan_trials(written, count, near_miss_count, flags.seed)):
        raise UsageError("there are no programs to test", "name some, or give `--generated N`")
    return trials


def _save_failure(failure: Failure, language: Language) -> Path:
    """Write the program of `failure` to a file, and return its path."""
    stdin = failure.outcome.trial.stdin
    content = failure.text.encode(errors="surrogateescape")
    stem = hashlib.sha256(content + stdin.encode(errors="surrogateescape")).hexdigest()[:8]
    path = _FAILURES_DIRECTORY / (stem + "".join(language.extensions[:1]))
    try:
        _FAILURES_DIRECTORY.mkdir(exist_ok=True)
        path.write_bytes(content)
        if stdin:
            path.with_suffix(".in").write_text(stdin, "utf-8", "surrogateescape")
    except OSError as error:
        print(f"note: cannot write `{path}`: {str(error.strerror).lower()}", file=sys.stderr)
    return path


def _format_command(path: Path, flags: argparse.Namespace) -> str:
    """Return the command that tests only the program at `path`."""
    options = [("--plugin", item, None) for item in flags.plugin or ()] + [
        ("--lang", flags.lang, None), ("--to", flags.to, None), ("--stage", flags.stage, "emit"),
        ("--from", flags.start, "source"),
        ("--timeout", f"{flags.timeout:g}", f"{DEFAULT_TIMEOUT_SECONDS:g}"),
    ]  # fmt: skip
    words = [word for name, value, default in options if value != default for word in (name, value)]
    return shlex.join(["lowerlab", "test", *words, str(path), "--", *flags.command])


def _format_report(
    outcomes: Sequence[Outcome], failures: Sequence[Failure], commands: Sequence[str]
) -> list[str]:
    lines, counts = [], Counter(outcome.signature for outcome in outcomes)
    for failure, command in zip(failures, commands, strict=True):
        others = counts[failure.outcome.signature] - 1
        suffix = f", and {format_count(others, 'other')} like it" if others else ""
        lines += [f"FAILED {failure.outcome.trial.name}{suffix}", failure.report]
        lines += ["", "To try it again:", f"    {command}", ""]
    listed = [item for item in outcomes if item.status != "passed" and item.trial.kind == "written"]
    lines += [
        f"{item.trial.name}: {item.status}: {item.reason}" for item in listed[:_MAX_LISTED_FAILURES]
    ]
    if listed[_MAX_LISTED_FAILURES:]:
        lines.append(f"... and {len(listed) - _MAX_LISTED_FAILURES:,} more, which `--json` lists")
    return lines + testing.format_totals(outcomes)


def _format_json(
    outcomes: Sequence[Outcome], failures: Sequence[Failure], commands: Sequence[str]
) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    report = {
        **{status: counts[status] for status in ("passed", "failed", "skipped")},
        "programs": [
            {"name": trial.name, "kind": trial.kind, "status": status}
            | {"reason": reason, "steps": steps}
            | ({"source": trial.text} if status == "failed" else {})
            for trial, status, reason, _, steps, _ in outcomes
        ],
        "failures": [
            {"name": outcome.trial.name, "source": text, "report": report, "command": command}
            for (outcome, text, report), command in zip(failures, commands, strict=True)
        ],
    }  # fmt: skip
    return json.dumps(report, indent=1) + "\n"


def _parse_option(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, literal_eval(value)
    except SyntaxError, ValueError:
        raise argparse.ArgumentTypeError(
            f"expected NAME=VALUE, with a Python literal, but found `{text}`"
        ) from None


def _parse_seconds(text: str) -> float:
    if not (text.replace(".", "", 1).isdecimal() and float(text)):
        raise argparse.ArgumentTypeError(f"expected a number above 0, but found `{text}`")
    return float(text)
