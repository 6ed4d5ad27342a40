"""Fixtures and helpers for a course on disk, which has a small custom homework, `quiz`."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing

import pytest
from nbformat import v4, write

from homework import find_cell, get_nbgrader_metadata, load_homework, load_notebook
from lowerlab.cli import main
from lowerlab.course.grading.calibration import calibrate_homework
from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.grading.execution import resolve_time_limits
from lowerlab.course.teaching.homework import Course
from lowerlab.course.teaching.releasing import release_homework

HOMEWORK = "hw2-sc-compiler"


def wrap_hidden_tests(text):
    """Return `text` between nbgrader's markers for hidden tests."""
    return f"### BEGIN HIDDEN TESTS\n{text}\n### END HIDDEN TESTS"


def make_nbgrader_cell(name, text, new_cell=v4.new_code_cell, **settings):
    """Return a test cell if `settings` has `points`, and otherwise an answer cell."""
    is_test = "points" in settings
    defaults = {"grade": is_test, "solution": not is_test, "locked": False}
    metadata = defaults | settings | {"grade_id": name, "schema_version": 3}
    return new_cell(text, metadata={"nbgrader": metadata})


def write_homework(root, cells, name="quiz"):
    """Write `cells` as the source notebook of the homework `name` in the course at `root`."""
    (root / "source" / name).mkdir(exist_ok=True)
    kernel = {"kernelspec": load_homework(2)["metadata"]["kernelspec"]}
    write(v4.new_notebook(cells=cells, metadata=kernel), root / "source" / name / f"{name}.ipynb")


def make_quiz_cells():
    """Return the cells of `quiz`: a solution cell with no markers, and two tests."""
    return [
        make_nbgrader_cell("answer", "%%python\nx = 42"),
        make_nbgrader_cell("first", "%%python\nassert x > 41", points=1),
        make_nbgrader_cell(
            "second", "%%python\n" + wrap_hidden_tests("assert x < 43  # secret"), points=2
        ),
    ]


def init_course(root):
    """Create a course with a fixed secret, so that its hidden programs are the same in each run."""
    root.mkdir(exist_ok=True)
    (root / "seed.txt").write_text("the secret of a test course")
    assert main(["course", "init", str(root)]) == 0


@pytest.fixture(scope="session")
def released_course(tmp_path_factory):
    """The root of a course in which every homework has been released."""
    root = tmp_path_factory.mktemp("course")
    init_course(root)
    write_homework(root, make_quiz_cells())
    course = Course(root)
    for name in course.list_homework_names():  # calibrating them all would take a minute
        release_homework(course.find_homework(name))
    config = GradingConfig(course.find_homework("quiz"))
    calibrate_homework(config, config.released, resolve_time_limits(None, None, course.config))
    return root


@pytest.fixture
def lowerlab(released_course, tmp_path, monkeypatch, capsys):
    """A function that runs `lowerlab course` in a copy of the course and returns the output."""

    def run_course_command(*arguments, status=0):
        assert main(["course", *arguments]) == status, capsys.readouterr()
        return "".join(capsys.readouterr())

    root = shutil.copytree(released_course, tmp_path / "cs [fall] 100%")
    monkeypatch.chdir(root)
    run_course_command.root = root
    return run_course_command


def submit_notebook(root, student, notebook, homework=HOMEWORK):
    """Write `notebook`, as text or JSON data, as a submission, and return its directory."""
    directory = root / "submitted" / student / homework
    directory.mkdir(parents=True, exist_ok=True)
    text = notebook if isinstance(notebook, str) else json.dumps(notebook)
    (directory / f"{homework}.ipynb").write_text(text, encoding="utf-8")
    return directory


def load_released_notebook(root, homework=HOMEWORK, **answers):
    """Return the released notebook of `homework`, with the cells named in `answers` filled in."""
    notebook = load_notebook(root / "release" / homework / f"{homework}.ipynb")
    for name, text in answers.items():
        find_cell(notebook, name)["source"] = text
    return notebook


def load_solved_notebook(root, homework=HOMEWORK):
    """Return the released notebook of `homework`, filled in with the worked solution."""
    solved = load_notebook(root / "source" / homework / f"{homework}.ipynb")["cells"]
    answers = {
        metadata["grade_id"]: cell["source"]
        for cell in solved
        if (metadata := get_nbgrader_metadata(cell)).get("solution")
    }
    return load_released_notebook(root, homework, **answers)


def read_grades(root, homework=HOMEWORK):
    """Return the rows of the grades CSV of `homework`, keyed by student."""
    with (root / "grades" / f"{homework}.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["student"]: row for row in csv.DictReader(file)}


def read_scores(root, homework="quiz"):
    """Return each student's score on `homework`, as text."""
    return {student: row["score"] for student, row in read_grades(root, homework).items()}


def read_feedback_page(root, student, homework=HOMEWORK):
    """Return the HTML of the feedback for `student` on `homework`."""
    return (root / "feedback" / student / homework / f"{homework}.html").read_text("utf-8")


def append_config(root, *lines):
    """Append `lines` to the course's `nbgrader_config.py`."""
    with (root / "nbgrader_config.py").open("a", encoding="utf-8") as file:
        file.write("".join(f"{line}\n" for line in lines))


def take_snapshot(root, *directories):
    """Return the gradebook's SQL dump, and the contents of the files under `directories`."""

    paths = [path for directory in directories for path in (root / directory).rglob("*")]
    with closing(sqlite3.connect(root / "gradebook.db")) as gradebook:
        rows = list(gradebook.iterdump())
    return rows, {path: path.is_file() and path.read_bytes() for path in paths}
