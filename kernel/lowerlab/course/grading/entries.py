"""Lists the entries of a directory or archive of submissions, and opens the exports inside it."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from lowerlab.course.grading.archives import (
    Quota,
    UnreadableArchive,
    extract_archive,
    is_archive,
    list_entries,
)
from lowerlab.course.grading.lms_exports import (
    MANIFESTS,
    AmbiguousExport,
    Entry,
    Person,
    detect_layout,
    get_name,
    get_stem,
    may_contain_submission,
    parse_export,
)
from lowerlab_vm.support.diagnostics import UsageError

_COPY_SUFFIX = re.compile(r"(?i)(?: ?\([0-9]+\)|-Copy[0-9]+| (?:- )?copy(?: [0-9]+)?)$")
_MAX_EXPORT_BYTES, _MAX_EXPORT_FILES = 4_000_000_000, 1_000_000  # uncompressed
_MAX_WRAPPER_DEPTH = 3


def get_titles(homework: str) -> tuple[str, str]:
    """Return the full and the short name of `homework`, such as `hw1-ssm` and `hw1`."""
    return homework, homework.partition("-")[0]


@dataclass
class EntryScanner:
    """Collects the `entries` for `homework`, and the reason for each `unassigned` path. `known` are
    the course's usernames and LMS ids."""

    homework: str
    other_homeworks: Collection[str]
    known: Collection[str]
    temp_directory: Path
    entries: list[Entry] = field(default_factory=list)
    unassigned: dict[Path, str] = field(default_factory=dict)

    def scan_input(self, input_path: Path) -> None:
        """Scan the directory, archive or single submission at `input_path`."""
        if not input_path.exists():
            raise UsageError(f"there is no directory `{input_path}`")
        if not is_archive(input_path):
            self._scan_paths(list_entries(input_path) if input_path.is_dir() else [input_path])
            return
        try:
            paths = self._open_container(input_path, is_export=True)
        except UnreadableArchive as error:
            raise UsageError(f"cannot read `{input_path}`: {error}") from None
        if detect_layout(input_path) and not self._is_class(paths):
            paths = [input_path]  # one student's upload
        elif len(paths) == 1 and paths[0].is_dir() and not detect_layout(paths[0]):
            children = list_entries(paths[0])  # the archive may hold the class's directory itself
            paths = children if self._is_class(children) else paths
        self._scan_paths(paths)

    def _scan_paths(self, paths: Sequence[Path]) -> None:
        titles = get_titles(self.homework)
        other_titles = {title for name in self.other_homeworks for title in get_titles(name)}
        paths = [path for path in paths if get_stem(path) not in other_titles - set(titles)]
        is_single = sum(map(may_contain_submission, paths)) == 1
        remaining = []
        for path in paths:
            if path.is_dir() and path.name in titles:
                self._scan_paths(list_entries(path))
            elif self._is_nbgrader_directory(path):
                self.entries.append(Entry(path, "nbgrader", (Person(get_name(path)),)))
            elif export := self._find_export(path, is_single):
                links = dict.fromkeys(filter(Path.is_symlink, export), "it is a symbolic link")
                self.unassigned |= links
                self._parse_paths([child for child in export if child not in links])
            else:
                remaining.append(path)
        self._parse_paths(remaining)

    def _parse_paths(self, paths: Sequence[Path]) -> None:
        entries = parse_export(paths, get_titles(self.homework), self.known)
        self.entries += entries
        layout, parsed = entries[0].layout if entries else "", {entry.path for entry in entries}
        for path in paths:
            if path in parsed or path.name == MANIFESTS.get(layout):
                continue
            if layout:
                self.unassigned[path] = f"the {layout} export names no student for it"
            elif not may_contain_submission(path):
                self.unassigned[path] = "it is not a notebook, a directory or an archive"
            elif name := self._strip_titles(path):
                self.entries.append(Entry(path, "plain", (Person(name),)))
            else:
                self.unassigned[path] = "its name does not say whose it is"

    def _find_export(self, container: Path, is_single: bool) -> list[Path]:
        """Return the paths in `container` if it is an LMS's export, and not one student's files."""
        layout = detect_layout(container)
        if layout and not (is_single and layout == "Canvas"):  # a course's name may look like it
            return []
        paths = [container]
        with suppress(UnreadableArchive, PermissionError):
            for _ in range(_MAX_WRAPPER_DEPTH):
                if len(paths) != 1 or not (paths[0].is_dir() or is_archive(paths[0])):
                    break
                if paths[0] != container and (paths[0].is_symlink() or detect_layout(paths[0])):
                    break
                paths = self._open_container(paths[0], is_export=is_single)
                exported = list(filter(detect_layout, paths))
                is_majority = 2 * len(exported) >= sum(map(may_contain_submission, paths))
                if exported and is_majority and (is_single or self._has_several_authors(exported)):
                    return paths
                if is_single and is_archive(container) and self._names_several_students(paths):
                    reason = "cannot tell whether this is a class or one student"
                    hint = "for a class, give it as DIRECTORY; for a student, unpack it"
                    raise AmbiguousExport(reason, [container], hint)
        return []

    def _has_several_authors(self, paths: Sequence[Path]) -> bool:
        with suppress(AmbiguousExport):  # one student's file names must not stop the class
            entries = parse_export(paths, get_titles(self.homework), self.known)
            return len({entry.authors for entry in entries}) > 1
        return False

    def _open_container(self, path: Path, is_export: bool) -> list[Path]:
        if is_archive(path):
            quota = Quota(_MAX_EXPORT_BYTES, _MAX_EXPORT_FILES) if is_export else Quota()
            path = extract_archive(path, self.temp_directory, quota)
        return list_entries(path)

    def _is_nbgrader_directory(self, path: Path) -> bool:
        names = [self.homework, *self.other_homeworks]
        is_exported = detect_layout(path) not in (None, "Canvas")
        return not is_exported and any((path / name).is_dir() for name in names)

    def _is_class(self, paths: Sequence[Path]) -> bool:
        """Return whether `paths` are students' entries, and not the files of one student."""
        titles, candidates = get_titles(self.homework), list[Path]()
        for path in paths:
            children = list_entries(path) if path.is_dir() and path.name in titles else [path]
            candidates += filter(may_contain_submission, children)
        if any(path.is_file() and not self._strip_titles(path) for path in candidates):
            return False
        return len(candidates) > 1 or any(path.is_dir() for path in candidates)

    def _names_several_students(self, paths: Sequence[Path]) -> bool:
        """Return whether `paths` look like a class in which several entries have a notebook."""
        count = sum(
            any(path.rglob("*.ipynb")) if path.is_dir() else may_contain_submission(path)
            for path in paths
        )
        return count > 1 and self._is_class(paths)

    def _strip_titles(self, path: Path) -> str:
        """Return the stem of `path` without the homework's title and a copy's number."""
        title = "|".join(map(re.escape, get_titles(self.homework)))
        stem = _COPY_SUFFIX.sub("", get_stem(path))
        return re.sub(rf"(?i)^(?:{title})(?:[-_ ]+|$)|[-_ ]+(?:{title})$", "", stem).strip(". ")
