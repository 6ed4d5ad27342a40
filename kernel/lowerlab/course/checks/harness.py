"""Tests a compiler on many programs at once, as `lowerlab test` does.

A *trial* is one program, written or to be generated. Each runs in a worker process, which returns a
small `Outcome`. Then one failure of each kind is shrunk.
"""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from itertools import islice, repeat
from multiprocessing import get_context
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lowerlab.course.checks import feedback, samples
from lowerlab.course.checks.behaviour import TestCase
from lowerlab.course.checks.compiler import Compiler
from lowerlab_compiler.frontends.common.decoding import read_source
from lowerlab_compiler.plugins.errors import PluginError
from lowerlab_compiler.registry import Language
from lowerlab_vm.support.diagnostics import LowerlabError, UsageError, join_alternatives
from lowerlab_vm.support.limits import Limits

_MAX_DRAWS = 40  # candidates for one generated trial
_SEED_STRIDE = 1_000_003  # between the first seeds of two runs
_NOUNS = {"written": "Written", "generated": "Generated", "near miss": "Near misses"}


class Trial(NamedTuple):
    """A written program, or the `seed` of a generated one. A near miss is an invalid edit of
    `text`, or else of a generated program."""

    kind: Literal["written", "generated", "near miss"]
    name: str
    text: str = ""
    stdin: str = ""
    seed: int = 0


class Outcome(NamedTuple):
    """The result of `trial`, whose `text` is filled in. A failure's `signature` names its kind.
    `steps` counts the instructions that the compiler's code executed. `expected` is the exit
    status and the output that it should have."""

    trial: Trial
    status: Literal["passed", "failed", "skipped"]
    reason: str = ""
    signature: str = ""
    steps: int = 0
    expected: tuple[str, str] = ("", "")


class Failure(NamedTuple):
    """A shrunk failing program `text`, from `outcome`, and the `report` that explains it."""

    outcome: Outcome
    text: str
    report: str


@dataclass(frozen=True)
class Harness:
    """Tests with `check`, on programs in `language`. `options` go to its generator. With
    `hides_names`, every program has one file name, since `near-miss-3` would reveal the verdict."""

    check: Compiler
    language: Language
    options: Mapping[str, Any] = field(default_factory=dict)
    hides_names: bool = False

    def run_trial(self, trial: Trial) -> Outcome:
        """Return the outcome of the first fair test among the candidates for `trial`."""
        for text in islice(self._generate_candidates(trial), _MAX_DRAWS):
            if trial.kind == "near miss" and not self.check.is_near_miss(text):
                continue
            if test_case := self.check.test_program(text, trial.stdin, self._name_file(trial)):
                return self._build_outcome(trial._replace(text=text), test_case)
        reason = "it exceeds a limit, or has no tree, or the target cannot run it as it is"
        return Outcome(trial, "skipped", reason)

    def explain_failure(self, outcome: Outcome) -> Failure:
        """Shrink the program of the failed `outcome`, and return it with its report."""
        check, trial = copy(self.check), outcome.trial
        original = check.test_program(trial.text, trial.stdin, self._name_file(trial))
        if not (original and original.failure_signature):
            report = f"{outcome.reason}\n\nRun again, it passed: the compiler is not deterministic."
            return Failure(outcome, trial.text, report)
        shrunk = check.shrink_failure(original)
        report = feedback.format_report(shrunk, check.format_headline(shrunk), original)
        return Failure(outcome, shrunk.text, report)

    def _name_file(self, trial: Trial) -> str:
        return "" if self.hides_names else trial.name

    def _generate_candidates(self, trial: Trial) -> Iterator[str]:
        if trial.kind == "written":
            yield trial.text
            return
        lang, seed = self.language.name, trial.seed
        programs = (
            repeat(trial.text)
            if trial.text
            else samples.generate_programs(lang, seed, self.options)
        )
        if trial.kind == "generated":
            yield from programs
        # An edit of a token is usually a syntax error, and a mutation usually breaks a static rule.
        if self.check.stage != "parse" and (seed % 4 or not self.check.takes_text):
            mutants = samples.mutate_programs(islice(programs, _MAX_DRAWS), lang, seed)
            try:
                yield from islice(mutants, _MAX_DRAWS // 2)
            except LowerlabError as error:  # a written program may not tokenize
                if not trial.text or isinstance(error, PluginError):
                    raise
        yield from samples.edit_random_tokens(next(programs), seed)

    def _build_outcome(self, trial: Trial, test_case: TestCase) -> Outcome:
        expected = test_case.expected.exit_status, test_case.expected.output
        if signature := test_case.failure_signature:
            headline = self.check.format_headline(test_case)
            return Outcome(trial, "failed", headline, signature, expected=expected)
        return Outcome(trial, "passed", steps=test_case.actual.steps, expected=expected)


def load_trials(paths: Sequence[Path], language: Language) -> list[Trial]:
    """Return a trial for each file in `paths`, and for each program in its directories. The input
    of `NAME.EXT` is `NAME.in`, if there is such a file."""
    trials = []
    for path in paths:
        files = [path]
        if path.is_dir():
            files = sorted(
                x
                for x in path.rglob("*")
                if x.suffix.lower() in language.extensions
                and x.is_file()
                and not any(part[0] == "." for part in x.relative_to(path).parts)
            )
            if not files:
                extensions = join_alternatives(f"`{entry}`" for entry in language.extensions)
                raise UsageError(f"`{path}` has no {extensions} file")
        for file in files:
            input_path = file.with_suffix(".in")
            texts = [
                read_source(str(x), Limits().source).text
                for x in (file, input_path)
                if x == file or x.is_file()
            ]
            trials.append(Trial("written", str(file), texts[0], "".join(texts[1:])))
    return trials


def plan_trials(
    written: Sequence[Trial], generated_count: int, near_miss_count: int, seed: int
) -> list[Trial]:
    """Return `written`, and then the trials that `seed` determines. Near misses are made from
    generated programs if there are any, and otherwise from the written ones."""
    first_seed, originals = seed * _SEED_STRIDE, () if generated_count else written
    trials = [
        *written,
        *(
            Trial("generated", f"generated-{n + 1}", seed=first_seed + n)
            for n in range(generated_count)
        ),
    ]
    for n in range(near_miss_count):
        text = originals[n % len(originals)].text if originals else ""
        trials.append(
            Trial("near miss", f"near-miss-{n + 1}", text, seed=first_seed + generated_count + n)
        )
    return trials


def select_failures(outcomes: Sequence[Outcome], max_count: int) -> list[Outcome]:
    """Return the shortest failure of each signature, for the `max_count` commonest signatures."""
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        if outcome.status == "failed":
            groups.setdefault(outcome.signature, []).append(outcome)
    commonest = sorted(groups.values(), key=len, reverse=True)[:max_count]
    return [min(group, key=lambda outcome: len(outcome.trial.text)) for group in commonest]


def format_totals(outcomes: Sequence[Outcome]) -> list[str]:
    """Return a line for each kind of trial in `outcomes`, with how many passed."""
    lines = []
    for kind, noun in _NOUNS.items():
        if statuses := Counter(entry.status for entry in outcomes if entry.trial.kind == kind):
            tested_count = statuses["passed"] + statuses["failed"]
            skipped = f" ({statuses['skipped']:,} more skipped)" if statuses["skipped"] else ""
            lines.append(f"{noun}: {statuses['passed']:,} of {tested_count:,} passed{skipped}.")
    return lines


type ParallelMap = Callable[[Callable[[Harness, Any], Any], Sequence[Any]], Iterator[Any]]
_worker_harness: list[Harness] = []


@contextmanager
def start_workers(harness: Harness, count: int | None = None) -> Iterator[ParallelMap]:
    """Yield a function that maps a method of `harness` over items, in order, with `count` workers.

    A forked worker inherits the plug-ins and the parsers. Where forking is unsafe, threads still
    overlap the compiler's own runs.
    """
    count = count or os.process_cpu_count() or 1
    pool: Executor = ThreadPoolExecutor(count)
    if sys.platform == "linux" and count > 1:
        pool = ProcessPoolExecutor(count, get_context("fork"))
    _worker_harness.append(harness)
    try:
        yield lambda method, items: pool.map(_call_method, [method] * len(items), items)
    finally:
        pool.shutdown(cancel_futures=True)
        _worker_harness.pop()


def _call_method(method: Callable[[Harness, Any], Any], item: Any) -> Any:
    return method(_worker_harness[-1], item)
