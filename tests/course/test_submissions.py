"""Realistic submissions: in any directory layout, renamed, re-encoded and edited."""

import json
import os
import shutil
import unicodedata

import nbformat
import pytest

from homework import HOMEWORK_DIRECTORY, find_cell, get_nbgrader_metadata, load_notebook
from lowerlab.course.grading.restoring import (
    UnreadableSubmission,
    index_nbgrader_cells,
    read_notebook,
    restore_notebook,
)
from lowerlab.course.grading.submissions import find_submissions

NAME = "hw2-sc-compiler"
SOURCE = HOMEWORK_DIRECTORY / f"{NAME}.ipynb"
RELEASED = nbformat.read(SOURCE, as_version=4)


def find_notebook_names(input_path, temp_directory):
    submissions = find_submissions(
        input_path, NAME, ["hw1-ssm"], set(index_nbgrader_cells(RELEASED)), temp_directory
    ).submissions
    return {
        submission.student: submission.notebook and submission.notebook.name
        for submission in submissions
    }


def write_submissions(directory, *names):
    for age, name in enumerate(names):
        (path := directory / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b'{"cells": []}' if "other" in name else SOURCE.read_bytes())
        os.utime(path, (1.7e9 + 10 * age,) * 2)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([f"ann/{NAME}/a.ipynb", "bo/hw1-ssm/b.ipynb"], {"ann": "a.ipynb", "bo": None}),
        ([f"{NAME}/ann.ipynb", f"{NAME}/bo/b.ipynb", "hw1-ssm/cy.ipynb"],
         {"ann": "ann.ipynb", "bo": "b.ipynb"}),
        (["hw2_ann.IPYNB", f"bo-{NAME}.ipynb.json", "notes.txt", ".hidden.ipynb"],
         {"ann": "hw2_ann.IPYNB", "bo": f"bo-{NAME}.ipynb.json"}),
        (["a/old.ipynb", "a/new.ipynb", "a/other.ipynb", "a/.ipynb_checkpoints/x.ipynb", "b.ipynb"],
         {"a": "new.ipynb", "b": "b.ipynb"}),
        (["Ann Lee_11_assignsubmission_file_/a.ipynb", "Kim_12_assignsubmission_file/b.ipynb",
          "Kim_13_assignsubmission_file/c.ipynb"],
         {"Ann Lee": "a.ipynb", "Kim_12": "b.ipynb", "Kim_13": "c.ipynb"}),
        (["zoe/z.ipynb", "hw2/ann.ipynb", "hw1/cy.ipynb"], {"ann": "ann.ipynb", "zoe": "z.ipynb"}),
        ([unicodedata.normalize("NFD", "김민준/a.ipynb"), "[x]/b.ipynb"],
         {"김민준": "a.ipynb", "[x]": "b.ipynb"}),
    ],
)  # fmt: skip
def test_students_are_found_in_any_arrangement(files, expected, zipped, tmp_path):
    write_submissions(input_path := tmp_path / "inbox", *files)
    if zipped:
        shutil.make_archive(input_path, "zip", tmp_path, "inbox")
    export_path = input_path.with_suffix(".zip") if zipped else input_path
    assert find_notebook_names(export_path, tmp_path) == expected


def test_a_zip_is_accepted_and_a_corrupt_zip_affects_only_its_student(tmp_path):
    write_submissions(tmp_path / "work", "deep/a.ipynb")
    shutil.make_archive(tmp_path / "inbox" / "ann", "zip", tmp_path / "work")
    (tmp_path / "inbox" / "bo.zip").write_bytes(b"PK")
    assert find_notebook_names(tmp_path / "inbox", tmp_path) == {"ann": "a.ipynb", "bo": None}


def restore_sources(data, tmp_path):
    (path := tmp_path / "handed-in.ipynb").write_bytes(data)
    cells = restore_notebook(read_notebook(path), RELEASED).cells
    return [(cell.metadata.get("nbgrader"), cell.source) for cell in cells]


EXPECTED_CELLS = [(cell.metadata.get("nbgrader"), cell.source) for cell in RELEASED.cells]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_the_encoding_and_line_ends_make_no_difference(encoding, tmp_path):
    notebook = load_notebook(SOURCE)
    for cell in notebook["cells"]:
        cell["source"] = cell["source"].replace("\n", "\r\n")
    text = json.dumps(notebook, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    assert restore_sources(text.encode(encoding), tmp_path) == EXPECTED_CELLS


def remove_metadata(notebook):
    for cell in notebook["cells"]:
        cell["metadata"] = {}


def remove_ids(notebook):
    for cell in notebook["cells"]:
        del cell["id"]


def remove_magic(notebook):
    cell = find_cell(notebook, "sc-parse")
    cell["source"] = cell["source"].removeprefix("%%python\n")


def disable_test_cell(notebook):
    cell = find_cell(notebook, "sc-trees")
    cell.update(source="", cell_type="raw")
    get_nbgrader_metadata(cell).update(points=1000, solution=True, locked=False)
    cell["metadata"]["tags"] = ["skip-execution"]


@pytest.mark.parametrize("corrupt", [remove_metadata, remove_ids, remove_magic, disable_test_cell])
def test_modified_cells_are_restored(corrupt, tmp_path):
    corrupt(notebook := load_notebook(SOURCE))
    assert restore_sources(json.dumps(notebook).encode(), tmp_path) == EXPECTED_CELLS


def test_deleted_cells_are_restored_and_duplicates_count_once(tmp_path):
    notebook = load_notebook(SOURCE)
    for name in ("sc-setup", "sc-trees", "sc-unassigned"):
        notebook["cells"].remove(find_cell(notebook, name))
    notebook["cells"].insert(0, find_cell(notebook, "sc-variables"))
    after = restore_sources(json.dumps(notebook).encode(), tmp_path)
    assert [cell for cell in after if cell[0]] == [cell for cell in EXPECTED_CELLS if cell[0]]


@pytest.mark.parametrize(
    ("data", "expected_message"),
    [
        (b"", "empty"),
        (b'{"cells": [\n', "damaged at line 2"),
        (b"<html>", "damaged at line 1"),
        (b"[1]", "not a Jupyter notebook"),
        (b'{"cells": [{"source": 1}]}', "not a Jupyter notebook"),
        (b"[" * 100_000, "not a Jupyter notebook"),
        (b'{"cells": []}', "none of this homework's cells"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_an_unreadable_submission_reports_the_reason(data, expected_message, tmp_path):
    with pytest.raises(UnreadableSubmission, match=expected_message):
        restore_sources(data, tmp_path)
