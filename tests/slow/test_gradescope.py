"""A Gradescope autograder gives the scores of `grade`, and shows nothing hidden at once.

The directories are those of the specification, under a temporary directory in place of
`/autograder`. The service itself is not used.
"""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from lowerlab.course.gradescope import autograder
from teaching import (
    load_released_notebook,
    lowerlab,
    make_nbgrader_cell,
    read_scores,
    released_course,
    submit_notebook,
    wrap_hidden_tests,
    write_homework,
)

__all__ = ["lowerlab", "released_course"]

PROJECT = """
lang = "sc"
run = "python3 compiler.py"

[[stages]]
name = "back"
points = 6
programs = ["tests"]
hidden_programs = ["hidden"]
seed = 987654

[[stages]]
name = "speed"
points = 4
programs = ["tests"]
race = true
race_baseline = 3
race_goal = 2
"""
COMPILER = """import re, sys
### BEGIN SOLUTION
print("ildc 0 ildc", re.search("[0-9]+", open(sys.argv[-1]).read())[0], "store")
### END SOLUTION
"""


def unpack_autograder(archive, root):
    """Lay out `root` as Gradescope does when it builds an image."""
    with zipfile.ZipFile(archive) as file:
        file.extractall(root / "source")
    shutil.copy(root / "source/run_autograder", root)
    (root / "run_autograder").chmod(0o755)
    (root / "results").mkdir()


def read_results(root):
    """Return the results, and as text the part of them that a student sees before publication."""
    results = json.loads((root / "results/results.json").read_bytes())
    visible = [test for test in results["tests"] if test["visibility"] == "visible"]
    return results, json.dumps([results["output"], results["leaderboard"], visible])


def list_scores(results):
    return [(x["name"], x.get("score", x.get("status")), x["visibility"]) for x in results["tests"]]


@pytest.fixture
def grade_files(lowerlab, tmp_path, monkeypatch):
    """A function that grades a directory with a homework's autograder, on the running Python."""
    monkeypatch.setattr(os, "getuid", lambda: 1)  # another user may be unable to read this Python

    def run_autograder(homework, directory):
        root = tmp_path / homework
        if not root.exists():
            lowerlab("gradescope", homework)
            unpack_autograder(lowerlab.root / "gradescope" / f"{homework}.zip", root)
        shutil.rmtree(root / "submission", ignore_errors=True)
        shutil.copytree(directory, root / "submission")
        autograder.grade_submission(root)
        return read_results(root)

    return run_autograder


def test_the_scripts_install_python_and_grade_as_grade_does(lowerlab):
    # The answer passes the visible test only, and prints what the hidden test does with it.
    answer = "%%python\nclass X(int):\n  def __lt__(self, n): raise ValueError(n * 1001)\nx = X(50)"
    notebook = load_released_notebook(lowerlab.root, "quiz", answer=answer)
    submission = submit_notebook(lowerlab.root, "ann", notebook, "quiz")
    lowerlab("grade", "quiz")
    Path("extra.sh").write_bytes(b"python -V > ../version.txt\r\n")
    assert "points: 3" in lowerlab("gradescope", "quiz", "-o", "a.zip", "--setup", "extra.sh")
    with TemporaryDirectory() as directory:  # unlike pytest's, it can be opened to other users
        (root := Path(directory)).chmod(0o755)
        unpack_autograder("a.zip", root)
        subprocess.run(["bash", root / "source/setup.sh"], cwd="/", check=True)
        (root / "submission").mkdir()
        shutil.copy(submission / "quiz.ipynb", root / "submission/my quiz (1).ipynb")
        subprocess.run(["./run_autograder"], cwd=root, check=True)
        results, visible_text = read_results(root)
        assert (root / "version.txt").read_text().startswith("Python 3.")
    assert results["score"] == float(read_scores(lowerlab.root)["ann"]) == 1
    assert list_scores(results) == [
        ("first: visible tests", "passed", "visible"),
        ("first", 1, "after_published"),
        ("second", 0, "after_published"),
    ]
    assert "43043" in results["tests"][2]["output"]
    assert "43043" not in visible_text
    assert "secret" not in json.dumps(results)


def test_a_project_has_the_score_of_grade_and_a_leaderboard(lowerlab, grade_files):
    root = lowerlab.root
    files = {
        "source/tiny/project.toml": PROJECT,
        "source/tiny/compiler.py": COMPILER,
        "source/tiny/tests/two.sc": "y = 2;",
        "source/tiny/hidden/confidential.sc": "secretname = 77123;",
        "submitted/ann/tiny/compiler.py": "print('ildc 0 ildc 2 store')",
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    lowerlab("release", "tiny")
    lowerlab("grade", "tiny")
    results, visible_text = grade_files("tiny", root / "submitted/ann")
    assert 4 <= results["score"] == float(read_scores(root, "tiny")["ann"]) < 10
    assert [x["status"] for x in results["tests"] if "status" in x] == ["passed", "passed"]
    assert results["leaderboard"] == [{"name": "speed: instructions", "value": 3, "order": "asc"}]
    assert "Hidden" not in visible_text
    with zipfile.ZipFile(root / "gradescope/tiny.zip") as file:
        texts = [x.encode() + file.read(x) for x in file.namelist() if x.startswith("visible/")]
    for secret in (b"77123", b"confidential", b"987654", b"re.search"):
        assert secret not in b"".join(texts)


def test_a_homework_that_hides_nothing_shows_its_score_at_once(lowerlab, grade_files, tmp_path):
    root, cells = lowerlab.root, [make_nbgrader_cell("answer", "%%python\nx = 42")]
    cells.append(make_nbgrader_cell("test", "%%python\nassert x == 42", points=2))
    cells.append(make_nbgrader_cell("essay", "%%python\n0", points=5, solution=True))
    write_homework(root, cells, "open")
    lowerlab("release", "open")
    cells[1].source += "\n" + wrap_hidden_tests("assert False")  # saved, but not released
    write_homework(root, cells, "open")
    notebook = load_released_notebook(root, "open", answer="%%python\nx = 42")
    results, _ = grade_files("open", submit_notebook(root, "ann", notebook, "open"))
    assert list_scores(results) == [("test", 2, "visible")]
    results, _ = grade_files("open", submit_notebook(root, "ann", "{", "open"))
    assert (results["score"], results["output"]) == (0, "Note: the file is damaged at line 1.")
    (tmp_path / "empty").mkdir()
    results, _ = grade_files("open", tmp_path / "empty")
    assert results["score"] == 0
    assert "submit `open.ipynb`" in results["output"]
