"""The students' handout: an index, the lectures, the released homework, and a wheel to install.

The notebooks of `lectures` are redacted here, and every other file must pass the allow list. A
homework is copied from `release`, unless it has been edited there.
"""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote

import nbformat
from nbformat import NotebookNode, v4
from nbgrader.utils import compute_checksum, is_solution

from lowerlab.course.publishing.corrections import stamp_handout
from lowerlab.course.publishing.package import write_wheel
from lowerlab.course.teaching import stubs
from lowerlab.course.teaching.allow_list import AllowList
from lowerlab.course.teaching.copies import is_backup
from lowerlab.course.teaching.homework import (
    Course,
    Homework,
    read_source_notebook,
    uses_lowerlab_kernel,
)
from lowerlab.course.teaching.private_cells import remove_private_cells
from lowerlab.course.teaching.provided_files import (
    ProvidedFile,
    Role,
    report_omitted_files,
    write_released_files,
)
from lowerlab.course.teaching.releasing import detect_notebook_languages, remove_unused_attachments
from lowerlab.course.teaching.staging import create_staging_directory, swap_atomically
from lowerlab.course.teaching.validation import (
    SecretRegion,
    create_release_error,
    describe_cell,
    get_secret_regions,
    validate_notebook,
)
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.support.diagnostics import UsageError

_LINK = re.compile(
    r"\[([^\[\]]*)\]\((?:\./)?((?:\.\./)*)(source|release|homework)/([^)#]*)(#[^)]*)?\)"
)
_README = """\
# Getting started

You need Python 3.14 or later. In this directory:

    python -m venv .venv
    source .venv/bin/activate        # on Windows: .venv\\Scripts\\activate
    pip install "./{wheel}[lab,native,course]"
    jupyter lab index.ipynb

If your instructor publishes a correction, do not unzip it over this directory. Run this here, which
keeps your answers:

    lowerlab update path/to/handout.zip
"""


def publish_handout(course: Course, homeworks: Sequence[Homework]) -> tuple[Path, Path]:
    """Replace the course's `handout` directory and `handout.zip`, and return their paths."""
    output_directory, archive = course.root / "handout", course.root / "handout.zip"
    if (
        output_directory.exists()
        and not any(output_directory.glob("lowerlab-*.whl"))
        and any(output_directory.iterdir())
    ):
        raise UsageError(f"`{output_directory}` is not a handout of ours", "move it out of the way")
    with create_staging_directory(course.root) as staging:
        build_handout(course, homeworks, staged := staging / "handout")
        with zipfile.ZipFile(
            staging / archive.name, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
        ) as zip_file:
            for path in sorted(staged.rglob("*")):
                zip_file.write(path, path.relative_to(staging))
        with (
            swap_atomically(staged, output_directory),
            swap_atomically(staging / archive.name, archive),
        ):
            return output_directory, archive


def build_handout(course: Course, homeworks: Sequence[Homework], output_directory: Path) -> None:
    """Write the handout with `homeworks` to `output_directory`, and print the files that are left
    out. Raise `LowerlabError` if a notebook has an invalid marker, or a release is not intact."""
    # The assignments of one project share a directory, in which the student's compiler grows.
    links = {
        x.source.parent.name: f"homework/{x.source.parent.name}/{_find_first_page(x)}"
        for x in homeworks
    }
    files = _collect_lectures(course, links)
    for homework in homeworks:
        directory = Path("homework", homework.source.parent.name)
        files |= {directory / name: file for name, file in _collect_release(homework).items()}
    write_released_files(files, output_directory)
    report_omitted_files(files.values(), course.root)
    (output_directory / "README.md").write_text(
        _README.format(wheel=write_wheel(output_directory).name), "utf-8"
    )
    stamp_handout(output_directory)


def _find_first_page(homework: Homework) -> str:
    """Return the name of the file that a link to `homework` opens."""
    has_readme = homework.project and (homework.get_directory("release") / "README.md").is_file()
    return "README.md" if has_readme else homework.definition_path.name


def is_lecture(course: Course, path: Path) -> bool:
    """Return whether `path` is a notebook, and neither a backup nor under a dotted name."""
    is_dotfile = any(part.startswith(".") for part in path.relative_to(course.root).parts)
    return path.suffix == ".ipynb" and not is_backup(path) and not is_dotfile and path.is_file()


def redact_lecture(
    course: Course, path: Path, homework_rules: AllowList, links: dict[str, str]
) -> NotebookNode | ProvidedFile:
    """Return the students' copy of the lecture at `path`, or a `ProvidedFile` with the reason why
    `homework_rules` allow none. `links` maps the name of each published homework to its path."""
    if homework_rules.is_hidden(path):
        return ProvidedFile(path, Role.HIDDEN, reason="it is hidden")
    notebook = read_source_notebook(path)
    text = "\n".join(cell.source for cell in notebook.cells)
    if original := homework_rules.find_copied_notebook(text):
        return ProvidedFile(path, Role.EXCLUDED, reason=f"it is a copy of {original}")
    location, regions = course.format_path(path), get_secret_regions(course.config)
    validate_notebook(
        notebook, location, [region._replace(required_flag=None) for region in regions]
    )
    _redact_notebook(notebook, regions, links)
    if reason := homework_rules.find_marker(nbformat.writes(notebook)):  # such as in an output
        raise create_release_error(location, reason, "clear the output that shows it")
    return notebook


def _collect_lectures(course: Course, links: dict[str, str]) -> dict[Path, ProvidedFile]:
    """Return the index and the files of `lectures`, keyed by their paths in the handout."""
    if not (index := course.root / "index.ipynb").is_file():
        raise UsageError("the course has no `index.ipynb`", "`lowerlab course init .` puts it back")
    lectures, sources = course.root / "lectures", course.root / course.directories.source_directory
    homework_rules = course.create_allow_list([])
    files, other_paths, plugin_directories = {}, [], set()
    for path in [index, *course.walk_files(lectures)]:
        name = path.relative_to(course.root)
        if not is_lecture(course, path):
            other_paths.append(path)
            continue
        notebook = redact_lecture(course, path, homework_rules, links)
        if isinstance(notebook, ProvidedFile):
            files[name] = notebook
            continue
        if course.plugins.insert_loading_cell(notebook, uses_lowerlab_kernel(notebook)):
            plugin_directories.add(name.parent)
        if path == index:
            _append_missing_links(notebook, links)
        files[name] = ProvidedFile(path, Role.PUBLIC, f"{nbformat.writes(notebook)}\n".encode())
    if other_paths:
        allow_list = course.create_allow_list([lectures, sources])
        allow_list.add_notebook(index, read_source_notebook(index))
        files |= allow_list.classify_files(course.root, other_paths)
    for directory in sorted(plugin_directories):
        files = course.plugins.add_files(files, directory)
    return files


def _collect_release(homework: Homework) -> dict[Path, ProvidedFile]:
    """Return the files in the release directory of `homework`, keyed by their paths in it. Only
    those that `release` wrote are published."""
    course, directory = homework.course, homework.get_directory("release")
    files, notebook_path = homework.classify_files(), homework.get_notebook_path("release")
    hint = f"run `lowerlab course release {homework.name}` again"
    for name, file in files.items():
        copy = directory / name
        if file.released is not None and (not copy.is_file() or copy.read_bytes() != file.released):
            message = f"it is not what {course.format_path(file.path)} would be released as"
            raise create_release_error(course.format_path(copy), message, hint)
    # An instructor may have tried the homework in place, and left the answers there.
    notebook = read_source_notebook(notebook_path)
    for index, cell in enumerate(notebook.cells):
        checksum = cell.metadata.get("nbgrader", {}).get("checksum")
        if is_solution(cell) and checksum != compute_checksum(cell):
            location = f"{course.format_path(notebook_path)}, {describe_cell(cell, index)}"
            raise create_release_error(location, "it was edited after the release", hint)
    text = "\n".join(cell.source for cell in notebook.cells)
    allow_list = course.create_allow_list([homework.source.parent])
    if reason := allow_list.find_marker(nbformat.writes(notebook)) or allow_list.find_secret(text):
        raise create_release_error(course.format_path(notebook_path), reason, hint)
    files[Path(notebook_path.name)] = ProvidedFile(
        notebook_path, Role.PUBLIC, notebook_path.read_bytes()
    )
    for path in course.walk_files(directory):
        stray = ProvidedFile(path, Role.EXCLUDED, reason="`release` did not write it")
        files.setdefault(path.relative_to(directory), stray)
    if homework.project:  # its notebook is for the gradebook
        del files[Path(notebook_path.name)]
    return files


def _redact_notebook(
    notebook: NotebookNode, regions: Sequence[SecretRegion], links: dict[str, str]
) -> None:
    """Remove the answers and instructor's notes from `notebook`, and redirect its homework links to
    the paths in `links`."""

    def rewrite_link(match: re.Match[str]) -> str:
        name = PurePosixPath(unquote(match[4])).parts[:1]
        target = links.get(name[0].removesuffix(".ipynb")) if name else None
        return f"[{match[1]}]({match[2]}{quote(target)}{match[5] or ''})" if target else match[1]

    for cell, lang in zip(notebook.cells, detect_notebook_languages(notebook), strict=True):
        if (redacted := _redact_source(cell, lang, regions)) != cell.source:
            cell.source = redacted
            cell.update({"outputs": [], "execution_count": None} if "outputs" in cell else {})
        if cell.cell_type == "markdown":
            cell.source = _LINK.sub(rewrite_link, cell.source)
    notebook.cells = list(remove_private_cells(notebook.cells))
    for cell in notebook.cells:
        remove_unused_attachments(cell)
    notebook.metadata.pop("widgets", None)


def _redact_source(cell: NotebookNode, lang: str, regions: Sequence[SecretRegion]) -> str:
    """Return the source of `cell` without its secret `regions`. A lecture is run from top to
    bottom, so a stub must not raise an exception."""
    text, solution = str(cell.source), regions[0]
    if solution.begin in text or cell.metadata.get("nbgrader", {}).get("solution"):
        if cell.cell_type == "code":
            stub = None if lang in LANGUAGES else "# YOUR CODE HERE\npass"
            text = stubs.replace_solutions(text, lang, solution.begin, solution.end, stub)
        elif solution.begin not in text:
            text = "YOUR ANSWER HERE"
    return stubs.remove_regions(text, regions)


def _append_missing_links(index: NotebookNode, links: dict[str, str]) -> None:
    text = "".join(cell.source for cell in index.cells)
    missing_links = [
        f"- [{name}]({quote(link)})" for name, link in links.items() if quote(link) not in text
    ]
    if missing_links:
        cell = v4.new_markdown_cell(
            "\n".join(["## More homework", "", *missing_links]), id="more-homework"
        )
        index.cells.append(cell)
