"""Decides which files are whose. Each entry goes to one student or group, or is unassigned.

With a roster, identity is the roster's. Without one, a student has the name in the export.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from lowerlab.course.grading.entries import EntryScanner
from lowerlab.course.grading.lms_exports import AmbiguousExport, Entry, Person, get_name
from lowerlab.course.grading.roster import Roster, make_student_id, normalize_name


@dataclass(frozen=True)
class Upload:
    """All `entries` of `student`, oldest first. For a group, `members` includes `student`."""

    student: str
    members: tuple[str, ...]
    entries: list[Entry]
    lms_id: str
    note: str


class _UnknownAuthor(Exception):
    """The roster does not identify the author of an entry."""


def assign_entries(
    input_path: Path,
    homework: str,
    other_homeworks: Collection[str],
    temp_directory: Path,
    known_ids: Mapping[str, str],
    roster: Roster,
) -> tuple[list[Upload], dict[str, str]]:
    """Return the uploads in `input_path`, and the reason for each unassigned entry, by name.

    `known_ids` maps each student in the gradebook to their LMS id, or to "". Archives are extracted
    to `temp_directory`. Raise `AmbiguousExport` if the export has several interpretations.
    """
    usernames = [student.username for student in roster.students.values()]
    known = {*known_ids, *known_ids.values(), *roster.by_lms_id, *usernames}
    scanner = EntryScanner(homework, other_homeworks, known, temp_directory)
    scanner.scan_input(input_path)
    entries = sorted(scanner.entries, key=lambda entry: (entry.order, entry.path.name))
    names = {} if roster.students else _name_students(entries, known_ids)
    by_owners, unassigned = defaultdict(list), scanner.unassigned
    for entry in entries:
        try:
            owners = [
                owner
                for author in entry.authors
                for owner in ([names[author]] if names else _find_owners(author, roster, known_ids))
            ]
            by_owners[frozenset(owners)].append((owners[0], entry))
        except _UnknownAuthor as error:
            unassigned[entry.path] = str(error)
    counts = Counter(owner for owners in by_owners for owner in owners)
    uploads = []
    for members, pairs in by_owners.items():
        student, owned = pairs[-1][0], [entry for _, entry in pairs]
        if shared := sorted(member for member in members if counts[member] > 1):
            paths = [
                x.path for key, group in by_owners.items() if shared[0] in key for _, x in group
            ]
            reason = f"`{shared[0]}` is an author of several submissions"
            raise AmbiguousExport(reason, paths, "remove those that should not be graded")
        lms_ids = {entry.authors[0].lms_id for entry in owned} - {""}
        if len(members) == 1 and len(lms_ids) > len({x.partition(" ")[0] for x in lms_ids}):
            reason = f"several accounts have the name of `{student}`"
            unassigned |= dict.fromkeys((entry.path for entry in owned), reason)
            continue
        is_group = len(members) > 1
        lms_id = max(lms_ids, default="")
        if is_group and not lms_id.startswith(("Canvas", "Gradescope")):
            lms_id = ""  # the id is the group's
        note = _describe_similar_names(student, lms_id, counts, known_ids) if names else ""
        uploads.append(Upload(student, tuple(sorted(members)) * is_group, owned, lms_id, note))
    name_counts = Counter(map(get_name, unassigned))
    reasons = {
        get_name(path) if name_counts[get_name(path)] == 1 else str(path): reason
        for path, reason in unassigned.items()
    }
    return sorted(uploads, key=lambda upload: upload.student), dict(sorted(reasons.items()))


def _find_owners(author: Person, roster: Roster, known_ids: Mapping[str, str]) -> list[str]:
    """Return the id of the student that `author` is, or the group's members, uploader first."""
    student = roster.by_lms_id.get(author.lms_id)
    is_canvas = author.lms_id.startswith("Canvas")
    if not author.identifiers and (members := roster.find_members(author.name)):
        if not (student and is_canvas):  # only Canvas names a group with a member's id
            if roster.find_students(author.name):
                raise _UnknownAuthor(f"`{author.name}` names both a group and a student")
            return members
        if student.id in members:
            return sorted(members, key=lambda member: member != student.id)
        if student not in roster.find_students(author.name):
            raise _UnknownAuthor(f"in the roster, `{student.id}` is not in `{author.name}`")
    if student:
        # Otherwise a group that the roster lacks would be graded as its uploader alone.
        words = map(normalize_name, re.findall(r"\w{2,}", student.name) or [""])
        is_named = any(word in normalize_name(author.name) for word in words)
        if is_canvas and not is_named and not author.lms_id.endswith(f" {author.name}"):
            raise _UnknownAuthor(
                f"it has the id of `{student.id}`, but the roster has no group `{author.name}`: "
                "import the groups, or the class list again if the name has changed"
            )
        # Moodle numbers groups and participants separately, so a group's id may be a student's.
        if author.lms_id.startswith("Moodle") and not is_named and author.name != "Participant":
            raise _UnknownAuthor(f"the roster has no student or group `{author.name}`")
        return [student.id]
    if author.lms_id.startswith("Canvas anon_"):
        raise _UnknownAuthor("it is anonymous: download it again once the names are revealed")
    if not author.lms_id and author.name in roster.students:
        return [author.name]
    matches = []
    for name in (*filter(None, author.identifiers), author.name):
        matches = [
            match.id
            for match in roster.find_students(name)
            if not (is_canvas and "Canvas" in match.identifiers)  # that id is another
        ]
        # Of namesakes, the right one was graded with this id, or has it in a spreadsheet's `ID`.
        confirmed = [
            match
            for match in matches
            if author.lms_id
            and author.lms_id in (known_ids.get(match), f"Canvas {roster.students[match].number}")
        ]
        if len(confirmed or matches) == 1:
            return confirmed or matches
    if matches:
        raise _UnknownAuthor(f"the roster has {len(matches)} students named `{author.name}`")
    raise _UnknownAuthor(f"the roster has no student or group `{author.name}`")


def _name_students(entries: list[Entry], known_ids: Mapping[str, str]) -> dict[Person, str]:
    """Return the gradebook's name for each author. Namesakes get their LMS ids as suffixes."""
    orders, identities = defaultdict(list), defaultdict(set)
    for entry in entries:
        for author in entry.authors:
            orders[author].append(entry.order)
            identities[make_student_id(author.name).casefold()].add(author.lms_id)
    spellings = {name.casefold(): name for name in known_ids}
    graded_names = defaultdict(list)
    for name, lms_id in known_ids.items():
        graded_names[lms_id].append(name)
    names = {}
    for author in sorted(orders, key=lambda author: (author.name, author.lms_id)):
        name = make_student_id(author.name)
        layout, _, user_id = author.lms_id.partition(" ")
        # Canvas exports a group under a member's id, so there the name must agree too.
        graded = [
            candidate
            for candidate in graded_names[author.lms_id]
            if user_id
            and (
                layout != "Canvas"
                or name in (candidate, user_id)
                or candidate.startswith(f"{name}_")
            )
        ]
        other_id = known_ids.get(name, "")
        if graded:
            name = graded[0]
        elif user_id and (len(identities[name.casefold()]) > 1 or other_id.startswith(layout)):
            qualified = [f"{name}_{user_id}_{order}" for order in orders[author]]
            name = next(
                (x for x in qualified if x in known_ids), make_student_id(f"{name}_{user_id}")
            )
        elif name not in known_ids:
            name = spellings.setdefault(name.casefold(), name)
        names[author] = name
    return names


def _describe_similar_names(
    student: str, lms_id: str, students: Collection[str], known_ids: Mapping[str, str]
) -> str:
    """Return a note if `student` may be another row's student, which only a roster can tell."""
    if lms_id:
        others = [name for name in known_ids if known_ids[name] == lms_id and name != student]
    else:
        prefixes = (student[: match.start()] for match in re.finditer(r"[-_ .]", student))
        others = [prefix for prefix in prefixes if prefix in students]
    return f"graded apart from `{others[0]}`, who may be the same student" if others else ""
