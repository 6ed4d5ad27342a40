"""A student can install and run the course from the handout's zip alone."""

import json
import shutil

import pytest
from test_install import install_in_venv

from lowerlab.cli import main
from teaching import HOMEWORK, init_course, load_solved_notebook


def test_the_package_installs_and_runs_the_lectures_and_the_checks(tmp_path):
    course = tmp_path / "course"
    init_course(course)
    for action in "release", "handout":
        assert main(["course", action, "--course", str(course)]) == 0
    shutil.unpack_archive(course / "handout.zip", tmp_path)
    [wheel] = (handout := tmp_path / "handout").glob("*.whl")
    run, work = install_in_venv(tmp_path, f"lowerlab[course] @ {wheel.as_uri()}")
    assert list(tmp_path.glob("venv/**/lowerlab*/**/*.ipynb")) == []
    assert list(tmp_path.glob("venv/share/jupyter/labextensions/lowerlab/static/*.js"))
    for lecture in sorted(handout.glob("lectures/*.ipynb"))[:4]:
        run("jupyter", "execute", lecture)
    (work / "mine.ipynb").write_text(json.dumps(load_solved_notebook(course, HOMEWORK)))
    run("jupyter", "execute", "--inplace", "mine.ipynb")
    assert "Passed on 15 generated programs." in (
        executed_notebook := (work / "mine.ipynb").read_text("utf-8")
    )
    assert "This part earns" not in executed_notebook
    with pytest.raises(AssertionError, match="this is the students' package"):
        run("lowerlab", "course", "init", "peek")
