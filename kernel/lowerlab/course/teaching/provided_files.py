"""A file beside a notebook: its role in grading, and the content that students get."""

import os
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from lowerlab.course.teaching import stubs
from lowerlab.course.teaching.validation import (
    SecretRegion,
    create_release_error,
    validate_source_file,
)
from lowerlab_compiler.frontends.common.decoding import make_source

_MAX_NAMES_PER_DIRECTORY = 20


class Role(Enum):
    """Who sees a file, and whose version of it a submission is graded with."""

    STUDENT = auto()  # published with stubs, and graded as the student wrote it
    PUBLIC = auto()  # published, and graded with the instructor's version
    HIDDEN = auto()  # not published, and graded with the instructor's version
    EXCLUDED = auto()  # neither published nor present in grading, such as a notebook's export


@dataclass(frozen=True)
class ProvidedFile:
    """The instructor's file at `path`, which may have solutions and hidden tests. `released` is the
    content that students get, or else `None`, and then `reason` says why."""

    path: Path
    role: Role
    released: bytes | None = None
    reason: str = ""


def classify_file(
    path: Path, location: str, listed_role: Role | None, regions: Sequence[SecretRegion]
) -> ProvidedFile:
    """Return the file at `path` with its role. `listed_role` is the role that the course's settings
    give it, if any. Raise `LowerlabError` at `location` for an invalid marker."""
    if listed_role is Role.HIDDEN:
        return ProvidedFile(path, Role.HIDDEN, reason="it is hidden")
    content = path.read_bytes()
    text, (solution, *other_regions) = make_source(content).text, regions
    if "\0" not in text:  # a binary file has no comments
        validate_source_file(text, location, regions)
        if any(region.begin in text for region in regions):
            is_student_file = solution.begin in text or listed_role is Role.STUDENT
            if is_student_file and other_regions[0].begin in text:
                message = "it is the student's to write, so its hidden tests would never run"
                raise create_release_error(location, message, "move them to a file of their own")
            text = stubs.remove_regions(text, other_regions)
            text = stubs.replace_file_solutions(text, path.suffix, solution.begin, solution.end)
            role = Role.STUDENT if is_student_file else Role.PUBLIC
            return ProvidedFile(path, role, text.encode("utf-8", "surrogateescape"))
    if listed_role is None:
        return ProvidedFile(path, Role.HIDDEN, reason="`c.Lowerlab.public_files` does not list it")
    return ProvidedFile(path, listed_role, content)


def write_released_files(files: Mapping[Path, ProvidedFile], output_directory: Path) -> None:
    """Write the students' version of each published file in `files` under `output_directory`."""
    for name, file in files.items():
        if file.released is not None:
            (output_directory / name).parent.mkdir(parents=True, exist_ok=True)
            (output_directory / name).write_bytes(file.released)
            shutil.copymode(file.path, output_directory / name)


def report_omitted_files(files: Iterable[ProvidedFile], root: Path) -> None:
    """Print the path from `root` of each of `files` that is not published, and the reason. Many
    files of one directory with the same reason share a line."""
    groups = defaultdict(list)
    for file in files:
        if file.released is None:
            name = Path(os.path.relpath(file.path, root))
            groups[Path(*name.parts[:3]), file.reason].append(name)
    for (directory, reason), names in groups.items():
        if len(names) > _MAX_NAMES_PER_DIRECTORY:
            print(f"Left out {len(names):,} files in {directory}: for each, {reason}")
        else:
            print("\n".join(f"Left out {name}: {reason}" for name in names))
