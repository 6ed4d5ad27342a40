"""Backward compatibility: code written against a release, and data stored by it, still work.

`releases/N` holds the files that the commit of format version N wrote. Never regenerate them.
"""

import shutil
import subprocess
import sys

import pytest

from corpus import TESTS_DIRECTORY
from lowerlab.cli import main

VERSIONS = sorted((TESTS_DIRECTORY / "releases").iterdir())
parametrize_versions = pytest.mark.parametrize(
    "stored", VERSIONS, ids=lambda directory: directory.name
)


@pytest.mark.parametrize(
    "output_path",
    sorted(TESTS_DIRECTORY.glob("releases/*/*.out")),
    ids=lambda p: f"{p.parent.name}-{p.stem}",
)
def test_a_stored_listing_prints_what_it_did(output_path, capsys):
    assert main(["run", str(output_path.with_suffix(""))]) == 0
    assert capsys.readouterr().out == output_path.read_text(encoding="utf-8")


@parametrize_versions
def test_a_stored_notebook_gives_its_stored_outputs(stored, tmp_path):
    shutil.copy(stored / "notebook.ipynb", tmp_path)
    shutil.copy(TESTS_DIRECTORY.parent / "notebooks" / "conftest.py", tmp_path)
    command = [sys.executable, "-m", "pytest", "-q", "--nbval", "notebook.ipynb"]
    completed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "10 passed" in completed.stdout, completed.stdout


@parametrize_versions
def test_a_graded_course_keeps_its_scores(stored, tmp_path):
    shutil.unpack_archive(stored / "course.zip", tmp_path)
    grades = tmp_path / "grades" / "quiz.csv"

    def read_scores():
        return [row.split(",")[:2] for row in grades.read_text("utf-8-sig").splitlines()[1:]]

    before = read_scores()
    assert before == [["ann", "4"], ["bo", "1"]]
    for step in (["grade", "quiz"], ["release", "quiz"], ["grade", "quiz", "--force"]):
        assert main(["course", *step, "--course", str(tmp_path)]) == 0
        assert read_scores() == before
