"""A course's configuration and gradebook, and the files of one homework."""

import hashlib
import json
import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from fnmatch import fnmatch
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbgrader.api import Gradebook
from nbgrader.coursedir import CourseDirectory
from sqlalchemy import URL
from traitlets.config.loader import Config, PyFileConfigLoader
from traitlets.utils.importstring import import_item

from lowerlab.course.checks.projects.definition import PROJECT_FILE, Project
from lowerlab.course.teaching import projects
from lowerlab.course.teaching.allow_list import AllowList
from lowerlab.course.teaching.copies import is_backup
from lowerlab.course.teaching.gradebook import GradebookConnection, inject_gradebook
from lowerlab.course.teaching.layout import CONFIG_FILE
from lowerlab.course.teaching.plugin_files import CoursePlugins
from lowerlab.course.teaching.provided_files import ProvidedFile, Role
from lowerlab.course.teaching.settings import load_settings
from lowerlab.course.teaching.validation import get_secret_regions
from lowerlab_compiler.frontends.common.decoding import decode_source
from lowerlab_compiler.registry import DEFAULT_LANGUAGE
from lowerlab_vm.support.diagnostics import (
    LowerlabError,
    UsageError,
    join_alternatives,
    make_error,
    suggest_spelling,
)

# nbgrader logs every file that it processes. Lowerlab prints its own summary instead.
SILENT_LOGGER = logging.Logger("lowerlab.course", logging.CRITICAL + 1)


class Course:
    """The nbgrader course in the directory `root`."""

    def __init__(self, root: Path) -> None:
        try:
            self.config: Config = PyFileConfigLoader(CONFIG_FILE, str(root)).load_config()
            self.config.CourseDirectory.setdefault("root", str(root))
            self.directories = CourseDirectory(config=self.config)
            self.settings = load_settings(self.config)
        except Exception as error:  # the file is Python code, and may raise any exception
            raise UsageError(f"cannot load `{root / CONFIG_FILE}`: {error}") from None
        self.root = Path(self.directories.root)
        regions = get_secret_regions(self.config)
        self.plugins = CoursePlugins(self.root, self.settings.plugins, regions)
        self._read_notebook = cache(_try_read_notebook)
        url = self.directories.db_url
        if "db_url" not in self.config.CourseDirectory:  # in a URL string, `?` would end the path
            url = URL.create("sqlite", database=str(self.root / "gradebook.db"))
        self._connection = GradebookConnection(url, self.directories.course_id or "default_course")

    def open_gradebook(self) -> AbstractContextManager[Gradebook]:
        """Return a context manager for one gradebook transaction."""
        return self._connection.open_transaction()

    def format_path(self, path: Path) -> str:
        """Return `path` in backquotes, relative to the course's root if it is inside the course."""
        return f"`{path.relative_to(self.root) if path.is_relative_to(self.root) else path}`"

    def walk_files(self, directory: Path) -> Iterator[Path]:
        """Yield the files and links under `directory` that nbgrader does not ignore. nbgrader's own
        search treats `[` in a path as a glob pattern."""
        for parent, directories, names in directory.walk():
            directories[:] = sorted(name for name in directories if not self.is_ignored(name))
            yield from (Path(parent, name) for name in sorted(names) if not self.is_ignored(name))

    def is_ignored(self, name: str) -> bool:
        """Return whether the file `name` matches one of nbgrader's ignore patterns."""
        return any(fnmatch(name, pattern) for pattern in self.directories.ignore)

    def create_allow_list(self, secret_directories: Collection[Path]) -> AllowList:
        """Return the rules for publishing. They forbid copies of any homework's notebook, and of
        what is secret in the files under `secret_directories`."""
        allow_list = AllowList(self.root, self.settings, get_secret_regions(self.config))
        paths = [path for directory in secret_directories for path in self.walk_files(directory)]
        for path in paths:
            if path.suffix != ".ipynb":
                allow_list.add_source_file(path)
            elif notebook := self._read_notebook(path):
                allow_list.add_notebook(path, notebook)
        for path in (self.root / self.directories.source_directory).glob("[!.]*/[!.]*.ipynb"):
            if path not in paths and (notebook := self._read_notebook(path)):
                allow_list.add_notebook(path, notebook, has_secrets=False)
        return allow_list

    def list_homework_names(self) -> list[str]:
        """Return the sorted names of the source directories that contain a notebook, and of the
        projects' assignments."""
        sources = (self.root / self.directories.source_directory).glob("[!.]*/*.ipynb")
        names = {x.parent.name for x in sources if not x.with_name(PROJECT_FILE).is_file()}
        return sorted(names | self._projects.keys())

    @cached_property
    def _projects(self) -> dict[str, Homework]:
        paths = (self.root / self.directories.source_directory).glob(f"[!.]*/{PROJECT_FILE}")
        return {
            name: Homework(self, name, path.with_name(projects.NOTEBOOK_NAME), project)
            for path in paths
            for name, project in projects.load_assignments(path.parent).items()
        }

    def find_homework(self, prefix: str) -> Homework:
        """Return the one homework whose name is or starts with `prefix`, such as `hw1` for
        `hw1-ssm-interpreter`. Raise `UsageError` otherwise."""
        name = match_name(Path(prefix).name, self.list_homework_names(), "homework")
        if name in self._projects:
            return self._projects[name]
        directory = self.root / self.directories.source_directory / name
        notebooks = sorted(directory.glob("[!.]*.ipynb"))
        source, *others = [path for path in notebooks if not is_backup(path)] or notebooks
        if others:
            hint = "give each its own directory"
            raise UsageError(f"`{directory}` holds several notebooks, but a homework is one", hint)
        return Homework(self, name, source)


@dataclass(frozen=True)
class Homework:
    """One homework of `course`. `source` is the path of the instructor's notebook. For a
    `project`, that notebook is generated from `definition_path`, and is not on disk."""

    course: Course
    name: str
    source: Path
    project: Project | None = field(default=None, compare=False)

    @property
    def definition_path(self) -> Path:
        """The file that the instructor edits: the notebook, or `project.toml`."""
        return self.source.with_name(PROJECT_FILE) if self.project else self.source

    def read_source(self) -> NotebookNode:
        """Return the instructor's notebook. Raise `LowerlabError` if it is malformed."""
        if self.project:
            hidden_tests = get_secret_regions(self.course.config)[1]
            return projects.build_project_notebook(self.project, hidden_tests)
        return read_source_notebook(self.source)

    def get_directory(self, step: str, student: str = ".") -> Path:
        """Return nbgrader's directory for `step`: `release`, `autograded` or `feedback`."""
        directories = self.course.directories
        return Path(
            directories.format_path(getattr(directories, f"{step}_directory"), student, self.name)
        )

    def get_notebook_path(self, step: str, student: str = ".") -> Path:
        """Return the path of the notebook in the directory for `step` and `student`."""
        return self.get_directory(step, student) / self.source.name

    def classify_files(self) -> dict[Path, ProvidedFile]:
        """Return the files that accompany the notebook, keyed by their paths relative to it."""
        directory, course = self.source.parent, self.course
        if not (paths := [path for path in course.walk_files(directory) if path != self.source]):
            return dict(course.plugins.files)
        if self.project:
            allow_list = course.create_allow_list([directory])
            plugins = [name.name for name in course.plugins.files if name.suffix == ".py"]
            files = projects.classify_project_files(directory, paths, allow_list, plugins)
            return course.plugins.add_files(files, Path())
        student_files = course.config.Autograde.get("exclude_overwriting", {}).get(self.name, [])
        files = course.create_allow_list([directory]).classify_files(
            directory, paths, [directory / name for name in student_files]
        )
        return course.plugins.add_files(files, Path())

    def list_provided_files(self) -> dict[Path, Path]:
        """Return the public and hidden files, which replace a student's in grading."""
        files, roles = self.classify_files(), (Role.PUBLIC, Role.HIDDEN)
        return {name: file.path for name, file in files.items() if file.role in roles}

    def list_student_files(self) -> dict[Path, ProvidedFile]:
        """Return the files that the student writes. In each, `path` is the worked solution, and
        `released` is the stub that replaces a file that was not submitted."""
        files = self.classify_files()
        return {name: file for name, file in files.items() if file.role is Role.STUDENT}

    def apply_preprocessors(
        self,
        steps: list[Any],
        notebook: NotebookNode,
        student: str,
        gradebook: Gradebook | None = None,
    ) -> NotebookNode:
        """Return `notebook` after the nbgrader preprocessors `steps`, which share `gradebook`."""
        names = {"student": student, "assignment": self.name, "notebook": self.source.stem}
        resources = {
            "nbgrader": {**names, "db_url": self.course.directories.db_url},
            "metadata": {"name": self.source.stem, "path": str(self.source.parent)},
        }
        for step in steps:
            preprocessor = step(config=self.course.config, log=SILENT_LOGGER)
            with inject_gradebook(preprocessor, gradebook) if gradebook else nullcontext():
                notebook, resources = preprocessor(notebook, resources)
        return notebook


def resolve_preprocessor(step: Any) -> Any:
    """Return the preprocessor class `step`, importing it if `step` is a dotted name."""
    return import_item(step) if isinstance(step, str) else step


def uses_lowerlab_kernel(notebook: NotebookNode) -> bool:
    """Return whether the kernelspec of `notebook` is Lowerlab's."""
    kernel = notebook.metadata.get("kernelspec", {})
    name, language = str(kernel.get("name")), kernel.get("language")
    return name.startswith("lowerlab") or language == DEFAULT_LANGUAGE


def match_name(prefix: str, names: Sequence[str], noun: str) -> str:
    """Return the one of `names` that is or starts with `prefix`, less any `.ipynb`. Otherwise raise
    `UsageError`, which calls what is named a `noun`."""
    prefix = prefix.removesuffix(".ipynb")
    matches = (
        [name for name in names if name == prefix]
        or [name for name in names if name.startswith(f"{prefix}-")]
        or [name for name in names if name.startswith(prefix)]
    )
    if len(matches) == 1:
        return matches[0]
    choices = f"choose {join_alternatives(matches or names)}" if names else "`source` is empty"
    message = f"more than one {noun} starts with" if matches else f"there is no {noun}"
    hint = choices if matches else suggest_spelling(prefix, names) or choices
    raise UsageError(f"{message} `{prefix}`", hint)


def read_source_notebook(path: Path) -> NotebookNode:
    """Read the instructor's notebook at `path`. Raise `LowerlabError` if it is malformed."""
    try:
        text = decode_source(path.read_bytes()).lstrip("\ufeff")
        content = json.loads(text)  # its exception gives the line number of a syntax error
        if content["nbformat"] == 4:
            _assign_cell_ids(content)
        notebook: NotebookNode = nbformat.reads(json.dumps(content), as_version=4)
        for cell in notebook.cells:
            cell.source = cell.source.replace("\r\n", "\n")
    except (ValueError, LookupError, TypeError, AttributeError, nbformat.ValidationError) as error:
        location = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        hint = "fix it, or restore an earlier copy. Nothing has been changed"
        raise make_error(f"the notebook `{path}` is damaged{location}", None, hint) from None
    return notebook


def _try_read_notebook(path: Path) -> NotebookNode | None:
    with suppress(LowerlabError, OSError):  # whatever publishes the notebook reports the damage
        return read_source_notebook(path)
    return None


def _assign_cell_ids(notebook: dict[str, Any]) -> None:
    """Give each cell of `notebook` that has no unique id one that is the same at each release, so
    that a correction can be merged into a student's copy. nbformat's ids are random."""
    notebook["nbformat_minor"], ids = max(notebook.get("nbformat_minor", 0), 5), set()
    for cell in notebook["cells"]:
        key = cell["metadata"].get("nbgrader", {}).get("grade_id") or "".join(cell["source"])
        while "id" not in cell or cell["id"] in ids:
            key = cell["id"] = hashlib.sha256(ascii(key).encode()).hexdigest()[:8]
        ids.add(cell["id"])
