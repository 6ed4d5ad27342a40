"""Parses the names in one directory of an export from a learning management system (LMS).

    Canvas       NAME[_LATE]_USER_FILE_ORIGINAL, or [LATE_]anon_ID_FILE_ORIGINAL
    Moodle       NAME_USER_assignsubmission_KIND[_ORIGINAL]
    Blackboard   TITLE_USERNAME_attempt_DATE[_ORIGINAL]
    Brightspace  USER-ASSIGNMENT - NAME - DATE[ - ORIGINAL]
    Gradescope   submission_ID, with the students in submission_metadata.yml

A layout is recognised only if every entry that may hold a submission fits it.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from lowerlab.course.grading.archives import ARCHIVE_SUFFIX, is_archive
from lowerlab.course.grading.roster import normalize_name
from lowerlab_compiler.frontends.common.decoding import decode_source
from lowerlab_vm.support.diagnostics import UsageError, sanitize_text

NOTEBOOK_SUFFIX = re.compile(r"\.ipynb(\.json|\.txt)?$", re.IGNORECASE)  # browsers may add a suffix
_GRADESCOPE_METADATA = "submission_metadata.yml"
MANIFESTS = {"Brightspace": "index.html", "Gradescope": _GRADESCOPE_METADATA}
_PATTERNS = {
    "Moodle": r"(?P<name>.+?)(?:_(?P<user>[0-9]+))?_assignsubmission_[a-z]*_?(?P<file>.*)",
    "Blackboard": r"(?P<name>.+?_.+?)_attempt_(?P<date>\d{4}(?:-\d\d){5})(?:_(?P<file>.*)|\.\w+)?",
    "Brightspace": r"(?P<user>[0-9]+)-[0-9]+ - (?P<name>.+?) ?- "
    r"(?P<date>(?:(?! - ).)*20\d\d,? [0-9:_]{3,5}(?: ?[APap]\.?[Mm]\.?)?)(?: - (?P<file>.+))?",
    "Gradescope": r"submission_[0-9]+",
}
_CANVAS_TAIL = re.compile(
    r"(?P<late>LATE_|late_)?(?P<user>[1-9][0-9]*|anon_[A-Za-z0-9]{5})_"
    r"(?:(?P<order>[1-9][0-9]*)_(?P<file>.+)|(?:text|link)\.html)"
)
_DATE = re.compile(r"20[0-9]{2}_[01]?[0-9]_[0-3]?[0-9](?![0-9])")
_MAX_LISTED_FILES = 10


@dataclass(frozen=True)
class Person:
    """A student or group, as an export names it. `identifiers` are an email address or a number."""

    name: str
    lms_id: str = ""
    identifiers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """A file or directory of an export. `original_name` is the name of the uploaded file, and
    `order` is greater for later uploads. Entries of one attempt have the same `timestamp`."""

    path: Path
    layout: str
    authors: tuple[Person, ...]
    original_name: str = ""
    order: int = 0
    is_late: bool = False
    timestamp: datetime | None = None


class AmbiguousExport(UsageError):
    """The owners of `paths` cannot be determined, so nothing is graded."""

    def __init__(self, reason: str, paths: Iterable[Path], hint: str) -> None:
        names = sorted({f"`{get_name(path)}`" for path in paths})
        suffix = f" and {len(names) - _MAX_LISTED_FILES} more" if names[_MAX_LISTED_FILES:] else ""
        super().__init__(f"{reason}: {', '.join(names[:_MAX_LISTED_FILES])}{suffix}", hint)


RENAME_HINT = "put each student's files in a directory named after the student"


def get_name(path: Path) -> str:
    """Return the printable name of `path`, composed, since macOS decomposes file names."""
    return sanitize_text(unicodedata.normalize("NFC", path.name))


def get_stem(path: Path) -> str:
    """Return the name of `path` without its archive or notebook suffix."""
    suffix = ARCHIVE_SUFFIX if is_archive(path) else NOTEBOOK_SUFFIX
    return get_name(path) if path.is_dir() else suffix.sub("", get_name(path))


def may_contain_submission(path: Path) -> bool:
    """Return whether `path` is a directory, an archive or a notebook."""
    return path.is_dir() or is_archive(path) or NOTEBOOK_SUFFIX.search(path.name) is not None


def detect_layout(path: Path) -> str | None:
    """Return the LMS whose naming scheme `path` fits, if any."""
    for layout, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, get_name(path)):
            return layout
    return "Canvas" if _list_canvas_parses(path) else None


def parse_export(
    paths: Sequence[Path], titles: Sequence[str], known: Collection[str]
) -> list[Entry]:
    """Return an entry for each of `paths` that an LMS named, or none if they are not an export.

    `titles` are the homework's names, and `known` are the course's usernames and LMS ids.
    """
    layouts = {path: detect_layout(path) for path in paths}
    detected = [layout for layout in layouts.values() if layout]
    if not detected:
        return []
    layout = max(sorted(set(detected)), key=detected.count)
    fitting = [path for path in paths if layouts[path] == layout]
    parsers: dict[str, Callable[[], list[Entry]]] = {
        "Canvas": lambda: _parse_canvas(fitting, titles, known),
        "Blackboard": lambda: _parse_blackboard(fitting, titles, known),
        "Gradescope": lambda: _parse_gradescope(fitting),
    }
    entries = parsers.get(layout, lambda: [_parse_name(path, layout) for path in fitting])()
    misfits = [x for x in paths if layouts[x] != layout and may_contain_submission(x)]
    if entries and misfits:
        reason = f"`{get_name(fitting[0])}` is in the {layout} layout, but these are not"
        raise AmbiguousExport(reason, misfits, "move them to another directory, and grade that too")
    by_id = defaultdict(list)
    for entry in entries:
        by_id[entry.authors[0].lms_id].append(entry)
    for lms_id, group in by_id.items():
        if lms_id and len({entry.authors[0].name for entry in group}) > 1:
            reason = f"these have different names, but one id on {layout}"
            raise AmbiguousExport(reason, (entry.path for entry in group), RENAME_HINT)
    return entries


def _parse_name(path: Path, layout: str) -> Entry:
    match = re.fullmatch(_PATTERNS[layout], get_name(path))
    assert match
    parts = match.groupdict("")
    # Moodle escapes a group's name as HTML, and then removes each `&` from the file name.
    name = parts["name"].replace("amp;", "&") if layout == "Moodle" else parts["name"]
    author = Person(name, f"{layout} {parts['user']}" if parts.get("user") else "")
    timestamp = _parse_date(parts["date"], path) if "date" in parts else None
    order = int(f"{timestamp:%Y%m%d%H%M%S}") if timestamp else 0
    return Entry(path, layout, (author,), parts["file"], order, timestamp=timestamp)


def _parse_date(text: str, path: Path) -> datetime:
    """Parse `2026-09-24-21-26-00`, or `Sep 24, 2026 926 PM`, whose colon has been removed."""
    words = re.sub(r"(?<=[A-Za-z]{3})[a-z]+|[,.:_]", "", text)
    words = re.sub(r"(?<=\d{4} )(\d?\d)(\d\d) ?", r"\1:\2", words)
    for date_format in ("%Y-%m-%d", "%b %d %Y", "%d %b %Y"):
        for time_format in ("-%H-%M-%S", " %I:%M%p", " %H:%M"):
            with suppress(ValueError):
                return datetime.strptime(words, date_format + time_format)
    hint = "set your account's language to English, and download the submissions again"
    raise AmbiguousExport(f"cannot read the date `{text}`", [path], hint)


def _parse_blackboard(
    paths: Sequence[Path], titles: Sequence[str], known: Collection[str]
) -> list[Entry]:
    """Both the title and a username may contain `_`. The title is a prefix of every name, and a
    username has no space. A receipt, a known username or the homework's name decides the rest."""
    entries = [_parse_name(path, "Blackboard") for path in paths]
    heads = sorted({entry.authors[0].name for entry in entries})
    first, last = heads[0], heads[-1]
    offsets = [x.end() for x in re.finditer("_(?=.)", first) if last.startswith(first[: x.end()])]
    usernames = {*known, *filter(None, map(_read_username, entries))}
    normalized_titles = set(map(normalize_name, titles))
    offsets = _narrow_choices(
        offsets,
        lambda offset: any(head[offset:] in usernames for head in heads),
        lambda offset: not any(" " in head[offset:] for head in heads),
        lambda offset: normalize_name(first[:offset]) in normalized_titles,
    )
    if len(offsets) != 1:
        hint = "grade one assignment's download, with its `.txt` receipts, or import a roster"
        raise AmbiguousExport("cannot tell the assignment's title from the username", paths, hint)
    return [replace(x, authors=(Person(x.authors[0].name[offsets[0] :]),)) for x in entries]


def _narrow_choices[T](choices: list[T], *predicates: Callable[[T], bool]) -> list[T]:
    """Filter `choices` by each predicate in turn, skipping one that would reject them all."""
    for predicate in predicates:
        choices = list(filter(predicate, choices)) or choices
    return choices


def _read_username(entry: Entry) -> str | None:
    """Return the username in Blackboard's receipt, which starts `Name: Ann Lee (a_lee)`."""
    if entry.original_name or entry.path.suffix != ".txt":
        return None
    match = re.match(r"[^\r\n]*\((\S+)\)", decode_source(entry.path.read_bytes()))
    return match[1] if match else None


def _list_canvas_parses(path: Path) -> list[Entry]:
    """Return every parse of `path` as a Canvas name. A third number may end a group's name or
    start the original file name."""
    parses, text = [], get_name(path)
    for start in [0, *(match.end() for match in re.finditer("_", text))]:
        name = text[: max(start - 1, 0)]
        if name != name.lower() or " " in name or _DATE.match(text, start):
            break
        if match := _CANVAS_TAIL.fullmatch(text, start):
            author = Person(name or match["user"], f"Canvas {match['user']}")
            file, order = match["file"] or "", int(match["order"] or 0)
            parses.append(Entry(path, "Canvas", (author,), file, order, bool(match["late"])))
            if match["late"] or not match["user"].isdigit():
                break
        if re.fullmatch(r".+_[0-9]+", name):  # Canvas removes `_NUMBER_` from inside a name
            break
    return parses


def _parse_canvas(
    paths: Sequence[Path], titles: Sequence[str], known: Collection[str]
) -> list[Entry]:
    parses = list(map(_list_canvas_parses, paths))
    certain = [choices[0] for choices in parses if not choices[1:]]
    authors = {entry.authors for entry in certain}
    file_id_lengths = {len(str(entry.order)) for entry in certain}
    user_id_lengths = {len(entry.authors[0].lms_id) for entry in certain}
    parses = [
        _narrow_choices(
            choices,
            lambda entry: entry.authors in authors or entry.authors[0].lms_id in known,
            lambda entry: len(str(entry.order)) in file_id_lengths,
            lambda entry: len(entry.authors[0].lms_id) in user_id_lengths,
        )
        for choices in parses
    ]
    if ambiguous := [choices[0].path for choices in parses if choices[1:]]:
        hint = "import Canvas's gradebook with `lowerlab course roster FILE`"
        raise AmbiguousExport("cannot tell which number is the student's id", ambiguous, hint)
    entries = [choices[0] for choices in parses]
    uploads = defaultdict(list)
    for entry in entries:
        if may_contain_submission(entry.path):
            uploads[entry.authors[0]].append(entry)
    # `2023_1001_ann.ipynb` and `2023_1002_bob.ipynb` fit the pattern as one student's files.
    for author, group in uploads.items():
        stems = {re.sub(r"-[0-9]+$", "", get_stem(Path(x.original_name))) for x in group}
        if not group[1:] or author.lms_id in known or stems & set(titles):
            continue
        if author.name.isdigit() and not any(entry.is_late for entry in entries):
            return []
        if len(uploads) == 1 and not author.name.startswith("anon_"):
            reason = "cannot tell whether these are one student's files from Canvas"
            raise AmbiguousExport(reason, (entry.path for entry in group), RENAME_HINT)
    return entries


def _parse_gradescope(paths: Sequence[Path]) -> list[Entry]:
    """Return an entry for each of `paths` that the metadata lists with its submitters."""
    import yaml
    from dateutil.parser import parse

    metadata_path = paths[0].with_name(_GRADESCOPE_METADATA)
    # The base loader leaves every scalar as text, so a student id keeps its leading zeros.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    entries = []
    try:
        metadata = yaml.load(metadata_path.read_bytes(), loader)
        for path in paths:
            record = metadata.get(path.name, {})
            authors = []
            for submitter in record.get(":submitters", []):
                email, number = submitter.get(":email", ""), submitter.get(":sid", "")
                lms_id = f"Gradescope {email or number}" if email or number else ""
                authors.append(Person(submitter[":name"], lms_id, (email, number)))
            if authors:
                timestamp = parse(text) if (text := record.get(":created_at")) else None
                order = int(path.name.removeprefix("submission_"))
                entries.append(
                    Entry(path, "Gradescope", tuple(authors), "", order, False, timestamp)
                )
    except OSError, yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError:
        entries = []
    if not entries:
        reason = f"`{_GRADESCOPE_METADATA}` is missing or damaged, so no student is named for"
        raise AmbiguousExport(reason, paths, "grade the whole zip from `Export Submissions`")
    return entries
