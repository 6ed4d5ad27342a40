"""Reads directories and archives that students made.

Extraction creates only regular files, all inside a new directory, and within a `Quota`.
"""

import os
import re
import shutil
import tarfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from stat import S_ISLNK
from tempfile import mkdtemp
from typing import IO

_SUFFIXES = [suffix for _, suffixes, _ in shutil.get_unpack_formats() for suffix in suffixes]
ARCHIVE_SUFFIX = re.compile(  # a browser or an LMS numbers a copy as `a.tar-1.gz` or `a.tar (1).gz`
    rf"(?i)(?:{'|'.join(map(re.escape, _SUFFIXES))}|\.tar[- (]+[0-9]+\)?\.(?:gz|bz2|xz|zst))$"
)
_IGNORED_NAMES = ("__MACOSX", "__pycache__", ".ipynb_checkpoints", ".git", ".venv", "venv")
_SYSTEM_FILES = ("Thumbs.db", "desktop.ini")
_extracted: dict[tuple[Path, Path], Path] = {}


class UnreadableArchive(Exception):
    """An archive is damaged, encrypted or over its quota."""


@dataclass
class Quota:
    """What may still be extracted. One student's archives, nested or not, share a quota."""

    byte_count: int = 500_000_000
    file_count: int = 20_000
    archive_count: int = 50

    def consume_counts(
        self, byte_count: int = 0, file_count: int = 0, archive_count: int = 0
    ) -> None:
        """Subtract the counts. Raise `UnreadableArchive` if a limit is exceeded."""
        self.byte_count -= byte_count
        self.file_count -= file_count
        self.archive_count -= archive_count
        if min(self.byte_count, self.file_count, self.archive_count) < 0:
            raise UnreadableArchive("the archive is too large to unpack")


def is_archive(path: Path) -> bool:
    """Return whether `path` has the suffix of a format that the standard library opens."""
    return ARCHIVE_SUFFIX.search(path.name) is not None and not path.is_dir()


def list_entries(directory: Path) -> list[Path]:
    """Return the sorted children of `directory`, except hidden files and system files."""
    return sorted(
        path
        for path in directory.iterdir()
        if path.name[0] != "." and path.name not in (*_IGNORED_NAMES, *_SYSTEM_FILES)
    )


def walk_files(directory: Path) -> Iterator[Path]:
    """Yield the regular files under `directory`. A link to a file outside it is skipped."""
    root = directory.resolve()
    for parent, directories, names in os.walk(directory):
        directories[:] = sorted(set(directories) - set(_IGNORED_NAMES))
        for path in (Path(parent, name) for name in sorted(names)):
            if path.is_file() and path.resolve().is_relative_to(root):
                yield path


def extract_archive(archive: Path, temp_directory: Path, quota: Quota) -> Path:
    """Return a directory in `temp_directory` with the files of `archive`, extracting them once."""
    quota.consume_counts(archive_count=1)
    if (archive, temp_directory) in _extracted:
        return _extracted[archive, temp_directory]
    directory = Path(mkdtemp(dir=temp_directory))
    try:
        read_members = _read_zip if archive.suffix.lower() == ".zip" else _read_tar
        for name, mtime, file in read_members(archive, quota):
            # Windows's syntax has both separators. Without drives and `..`, no name can escape.
            member = PureWindowsPath(name)
            parts = [part for part in member.parts[bool(member.anchor) :] if part.strip(". ")]
            path = directory.joinpath(*(part.replace(":", "_") for part in parts))
            (path.parent if file else path).mkdir(parents=True, exist_ok=True)
            if file:
                with path.open("wb") as output:
                    shutil.copyfileobj(file, output)
                with suppress(OverflowError, ValueError):
                    os.utime(path, (mtime, mtime))
    except Exception as error:  # each decompressor has exception types of its own
        shutil.rmtree(directory, ignore_errors=True)
        if isinstance(error, UnreadableArchive):
            raise
        raise UnreadableArchive("the archive is damaged, or has a password") from None
    _extracted[archive, temp_directory] = directory
    return directory


type _Members = Iterator[tuple[str, float, IO[bytes] | None]]  # a directory has no file object


def _read_zip(archive: Path, quota: Quota) -> _Members:
    with zipfile.ZipFile(archive) as zip_file:
        members = zip_file.infolist()
        quota.consume_counts(sum(member.file_size for member in members), len(members))
        for member in members:
            name = member.filename
            with suppress(UnicodeError):  # macOS writes UTF-8 names without the UTF-8 flag
                name = name.encode("cp437").decode()
            if name.endswith(("/", "\\")):
                yield name, 0, None
            elif not S_ISLNK(member.external_attr >> 16):
                with zip_file.open(member) as file:
                    yield name, time.mktime((*member.date_time, 0, 0, -1)), file


def _read_tar(archive: Path, quota: Quota) -> _Members:
    with tarfile.open(archive) as tar_file:
        for member in tar_file:
            quota.consume_counts(max(member.size, 0), 1)
            if member.isfile() or member.isdir():
                yield member.name, member.mtime, tar_file.extractfile(member)
