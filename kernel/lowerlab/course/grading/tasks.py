"""Decides what to grade: each new submission, and each stored one whose score is out of date."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lowerlab.course.grading.configuration import GradingConfig, compute_digest
from lowerlab.course.grading.records import RECORD_FILE, GradingRecord, load_grading_record
from lowerlab.course.grading.restoring import index_nbgrader_cells
from lowerlab.course.grading.roster import load_roster
from lowerlab.course.grading.submissions import SearchResult, Submission, find_submissions
from lowerlab.course.teaching.homework import Homework
from lowerlab.course.teaching.provided_files import Role

_LINK_NOTE = "a symbolic link that leaves the submission was ignored"


@dataclass(frozen=True)
class GradingTask:
    """One run of `notebook` with the student's `files`. `records` has a student, or each member of
    a group, with what is known before the run. If `notebook` is `None`, they score zero."""

    notebook: Path | None
    files: dict[Path, Path]
    records: dict[str, GradingRecord]


def search_directory(
    config: GradingConfig, directory: Path, temp_directory: Path, known_ids: Mapping[str, str]
) -> SearchResult:
    """Return what `find_submissions` finds in `directory` for the homework of `config`."""
    course, name = config.homework.course, config.homework.name
    other_names = set(course.list_homework_names()) - {name}
    cell_ids, roster = set(index_nbgrader_cells(config.released)), load_roster(course.root)
    return find_submissions(
        directory,
        name,
        other_names,
        cell_ids,
        temp_directory,
        known_ids,
        roster,
        config.project_files,
    )


def create_tasks(
    config: GradingConfig, submissions: Sequence[Submission], input_path: Path
) -> tuple[list[GradingTask], list[str]]:
    """Return a task for every student with a submission, either among `submissions`, which were
    found in `input_path`, or stored. Also return the students whose stored submission is kept
    because it replaced the one in `input_path`."""
    homework, tasks, superseded_students = config.homework, [], []
    origin = Path(os.path.normpath(input_path.absolute()))
    if origin.is_relative_to(homework.course.root):
        origin = origin.relative_to(homework.course.root)
    for submission in submissions:
        task = _create_task(homework, submission, str(origin))
        for student, record in list(task.records.items()):
            previous = load_grading_record(homework, student) or GradingRecord("missing")
            task.records[student] = record = replace(record, superseded=previous.superseded)
            if not previous.digest or previous.origin == record.origin:
                continue
            is_empty = record.status == "missing" and previous.status != "missing"
            if is_empty or _identify_submission(record) in previous.superseded:
                del task.records[student]
                superseded_students += [student] if record.digest != previous.digest else []
            elif record.digest != previous.digest:
                superseded = [*previous.superseded, _identify_submission(previous)]
                task.records[student] = replace(record, superseded=superseded)
        tasks += [task] if task.records else []
    students = {student for task in tasks for student in task.records}
    students.update(homework.course.directories.student_id_exclude.split(","))
    return tasks + list(_load_stored_tasks(config, students)), superseded_students


def _identify_submission(record: GradingRecord) -> str:
    return compute_digest((record.origin, record.digest))


def _create_task(homework: Homework, submission: Submission, origin: str) -> GradingTask:
    notebook, note = submission.notebook, submission.note
    reserved_names = (RECORD_FILE, homework.source.name)
    files = {
        name: path
        for name, path in submission.files.items()
        if not any(map(homework.course.is_ignored, name.parts))
        and name.parts[0].lower() not in map(str.lower, reserved_names)
        and os.access(path, os.R_OK)
    }
    links = [x for x in [notebook, *files.values()] if x and _is_escaping_link(x, notebook or x)]
    if links:
        note = "; ".join(filter(None, [note, _LINK_NOTE]))
        notebook = None if notebook in links else notebook
        files = {name: path for name, path in files.items() if path not in links}
    is_readable = notebook and notebook.is_file() and os.access(notebook, os.R_OK)
    contents = files | ({Path(): notebook} if notebook and is_readable else {})
    timestamp = submission.timestamp.isoformat() if submission.timestamp else ""
    record = GradingRecord(
        status="graded" if notebook else "unreadable" if note else "missing",
        note=note,
        digest=compute_digest((note, submission.lms_id, submission.is_late, timestamp), contents),
        submission_note=note,
        files=[name.as_posix() for name in files],
        origin=origin,
        is_late=submission.is_late,
        timestamp=timestamp,
        entry_name=submission.entry_name,
        members=submission.members,
    )
    excluded_students = homework.course.directories.student_id_exclude.split(",")
    records = {
        student: record for student in submission.members if student not in excluded_students
    }
    records[submission.student] = replace(record, lms_id=submission.lms_id)
    return GradingTask(notebook, files, records)


def _is_escaping_link(path: Path, notebook: Path) -> bool:
    """Return whether `path` is a symbolic link to something outside the directory of `notebook`.
    A notebook's neighbour may be another student's, so a notebook is never a link."""
    if not path.is_symlink():
        return False
    is_own = path != notebook and path.resolve().is_relative_to(notebook.parent.resolve())
    return not is_own or path.resolve().suffix == ".ipynb"


def _load_stored_tasks(config: GradingConfig, skipped_students: set[str]) -> Iterator[GradingTask]:
    homework = config.homework
    with homework.course.open_gradebook() as gradebook:
        entries = gradebook.find_notebook(homework.source.stem, homework.name).submissions
        students = sorted({entry.student.id for entry in entries} - skipped_students)
    # Earlier versions stored the worked solution in place of a file that the student wrote.
    has_student_files = any(file.role is Role.STUDENT for file in config.files.values())
    for student in students:
        record = load_grading_record(homework, student)
        if not (record and record.digest) or (record.files is None and has_student_files):
            continue
        directory = homework.get_directory("autograded", student)
        notebook = directory / homework.source.name
        paths = [directory / name for name in record.files or ()]
        if record.files is None:
            paths = list(set(homework.course.walk_files(directory)) - {notebook})
        files = {
            path.relative_to(directory): path
            for path in sorted(paths)
            if path.is_file() and not path.is_symlink() and path != directory / RECORD_FILE
        }
        record = replace(record, files=[name.as_posix() for name in files])
        if record.status in ("missing", "unreadable"):
            yield GradingTask(None, files, {student: record})
        elif notebook.is_file():
            record = replace(record, status="graded", note=record.submission_note)
            yield GradingTask(notebook, files, {student: record})
