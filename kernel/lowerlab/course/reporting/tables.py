"""Builds a table of scores from the roster: for a spreadsheet, or for Canvas or Moodle to import.

Both systems erase a score when they import an empty cell, so their tables have none.
"""

import re
from collections.abc import Mapping, Sequence

from lowerlab.course.grading.results import escape_csv_text, format_score
from lowerlab.course.grading.roster import Roster, Student
from lowerlab.course.reporting.final_scores import FinalScores, format_names
from lowerlab.course.reporting.term import Category, compute_total
from lowerlab_vm.support.diagnostics import UsageError

type Rows = list[list[str]]

_FORMULA = re.compile(r"\s*[-=+@]")
_ROSTER_HINT = "import its class list with `lowerlab course roster FILE`, or use `--template FILE`"


def build_spreadsheet(
    columns: Mapping[str, FinalScores], roster: Roster, categories: Sequence[Category]
) -> Rows:
    """Return a row for each student, with the scores in `columns`, which are keyed by title. If
    there are `categories`, add the term's total."""
    by_name = {scores.homework.name: scores for scores in columns.values()}
    details = ["name", "number", "email", "section"] if roster.students else []
    totals = ["total", "dropped"] if categories else []
    rows = [["student", *details, *map(escape_csv_text, columns), *totals, "note"]]
    for student in _list_students(columns):
        texts = [student, *(getattr(roster.students.get(student), x, "") for x in details)]
        row = list(map(escape_csv_text, texts))
        row += [_format_cell(scores.get_score(student)) for scores in columns.values()]
        if categories:
            total, dropped = compute_total(categories, by_name, student)
            row += [_format_cell(total), escape_csv_text(", ".join(dropped))]
        notes = [
            f"{name}: {note}"
            for name, scores in by_name.items()
            for note in (
                *([] if scores.has_submission(student) else ["missing"]),
                *filter(None, [scores.results[student].note]),
            )
        ]
        rows.append([*row, escape_csv_text("; ".join(notes))])
    return rows


def build_lms_table(
    lms: str, columns: Mapping[str, FinalScores], roster: Roster
) -> tuple[Rows, list[str]]:
    """Return the table that `lms` imports, and notes for the instructor."""
    students, unlisted, extended, missing = [], [], [], []
    for name in _list_students(columns):
        submitted = [scores.has_submission(name) for scores in columns.values()]
        if name not in roster.students:
            unlisted += [name] if any(submitted) else []
        elif any(scores.get_score(name) is None for scores in columns.values()):
            extended.append(name)
        else:
            students.append(roster.students[name])
            missing += [] if all(submitted) else [name]
    if unlisted:
        message = f"{lms} needs its own ids, but the roster lacks {format_names(unlisted)}"
        raise UsageError(message, _ROSTER_HINT)
    header, *keys = (_build_canvas_keys if lms == "Canvas" else _build_moodle_keys)(students)
    rows = [[*header, *map(_escape_formula, columns)]]
    if lms == "Canvas":
        points = [format_score(scores.max_score) for scores in columns.values()]
        rows.append(["    Points Possible", *[""] * len(header[1:]), *points])
    for student, key in zip(students, keys, strict=True):
        cells = [_format_cell(scores.get_score(student.id)) for scores in columns.values()]
        rows.append([*map(_escape_formula, key), *cells])
    notes = {"Left out, as an extension is open": extended, "Given 0 for missing work": missing}
    return rows, [f"{note}: {format_names(names)}" for note, names in notes.items() if names]


def _build_canvas_keys(students: Sequence[Student]) -> Rows:
    """Canvas tries `ID`, then the ids of the student information system (SIS), then the name."""
    rows = [["Student", "ID", "SIS User ID", "SIS Login ID", "Section"]]
    for student in students:
        canvas_id = student.identifiers.get("Canvas", "").removeprefix("canvas ")
        if not (canvas_id or student.number or student.username):
            message = f"the roster has no Canvas id, number or username for `{student.id}`"
            raise UsageError(message, _ROSTER_HINT)
        name = student.name or student.id
        rows.append([name, canvas_id, student.number, student.username, student.section])
    return rows


def _build_moodle_keys(students: Sequence[Student]) -> Rows:
    """Moodle matches by one column, and imports nothing if a row fails to match."""
    fields = {"Email address": "email", "ID number": "number", "Username": "username"}
    columns = {title: [getattr(x, field) for x in students] for title, field in fields.items()}
    columns = {
        title: values
        for title, values in columns.items()
        if all(value and not _FORMULA.match(value) for value in values)
    }
    if not columns:
        message = "the roster has no email address, number or username that every student has"
        raise UsageError(message, _ROSTER_HINT)
    columns["Full name"] = [student.name or student.id for student in students]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _list_students(columns: Mapping[str, FinalScores]) -> list[str]:
    return list(next(iter(columns.values())).results)


def _format_cell(score: float | None) -> str:
    return "" if score is None else format_score(score)


def _escape_formula(text: str) -> str:
    """Unlike `escape_csv_text`, leave a number as it is, since the LMS matches ids exactly."""
    return f"'{text}" if _FORMULA.match(text) else text
