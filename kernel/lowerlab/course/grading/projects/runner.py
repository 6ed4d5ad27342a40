"""Grades a project's files, and stores each stage's result as the outputs of its test cell."""

import pickle
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from nbformat import NotebookNode, v4
from nbgrader.utils import is_grade

from lowerlab.course.checks.feedback import STUDENT_VISIBLE_KEY
from lowerlab.course.checks.projects.definition import COMMANDS_FILE
from lowerlab.course.checks.projects.stages import StageResult
from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.grading.execution import KernelUnavailable, copy_files
from lowerlab.course.grading.projects import worker
from lowerlab.course.grading.projects.uploads import find_lowerlab_copies, repair_files
from lowerlab.course.teaching.projects import parse_stage_cell
from lowerlab.course.teaching.provided_files import Role, write_released_files
from lowerlab_vm.support.diagnostics import format_count, join_alternatives

COUNTS_KEY = "lowerlab-instructions"  # in an output's metadata: a race's counts, by program


class ProjectRunner:
    """Tests `files`, over the released ones, on the stages of `notebook`, with `worker_count`
    programs at a time. It has the interface of `NotebookRunner`."""

    def __init__(
        self,
        notebook: NotebookNode,
        files: Mapping[Path, Path],
        config: GradingConfig,
        worker_count: int | None = 1,
    ) -> None:
        self.notebook, self.notes = notebook, list[str]()
        self._files, self._config, self._worker_count = files, config, worker_count
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False

    def run_notebook(self) -> None:
        """Build and test the files, and store the outputs in the notebook. Raise
        `KernelUnavailable` if that fails through no fault of the student's."""
        config, cells = self._config, list(filter(is_grade, self.notebook.cells))
        plugins = [file.path for file in config.homework.course.plugins.files.values()]
        with TemporaryDirectory(prefix="lowerlab-", ignore_cleanup_errors=True) as name:
            root = Path(name).resolve()
            write_released_files(config.files, root / "released")
            self._assemble_files(root / "released", root / "submission")
            job = worker.Job(
                list(map(parse_stage_cell, cells)),
                root / "submission",
                (root / "released", config.homework.source.parent),
                [path for path in plugins if path.suffix == ".py"],
                config.policy,
                self._worker_count,
            )
            results = self._run_worker(job, root / "job")
        for cell, result in zip(cells, results, strict=True):
            cell.outputs = _build_outputs(result)
            self.notes.append(result.note)

    def stop_execution(self) -> None:
        """Cancel the run. This method is thread-safe."""
        self._stopped = True
        if self._process:
            self._process.terminate()

    def _assemble_files(self, released_directory: Path, output_directory: Path) -> None:
        files, released = dict(self._files), self._config.files.items()
        if copies := set(find_lowerlab_copies(files)):
            files = {name: path for name, path in files.items() if name not in copies}
            self.notes.append(f"ignored {format_count(len(copies), 'file')} of Lowerlab's")
        missing = [
            f"`{name.as_posix()}`"
            for name, file in released
            if file.role is Role.STUDENT
            and name not in files
            and file.released != file.path.read_bytes()
        ]
        if missing and Path(COMMANDS_FILE) not in files:
            self.notes.append(f"not submitted: {join_alternatives(missing, 'and')}")
        files |= {
            name: released_directory / name
            for name, file in released
            if file.released is not None and name not in files
        }
        copy_files(files, output_directory)
        repair_files(output_directory)

    def _run_worker(self, job: worker.Job, path: Path) -> list[StageResult]:
        path.write_bytes(pickle.dumps(job))
        argv = [sys.executable, "-P", "-m", worker.__name__, str(path)]
        with subprocess.Popen(
            argv, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True
        ) as self._process:
            if self._stopped:
                self._process.terminate()
            stderr = self._process.communicate()[1].decode(errors="replace")
        if status := self._process.returncode:
            reason = stderr.strip().rpartition("\n")[2] or f"its process ended with status {status}"
            raise KernelUnavailable("the grading was stopped" if self._stopped else reason)
        results: list[StageResult] = pickle.loads(path.read_bytes())
        return results


def _build_outputs(result: StageResult) -> list[NotebookNode]:
    """Return the outputs for `result`. nbgrader takes the last as the score, and a feedback page
    shows the failure of a hidden program only if it shows the hidden tests."""

    def build_display(text: str, metadata: Mapping[str, object]) -> NotebookNode:
        data = {"text/plain": text.encode(errors="replace").decode()}
        output: NotebookNode = v4.new_output("display_data", data, metadata=dict(metadata))
        return output

    counts = {COUNTS_KEY: {name: numbers for name, *numbers in result.counts}}
    outputs = [build_display(result.summary, {STUDENT_VISIBLE_KEY: True} | counts)]
    for failure, is_visible in ((result.failure, True), (result.hidden_failure, False)):
        if failure:
            outputs.append(build_display(failure.report, {STUDENT_VISIBLE_KEY: is_visible}))
    return [*outputs, v4.new_output("execute_result", {"text/plain": repr(float(result.score))})]
