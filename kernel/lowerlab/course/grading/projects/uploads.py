"""Finds a project among a student's files, and repairs what the upload may have damaged."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path

from lowerlab.course.checks.projects.definition import COMMANDS_FILE
from lowerlab.course.grading.sandbox import PACKAGE_NAMES

_EXECUTABLE_PREFIXES = (b"#!", b"\x7fELF")
_SCRIPT_NAME = re.compile(r"(?i).*\.(sh|bash|mk)|(gnu)?makefile|configure")
_WHEEL_NAME = re.compile(r"lowerlab-.*\.whl")
_MIN_COPY_BYTES = 500  # a student's own file may equal a shorter module


def find_project_root(
    names: Iterable[Path], expected_names: Collection[Path], homework: str
) -> list[Path]:
    """Return the directories of the relative paths `names` that have the most of the project's
    `expected_names`, the likeliest first. One with a `commands.toml` needs none of those."""
    scores = Counter[Path]()
    for name in names:
        for parent in name.parents:
            scores[parent] += name.relative_to(parent) in expected_names
        scores[name.parent] += (name.name == COMMANDS_FILE) * (len(expected_names) + 1)
    best_score = max(scores.values(), default=0)
    roots = [root for root, score in scores.items() if score == best_score > 0]
    return sorted(roots, key=lambda root: (len(root.parts), root.name != homework, root))


def repair_files(directory: Path) -> None:
    """Restore the executable bits and the scripts' line ends in `directory`. Make each binary file
    the oldest, so that `make` does not take one from the student's machine for up to date."""
    for path in filter(Path.is_file, directory.rglob("*")):
        path.chmod(0o644 | path.stat().st_mode & 0o111)
        original = path.read_bytes()
        content = original.removeprefix(b"\xef\xbb\xbf")
        is_script = content.startswith(b"#!") or _SCRIPT_NAME.fullmatch(path.name)
        if is_script or content.startswith(_EXECUTABLE_PREFIXES):
            path.chmod(0o755)
        if b"\0" in content:
            os.utime(path, (1, 1))
        elif is_script and (content := content.replace(b"\r\n", b"\n")) != original:
            path.write_bytes(content)


def find_lowerlab_copies(files: Mapping[Path, Path]) -> Iterator[Path]:
    """Yield the names in `files` of Lowerlab's wheel, and of copies of its modules."""
    for name, path in files.items():
        modules = _index_modules().get((name.name, path.stat().st_size), ())
        is_module = any(path.read_bytes() == module.read_bytes() for module in modules)
        if is_module or _WHEEL_NAME.fullmatch(name.name):
            yield name


@cache
def _index_modules() -> dict[tuple[str, int], list[Path]]:
    """Return the paths of Lowerlab's modules, by file name and size."""
    index: dict[tuple[str, int], list[Path]] = {}
    for package in PACKAGE_NAMES:
        root = Path(import_module(package).__path__[0])
        for path in root.rglob("*.py"):
            is_bundled = "notebooks" in path.relative_to(root).parts
            if (size := path.stat().st_size) >= _MIN_COPY_BYTES and not is_bundled:
                index.setdefault((path.name, size), []).append(path)
    return index
