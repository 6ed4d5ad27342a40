"""Presents a project as a homework, so that one gradebook and one grader serve both.

A project's notebook is generated, with a test cell for each stage. The cell's hidden tests are the
stage's settings, so a release records them as it records any other hidden tests.
"""

from collections.abc import Sequence
from dataclasses import replace
from glob import escape
from pathlib import Path

from nbformat import NotebookNode, v4

from lowerlab.course.checks.projects.definition import (
    PROJECT_FILE,
    Project,
    format_project,
    load_project,
    parse_project,
)
from lowerlab.course.teaching.allow_list import AllowList
from lowerlab.course.teaching.provided_files import ProvidedFile, Role
from lowerlab.course.teaching.validation import SecretRegion

NOTEBOOK_NAME = "project.ipynb"
_HEADER = "# `lowerlab test` reads this file, and grading ignores your copy of it.\n"


def load_assignments(directory: Path) -> dict[str, Project]:
    """Return the assignments of the project in `directory`, by name. Each has its own stages."""
    project = load_project(directory / PROJECT_FILE)
    return {
        f"{directory.name}-{name}": project.select_stages([name]) for name in project.assignments
    } or {directory.name: project}


def build_project_notebook(project: Project, hidden_tests: SecretRegion) -> NotebookNode:
    """Return the instructor's notebook for `project`."""
    kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook: NotebookNode = v4.new_notebook(metadata={"kernelspec": kernelspec})
    for number, stage in enumerate(project.stages, 1):
        settings = format_project(replace(project, stages=[stage]))
        source = f"!lowerlab test {stage.name}\n"
        source += f"### {hidden_tests.begin}\n{settings}### {hidden_tests.end}"
        flags = {"grade": True, "solution": False, "locked": True, "schema_version": 3}
        metadata = {"nbgrader": {**flags, "grade_id": stage.name, "points": stage.points}}
        notebook.cells.append(v4.new_code_cell(source, id=f"stage-{number}", metadata=metadata))
    return notebook


def parse_stage_cell(cell: NotebookNode) -> Project:
    """Return the project, with one stage, in the test `cell` of a project's notebook."""
    return parse_project(cell.source.partition("\n")[2], "the released project")


def classify_project_files(
    directory: Path, paths: Sequence[Path], allow_list: AllowList, plugins: list[str]
) -> dict[Path, ProvidedFile]:
    """Return the files at `paths` of the project in `directory`, by relative path. The definition
    and the visible programs are public. A file with markers or in `public_files` is a student's.
    The released definition lists the course's `plugins`, which are copied beside it."""
    project = load_project(definition_path := directory / PROJECT_FILE)

    def select_paths(patterns: Sequence[str]) -> set[Path]:
        matches = {match for pattern in patterns for match in directory.glob(pattern)}
        return {path for path in paths if not matches.isdisjoint([path, *path.parents])}

    programs = select_paths([escape(name) for stage in project.stages for name in stage.programs])
    listed_paths = programs | select_paths(project.public_files)
    files = allow_list.classify_files(directory, set(paths) - {definition_path}, listed_paths)
    for name, file in files.items():
        if file.role is Role.STUDENT and file.path in programs:
            files[name] = replace(file, role=Role.PUBLIC)
    released = _HEADER + format_project(replace(project.remove_secrets(), plugins=plugins))
    files[Path(PROJECT_FILE)] = ProvidedFile(definition_path, Role.PUBLIC, released.encode())
    return dict(sorted(files.items()))
