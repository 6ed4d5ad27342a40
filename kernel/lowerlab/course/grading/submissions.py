"""Selects the notebook to grade among each student's files, which `ownership.py` assigns.

Students rename their files, so a notebook is identified by its cell ids.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from lowerlab.course.grading.archives import (
    Quota,
    UnreadableArchive,
    extract_archive,
    is_archive,
    walk_files,
)
from lowerlab.course.grading.lms_exports import NOTEBOOK_SUFFIX, Entry, get_name
from lowerlab.course.grading.ownership import Upload, assign_entries
from lowerlab.course.grading.projects.uploads import find_project_root
from lowerlab.course.grading.restoring import UnreadableSubmission, get_cell_names, read_notebook
from lowerlab.course.grading.roster import Roster
from lowerlab.course.teaching.projects import NOTEBOOK_NAME
from lowerlab_vm.support.diagnostics import sanitize_text

EXCHANGE_FILES = ("timestamp.txt", "submission_secret.txt")  # from `nbgrader submit`


@dataclass(frozen=True)
class Submission:
    """One student's submission. `files` are those that the notebook may import or read, keyed by
    their paths relative to the notebook.

    A group's submission is one `Submission`: `student` is the member who uploaded it, and `members`
    lists every member, including `student`. For an individual, `members` is empty. `is_late` is the
    LMS's late flag. `timestamp` is the LMS's submission time, which is naive if the export has only
    the local time. `entry_name` is the name of the graded file or directory in the export.
    """

    student: str
    notebook: Path | None
    files: Mapping[Path, Path] = field(default_factory=dict)
    note: str = ""
    layout: str = "plain"
    lms_id: str = ""
    members: tuple[str, ...] = ()
    is_late: bool = False
    timestamp: datetime | None = None
    entry_name: str = ""


@dataclass(frozen=True)
class SearchResult:
    """The submissions in an export. `unassigned` maps every other entry's name to the reason."""

    submissions: list[Submission]
    unassigned: dict[str, str]


def find_submissions(
    input_path: Path,
    homework: str,
    other_homeworks: Collection[str],
    cell_ids: set[str],
    temp_directory: Path,
    known_ids: Mapping[str, str] | None = None,
    roster: Roster | None = None,
    project_files: Collection[Path] = (),
) -> SearchResult:
    """Return the submissions of `homework` in the directory or archive `input_path`, by student.

    `cell_ids` identify this homework's cells, or `project_files` name those of a project. The other
    parameters are those of `assign_entries`.
    """
    uploads, unassigned = assign_entries(
        input_path, homework, other_homeworks, temp_directory, known_ids or {}, roster or Roster()
    )
    submissions = [
        _select_project(upload, homework, other_homeworks, project_files, temp_directory)
        if project_files
        else _select_submission(upload, homework, other_homeworks, cell_ids, temp_directory)
        for upload in uploads
    ]
    return SearchResult(submissions, unassigned)


def _select_submission(
    upload: Upload,
    homework: str,
    other_homeworks: Collection[str],
    cell_ids: set[str],
    temp_directory: Path,
) -> Submission:
    """Select the notebook in `upload` that has this homework's cells. Of several, prefer the one
    with the expected name in nbgrader's layout, and then the one submitted or saved last."""
    notebooks, notes, quota = dict[Path, Entry](), [upload.note], Quota()

    def find_notebooks(path: Path) -> Iterator[Path]:
        if path.is_dir():
            for file in walk_files(path):
                parts = file.relative_to(path).parts
                if not any(part[0] == "." or part in other_homeworks for part in parts):
                    yield from find_notebooks(file)
        elif NOTEBOOK_SUFFIX.search(path.name):
            yield path
        elif is_archive(path):
            try:
                yield from find_notebooks(extract_archive(path, temp_directory, quota))
            except UnreadableArchive as error:
                notes.append(str(error))

    def rank_notebook(path: Path) -> tuple[object, ...]:
        is_expected = (
            notebooks[path].layout == "nbgrader" and path.parent.name == path.stem == homework
        )
        return is_expected, notebooks[path].order, path.lstat().st_mtime, path.name

    for entry in upload.entries:
        notebooks |= dict.fromkeys(find_notebooks(entry.path), entry)
    notebook, entry, files = None, upload.entries[-1], {}
    if notebooks:
        matching = [x for x in notebooks if len(notebooks) == 1 or _has_any_cell(x, cell_ids)]
        notebook = max(matching or notebooks, key=rank_notebook)
        if matching[1:]:
            notes.append(f"of {len(matching)} notebooks, `{notebook.name}` was graded")
        if notebooks[notebook].timestamp != entry.timestamp and entry.timestamp:
            notes.append("the last attempt has no notebook of this homework, and was not graded")
        entry = notebooks[notebook]
        files = _collect_files(notebook, entry, upload)
    else:
        del notes[0]  # without a notebook, a note means that the submission is unreadable
    return _build_submission(upload, entry, notebook, files, notes)


def _select_project(
    upload: Upload,
    homework: str,
    other_homeworks: Collection[str],
    project_files: Collection[Path],
    temp_directory: Path,
) -> Submission:
    """Select the directory in `upload` that has the most of `project_files`, in the last attempt
    that has any. The submission's `notebook` is a path in that directory, but is never read."""
    notes, quota, has_files = [upload.note], Quota(), False

    def generate_trees(files: Mapping[Path, Path]) -> Iterator[Mapping[Path, Path]]:
        """Yield `files`, and then the files of each archive among them, the newest first."""
        yield files
        archives = [path for path in files.values() if is_archive(path)]
        for archive in sorted(archives, key=lambda path: -path.stat().st_mtime):
            try:
                directory = extract_archive(archive, temp_directory, quota)
                yield from generate_trees(_list_project_files(directory, ()))
            except UnreadableArchive as error:
                notes.append(str(error))

    for entry in reversed(upload.entries):
        files = {Path(entry.path.name): entry.path}
        if entry.path.is_dir():
            files = _list_project_files(entry.path, other_homeworks)
        elif not is_archive(entry.path):
            files = _collect_files(entry.path, entry, upload)
        has_files |= bool(files)
        for tree in generate_trees(files):
            if not (roots := find_project_root(tree, project_files, homework)):
                continue
            root = roots[0]
            if roots[1:]:
                notes.append(f"of {len(roots)} copies of the project, `{root}` was graded")
            selected = {x.relative_to(root): tree[x] for x in tree if x.is_relative_to(root)}
            name, path = next(iter(selected.items()))
            notebook = path.parents[len(name.parts) - 1] / NOTEBOOK_NAME
            for name in map(Path, EXCHANGE_FILES):
                selected |= {name: files[homework / name]} if homework / name in files else {}
            return _build_submission(upload, entry, notebook, selected, notes)
    notes = notes[1:] or ["it has none of the project's files"] * has_files
    return _build_submission(upload, upload.entries[-1], None, {}, notes)


def _list_project_files(directory: Path, other_homeworks: Collection[str]) -> dict[Path, Path]:
    """Return the files under `directory` by relative path, less notebooks and other homework."""
    return {
        name: path
        for path in walk_files(directory)
        if (name := path.relative_to(directory)).parts[0] not in other_homeworks
        and not NOTEBOOK_SUFFIX.search(path.name)
    }


def _build_submission(
    upload: Upload, entry: Entry, notebook: Path | None, files: dict[Path, Path], notes: list[str]
) -> Submission:
    note = sanitize_text("; ".join(dict.fromkeys(filter(None, notes))))
    details = (entry.layout, upload.lms_id, upload.members, entry.is_late, entry.timestamp)
    return Submission(upload.student, notebook, files, note, *details, get_name(entry.path))


def _collect_files(notebook: Path, notebook_entry: Entry, upload: Upload) -> dict[Path, Path]:
    """Return the files of the same attempt as `notebook`, by the names that the student gave."""
    files = {}
    for entry in upload.entries:
        name = entry.original_name
        if name.strip(".") and entry.timestamp == notebook_entry.timestamp and entry.path.is_file():
            # Canvas appends a number to a resubmitted file's name, which would break its import.
            base = re.sub(r"-[0-9]+(?=\.\w+$)", "", name) if entry.layout == "Canvas" else name
            if name.endswith(".py"):
                files[Path(base)] = entry.path
            else:
                files[Path(name)] = entry.path
                files.setdefault(Path(base), entry.path)
    if notebook != notebook_entry.path:
        files = {name: path for name, path in files.items() if path != notebook_entry.path}
        files |= {path.relative_to(notebook.parent): path for path in walk_files(notebook.parent)}
    return {name: path for name, path in files.items() if not NOTEBOOK_SUFFIX.search(name.name)}


def _has_any_cell(path: Path, cell_ids: set[str]) -> bool:
    try:
        return any(cell_ids & get_cell_names(cell) for cell in read_notebook(path).cells)
    except UnreadableSubmission:
        return False
