"""Fills scores into a sheet that an LMS gave out, and leaves its other cells as they are."""

import re
from collections import defaultdict
from collections.abc import Mapping

from lowerlab.course.grading.class_lists import Table, find_constant_columns, get_cell
from lowerlab.course.grading.results import format_score
from lowerlab.course.grading.roster import Roster, identify_rows, normalize_name
from lowerlab.course.reporting.final_scores import FinalScores, format_names
from lowerlab.course.reporting.tables import Rows
from lowerlab_vm.support.diagnostics import UsageError

_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)?")
_GROUPED_NUMBER = re.compile(r"[0-9]{1,3}(?:[., \xa0][0-9]{3})+[.,][0-9]{2}")
_DECIMAL_COMMA = re.compile(r"[0-9]+,[0-9]{1,2}")
_EMPTY_CELLS = ("", "-")  # Moodle's gradebook writes `-`
_EXEMPT_CELLS = ("EX", "N/A")  # Canvas's marks for an excused student, and for one not assigned
# What surrounds a title: `hw1 (123)` in Canvas's gradebook, and `Quiz: hw1 (Real)` in Moodle's.
_TITLE = re.compile(r"(?s)(?:\w+: )?(.*) \(Real\)|(.*) \([0-9]+\)")
_DERIVED_COLUMN = re.compile(
    r"(?:Current|Final|Override) (?:Score|Points|Grade)|\((?:Percentage|Letter|Feedback)\)"
)


def fill_template(
    table: Table, columns: Mapping[str, FinalScores], roster: Roster
) -> tuple[Rows, list[str]]:
    """Return the rows of `table` with the scores in `columns`, which are keyed by title, and notes
    for the instructor."""
    rows = {line: list(cells) for line, cells in table.rows.items()}
    students = _identify_students(table, columns, roster)
    has_decimal_comma = any(_DECIMAL_COMMA.fullmatch(x) for cells in rows.values() for x in cells)
    filled_indices, notes = set[int](), defaultdict[str, list[str]](list)
    for title, scores in columns.items():
        index, points = _find_score_column(table, title, len(columns))
        if index in filled_indices:
            hint = "name the homework, with a `--column TITLE` for each"
            raise UsageError(f"several homeworks match the column `{table.header[index]}`", hint)
        filled_indices.add(index)
        name, max_score = scores.homework.name, _parse_number(points) or scores.max_score
        if max_score != scores.max_score:
            notes[f"Scaled from {scores.max_score:g} to {max_score:g} points"].append(name)
        listed = {line: x for line, x in students.items() if x in scores.results}
        if not listed:
            hint = "import it with `lowerlab course roster FILE`, and check the names it reports"
            raise UsageError(f"`{table.path}` lists none of the course's students", hint)
        for line, student in listed.items():
            cell, score = get_cell(rows[line], index), scores.get_score(student)
            is_missing = not scores.has_submission(student)
            if (
                score is None
                or cell.upper() in _EXEMPT_CELLS
                or (is_missing and cell not in _EMPTY_CELLS)
            ):
                notes[f"Unchanged in {name}, as excused, extended or not submitted"].append(student)
                continue
            if is_missing:
                notes[f"Given 0 for missing work in {name}"].append(student)
            text = format_score(score * max_score / scores.max_score if scores.max_score else score)
            rows[line] += [""] * (index + 1 - len(rows[line]))
            rows[line][index] = text.replace(".", ",") if has_decimal_comma else text
        absent = set(filter(scores.has_submission, scores.results)) - set(listed.values())
        notes[f"Graded in {name}, but not in the template"] += sorted(absent)
        notes["In the template, but not in the course"] = [
            student for line, student in students.items() if line not in listed
        ]
    summary = [f"{note}: {format_names(names)}" for note, names in notes.items() if names]
    return [*table.title_rows, table.header, *rows.values()], summary


def _identify_students(
    table: Table, columns: Mapping[str, FinalScores], roster: Roster
) -> dict[int, str]:
    """Return the gradebook's name for the student on each line of `table`."""
    known_ids: dict[str, str] = {}
    for scores in columns.values():
        for student, result in scores.results.items():
            known_ids[student] = result.record.lms_id or known_ids.get(student, "")
    if not (rows := dict(table.parse_students())):
        raise UsageError(f"`{table.path}` lists no students")
    students = identify_rows(roster, list(rows.values()), known_ids)
    return {line: student.id for line, student in zip(rows, students, strict=True)}


def _find_score_column(table: Table, title: str, homework_count: int) -> tuple[int, str]:
    """Return the index of the column of `table` for `title`, and the text of its maximum score."""
    if "moodle" in table.columns:
        if homework_count > 1:
            raise UsageError(f"`{table.path}` is the worksheet of one homework", "name that one")
        return _find_worksheet_column(table, title)
    rows = table.rows.values()
    name_index = table.columns.get("name", table.columns.get("last", 0))
    points_row = next(
        (x for x in rows if normalize_name(get_cell(x, name_index)) == "pointspossible"), []
    )
    headers = {
        index: header.strip()
        for index, header in enumerate(table.header)
        if index not in table.columns.values() and not _DERIVED_COLUMN.search(header)
    }
    for make_key in (str, _normalize_title, _abbreviate_title):
        key = make_key(title)
        if indices := [index for index, text in headers.items() if key and make_key(text) == key]:
            break
    if len(indices) != 1:
        choices = format_names([headers[index] for index in indices or headers if headers[index]])
        message = f"`{table.path}` has {len(indices) or 'no'} columns for `{title}`"
        hint = f"name the homework, with a `--column TITLE` for each: {choices or 'it has none'}"
        raise UsageError(message, hint)
    if (points := get_cell(points_row, indices[0])) and _parse_number(points) is None:
        message = f"`{table.path}` has `{points}` as the points of `{headers[indices[0]]}`"
        raise UsageError(message, "expected a number")
    return indices[0], points


def _find_worksheet_column(table: Table, title: str) -> tuple[int, str]:
    """The headers of Moodle's worksheet are translated. But the maximum grade, which follows the
    grade, has one number in every row."""
    rows = [table.rows[line] for line, _ in table.parse_students()]
    headers = [header.strip() for header in table.header]
    named = [headers.index(name) for name in (title, "Grade") if name in headers][:1]
    indices = [
        index - 1
        for index in find_constant_columns(rows)
        if _parse_number(get_cell(rows[0], index)) and named in ([], [index - 1])
    ]
    if len(indices) != 1:
        hint = "name it with `--column TITLE`. The assignment must be graded in points"
        raise UsageError(f"cannot tell which column of `{table.path}` has the grade", hint)
    return indices[0], get_cell(rows[0], indices[0] + 1)


def _parse_number(text: str) -> float | None:
    if _GROUPED_NUMBER.fullmatch(text):
        return int(re.sub(r"\D", "", text)) / 100
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


def _strip_decoration(header: str) -> str:
    match = _TITLE.fullmatch(header)
    return (match[1] or match[2] or "") if match else header


def _normalize_title(header: str) -> str:
    return normalize_name(_strip_decoration(header))


def _abbreviate_title(header: str) -> str:
    """Return `hw1` for `hw1-ssm-interpreter`, `HW 01` or `Homework #1: SSM`, or else ""."""
    match = re.match(r"([a-z]+)[-_ #]*([0-9]+)(?![.]?[^\W_])", _strip_decoration(header).lower())
    return f"{match[1].replace('homework', 'hw')}{int(match[2])}" if match else ""
