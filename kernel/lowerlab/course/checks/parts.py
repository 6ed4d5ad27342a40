"""A part of a homework: one test cell, with its own local names, that can earn partial credit.

    @course.part(points=25)
    def test():
        check = course.Parser(parse, "sc")
        check.programs("x = 1;", "x = ;")

Inside a part, a check continues after a failure. The first failure is displayed and all are
counted. The cell's value is the points earned, which is how nbgrader receives partial credit.
Outside grading, each part also shows the total of the parts that have been run.
"""

import inspect
import math
import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from IPython.core.getipython import get_ipython

from lowerlab.course.checks import feedback
from lowerlab.support import routing
from lowerlab_compiler.registry import DEFAULT_LANGUAGE, get_language
from lowerlab_vm.support.diagnostics import UsageError, format_count

SPEED_KEY = "speed"
_MAX_PARTIAL_CREDIT = 0.8
_GREY = "140,148,160"


@dataclass
class PartResults:
    """The results of one part. `results` holds (expected answer, passed) for each test case."""

    results: list[tuple[Hashable, bool]] = field(default_factory=list)
    abort_count: int = 0  # how many calls of the student's function exceeded a limit

    @property
    def has_failure(self) -> bool:
        return not all(passed for _, passed in self.results)

    @property
    def credit_fraction(self) -> float:
        """The fraction of the part's points earned.

        Test cases with a common expected answer, such as "rejected", form a separate group, and so
        do speed tests. The groups' pass rates are multiplied, so always returning the common
        answer, or optimizing nothing, earns nothing.
        """
        if not self.has_failure:
            return 1.0
        [(modal_answer, count)] = Counter(answer for answer, _ in self.results).most_common(1)
        is_common = count > 1 and 3 * count >= len(self.results)
        groups = defaultdict(list)
        for answer, passed in self.results:
            groups[answer == SPEED_KEY, is_common and answer == modal_answer].append(passed)
        pass_rate = math.prod(sum(group) / len(group) for group in groups.values())
        return _MAX_PARTIAL_CREDIT * pass_rate**2


class _Score(float):
    """A number of points that IPython displays in full, whatever `%precision` says."""

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(repr(self))


_active_parts: list[PartResults] = []
# The points earned and available in each part that has run. Running a cell again compiles an equal
# code object, so the part is counted once.
_part_scores: dict[object, tuple[float, float]] = {}
# In grading, the text of each answer cell that has run, and whether the student has changed it.
answer_cells: dict[str, bool] = {}


def get_part_results() -> PartResults | None:
    """Return the results of the running part, or `None` outside a part."""
    return _active_parts[-1] if _active_parts else None


def part(*, points: float) -> Callable[[Callable[[], float | None]], Any]:
    """Return a decorator that immediately runs a test function worth `points`. If the function
    returns a number, the part earns at most that number.

    The function's name keeps its previous binding. Outside a notebook there is no cell to score, so
    the first failure is raised.
    """

    def run_part(test: Callable[[], float | None]) -> Any:
        part_results, key = PartResults(), getattr(inspect.unwrap(test), "__code__", test)
        _part_scores[key] = 0, points  # if `test` raises an exception
        _active_parts.extend([part_results] if get_ipython() else [])
        try:
            max_points = test()
        finally:
            _active_parts.clear()
        earned = (points if max_points is None else max_points) * part_results.credit_fraction
        if part_results.has_failure:
            earned = math.floor(earned * 10 + 1e-9) / 10
        _part_scores[key] = earned, points
        is_graded = os.environ.get("NBGRADER_EXECUTION") == "autograde"
        if part_results.has_failure:
            scope = "" if is_graded else " on the visible tests"
            feedback.show_failure(f"This part earns {earned:g} of {points:g} points{scope}.")
        if get_ipython() and not is_graded:
            feedback.show_success(_format_running_total(), _GREY)
        if earned < points:
            sys.displayhook(_Score(earned))
        return inspect.unwrap(test).__globals__.get(test.__name__)

    return run_part


def _format_running_total() -> str:
    earned, points = map(sum, zip(*_part_scores.values(), strict=True))
    return (
        f"Running total: {earned:g} of {points:g} points, "
        f"in the {format_count(len(_part_scores), 'part')} run so far.\n"
        "It counts the visible tests only. Grading may run hidden tests too."
    )


def expect(condition: object, message: str) -> None:
    """Assert `condition`, and show only `message` on failure. Inside a part, this counts as one
    test case."""
    part_results = get_part_results()
    if not condition and not (part_results and part_results.has_failure):
        failure = feedback.report_message(message)
        if not part_results:
            raise failure
    if part_results:
        part_results.results.append((object(), bool(condition)))


def answer(lang: str, containing: str = "") -> str:
    """Return the program of the last executed cell that is in the language `lang` and includes the
    text `containing`. In grading, a scratch cell does not replace a marked answer above it."""
    language, history = get_language(lang), getattr(get_ipython(), "history_manager", None)
    if history is None:
        raise UsageError("`answer` reads a notebook's cells, so it works only in one")
    default_language, programs, is_marked = DEFAULT_LANGUAGE, [], False
    for cell in history.input_hist_raw:
        program = routing.extract_program(routing.extract_body(cell)[0], language.name)
        if (
            routing.get_cell_language(cell, default_language) == language.name
            and containing in cell
            and (cell in answer_cells or not is_marked)
        ):
            programs += [f"{program}\n"] if program.strip() else []
            is_marked = answer_cells.get(cell, False)
        default_language = routing.update_default_language(cell, default_language)
    if programs:
        return language.traits.normalize_answer(programs[-1])
    qualifier = f" with `{containing}` in it" if containing else ""
    raise feedback.report_message(f"No `%%{language.name}` cell{qualifier} has been run.")
