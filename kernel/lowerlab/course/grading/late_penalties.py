"""Applies the course's late penalty, or says why a late submission has none."""

from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from nbformat import v4
from nbgrader.api import Gradebook, SubmittedNotebook
from nbgrader.plugins import LateSubmissionPlugin
from nbgrader.preprocessors import AssignLatePenalties
from sqlalchemy.orm import selectinload

from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.grading.records import load_grading_record
from lowerlab.course.teaching.adjustments import EXTENSION, Adjustment, load_adjustments
from lowerlab.course.teaching.homework import Homework


def apply_late_penalties(config: GradingConfig) -> None:
    """Recompute every student's late penalty, since a due date, an extension or a manual score may
    have changed."""
    homework, adjustments = config.homework, load_adjustments(config.homework)
    steps = [step for step in config.post_execution_steps if issubclass(step, AssignLatePenalties)]
    with homework.course.open_gradebook() as gradebook:
        late_students = [
            student
            for student, entry in load_gradebook_entries(homework, gradebook).items()
            if _reset_lateness(config, entry, adjustments[student].get(EXTENSION))
        ]
        # Each step expires every loaded entry, so only one is loaded at a time.
        for student in late_students if steps else []:
            homework.apply_preprocessors(steps, v4.new_notebook(), student, gradebook)
            entry = gradebook.find_submission_notebook(homework.source.stem, homework.name, student)
            is_extended = entry.assignment.extension or EXTENSION in adjustments[student]
            # nbgrader needs a time, but its method `zero` does not depend on how late the work is.
            is_flagged = _has_only_late_flag(config, entry) and not is_extended
            if is_flagged and _get_penalty_method(config) == "zero":
                entry.late_submission_penalty = entry.score


def load_gradebook_entries(
    homework: Homework, gradebook: Gradebook, *relations: Any
) -> dict[str, SubmittedNotebook]:
    """Return each student's entry for `homework`, with its `relations` loaded in bulk. The
    gradebook has no index by entry, so a query for each would take quadratic time."""
    notebook = gradebook.find_notebook(homework.source.stem, homework.name)
    query = gradebook.db.query(SubmittedNotebook).filter_by(notebook_id=notebook.id)
    entries = query.options(*map(selectinload, [SubmittedNotebook.assignment, *relations]))
    return {entry.assignment.student_id: entry for entry in entries}


def _reset_lateness(
    config: GradingConfig, entry: SubmittedNotebook, extension: Adjustment | None
) -> bool:
    """Update the time and extension of `entry`, clear its penalty, and return its lateness."""
    submission = entry.assignment
    record = load_grading_record(config.homework, submission.student_id)
    if record and (record.timestamp or record.is_late):  # over an uploaded `timestamp.txt`
        submission.timestamp = _convert_to_utc(config, record.timestamp)
    if extension:
        due_date, until = submission.assignment.duedate, extension.due_date.replace(tzinfo=None)
        submission.extension = until - due_date if due_date and until > due_date else None
    entry.late_submission_penalty = None
    return bool(submission.total_seconds_late or (record and record.is_late))


def describe_lateness(config: GradingConfig, entry: SubmittedNotebook) -> str:
    """Return the note on the lateness of the gradebook's `entry`, or else an empty string."""
    submission, method = entry.assignment, _get_penalty_method(config)
    if entry.late_submission_penalty:
        return f"late, which cost {entry.late_submission_penalty:g}"
    if seconds_late := round(submission.total_seconds_late):
        return f"late by {timedelta(seconds=seconds_late)}, with no penalty"
    unknown = "due date" if submission.timestamp else "time of submission"
    if _has_only_late_flag(config, entry):
        is_determined = method == "none" or (method == "zero" and not submission.extension)
        return "marked late, with no penalty" + (
            "" if is_determined else f": there is no {unknown}"
        )
    if method == "none":
        return ""
    if submission.timestamp and not submission.duedate:
        return f"submitted {submission.timestamp:%Y-%m-%d %H:%M} UTC, but there is no due date"
    record = load_grading_record(config.homework, submission.student_id)
    if record and record.timestamp and not submission.timestamp:
        time = f"{datetime.fromisoformat(record.timestamp):%Y-%m-%d %H:%M}"
        return f"submitted {time}, with no penalty: `c.Lowerlab.lms_timezone` is not set"
    return ""


def _convert_to_utc(config: GradingConfig, timestamp: str) -> datetime | None:
    """Return the ISO `timestamp` in UTC, as nbgrader stores it, or `None` if that is unknown."""
    time = datetime.fromisoformat(timestamp) if timestamp else None
    zone = config.homework.course.settings.lms_timezone
    if not time or not (time.tzinfo or zone):
        return None
    return time.replace(tzinfo=time.tzinfo or ZoneInfo(zone)).astimezone(UTC).replace(tzinfo=None)


def _has_only_late_flag(config: GradingConfig, entry: SubmittedNotebook) -> bool:
    """Return whether `entry` is marked late, and no timestamp and due date decide the matter."""
    record = load_grading_record(config.homework, entry.assignment.student_id)
    is_timed = entry.assignment.timestamp and entry.assignment.duedate
    return bool(record and record.is_late and not is_timed)


def _get_penalty_method(config: GradingConfig) -> str:
    """Return `none`, `zero`, or `custom` if the course has a plugin of its own."""
    step = AssignLatePenalties(config=config.homework.course.config)
    if step.plugin_class is not LateSubmissionPlugin:
        return "custom"
    return str(LateSubmissionPlugin(parent=step).penalty_method)
