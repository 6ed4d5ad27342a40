"""The scores that may be exported: every one is graded and current, or else none is exported."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.grading.execution import resolve_time_limits
from lowerlab.course.grading.grader import Grader
from lowerlab.course.grading.late_penalties import apply_late_penalties
from lowerlab.course.grading.records import load_grading_record
from lowerlab.course.grading.restoring import (
    UnreadableSubmission,
    index_nbgrader_cells,
    read_notebook,
)
from lowerlab.course.grading.results import StudentResult, get_points, load_results
from lowerlab.course.grading.tasks import GradingTask, create_tasks, search_directory
from lowerlab.course.teaching.adjustments import EXTENSION, OVERRIDE
from lowerlab.course.teaching.homework import Homework
from lowerlab_vm.support.diagnostics import UsageError

_MAX_LISTED_NAMES = 10


@dataclass(frozen=True)
class FinalScores:
    """The `results` of `homework`, by student."""

    homework: Homework
    max_score: float
    results: dict[str, StudentResult]

    def has_submission(self, student: str) -> bool:
        """Return whether `student` submitted something, or has an override in its place."""
        result = self.results[student]
        return result.record.status != "missing" or OVERRIDE in result.adjustments

    def get_score(self, student: str) -> float | None:
        """Return the score of `student`, or `None` if an extension still lets them submit."""
        extension = self.results[student].adjustments.get(EXTENSION)
        is_open = extension and extension.due_date > datetime.now(UTC)
        return None if is_open and not self.has_submission(student) else self.results[student].total


def load_final_scores(homework: Homework) -> FinalScores | None:
    """Return the scores of `homework`, or `None` if nothing has been submitted. Raise `UsageError`
    if a submission is ungraded or its score is stale, unless an override replaces it."""
    config = GradingConfig(homework)
    max_score = sum(get_points(config).values())
    apply_late_penalties(config)
    results = {result.student: result for result in load_results(config)}
    unfinished = defaultdict(list)
    for student, result in results.items():
        status = result.record.status
        if status == "unreadable" and not config.is_score_current(student):
            status = "out of date"
        if status not in ("graded", "unreadable", "missing") and OVERRIDE not in result.adjustments:
            unfinished[status].append(student)
    origins = {result.record.origin for result in results.values()} - {""}
    for origin in sorted({*origins, homework.course.directories.submitted_directory}):
        for student in _find_new_submissions(config, homework.course.root / origin):
            if student not in results or OVERRIDE not in results[student].adjustments:
                unfinished[f"new in `{origin}`"].append(student)
    if unfinished:
        reasons = "; ".join(f"{key}: {format_names(names)}" for key, names in unfinished.items())
        hint = f"run `lowerlab course grade {homework.name}`, or `lowerlab course override`"
        if "to grade by hand" in unfinished:
            hint = f"give points in Formgrader. For any other status, {hint}"
        raise UsageError(f"cannot export `{homework.name}`, as some work is {reasons}", hint)
    scores = FinalScores(homework, max_score, results)
    return scores if any(map(scores.has_submission, results)) else None


def _find_new_submissions(config: GradingConfig, directory: Path) -> Iterator[str]:
    """Yield the students whose work in `directory`, which may be an archive, is not graded."""
    homework, course = config.homework, config.homework.course
    known_ids = Grader(config, resolve_time_limits(None, None, course.config)).collect_lms_ids()
    # `directory` may be gone, or hold other homework by now. Only what is this homework counts.
    with TemporaryDirectory() as temp_directory, suppress(UsageError, FileNotFoundError):
        result = search_directory(config, directory, Path(temp_directory), known_ids)
        for task in create_tasks(config, result.submissions, directory)[0]:
            for student, record in task.records.items():
                stored = load_grading_record(homework, student)
                is_graded = stored and stored.digest == record.digest
                if not is_graded and _is_for_homework(task, config):
                    yield student


def _is_for_homework(task: GradingTask, config: GradingConfig) -> bool:
    """Return whether `task` is in a directory named for the homework, or has most of its cells, or
    has the project's files."""
    if config.homework.project:
        return task.notebook is not None
    paths = filter(None, [task.notebook, *task.files.values()])
    if any(path.parent.name == config.homework.name for path in paths):
        return True
    expected_names = set(index_nbgrader_cells(config.released))
    with suppress(UnreadableSubmission):
        cells = read_notebook(task.notebook).cells if task.notebook else []
        names = {name for cell in cells for name in cell.metadata["names"]}
        return 2 * len(names & expected_names) > len(expected_names)
    return False


def format_names(names: list[str]) -> str:
    """Return the first few of `names` in backquotes, and how many others there are."""
    suffix = f" and {len(names) - _MAX_LISTED_NAMES} more" if names[_MAX_LISTED_NAMES:] else ""
    return ", ".join(f"`{name}`" for name in names[:_MAX_LISTED_NAMES]) + suffix
