"""Recognizes copies of secret material, which a broad glob in the allow list would publish.

A copy is recognized by its name, by the signature of the tool that exported it, or by sharing most
of its lines with the original. Lines are compared by their letters and digits only, so that comment
prefixes, markup and line wrapping make no difference.
"""

import bz2
import gzip
import html
import io
import logging
import lzma
import re
import tarfile
import unicodedata
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import PurePath

from lowerlab_compiler.frontends.common.decoding import decode_source

_BACKUP_NAME = re.compile(
    r"~$|^\.?#|^~\$|\.(bak|backup|orig|old|save|rej|tmp|sw[a-p])$|\.ipynb\.|\.nbconvert\."
    r"|-checkpoint\.|-Copy\d+\b| - Copy\b| copy( \d+)?\.|conflicted copy",
    re.IGNORECASE,
)
_EXPORT_EXTENSIONS = {
    ".html", ".htm", ".pdf", ".tex", ".md", ".markdown", ".rmd", ".qmd", ".myst", ".rst",
    ".asciidoc", ".docx",
}  # fmt: skip
_OBJECT_EXTENSIONS = {".o", ".obj", ".so", ".dll", ".exe", ".class", ".pyc", ".cmo", ".cmx"}
# What nbformat, jupytext, and nbconvert's HTML, script and LaTeX exporters write.
_EXPORT_SIGNATURE = re.compile(
    r'"nbformat_minor"\s*:|^\W*jupytext:\s*$|class="[^"\n]*\bjp-Cell\b|^# In\[[ \d]*\]:'
    r"|^get_ipython\(\)\.run_cell_magic\(|\\prompt\{In\}",
    re.MULTILINE,
)
_CELL_SEPARATOR = re.compile(r"(?m)^(#|//) ?%%(\s|$)")
_DECOMPRESSORS = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_UNSUPPORTED_ARCHIVES = (b"7z\xbc\xaf", b"Rar!\x1a", b"\x28\xb5\x2f\xfd")  # 7-Zip, RAR, Zstandard
_MAX_SAMPLE_LINES, _MIN_LINE_LENGTH, _MAX_LINE_LENGTH, _MIN_SHARED_LENGTH = 12, 8, 60, 30


class UnreadableFile(Exception):
    """An archive or a PDF whose content cannot be inspected."""


@dataclass(frozen=True)
class Fingerprint:
    """A sample of the normalized lines of some text of the file that `location` names."""

    location: str
    lines: tuple[str, ...]

    def occurs_in(self, normalized_text: str) -> bool:
        """Return whether `normalized_text` has most of the lines, and too many for chance."""
        shared = [line for line in self.lines if line in normalized_text]
        return 2 * len(shared) > len(self.lines) and sum(map(len, shared)) >= _MIN_SHARED_LENGTH


def create_fingerprint(location: str, lines: Iterable[str], excluded_text: str) -> Fingerprint:
    """Return a fingerprint of those `lines` that the normalized `excluded_text` lacks."""
    normalized = dict.fromkeys(normalize_text(line)[:_MAX_LINE_LENGTH] for line in lines)
    distinct = [
        line for line in normalized if len(line) >= _MIN_LINE_LENGTH and line not in excluded_text
    ]
    return Fingerprint(location, tuple(distinct[:: len(distinct) // _MAX_SAMPLE_LINES + 1]))


def normalize_text(text: str) -> str:
    """Return the letters and digits of `text`, with ligatures expanded."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text))


def is_backup(name: PurePath) -> bool:
    """Return whether `name` is that of an editor's or a file manager's copy of another file."""
    return bool(_BACKUP_NAME.search(name.name))


def describe_copy(
    name: PurePath, text: str, notebook_stems: Collection[str], solution_stems: Collection[str]
) -> str | None:
    """Return why the file `name`, which holds `text`, is a backup, an export of a notebook, or the
    object code of a solution. Return `None` if its name and signature suggest none of those."""
    extension = name.suffix.lower()
    if is_backup(name):
        return "it is a backup"
    is_named_after_notebook = name.stem.removesuffix(".slides") in notebook_stems
    if (
        extension == ".ipynb"
        or _EXPORT_SIGNATURE.search(text)
        or (
            is_named_after_notebook
            and (extension in _EXPORT_EXTENSIONS or _CELL_SEPARATOR.search(text))
        )
    ):
        return "it is a copy of a notebook"
    if (
        extension in _OBJECT_EXTENSIONS
        and re.split(r"[.$]", name.name)[0].lower() in solution_stems
    ):
        return "it is compiled from a solution"
    return None


def walk_members(name: PurePath, content: bytes) -> Iterator[tuple[PurePath, bytes]]:
    """Yield the name and content of the file, or of each file in it if it is an archive. Raise
    `UnreadableFile` for an archive that is damaged, encrypted or of an unsupported format."""
    try:
        if decompress := next(
            (function for magic, function in _DECOMPRESSORS.items() if content.startswith(magic)),
            None,
        ):
            members = [(name.stem, decompress(content))]
        elif content[257:262] == b"ustar":
            with tarfile.open(fileobj=io.BytesIO(content)) as tar:
                files = (
                    (member.name, tar.extractfile(member)) for member in tar if member.isfile()
                )
                members = [(member_name, file.read()) for member_name, file in files if file]
        elif content.startswith(b"PK\3\4") or zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = [(member.filename, archive.read(member)) for member in archive.infolist()]
        elif content.startswith(_UNSUPPORTED_ARCHIVES):
            raise ValueError("its format is not zip or tar")
        else:
            members = None
    except Exception as error:  # each decompressor has exceptions of its own
        raise UnreadableFile(str(error)) from None
    if members is None:
        yield name, content
    for member_name, member_content in members or ():
        yield from walk_members(PurePath(member_name), member_content)


def extract_text(content: bytes) -> str:
    """Return the text in the file `content`, which may be a PDF, or have markup. Raise
    `UnreadableFile` for a PDF that is damaged or encrypted."""
    if content.startswith(b"%PDF-"):
        import pypdf

        logging.getLogger("pypdf").setLevel(logging.CRITICAL)
        try:
            pages = pypdf.PdfReader(io.BytesIO(content)).pages
            return "\n".join(page.extract_text() for page in pages)
        except Exception as error:  # pypdf raises built-in exceptions too
            raise UnreadableFile(str(error)) from None
    text = decode_source(content)
    return f"{text}\n{html.unescape(re.sub('<[^<>]*>', '', text))}" if "</" in text else text
