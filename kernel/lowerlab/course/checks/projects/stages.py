"""Builds a project's compiler, tests one stage of it, and computes the points.

`lowerlab test` and grading both use this module. They differ in the `CommandRunner`, and in whether
the project still has its hidden programs and seeds.
"""

import math
import os
import shlex
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from lowerlab.course.checks import harness as testing
from lowerlab.course.checks.behaviour import observe_behaviour
from lowerlab.course.checks.commands import CommandResult, CommandRunner
from lowerlab.course.checks.compiler import Compiler
from lowerlab.course.checks.harness import Failure, Harness, Outcome, Trial
from lowerlab.course.checks.parts import PartResults
from lowerlab.course.checks.projects.definition import Project, Stage
from lowerlab.views import CompilationUnit
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import Options
from lowerlab_compiler.registry import CORE_LANGUAGE, get_language
from lowerlab_vm.support.diagnostics import UsageError, sanitize_text, truncate_text

_MAX_TIMEOUTS = 3  # per stage and worker. The remaining programs then count as failed
_MAX_SHRINK_SECONDS = 60
_NOT_RUN = "was not run, after "
_MAX_BUILD_LINES, _MAX_COLUMNS = 30, 200
_MAX_REFERENCE_STEPS = 100_000_000
_FAILURE_KINDS = {
    "wrong output": "with the wrong result",
    "finished": "accepted, but invalid or meant to fault",
    "rejected": "rejected, but valid",
    "fault": "with an unexpected fault",
    "past a limit": "whose code does not end",
    "malformed": "with a malformed answer",
    "violation": "with a violation of the calling convention",
}


class InstructionCounts(NamedTuple):
    """The instructions executed for `program` by the student's code, and by Lowerlab's."""

    program: str
    student: int
    unoptimized: int
    optimized: int


class StageResult(NamedTuple):
    """The `score` of a stage. `summary`, `failure` and `counts` reveal no hidden program, so a
    student may see them. `hidden_failure` is set if only hidden programs fail. `note` names a
    limit that ended the stage early."""

    score: float
    summary: str
    failure: Failure | None = None
    hidden_failure: Failure | None = None
    counts: Sequence[InstructionCounts] = ()
    note: str = ""


@dataclass
class _LimitedRunner:
    """A `CommandRunner` that calls `run`, until `seconds` have passed or `max_timeouts` commands
    have timed out. After that it starts no command."""

    run: CommandRunner
    seconds: float
    max_timeouts: float

    def __post_init__(self) -> None:
        self._deadline, self._timeout_count = time.monotonic() + self.seconds, 0

    def __call__(
        self, argv: Sequence[str], timeout: float, stdin: bytes, directory: Path
    ) -> CommandResult:
        if self._timeout_count >= self.max_timeouts:
            return CommandResult(1, b"", b"", f"{_NOT_RUN}{self._timeout_count} timeouts")
        if time.monotonic() > self._deadline:
            return CommandResult(1, b"", b"", f"{_NOT_RUN}the limit of {self.seconds:g} seconds")
        try:
            result = self.run(argv, timeout, stdin, directory)
        except UsageError as error:  # there is no such command, as a sandbox would report it
            return CommandResult(127, b"", str(error).encode(errors="replace"), "")
        self._timeout_count += result.exceeded_limit.startswith("was still running")
        return result


def get_search_path() -> str:
    """Return the `PATH` of a project's commands, on which `python` is the running Python."""
    return os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)])


def build_compiler(project: Project, run: CommandRunner, directory: Path) -> str:
    """Run the build command of `project` with `run`, in `directory`. Return a report if it fails,
    and otherwise an empty string."""
    if not project.build:
        return ""
    shell = ["sh", "-c"] if os.name == "posix" else ["cmd", "/c"]
    result = run([*shell, project.build], project.build_timeout, b"", directory)
    if not (result.exit_status or result.exceeded_limit):
        return ""
    lines = (result.stdout + result.stderr).decode(errors="replace").splitlines()
    if len(lines) > _MAX_BUILD_LINES:  # a compiler's first error matters, and a tool's last
        lines[_MAX_BUILD_LINES // 2 : -_MAX_BUILD_LINES // 2] = ["..."]
    headline = f"The build failed: `{project.build}` "
    headline += f"{result.exceeded_limit or result.describe_exit()}."
    return "\n".join(truncate_text(sanitize_text(x), _MAX_COLUMNS) for x in [headline, *lines])


def run_stage(
    project: Project,
    stage: Stage,
    run: CommandRunner,
    directories: tuple[Path, Path],
    jobs: int | None,
    show_progress: Callable[[Iterator[Outcome], int], Iterable[Outcome]] = lambda items, _: items,
) -> StageResult:
    """Test `stage` with `jobs` workers. `directories` contain its visible and its hidden programs.
    `show_progress` wraps the outcomes, and is given their number."""
    language = get_language(project.lang)

    def create_harness(seconds: float, max_timeouts: float) -> Harness:
        check = Compiler(
            [*shlex.split(project.run), *stage.arguments], language.name, to=project.to or None,
            stage=stage.stage, start=stage.start, timeout=project.timeout,
            run=_LimitedRunner(run, seconds, max_timeouts),
        )  # fmt: skip
        return Harness(check, language, stage.generator, hides_names=True)

    visible = [
        trial._replace(name=Path(trial.name).relative_to(directories[0]).as_posix())
        for trial in testing.load_trials([directories[0] / x for x in stage.programs], language)
    ]
    hidden = testing.load_trials([directories[1] / x for x in stage.hidden_programs], language)
    hidden = [trial._replace(name=f"hidden-{n}") for n, trial in enumerate(hidden, 1)]
    trials = testing.plan_trials(visible, stage.generated, stage.near_misses, stage.seed) + hidden
    harness = create_harness(project.stage_timeout, _MAX_TIMEOUTS)
    with testing.start_workers(harness, jobs) as map_parallel:
        outcomes = list(show_progress(map_parallel(Harness.run_trial, trials), len(trials)))
    split_index = len(trials) - len(hidden)
    public_outcomes, hidden_outcomes = outcomes[:split_index], outcomes[split_index:]
    lines = [
        *testing.format_totals(public_outcomes),
        *(x.replace("Written", "Hidden") for x in testing.format_totals(hidden_outcomes)),
    ]
    # Only the start of a signature is free of text that the student's compiler chose.
    kinds = Counter(x.signature.partition(":")[0] for x in hidden_outcomes if x.signature)
    lines += [f"    {count} {_FAILURE_KINDS.get(kind, kind)}" for kind, count in kinds.items()]
    fraction, counts = _compute_credit(outcomes), list[InstructionCounts]()
    if stage.race and fraction < 1:
        fraction = 0
        lines.append("A race earns points only if every program passes.")
    elif stage.race and (counts := _count_instructions(project, outcomes)):
        fraction = _score_race(stage, counts, lines)
    score = stage.points if fraction == 1 else math.floor(stage.points * fraction * 10 + 1e-9) / 10
    reasons = (x.reason.partition(_NOT_RUN)[2].partition(". ")[0] for x in outcomes if _is_cut(x))
    note = next((f"the stage `{stage.name}` was stopped after {x}" for x in reasons), "")
    result = StageResult(score, "\n".join(lines), counts=counts, note=note)
    harness = create_harness(_MAX_SHRINK_SECONDS, math.inf)
    if failure := _explain_failure(harness, public_outcomes):
        return result._replace(failure=failure)
    return result._replace(hidden_failure=_explain_failure(harness, hidden_outcomes))


def _is_cut(outcome: Outcome) -> bool:
    """Return whether `_LimitedRunner` did not start the command of `outcome`."""
    return outcome.signature.startswith((f"stopped: it {_NOT_RUN}", f"past a limit: it {_NOT_RUN}"))


def _explain_failure(harness: Harness, outcomes: Sequence[Outcome]) -> Failure | None:
    selected = testing.select_failures([x for x in outcomes if not _is_cut(x)], 1)
    return harness.explain_failure(selected[0]) if selected else None


def _compute_credit(outcomes: Sequence[Outcome]) -> float:
    """Return the fraction of the points that `outcomes` earn. Grouping them by verdict as well as
    by answer gives nothing for rejecting everything, however few programs are invalid."""
    results = [(x.expected, x.status == "passed") for x in outcomes if x.status != "skipped"]
    if not results:
        return 0
    verdicts = [(expected[0] == "rejected", has_passed) for expected, has_passed in results]
    verdicts *= 2  # so that even a single verdict is common enough to form a group
    return min(PartResults([*pairs]).credit_fraction for pairs in (results, verdicts))


def _count_instructions(project: Project, outcomes: Sequence[Outcome]) -> list[InstructionCounts]:
    """Return the counts of the programs that run to the end: the written ones, if there are any."""
    language = get_language(project.lang)
    target = "interp" if project.to == CORE_LANGUAGE else project.to or None

    def count_own_steps(trial: Trial, level: int) -> int:
        unit = CompilationUnit(make_source(trial.text), language, Options(target, opt=level))
        return observe_behaviour(
            lambda host: unit.compilation.executable.run(host, {}),
            trial.stdin,
            _MAX_REFERENCE_STEPS,
        ).steps

    finished = [x for x in outcomes if x.status == "passed" and x.expected[0] == "finished"]
    return [
        InstructionCounts(x.trial.name, x.steps, *(count_own_steps(x.trial, n) for n in (0, 2)))
        for x in [x for x in finished if x.trial.kind == "written"] or finished
    ]


def _score_race(stage: Stage, counts: Sequence[InstructionCounts], lines: list[str]) -> float:
    """Return the fraction of the points that `counts` earn, and append their table to `lines`.
    Between the baseline and the goal, each halving of the mean earns the same."""
    columns = list(zip(*counts, strict=True))[1:]
    mean, unoptimized, optimized = (geometric_mean(max(n, 1) for n in x) for x in columns)
    baseline, goal = unoptimized * stage.race_baseline, optimized * stage.race_goal
    rows = [*counts, ("geometric mean", mean, unoptimized, optimized)]
    width = max(len(row[0]) for row in rows)
    lines += ["", f"{'instructions':{width}}{'yours':>13}{'our -O0':>13}{'our -O2':>13}"]
    lines += [f"{row[0]:{width}}" + "".join(f"{n:13,.0f}" for n in row[1:]) for row in rows]
    lines.append(f"Points start below a mean of {baseline:,.0f}, and are full at {goal:,.0f}.")
    if mean <= goal or mean >= baseline:
        return mean <= goal
    return math.log(baseline / mean) / math.log(baseline / goal)
