"""A class's results, read from the gradebook, and their CSV export.

The results are never cached, so they include manual grades entered in nbgrader.
"""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from nbgrader.api import SubmittedNotebook

from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.grading.late_penalties import describe_lateness, load_gradebook_entries
from lowerlab.course.grading.records import GradingRecord, load_grading_record
from lowerlab.course.teaching.adjustments import OVERRIDE, Adjustment, load_adjustments
from lowerlab.course.teaching.staging import write_atomically

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# Text that a spreadsheet would parse as a formula, a number, a boolean or a date.
_NON_TEXT_PATTERN = re.compile(rf"(?is)[\W\d].*|true|false|(?:{_MONTHS})[a-z]*\W*\d[\W\d]*")


@dataclass(frozen=True)
class StudentResult:
    """One student's grades. `scores` and `points` are keyed by test cell, and `comments` by
    solution cell. `adjustments` are keyed by kind."""

    student: str
    record: GradingRecord
    points: dict[str, float]
    scores: dict[str, float]
    comments: dict[str, str]
    late_penalty: float = 0
    adjustments: dict[str, Adjustment] = field(default_factory=dict)

    @property
    def total(self) -> float:
        if override := self.adjustments.get(OVERRIDE):
            return float(override.value)
        return sum(self.scores.values()) - self.late_penalty

    @property
    def note(self) -> str:
        return "; ".join(filter(None, [*map(str, self.adjustments.values()), self.record.note]))

    @property
    def max_score(self) -> float:
        return sum(self.points.values())


def get_points(config: GradingConfig) -> dict[str, float]:
    """Return the points that each test cell is worth."""
    cell_metadata = [cell.metadata.get("nbgrader", {}) for cell in config.released.cells]
    return {
        m["grade_id"]: float(m["points"]) for m in cell_metadata if m.get("grade") or m.get("task")
    }


def load_results(config: GradingConfig) -> list[StudentResult]:
    """Return a result for each student in the gradebook, including those with no submission."""
    homework, points = config.homework, get_points(config)
    results, adjustments = [], load_adjustments(homework)
    with homework.course.open_gradebook() as gradebook:
        relations = SubmittedNotebook.grades, SubmittedNotebook.comments
        by_student = load_gradebook_entries(homework, gradebook, *relations)
        for student in sorted(student.id for student in gradebook.students):
            record = load_grading_record(homework, student)
            if (entry := by_student.get(student)) is None:
                failure_record = record if record and record.status == "not graded" else None
                zeros = dict.fromkeys(points, 0.0)
                record = failure_record or GradingRecord("missing")
                results.append(StudentResult(student, record, points, zeros, {}))
                continue
            record = record or GradingRecord("not graded")
            notes = [describe_lateness(config, entry), record.note]
            if record.status == "graded" and not config.is_score_current(student):
                notes.append("the tests, settings or packages have changed since it was graded")
                record = replace(record, status="out of date")
            elif record.status == "graded" and any(x.needs_manual_grade for x in entry.grades):
                record = replace(record, status="to grade by hand")
            record = replace(record, note="; ".join(filter(None, notes)))
            scores = {grade.name: grade.score for grade in entry.grades}
            comments = {
                comment.name: comment.manual_comment
                for comment in entry.comments
                if comment.manual_comment
            }
            penalty = entry.late_submission_penalty or 0
            results.append(StudentResult(student, record, points, scores, comments, penalty))
    return [replace(result, adjustments=adjustments[result.student]) for result in results]


def write_csv(path: Path, results: list[StudentResult]) -> None:
    """Write `results` to `path` as CSV."""
    tests = list(results[0].points)
    rows = [["student", "score", "out of", "status", *map(escape_csv_text, tests), "note"]]
    for result in results:
        numbers = [result.total, result.max_score, *(result.scores.get(x, 0) for x in tests)]
        total, max_score, *scores = map(format_score, numbers)
        if result.record.status == "not graded":  # a zero would look like a real score
            total, scores = total if OVERRIDE in result.adjustments else "", [""] * len(scores)
        student, note = escape_csv_text(result.student), escape_csv_text(result.note)
        rows.append([student, total, max_score, result.record.status, *scores, note])
    write_atomically(path, encode_csv(rows))


def encode_csv(rows: Iterable[Sequence[str]], delimiter: str = ",") -> bytes:
    """Return `rows` as CSV, with the byte-order mark by which Excel detects UTF-8."""
    with io.StringIO(newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
        return file.getvalue().encode("utf-8-sig", "replace")


def format_score(score: float) -> str:
    """Return `score` with at most two decimal places."""
    return f"{round(score, 2) + 0:.10g}"


def escape_csv_text(text: str) -> str:
    """Return `text`, prefixed with `'` if a spreadsheet would not read it as text."""
    return f"'{text}" if _NON_TEXT_PATTERN.fullmatch(text) else text
