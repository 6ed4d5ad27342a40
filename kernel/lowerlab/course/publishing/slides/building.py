"""Writes the decks of a course's lectures, from the same redacted notebooks as the handout has."""

import json
import mimetypes
import os
import re
import sys
import tarfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cache, partial
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import unquote

from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

from lowerlab.course.publishing.handout import is_lecture, redact_lecture
from lowerlab.course.publishing.site.fetching import fetch_tarballs
from lowerlab.course.publishing.slides.markup import create_data_url
from lowerlab.course.publishing.slides.outline import build_outline
from lowerlab.course.teaching.homework import Course, match_name
from lowerlab.course.teaching.provided_files import ProvidedFile
from lowerlab.course.teaching.staging import write_atomically
from lowerlab_vm.support.diagnostics import UsageError, make_warning

_PINS = {
    "reveal.js@6.0.2": "2f0c20bfb02447a198a1ebe8a8c097a5437d035caa38f2820bf4ba887a3eac91",
    "katex@0.19.16": "140543d1d045a0b2ec03e0ce7efc1d9fabc436f605ea8a4b00e7059c045d4bb0",
}
_SIGNATURE = b'<meta name="generator" content="lowerlab course slides">'
_FONT_SOURCES = re.compile(r"src:url\((fonts/[\w-]+\.woff2)\)[^;}]*")
_ASSETS = Path(__file__).parent


def publish_slides(course: Course, prefixes: Sequence[str]) -> Iterator[Path]:
    """Write a deck to `slides` for each lecture that one of `prefixes` names, or for all if there
    are none, and yield its path."""
    rules, loader = course.create_allow_list([]), _FileLoader(course)
    for name, path in _select_lectures(course, prefixes).items():
        location, destination = course.format_path(path), course.root / "slides" / f"{name}.html"
        notebook = redact_lecture(course, path, rules, {})
        if isinstance(notebook, ProvidedFile):
            if prefixes:
                raise UsageError(f"{location} can have no deck, since {notebook.reason}")
            _warn(f"{location} has no deck, since {notebook.reason}")
            continue
        if destination.exists() and _SIGNATURE not in destination.read_bytes():
            message = f"{course.format_path(destination)} is not a deck of ours"
            raise UsageError(message, "move it out of the way")
        sections = build_outline(notebook, location, partial(loader.load_file, path))
        outline = json.dumps(list(map(asdict, sections))).replace("<", r"\u003c")
        page = Template((_ASSETS / "deck.html").read_text("utf-8")).substitute(
            _bundle_assets(), title=escape(path.stem), outline=outline
        )
        write_atomically(destination, page.encode())
        yield destination


def _select_lectures(course: Course, prefixes: Sequence[str]) -> dict[str, Path]:
    """Return the paths of the lectures, keyed by their names relative to `lectures`."""
    directory = course.root / "lectures"
    lectures = {
        path.relative_to(directory).with_suffix("").as_posix(): path
        for path in course.walk_files(directory)
        if is_lecture(course, path)
    }
    if not lectures:
        hint = "put yours there, or run `lowerlab course init .`, which overwrites nothing"
        raise UsageError("the course has no notebook in `lectures`", hint)
    names_by_path = {path.resolve(): name for name, path in lectures.items()}
    names = [
        names_by_path.get(Path(prefix).resolve())
        or match_name(prefix.removeprefix("lectures/"), list(lectures), "lecture")
        for prefix in prefixes
    ]
    return {name: lectures[name] for name in names or lectures}


class _FileLoader:
    """Reads the files that lectures show, if the handout of `course` would publish them."""

    def __init__(self, course: Course) -> None:
        directories = [course.root / "lectures", course.root / course.directories.source_directory]
        self._course = course
        self._get_allow_list = cache(lambda: course.create_allow_list(directories))

    def load_file(self, lecture: Path, cell: NotebookNode, url: str) -> str | None:
        """Return a data URL for `url` in `cell` of `lecture`, or warn and return `None`."""
        attachments, name = cell.get("attachments", {}), url.removeprefix("attachment:")
        for media_type, content in attachments.get(
            name, attachments.get(unquote(name), {})
        ).items():
            if content.lstrip().startswith("<"):  # SVG may be stored as text
                return create_data_url(media_type, content.encode())
            return f"data:{media_type};base64,{content}"
        path, root = Path(os.path.normpath(lecture.parent / unquote(url))), self._course.root
        reason = "it is not a file of the course"
        if path.is_relative_to(root) and os.path.isfile(path):
            [file] = self._get_allow_list().classify_files(root, [path]).values()
            if file.released is not None:
                return create_data_url(mimetypes.guess_file_type(path)[0] or "", file.released)
            reason = file.reason
        _warn(f"the deck of {self._course.format_path(lecture)} lacks `{url}`, since {reason}")
        return None


@cache
def _bundle_assets() -> dict[str, str]:
    """Return the `licences`, `styles` and `scripts` of `deck.html`."""
    reveal_path, katex_path = fetch_tarballs(_PINS)
    reveal, katex = _read_package(reveal_path), _read_package(katex_path)
    katex_style = _FONT_SOURCES.sub(
        lambda match: f"src:url({create_data_url('font/woff2', katex['dist/' + match[1]])})",
        katex["dist/katex.min.css"].decode(),
    )
    styles = [reveal["dist/reveal.css"].decode(), katex_style]
    styles += HtmlFormatter(style="xcode").get_token_style_defs(".highlight")
    styles.append((_ASSETS / "deck.css").read_text("utf-8"))
    scripts = [reveal["dist/reveal.js"], reveal["dist/plugin/notes.js"], katex["dist/katex.min.js"]]
    scripts += [(_ASSETS / name).read_bytes() for name in ("layout.js", "deck.js")]
    # The text of the notes plug-in has `<!--` and `<script>`, so it cannot be an element's content.
    urls = (create_data_url("text/javascript;charset=utf-8", script) for script in scripts)
    return {
        "licences": f"reveal.js\n{reveal['LICENSE'].decode()}\nKaTeX\n{katex['LICENSE'].decode()}",
        "styles": "\n".join(styles),
        "scripts": "\n".join(f'<script src="{url}"></script>' for url in urls),
    }


def _read_package(tarball: Path) -> dict[str, bytes]:
    with tarfile.open(tarball) as archive:
        return {
            member.name.removeprefix("package/"): file.read()
            for member in archive
            if (file := archive.extractfile(member))
        }


def _warn(message: str) -> None:
    print(make_warning(message, None), file=sys.stderr)
