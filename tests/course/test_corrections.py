"""Merging a corrected handout into a student's copy, and `lowerlab update`."""

import json
import shutil
from copy import deepcopy

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from lowerlab.cli import main
from lowerlab.course.publishing.corrections import stamp_handout, update_file
from lowerlab.course.publishing.merging import merge_notebooks, stamp_notebook


def make_homework(**sources):
    """Return a notebook whose cells' ids are the keywords. `None` omits a cell."""
    defaults = {"text": "Add.", "example": "1 + 1", "answer": "# YOUR CODE HERE", "test": "check()"}
    cells = []
    for name, source in (defaults | sources).items():
        if source is not None:
            cell = (new_markdown_cell if name == "text" else new_code_cell)(source, id=name)
            if name in ("answer", "test"):
                cell.metadata.nbgrader = {"grade_id": name, "solution": name == "answer"}
                cell.metadata.editable = name == "answer"
            cells.append(cell)
    return new_notebook(cells=cells)


def make_student_copy(is_stamped=True, **sources):
    notebook = make_homework(**sources)
    if is_stamped:
        stamp_notebook(original := make_homework(), "1")
        notebook.metadata = original.metadata
    return notebook


def merge_sources(local, remote, base=None):
    merged = merge_notebooks(local, remote, base)
    nbformat.validate(nbformat.from_dict(merged))
    assert len({cell["id"] for cell in merged["cells"]}) == len(merged["cells"])
    return [cell["source"] for cell in merged["cells"]]


@pytest.mark.parametrize("is_stamped", [True, False])
def test_text_and_tests_are_new_and_the_students_work_is_kept(is_stamped):
    local = make_student_copy(is_stamped, answer="mine")
    local.cells.insert(3, new_code_cell("helper"))
    local.cells.insert(0, new_markdown_cell("notes"))
    remote = make_homework(text="Subtract.", test="check(2)")
    remote.cells.insert(3, new_code_cell("added"))
    expected = ["notes", "Subtract.", "1 + 1", "mine", "helper", "added", "check(2)"]
    assert merge_sources(local, remote) == expected


@pytest.mark.parametrize(
    ("student", "instructor", "expected"),
    [
        ({"example": "2"}, {}, ["Add.", "2", "# YOUR CODE HERE", "check()"]),
        ({"example": "2"}, {"example": "3"}, ["Add.", "3", "2", "# YOUR CODE HERE", "check()"]),
        ({"example": None}, {}, ["Add.", "# YOUR CODE HERE", "check()"]),
        ({"example": None}, {"example": "3"}, ["Add.", "3", "# YOUR CODE HERE", "check()"]),
        ({}, {"example": None, "test": None}, ["Add.", "# YOUR CODE HERE"]),
        ({"answer": "mine"}, {"answer": None}, ["Add.", "1 + 1", "mine", "check()"]),
        ({}, {"answer": "stub"}, ["Add.", "1 + 1", "stub", "check()"]),
        ({"test": None}, {}, ["Add.", "1 + 1", "# YOUR CODE HERE", "check()"]),
        ({"test": "pass"}, {}, ["Add.", "1 + 1", "# YOUR CODE HERE", "check()"]),
    ],
)
def test_each_sides_change_is_kept(student, instructor, expected):
    assert merge_sources(make_student_copy(**student), make_homework(**instructor)) == expected


def test_new_starter_code_is_quoted_below_the_answer_once():
    stamp_notebook(remote := make_homework(answer="stub ```"), "2")
    merged = merge_notebooks(make_student_copy(answer="mine"), remote)
    answer, note = merged["cells"][2:4]
    assert (answer["id"], answer["source"]) == ("answer", "mine")
    assert note["cell_type"] == "markdown"
    assert note["source"].endswith("``````\nstub ```\n``````")
    assert merge_notebooks(merged, remote) == merged


def test_an_unstamped_copy_keeps_notes_that_were_added_to_the_text():
    local = make_student_copy(False, text="Add.\nMy note.")
    assert merge_sources(local, make_homework())[0] == "Add.\nMy note."


def test_outputs_are_kept_and_points_are_updated():
    local, remote = make_student_copy(), make_homework()
    local.cells[3].outputs = [new_output("stream", text="Passed")]
    remote.cells[3].metadata.nbgrader.points = 5
    test = merge_notebooks(local, remote)["cells"][3]
    assert (test["outputs"][0].text, test["metadata"]["nbgrader"]["points"]) == ("Passed", 5)


def test_cells_are_matched_without_ids():
    local = make_student_copy(answer="mine")
    for cell in local.cells:
        del cell["id"]
    expected = ["Add.", "1 + 1", "mine", "check(2)"]
    assert merge_sources(local, make_homework(test="check(2)")) == expected


def test_a_pasted_copy_of_an_answer_does_not_replace_it():
    local = make_student_copy(answer="mine")
    local.cells.insert(0, deepcopy(local.cells[2]) | {"id": "pasted", "source": "draft"})
    cells = merge_notebooks(local, make_homework())["cells"]
    assert [(cells[n]["id"], cells[n]["source"]) for n in (0, 3)] == [
        ("pasted", "draft"),
        ("answer", "mine"),
    ]


@pytest.mark.parametrize("side", [0, 1])
def test_either_side_may_move_cells(side):
    notebooks = [make_student_copy(), make_homework()]
    notebooks[side].cells.reverse()
    assert merge_sources(*notebooks) == ["check()", "# YOUR CODE HERE", "1 + 1", "Add."]


def test_two_tabs_keep_both_versions_of_an_answer():
    first, second = make_homework(answer="first", a="a"), make_homework(answer="second", b="b")
    sources = merge_sources(first, second, make_homework())
    assert sources[2] == "first"
    assert "Another tab" in sources[3]
    assert "second" in sources[3]
    assert sources[-2:] == ["a", "b"]


def write_handout(directory, files, **sources):
    (directory / "homework").mkdir(parents=True)
    nbformat.write(
        new_notebook(cells=[new_markdown_cell("Index", id="index")]), directory / "index.ipynb"
    )
    nbformat.write(make_homework(**sources), directory / "homework/hw.ipynb")
    for name, text in files.items():
        (directory / name).write_text(text)
    stamp_handout(directory)


@pytest.fixture
def homework(tmp_path, monkeypatch):
    """The student's notebook in `mine`, the working directory. `../handout` is the correction."""
    write_handout(tmp_path / "mine", dict.fromkeys(["a.txt", "b.txt", "c.txt"], "old"))
    files = {"a.txt": "new", "b.txt": "old", "c.txt": "new", "d.txt": "new"}
    write_handout(tmp_path / "handout", files, text="Subtract.")
    shutil.make_archive(tmp_path / "handout", "zip", tmp_path, "handout")
    monkeypatch.chdir(tmp_path / "mine")
    notebook = nbformat.read(path := tmp_path / "mine/homework/hw.ipynb", 4)
    notebook.cells[2].source = "π = 3"
    nbformat.write(notebook, path)
    return path


@pytest.mark.parametrize("new", ["../handout.zip", "../handout", "../handout/homework/hw.ipynb"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_update_merges_once_and_saves_the_previous_copy(homework, capsys, new, encoding):
    homework.write_text(homework.read_text("utf-8"), encoding, newline="\r\n")
    previous = homework.read_bytes()
    assert main(["update", new]) == 0
    assert "hw.ipynb: updated; your previous copy is hw.backup-1.ipynb" in capsys.readouterr().out
    sources = [cell.source for cell in nbformat.read(homework, 4).cells]
    assert sources == ["Subtract.", "1 + 1", "π = 3", "check()"]
    assert main(["update", new]) == 0
    assert "up to date" in capsys.readouterr().out
    assert [path.read_bytes() for path in homework.parent.glob("*backup*")] == [previous]


def test_update_replaces_only_the_files_that_the_instructor_changed(homework):
    directory = homework.parents[1]
    for name in "b.txt", "c.txt":
        (directory / name).write_text("mine")
    assert main(["update", "../handout.zip"]) == 0
    assert {path.stem: path.read_text() for path in directory.glob("*.txt")} == {
        "a": "new", "b": "mine", "c": "new", "c.backup-1": "mine", "d": "new"
    }  # fmt: skip


def test_update_keeps_the_students_version_of_a_projects_file(tmp_path):
    published, own = tmp_path / "new" / "parser.py", tmp_path / "parser.py"
    published.parent.mkdir()
    published.with_name("project.toml").touch()
    published.write_text("corrected stub")
    own.write_text("my parser")
    assert "parser.py.corrected" in update_file(published, own, "an earlier version")
    assert own.read_text() == "my parser"
    assert own.with_name("parser.py.corrected").read_text() == "corrected stub"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"cells": [', "is not valid JSON at line 1"),
        ('{"cells": [1]}', "is not a Jupyter notebook"),
        (json.dumps(new_notebook(cells=[new_code_cell("other")])), "has none of the published"),
    ],
    ids=["truncated", "malformed", "unrelated"],
)
def test_update_leaves_a_notebook_that_it_cannot_merge(homework, capsys, content, message):
    homework.write_text(content)
    assert main(["update", "../handout.zip"]) == 1
    output = capsys.readouterr()
    assert f"hw.ipynb` {message}" in output.err
    assert "d.txt: added" in output.out
    assert homework.read_text() == content


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.zip"], "cannot use `missing.zip`"),
        (["a.txt"], "not a complete zip file"),
        (["."], "both the new handout and your copy"),
        (["../handout.zip", "homework"], "`homework` has no `index.ipynb`"),
        (["homework/hw.ipynb"], "found 0 other copies"),
    ],
)
def test_update_rejects_wrong_arguments(homework, capsys, arguments, message):
    assert main(["update", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_text_that_mentions_a_stub_is_not_an_answer():
    text = "Replace `YOUR CODE HERE` by your code."
    assert merge_sources(make_student_copy(False), make_homework(text=text))[0] == text
