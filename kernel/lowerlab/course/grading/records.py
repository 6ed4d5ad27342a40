"""What is stored of a student's grading, beside the notebook in their `autograded` directory.

That directory also holds the student's own files, and its notebook has every cell that the student
submitted. So a submission can be graded again from there, wherever it first came from.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from lowerlab.course.teaching.homework import Homework
from lowerlab.course.teaching.staging import write_atomically

RECORD_FILE = "graded.json"


@dataclass(frozen=True)
class GradingRecord:
    """The result of grading one student. `status` is `graded`, `unreadable` or `missing`. If the
    run failed through no fault of the student's, it is `not graded`, or `not graded again` when an
    earlier grade remains."""

    status: str
    note: str = ""
    digest: str = ""  # of the submission. It is empty if the latest submission is not stored
    lms_id: str = ""
    config_digest: str = ""  # `GradingConfig.digest` when the score was computed
    time_limits: Sequence[int] = ()
    submission_note: str = ""  # the part of `note` that does not come from running the notebook
    files: Sequence[str] | None = None  # the student's. Earlier versions did not list them
    origin: str = ""  # the directory or archive in which the submission was found
    superseded: Sequence[str] = ()  # the submissions that one from another origin has replaced
    is_late: bool = False  # according to the learning management system (LMS)
    timestamp: str = ""  # the LMS's time of submission, in ISO format, perhaps with no time zone
    entry_name: str = ""  # of the file or directory in the export, by which an LMS takes feedback
    members: Sequence[str] = ()  # of the group that made the submission


def load_grading_record(homework: Homework, student: str) -> GradingRecord | None:
    """Return the stored record of `student`, or `None` if it is missing or unreadable."""
    with suppress(OSError, ValueError, TypeError):
        path = homework.get_directory("autograded", student) / RECORD_FILE
        return GradingRecord(**json.loads(path.read_text(encoding="utf-8")))
    return None


def write_grading_record(record: GradingRecord, directory: Path) -> None:
    """Store `record` in a student's `directory`."""
    write_atomically(directory / RECORD_FILE, json.dumps(asdict(record)).encode())
