"""The course's roster: each student's name in the gradebook, identifiers and groups."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from lowerlab.course.teaching.staging import write_atomically
from lowerlab_vm.support.diagnostics import UsageError, sanitize_text

ROSTER_FILE = "roster.json"


@dataclass(frozen=True)
class Student:
    """One student. `id` is the name in the gradebook, and `number` is the institution's id.
    `lms_ids` are like `Canvas 41`; Moodle has one for each assignment. `groups` is `None` if no
    class list had that column."""

    id: str = ""
    name: str = ""
    username: str = ""
    email: str = ""
    number: str = ""
    section: str = ""
    lms_ids: list[str] = field(default_factory=list)
    groups: list[str] | None = None

    @property
    def identifiers(self) -> dict[str, str]:
        """The identifiers of which a student has at most one, by kind."""
        canvas_id = next((x for x in self.lms_ids if re.fullmatch(r"Canvas \d+", x)), "")
        values = {"Canvas": canvas_id, "username": self.username, "email": self.email}
        values["number"] = self.number.lstrip("0")  # a spreadsheet drops leading zeros
        return {kind: value.casefold() for kind, value in values.items() if value}

    @property
    def aliases(self) -> set[str]:
        """The normalised names by which an export may refer to the student."""
        words = self.name.replace(",", " ").split()
        # One rotation has the given name first, and another has the family name first.
        names = ["".join(words[index:] + words[:index]) for index in range(len(words))]
        names += [group + name for group in self.groups or [] for name in names]  # for Moodle 3
        names += [self.id, self.username, self.number, self.email, self.email.partition("@")[0]]
        return set(map(normalize_name, names)) - {""}


class Roster:
    """The `students`, indexed by LMS id, by alias and by group."""

    def __init__(self, students: Iterable[Student] = ()) -> None:
        self.students = {student.id: student for student in students}
        self.by_lms_id: dict[str, Student] = {}
        self._by_alias, self._by_group = defaultdict(list), defaultdict(list)
        self._by_identifier = defaultdict[object, list[str]](list)
        for student in self.students.values():
            for key in (*student.identifiers.items(), *student.lms_ids):
                self._by_identifier[key].append(student.id)
            self.by_lms_id |= dict.fromkeys(student.lms_ids, student)
            for alias in student.aliases:
                self._by_alias[alias].append(student)
            for group in set(map(normalize_name, student.groups or [])):
                self._by_group[group].append(student.id)

    def find_students(self, name: str) -> list[Student]:
        """Return the students who have the alias `name`."""
        return self._by_alias.get(normalize_name(name), [])

    def find_by_identifiers(self, row: Student) -> list[Student]:
        """Return the students who share an identifier or an LMS id with `row`."""
        keys = (*row.identifiers.items(), *row.lms_ids)
        ids = {student_id for key in keys for student_id in self._by_identifier[key]}
        return [self.students[student_id] for student_id in sorted(ids)]

    def find_members(self, group: str) -> list[str]:
        """Return the sorted ids of the students in `group`."""
        return sorted(self._by_group.get(normalize_name(group), []))


def normalize_name(name: str) -> str:
    """Return the letters, marks and digits of `name`, without case or Latin accents."""
    decomposed = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))
    return "".join(x for x in decomposed if unicodedata.category(x)[0] in "LMN")


def make_student_id(name: str) -> str:
    """Return `name` as one path component, since a student's id names a directory."""
    return re.sub(r"[/\\]", "_", sanitize_text(name)).strip(". ") or "_"


def load_roster(course_root: Path) -> Roster:
    """Return the roster of the course in `course_root`, which is empty if none was imported."""
    path = course_root / ROSTER_FILE
    try:
        return Roster(Student(**fields) for fields in json.loads(path.read_bytes())["students"])
    except FileNotFoundError:
        return Roster()
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        hint = "correct it, or delete it and run `lowerlab course roster` again"
        raise UsageError(f"`{path}` is damaged: {error}", hint) from None


def save_roster(course_root: Path, roster: Roster) -> None:
    """Store `roster` in the course in `course_root`."""
    students = [asdict(student) for _, student in sorted(roster.students.items())]
    text = json.dumps({"students": students}, indent=1, ensure_ascii=False)
    write_atomically(course_root / ROSTER_FILE, f"{text}\n".encode())


def merge_class_list(
    roster: Roster, rows: Sequence[Student], known_ids: Mapping[str, str]
) -> Roster:
    """Return `roster` updated with `rows`. `known_ids` is as for `identify_rows`."""
    return Roster([*roster.students.values(), *identify_rows(roster, rows, known_ids)])


def identify_rows(
    roster: Roster, rows: Sequence[Student], known_ids: Mapping[str, str]
) -> list[Student]:
    """Return the student that each of `rows` is, with an unused id if it is a new one. `known_ids`
    maps the gradebook's students to their LMS ids, so that one who has been graded keeps that
    name."""
    students: dict[str, Student] = {}
    used_ids = {name.casefold() for name in (*roster.students, *known_ids)}
    graded_names = defaultdict(list)
    for name in sorted(known_ids.keys() - roster.students.keys()):
        graded_names[known_ids[name]].append(name)
        graded_names[normalize_name(name)].append(name)
    # The rows have no ids yet. Underscores and hyphens make a distinct key that adds no alias.
    keys = (f"{index:b}".replace("0", "_").replace("1", "-") for index in range(len(rows)))
    class_list = Roster(replace(row, id=key) for key, row in zip(keys, rows, strict=True))
    for row in rows:
        is_name_unique = len(class_list.find_students(row.name)) == 1
        if previous := _find_previous(roster, row, is_name_unique):
            if previous.id in students:
                raise UsageError(f"two rows of the class list match the student `{previous.id}`")
            changes = {name: value for name, value in asdict(row).items() if value}
            changes["lms_ids"] = sorted({*previous.lms_ids, *row.lms_ids})
            changes["groups"] = previous.groups if row.groups is None else row.groups
            student = replace(previous, **changes)
        else:
            names = sorted(x for key in (*row.lms_ids, *row.aliases) for x in graded_names[key])
            candidates = {name: known_ids[name] for name in names if name not in students}
            student_id = _find_graded_name(row, candidates, class_list)
            student = replace(row, id=student_id or _choose_id(row, used_ids))
        students[student.id] = student
        used_ids.add(student.id.casefold())
    return list(students.values())


def _find_previous(roster: Roster, row: Student, is_name_unique: bool) -> Student | None:
    """Return the student in `roster` who shares an identifier with `row`, or else the one who has
    its name and no identifier that contradicts it."""
    matches = roster.find_by_identifiers(row)
    by_name = not matches
    matches = matches or [
        student
        for student in roster.find_students(row.name)
        if not student.identifiers.keys() & row.identifiers.keys()
    ]
    if matches[1:] or (matches and by_name and not is_name_unique):
        names = ", ".join(f"`{student.id}`" for student in matches)
        hint = f"give the list a column that identifies them in `{ROSTER_FILE}`, such as `Email`"
        raise UsageError(f"cannot tell which student `{row.name or row.email}` is: {names}", hint)
    return matches[0] if matches else None


def _find_graded_name(row: Student, known_ids: Mapping[str, str], class_list: Roster) -> str:
    """Return the name under which `row` has been graded, or "". An LMS id alone is not enough,
    since Canvas exports a group under the id of a member."""
    aliases = row.aliases
    for name, lms_id in known_ids.items():
        base_name = re.sub(r"(?:_[0-9]+)+$", "", name)  # a namesake has ids appended
        if lms_id in row.lms_ids and normalize_name(base_name) in aliases:
            return name
    return next(
        (
            name
            for name, lms_id in known_ids.items()
            if normalize_name(name) in aliases
            and len(class_list.find_students(name)) == 1
            and not (lms_id.startswith("Canvas") and "Canvas" in row.identifiers)
        ),
        "",
    )


def _choose_id(row: Student, used_ids: set[str]) -> str:
    names = [row.username.partition("@")[0], row.email.partition("@")[0], row.name, row.number]
    base = candidate = make_student_id(next(filter(None, [*names, *row.lms_ids])))
    count = 1
    while candidate.casefold() in used_ids:
        count += 1
        candidate = f"{base}_{count}"
    return candidate
