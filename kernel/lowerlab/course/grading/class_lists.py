"""Reads a class list: a CSV file from an LMS or a spreadsheet, with columns found by header."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from lowerlab.course.grading.roster import Student, normalize_name
from lowerlab_compiler.frontends.common.decoding import UNDECODED, make_source
from lowerlab_vm.support.diagnostics import UsageError

# The normalised headers of each column, in order of preference.
_HEADERS = {
    "name": "fullname name studentname student",
    "first": "firstname givenname first forename",
    "last": "lastname surname familyname last",
    "username": "sisloginid loginid username login netid",
    "email": "email emailaddress",
    "number": "sisuserid orgdefinedid sid idnumber studentid studentnumber userid id",
    "canvas": "canvasuserid canvasid",
    "anonymous": "anonymousid",
    "moodle": "identifier",
    "section": "section sections sectionname",
    "group": "groupname group team teamname",
    "groups": "groups",
    "role": "role",
}
_IDENTIFYING_COLUMNS = {"name", "last", "username", "email", "number", "canvas"}
_STAFF_ROLE = re.compile(r"(?i)\b(?:instructor|teacher|ta|teaching assistant|reader|observer)\b")
_NUMBER_WITH_LOST_DIGITS = re.compile(r"[0-9][.,][0-9]+E\+[0-9]+")
_MAX_TITLE_ROWS = 20
_PARTICIPANT = r"(\D+)([0-9]+)"  # `Participant 7`, in the language of the Moodle user
_MAXIMUM_GRADE = re.compile(r"[1-9][0-9]*(?:[.,]0+)?")
# How Canvas and Moodle keep a spreadsheet from evaluating a name.
_ESCAPED_FORMULA = re.compile(r"""="(\s*=.*)"|'(\s*[-=+@].*)""")


@dataclass(frozen=True)
class Table:
    """A CSV file from `path`. `rows` holds the cells of each row below the `header`, as they were
    written, by line number. `columns` maps each key of `_HEADERS` that was found to its index."""

    path: Path
    delimiter: str
    title_rows: list[list[str]]
    header: list[str]
    rows: dict[int, list[str]]
    columns: dict[str, int]

    def parse_students(self) -> Iterator[tuple[int, Student]]:
        """Yield the line number and the student of each row that has one."""
        for line, cells in self.rows.items():
            position = f"`{self.path}`, line {line}"
            if any(map(str.strip, cells[len(self.header) :])):
                hint = "put quotes around a value that contains the delimiter"
                raise UsageError(f"{position}: the row has more cells than the header", hint)
            values = {name: get_cell(cells, index) for name, index in self.columns.items()}
            if cells != self.header and (student := _parse_row(values, position)):
                yield line, student


def get_cell(cells: list[str], index: int) -> str:
    """Return the stripped cell at `index`, which a short row lacks."""
    return cells[index].strip() if index < len(cells) else ""


def find_constant_columns(rows: list[list[str]]) -> list[int]:
    """Return the indices of the columns that have one value in all of `rows`."""
    return [x for x in range(len(rows[0])) if len({get_cell(cells, x) for cells in rows}) == 1]


def read_class_list(path: Path) -> list[Student]:
    """Return the students in the file at `path`. Raise `UsageError` for an unusable file."""
    students: list[Student] = []
    indices: dict[object, int] = {}
    for line, student in read_table(path).parse_students():
        position = f"`{path}`, line {line}"
        keys = [*student.identifiers.items(), *student.lms_ids] or [student.name.casefold()]
        index = next((indices[key] for key in keys if key in indices), len(students))
        if index == len(students):
            students.append(student)
        else:
            students[index] = _merge_rows(students[index], student, position)
        indices |= dict.fromkeys(keys, index)
    if not students:
        raise UsageError(f"`{path}` lists no students")
    return students


def read_table(path: Path) -> Table:
    """Return the table in the file at `path`. Its header is the row with the most known columns."""
    text = make_source(path.read_bytes()).text
    if UNDECODED.search(text) or "\0" in text:
        raise UsageError(f"`{path}` is not UTF-8 text", "save it as `CSV UTF-8`")
    tables = []
    for delimiter in ",;\t|":
        # Skipping initial spaces would change Canvas's `    Points Possible`.
        has_padding = f'{delimiter} "' in text
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=has_padding)
        try:
            rows = [(reader.line_num, cells) for cells in reader]
        except csv.Error:
            continue
        for index, (_, header) in enumerate(rows[:_MAX_TITLE_ROWS]):
            title_rows, body = [cells for _, cells in rows[:index]], dict(rows[index + 1 :])
            columns = _find_columns(header)
            if index == 0 and columns.keys().isdisjoint({"moodle", "name", "last", "username"}):
                columns = _infer_worksheet_columns(list(body.values())) or columns
            if columns.keys() & _IDENTIFYING_COLUMNS:
                tables.append(Table(path, delimiter, title_rows, header, body, columns))
    if not tables:
        hint = "name a column `Name`, `Username`, `Email` or `Student ID`, in English"
        raise UsageError(f"`{path}` has no header that identifies students", hint)
    return max(tables, key=lambda table: len(table.columns))


def _infer_worksheet_columns(rows: list[list[str]]) -> dict[str, int]:
    """Return the columns of Moodle's grading worksheet, if `rows` are one in any language. It
    starts with the participant's id and name, and has the maximum grade in every row."""
    rows = list(filter(any, rows))
    matches = [re.fullmatch(_PARTICIPANT, cells[0]) for cells in rows]
    prefixes = {match and match[1] for match in matches}
    if len(prefixes) != 1 or None in prefixes:
        return {}
    if not any(_MAXIMUM_GRADE.fullmatch(get_cell(rows[0], x)) for x in find_constant_columns(rows)):
        return {}
    for index in range(2, len(rows[0])):
        if all(re.fullmatch(r"\S+@\S+", get_cell(cells, index)) for cells in rows):
            return {"moodle": 0, "name": 1, "email": index}
    return {"moodle": 0, "name": 1}


def _find_columns(header: list[str]) -> dict[str, int]:
    names = list(map(normalize_name, header))
    is_canvas = "sisloginid" in names or (names[:2] == ["student", "id"] and "section" in names)
    if is_canvas:
        names = ["canvasid" if name == "id" else name for name in names]
    return {
        column: indices[0]
        for column, choices in _HEADERS.items()
        if (indices := [names.index(choice) for choice in choices.split() if choice in names])
    }


def _parse_row(values: dict[str, str], position: str) -> Student | None:
    """Return the student in a row, or `None` if the row is empty or is not a student's."""

    def get_value(column: str) -> str:
        value = values.get(column, "").removeprefix("#")  # Brightspace prefixes identifiers
        if escaped := _ESCAPED_FORMULA.fullmatch(value):
            value = escaped[1] or escaped[2]
        if "\n" in value:
            raise UsageError(f"{position}: a value spans several lines", "close its quotes")
        if _NUMBER_WITH_LOST_DIGITS.fullmatch(value):
            hint = "a spreadsheet rounded it: use the file as it was downloaded"
            raise UsageError(f"{position}: `{value}` is not an id", hint)
        return re.sub(r"^([0-9]+)[.,]0$", r"\1", " ".join(value.split()))  # an id saved as a float

    first, last, canvas_id = get_value("first"), get_value("last"), get_value("canvas")
    name = f"{last}, {first}" if first and last else get_value("name") or last or first
    if (
        not any(normalize_name(get_value(column)) for column in _IDENTIFYING_COLUMNS)
        or _STAFF_ROLE.search(get_value("role"))
        or ("canvas" in values and name in ("Points Possible", "Student, Test"))
    ):
        return None
    lms_ids = [f"Canvas {canvas_id}"] if canvas_id else []
    if anonymous_id := get_value("anonymous"):
        lms_ids.append(f"Canvas anon_{anonymous_id.removeprefix('anon_')}")
    if participant := re.fullmatch(_PARTICIPANT, get_value("moodle")):
        lms_ids.append(f"Moodle {participant[2]}")
    groups = None
    if values.keys() & {"group", "groups"}:
        names = [get_value("group"), *get_value("groups").split(",")]
        groups = [group.strip() for group in names if group.strip()]
    details = {column: get_value(column) for column in ("username", "email", "number", "section")}
    return Student("", name, **details, lms_ids=lms_ids, groups=groups)


def _merge_rows(first: Student, second: Student, position: str) -> Student:
    """Merge two rows of one student, as a list with a row for each group or section has."""
    if not first.identifiers or (first.name, first.identifiers) != (
        second.name,
        second.identifiers,
    ):
        hint = "give each student a username, email address or id of their own"
        message = f"{position}: cannot tell `{second.name}` from `{first.name}`, on an earlier line"
        raise UsageError(message, hint)
    if first.groups is None or second.groups is None:
        return first
    return replace(first, groups=sorted({*first.groups, *second.groups}))
