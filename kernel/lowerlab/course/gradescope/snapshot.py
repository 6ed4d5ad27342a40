"""A snapshot is a course with one released homework and no students, which can be moved.

`python -m MODULE SNAPSHOT` grades the submission in a copy of one, with the grader of
`lowerlab course grade`, and writes `REPORT_FILE`. With no submission, it grades the solution.
"""

import json
import shutil
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import chdir
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbgrader.preprocessors import ComputeChecksums, SaveCells
from nbgrader.utils import is_grade, is_solution, is_task

from lowerlab.course.checks.feedback import STUDENT_VISIBLE_KEY
from lowerlab.course.gradescope.autograder import REPORT_FILE, SUBMISSION_DIRECTORY
from lowerlab.course.grading.calibration import calibrate_homework
from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.grading.execution import resolve_time_limits
from lowerlab.course.grading.grader import Grader
from lowerlab.course.grading.projects.runner import COUNTS_KEY
from lowerlab.course.grading.redaction import ANSI_ESCAPE, Redactor
from lowerlab.course.grading.restoring import get_grade_id, index_nbgrader_cells
from lowerlab.course.grading.results import StudentResult, load_results
from lowerlab.course.grading.submissions import find_submissions
from lowerlab.course.grading.tasks import create_tasks
from lowerlab.course.teaching.homework import Course, Homework, read_source_notebook
from lowerlab.course.teaching.layout import CONFIG_FILE
from lowerlab.course.teaching.projects import parse_stage_cell
from lowerlab.course.teaching.provided_files import ProvidedFile, Role
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_vm.support.diagnostics import LowerlabError, truncate_text

_MANIFEST_FILE, _TESTS_FILE, _STUDENT = "manifest.json", "tests.ipynb", "student"
_MAX_OUTPUT_CHARACTERS = 20_000  # per test
_CONFIG_OVERRIDES = """

# A snapshot has its own directories and gradebook, and leaves lateness to Gradescope.
import os
for name in set(c.CourseDirectory) - {{"ignore"}}:
    del c.CourseDirectory[name]
c.AssignLatePenalties.plugin_class = "nbgrader.plugins.LateSubmissionPlugin"
c.LateSubmissionPlugin.penalty_method = "none"
c.Lowerlab.plugins = {plugins!a}
c.Lowerlab.readable_paths = list(filter(os.path.exists, {readable_paths!a}))
"""


@dataclass(frozen=True)
class Contents:
    """What a snapshot has. `tests` is the `released` notebook as it is graded, and `solved` has
    the answers. `files` maps a name to its role, its graded content and its released content."""

    released: NotebookNode
    tests: NotebookNode
    solved: NotebookNode
    files: Mapping[Path, tuple[Role, bytes, bytes | None]]


def serialize_snapshot(homework: Homework, contents: Contents) -> Iterator[tuple[str, bytes]]:
    """Yield the path and content of each file in a snapshot of `homework` with `contents`."""
    course, name = homework.course, homework.name
    plugins = {f"plugins/{x}": file.path for x, file in course.plugins.files.items()}
    overrides = _CONFIG_OVERRIDES.format(
        plugins=list(plugins),
        readable_paths=[x for x in course.settings.readable_paths if x.startswith("/")],
    )
    yield CONFIG_FILE, (course.root / CONFIG_FILE).read_bytes() + overrides.encode()
    yield from ((key, path.read_bytes()) for key, path in plugins.items())
    for path, notebook in (
        (f"release/{name}/{homework.source.name}", contents.released),
        (f"source/{name}/{homework.source.name}", contents.solved),
        (_TESTS_FILE, contents.tests),
    ):
        yield path, json.dumps(notebook).encode()
    for file_name, (_, graded, released) in contents.files.items():
        yield f"source/{name}/{file_name.as_posix()}", graded
        if released is not None:
            yield f"release/{name}/{file_name.as_posix()}", released
    files = homework.classify_files()
    manifest = {
        "name": name,
        "notebook": homework.source.name,
        "is_project": bool(homework.project),
        "roles": {key.as_posix(): role.name for key, (role, *_) in contents.files.items()},
        "executables": [
            x.as_posix() for x in contents.files if files[x].path.stat().st_mode & 0o100
        ],
    }
    yield _MANIFEST_FILE, json.dumps(manifest, indent=1).encode()


@dataclass(frozen=True)
class _SnapshotHomework(Homework):
    """A homework whose files were classified in the course that it came from."""

    files: Mapping[Path, ProvidedFile] = field(default_factory=dict, compare=False)

    def classify_files(self) -> dict[Path, ProvidedFile]:
        return dict(self.files)

    def read_source(self) -> NotebookNode:
        return read_source_notebook(self.source)


def load_snapshot(root: Path) -> GradingConfig:
    """Record the tests of the snapshot at `root` in a new gradebook, and return how to grade."""
    manifest = json.loads((root / _MANIFEST_FILE).read_bytes())
    name, tests, files = manifest["name"], read_source_notebook(root / _TESTS_FILE), {}
    source_directory = root / "source" / name
    for file_name, role in manifest["roles"].items():
        released_path = root / "release" / name / file_name
        released = released_path.read_bytes() if released_path.is_file() else None
        files[Path(file_name)] = ProvidedFile(source_directory / file_name, Role[role], released)
    for file_name in manifest["executables"]:
        (source_directory / file_name).chmod(0o755)
    project = parse_stage_cell(tests.cells[0]) if manifest["is_project"] else None
    source = source_directory / manifest["notebook"]
    homework = _SnapshotHomework(Course(root), name, source, project, files)
    with homework.course.open_gradebook() as gradebook:
        gradebook.update_or_create_assignment(name)
        homework.apply_preprocessors([ComputeChecksums, SaveCells], deepcopy(tests), ".", gradebook)
    return GradingConfig(homework)


def split_points(notebook: NotebookNode) -> tuple[dict[str, float], dict[str, float]]:
    """Return the points of the cells of `notebook` that are graded automatically, and by hand."""
    automatic, manual = dict[str, float](), dict[str, float]()
    for cell in notebook.cells:
        if is_grade(cell) or is_task(cell):
            points = manual if is_solution(cell) or is_task(cell) else automatic
            points[cell.metadata.nbgrader.grade_id] = float(cell.metadata.nbgrader.points)
    return automatic, manual


def grade_snapshot(root: Path) -> dict[str, Any]:
    """Grade the submission in the snapshot at `root`, and return a note and the tests' results."""
    if not read_source_notebook(root / _TESTS_FILE).cells:  # a project with no visible stage
        return {"note": "", "tests": []}
    config = load_snapshot(root)
    homework, limits = (
        config.homework,
        resolve_time_limits(None, None, config.homework.course.config),
    )
    if not (root / SUBMISSION_DIRECTORY).is_dir():
        calibrate_homework(config, config.released, limits)
        return {}
    directory = root / "submitted"
    (directory / _STUDENT).mkdir(parents=True)
    shutil.move(root / SUBMISSION_DIRECTORY, directory / _STUDENT / homework.name)
    (root / "extracted").mkdir()
    cell_ids = set(index_nbgrader_cells(config.released))
    search_result = find_submissions(
        directory,
        homework.name,
        (),
        cell_ids,
        root / "extracted",
        project_files=config.project_files,
    )
    list(
        Grader(config, limits).grade_tasks(
            create_tasks(config, search_result.submissions, directory)[0], 1
        )
    )
    result = next(iter(load_results(config)), None)
    if result and result.record.status == "not graded":
        sys.exit(f"the submission was not graded: {result.record.note}")
    note = result.record.note if result else ""
    if not result or result.record.status == "missing":
        expected = "the project's files" if homework.project else f"`{homework.source.name}`"
        note = f"nothing was found to grade: submit {expected}"
    return {"note": note, "tests": list(_describe_tests(config, result))}


def _describe_tests(
    config: GradingConfig, result: StudentResult | None
) -> Iterator[dict[str, Any]]:
    """Yield the result of each automatic test, with the output that a feedback page would show."""
    homework = config.homework
    graded_path = homework.get_notebook_path("autograded", _STUDENT)
    cells = nbformat.read(graded_path, 4).cells if graded_path.is_file() else []
    released_cells = read_source_notebook(homework.get_notebook_path("release")).cells
    released = {get_grade_id(cell): cell.source for cell in released_cells}
    files = config.files.values()
    secret_files = [x.path.read_bytes() for x in files if x.role is not Role.STUDENT]
    redactor = Redactor(
        [*(x.source for x in config.released.cells), *(make_source(x).text for x in secret_files)],
        [
            *(x.source for x in released_cells),
            *(make_source(x.released or b"").text for x in files),
        ],
    )
    by_name = {get_grade_id(cell): cell for cell in cells}
    answer_errors = [
        f"In `{get_grade_id(cell)}`:\n{_format_outputs([output])}"
        for cell in filter(is_solution, cells)
        for output in redactor.redact_outputs(cell, False)
        if output.output_type == "error"
    ]
    for name, points in split_points(config.released)[0].items():
        cell, score = by_name.get(name), result.scores.get(name, 0) if result else 0
        outputs = redactor.redact_outputs(cell, cell.source != released[name]) if cell else []
        text = "\n\n".join([_format_outputs(outputs), *(answer_errors if score < points else [])])
        counts = [
            student_count
            for output in outputs
            for student_count, *_ in output.get("metadata", {}).get(COUNTS_KEY, {}).values()
        ]
        output = truncate_text(text.strip(), _MAX_OUTPUT_CHARACTERS)
        yield {
            "name": name,
            "score": score,
            "max_score": points,
            "output": output,
            "counts": counts,
        }


def _format_outputs(outputs: list[NotebookNode]) -> str:
    has_report = any(x.get("metadata", {}).get(STUDENT_VISIBLE_KEY) for x in outputs)
    texts = [
        x.get("text") or "\n".join(x.get("traceback", [])) or x.get("data", {}).get("text/plain")
        for x in outputs
        # A check's report already has the failure and the score.
        if not (has_report and x.get("ename", x.output_type) in ("CheckFailed", "execute_result"))
    ]
    return ANSI_ESCAPE.sub("", "\n\n".join(filter(None, texts)))


if __name__ == "__main__":
    snapshot_root = Path(sys.argv[1])
    try:
        with chdir(snapshot_root), warnings.catch_warnings(action="ignore"):
            (snapshot_root / REPORT_FILE).write_text(json.dumps(grade_snapshot(snapshot_root)))
    except LowerlabError as error:
        sys.exit(str(error))
