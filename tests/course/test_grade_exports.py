"""The tables and archives that `lowerlab course export` writes.

The formats are those of canvas-lms at 0ef13a5c998, and of Moodle at a8cfae9d7aa under `public/`:

- Canvas, `lib/gradebook_importer.rb`. `header?` needs `Student`, `ID` and, after the SIS ids,
  `Section`. `no_change_to_value?` counts an empty cell as a change to a score.
- Canvas, `lib/gradebook_exporter.rb`. `csv_data` writes the rows for posting and points, `EX` and
  `N/A`. `student_name` escapes a formula.
- Canvas, `app/models/abstract_assignment.rb`. `infer_comment_context_from_filename` takes the ids
  of the user and the attachment from a file's name, and gives it the attachment's display name.
- Moodle, `grade/import/csv/classes/load_data.php`. `check_user_exists` matches one field, and
  `update_grade_item` imports an empty cell as no grade.
- Moodle, `mod/assign/gradingtable.php`. The worksheet starts with `recordid` and `fullname`, and
  `grademax` follows `grade`. Every header is translated.
- Moodle, `mod/assign/feedback/file/importziplib.php`. `is_valid_filename_for_import` splits a name
  at `_` into a name, an id, a plug-in's subtype and type, and the file's name.
"""

import csv
import io
import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace
from zipfile import ZipFile

import nbformat
import pytest
from test_projects import SOLVED, SOURCE, modify_emitter, write_files

from lowerlab.cli.commands.course.extend import _parse_time
from lowerlab.course.grading.class_lists import read_class_list, read_table
from lowerlab.course.grading.records import GradingRecord
from lowerlab.course.grading.results import StudentResult
from lowerlab.course.grading.roster import Roster, Student
from lowerlab.course.reporting.final_scores import FinalScores
from lowerlab.course.reporting.tables import build_lms_table, build_spreadsheet
from lowerlab.course.reporting.templates import fill_template
from lowerlab.course.reporting.term import load_categories
from lowerlab.course.teaching.adjustments import EXTENSION, Adjustment
from lowerlab.course.teaching.homework import Course
from lowerlab_vm.support.diagnostics import UsageError
from teaching import (
    append_config,
    load_released_notebook,
    make_nbgrader_cell,
    read_feedback_page,
    read_grades,
    submit_notebook,
    write_homework,
)

ROSTER = Roster(
    [
        Student("ann", "Lee, Ann", "alee", "ann@example.edu", "007", "A", ["Canvas 41"]),
        Student("bo", "=Kim, Bo", "bkim", "8@example.edu", "008", "A", ["Canvas 42"]),
        Student("cy", "Wu, Cy", "cwu", "cy@example.edu", "", "B", ["Canvas 43"]),
    ]
)
CANVAS = """\
Student,ID,SIS User ID,SIS Login ID,Section,Homework 1: SSM (5),HW 10 (6),HW 1 Current Score
,,,,,Manual Posting,,
    Points Possible,,,,,10.00,5.00,(read only)
"Lee, Ann",41,007,alee,A,1.00,4.00,50.00
"=""=Kim, Bo\"\"\",42,008,bkim,A,EX,,
"Wu, Cy",43,,cwu,B,7.00,N/A,70.00
"Student, Test",99,,f00,A,,,
"""
WORKSHEET = """\
ID;Vollständiger Name;E-Mail-Adresse;Status;Bewertung;Bestwertung;Zuletzt geändert;Kommentar
Teilnehmer/in7;Ann Lee;ann@example.edu;Abgegeben;;100,00;-;"a; b"
Teilnehmer/in8;'=Bo Kim;8@example.edu;Abgegeben;3,00;100,00;-;
Teilnehmer/in9;Cy Wu;cy@example.edu;Keine Abgabe;;100,00;-;
"""


def make_columns(max_score=10, **homeworks):
    """Return columns with the scores of `ann`, `bo` and `cy`. `None` is for no submission."""

    def make_result(student, score):
        record = GradingRecord("missing" if score is None else "graded")
        return StudentResult(student, record, {"a": max_score}, {"a": score or 0}, {})

    return {
        name: FinalScores(
            SimpleNamespace(name=name),
            max_score,
            {x: make_result(x, score) for x, score in zip(ROSTER.students, scores, strict=True)},
        )
        for name, scores in homeworks.items()
    }


def parse_csv(text, delimiter=","):
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))


@pytest.fixture
def fill(tmp_path):
    """A function that fills the template `text`, and returns the changed cells and the notes."""

    def fill_text(text, columns, roster=ROSTER):
        (path := tmp_path / "template.csv").write_text(text, encoding="utf-8")
        table = read_table(path)
        rows, notes = fill_template(table, columns, roster)
        pairs = enumerate(zip(parse_csv(text, table.delimiter), rows, strict=True))
        return {
            (row_index, index): new
            for row_index, pair in pairs
            for index, (old, new) in enumerate(zip(*pair, strict=True))
            if old != new
        }, notes

    return fill_text


def test_canvas_gets_its_ids_and_no_empty_score():
    rows, notes = build_lms_table("Canvas", make_columns(hw1=[9.5, 3, None]), ROSTER)
    assert rows == [
        ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", "hw1"],
        ["    Points Possible", "", "", "", "", "10"],
        ["Lee, Ann", "41", "007", "alee", "A", "9.5"],
        ["'=Kim, Bo", "42", "008", "bkim", "A", "3"],
        ["Wu, Cy", "43", "", "cwu", "B", "0"],
    ]
    assert notes == ["Given 0 for missing work: `cy`"]


def test_moodle_gets_the_keys_that_every_student_has():
    rows, _ = build_lms_table("Moodle", make_columns(hw1=[9.5, 3, 1]), ROSTER)
    assert rows[0] == ["Email address", "Username", "Full name", "hw1"]
    assert rows[2] == ["8@example.edu", "bkim", "'=Kim, Bo", "3"]


def test_a_student_whose_extension_is_open_gets_no_zero(fill):
    columns = make_columns(hw10=[1, None, 1])
    extension = Adjustment("hw10", "bo", EXTENSION, "2999-01-01T00:00:00+00:00")
    columns["hw10"].results["bo"].adjustments[EXTENSION] = extension
    assert [row[1] for row in build_lms_table("Canvas", columns, ROSTER)[0][2:]] == ["41", "43"]
    assert fill(CANVAS, columns)[0] == {(3, 6): "0.5"}


def test_a_graded_student_without_an_id_stops_the_export():
    with pytest.raises(UsageError, match="roster lacks `ann`"):
        build_lms_table("Canvas", make_columns(hw1=[1, None, None]), Roster())


@pytest.mark.parametrize("title_row", ["", "Fall term\n"])
def test_a_template_keeps_every_other_cell(title_row, fill):
    changes, _ = fill(title_row + CANVAS, make_columns(**{"hw1-ssm": [9.5, 3, None]}))
    assert changes == {(3 + bool(title_row), 5): "9.5"}


def test_without_a_roster_a_template_is_matched_by_the_ids_of_the_download(fill):
    columns = make_columns(hw1=[None, None, None])
    record = GradingRecord("graded", lms_id="Canvas 41")
    columns["hw1"].results["leeann"] = StudentResult("leeann", record, {"a": 10}, {"a": 6}, {})
    assert fill(CANVAS, columns, Roster())[0] == {(3, 5): "6"}


def test_a_translated_worksheet_is_filled_on_its_own_scale(fill):
    changes, notes = fill(WORKSHEET, make_columns(8, hw1=[7, 8, None]))
    assert changes == {(1, 4): "87,5", (2, 4): "100", (3, 4): "0"}
    assert "Scaled from 8 to 100 points: `hw1`" in notes


def test_the_points_are_found_in_any_order_of_columns(fill):
    text = "hw1,SIS Login ID,ID,Student\n50,,,Points\xa0Possible\n,alee,41,Ann\n"
    assert fill(text, make_columns(hw1=[9, 3, 1]))[0] == {(2, 0): "45"}


def test_moodles_gradebook_is_a_template(fill):
    text = (
        "First name,Last name,Email address,Assignment: HW1 (Real),Assignment: HW1 (Percentage)\n"
        "Ann,Lee,ann@example.edu,-,-\nCy,Wu,cy@example.edu,4.00,40.00 %\n"
    )
    changes, notes = fill(text, make_columns(hw1=[9, 3, None]))
    assert changes == {(1, 3): "9"}
    assert "Graded in hw1, but not in the template: `bo`" in notes


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        (CANVAS, ["hw2"], "no columns for `hw2`"),
        (CANVAS.replace("HW 10", "HW 1 quiz"), ["hw1"], "2 columns"),
        (CANVAS, ["hw1-a", "hw1-b"], "several homeworks match"),
        (CANVAS.replace('Wu, Cy",43,,cwu', 'Lee, Ann",41,,alee'), ["hw1"], "two rows"),
        (WORKSHEET, ["hw1", "hw2"], "one homework"),
        (CANVAS.replace("10.00", "#REF!"), ["hw1"], "as the points of"),
        ("Identifier,Full name,Grade,Maximum grade\n", ["hw1"], "lists no students"),
        ("Name,hw1\nDi Park,\n", ["hw1"], "none of the course's students"),
    ],
)
def test_a_template_is_never_guessed_at(text, names, message, fill):
    with pytest.raises(UsageError, match=message):
        fill(text, make_columns(**dict.fromkeys(names, (1, 2, 3))))


@pytest.mark.parametrize(("text", "expected"), [(CANVAS, "=Kim, Bo"), (WORKSHEET, "=Bo Kim")])
def test_a_class_list_undoes_the_escaping_of_a_name(text, expected, tmp_path):
    (tmp_path / "list.csv").write_text(text, encoding="utf-8")
    assert read_class_list(tmp_path / "list.csv")[1].name == expected


def make_course(weights, dropped_scores):
    return SimpleNamespace(
        settings=SimpleNamespace(weights=weights, dropped_scores=dropped_scores),
        list_homework_names=lambda: ["hw1", "hw2", "hw3", "project-compiler"],
    )


@pytest.mark.parametrize(
    ("weights", "dropped_scores", "expected"),
    [
        ({}, {}, [["60", ""], ["40", ""]]),
        ({}, {"*": 9}, [["100", "hw2, project-compiler"], ["80", "hw1, hw2"]]),
        ({"hw*": 60, "project": 40}, {"hw*": 1}, [["80", "hw2"], ["56", "hw1"]]),
        ({"hw1": 3, "hw2": 0, "hw3": 5, "project": 1}, {}, [["87.5", ""], ["20", ""]]),
    ],
)
def test_the_total_has_weights_and_dropped_scores(weights, dropped_scores, expected):
    columns = make_columns(hw1=[10, None, 1], hw2=[3, 4, 1], **{"project-compiler": [5, 8, 1]})
    categories = load_categories(make_course(weights, dropped_scores), list(columns))
    rows = build_spreadsheet(columns, ROSTER, categories)
    assert [row[-3:-1] for row in rows[:3]] == [["total", "dropped"], *expected]
    assert rows[2][:4] == ["bo", "'=Kim, Bo", "'008", "'8@example.edu"]


@pytest.mark.parametrize(
    ("weights", "dropped_scores", "message"),
    [
        ({"hw1": 1, "quiz": 1}, {}, "matches no homework"),
        ({"hw2": 1}, {}, "matches 0 keys"),
        ({"hw*": 1, "hw1": 1}, {}, "matches 2 keys"),
        ({"hw*": 1}, {"hw": 1}, "not a key"),
    ],
)
def test_each_homework_has_one_weight(weights, dropped_scores, message):
    with pytest.raises(UsageError, match=message):
        load_categories(make_course(weights, dropped_scores), ["hw1"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2027-03-05", "2027-03-05T23:59:59-06:00"),
        ("2027-07-05 17:00", "2027-07-05T17:00:00-05:00"),
        ("2027-03-05 05:00:00 UTC", "2027-03-05T05:00:00+00:00"),
        ("2027-03-05T05:00Z", "2027-03-05T05:00:00+00:00"),
        ("2027-03-05 05:00 +01:00", "2027-03-05T05:00:00+01:00"),
        ("2027-03-05 Asia/Tokyo", "2027-03-05T23:59:59+09:00"),
    ],
)
def test_a_time_has_its_zone_or_the_courses(text, expected):
    assert _parse_time(text, "America/Chicago").isoformat() == expected


@pytest.mark.parametrize(
    "text", ["03/05/2027", "Friday", "2027-02-30", "2027-03-05 5:00 pm", "2027-07-05 17:00 EST"]
)
def test_an_ambiguous_time_is_refused(text):
    with pytest.raises(UsageError, match="cannot read the time"):
        _parse_time(text, "")


def write_download(root, directory, answers):
    """Write a notebook that assigns each of `answers` to `x`, keyed by file name."""
    for name, x in answers.items():
        (path := root / directory / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(load_released_notebook(root, "quiz", answer=f"x = {x}")))


def export_scores(lowerlab, *options):
    lowerlab("export", *options, "-o", "out.csv")
    return [row[-1] for row in parse_csv(Path("out.csv").read_text("utf-8-sig"))]


@pytest.mark.slow
def test_a_canvas_download_goes_back_to_canvas(lowerlab):
    root, canvas = lowerlab.root, ("quiz", "--format", "canvas")
    append_config(root, "c.LateSubmissionPlugin.penalty_method = 'zero'")
    Path("canvas.csv").write_text(CANVAS, encoding="utf-8")
    lowerlab("roster", "canvas.csv")
    assert "has not been graded" in lowerlab("export", *canvas, "-o", "out.csv", status=2)
    write_download(root, "zip", {"leeann_41_97_a.ipynb": 50, "kimbo_LATE_42_98_a.ipynb": 42})
    lowerlab("grade", "quiz", "zip")
    assert export_scores(lowerlab, *canvas)[2:] == ["1", "0", "0"]
    lowerlab("extend", "quiz", "bkim", "--until", "2027-01-01")
    assert export_scores(lowerlab, *canvas, "--feedback", "pages.zip")[2:] == ["1", "3", "0"]
    with ZipFile("pages.zip") as archive:
        assert archive.namelist() == ["leeann_41_97_a.ipynb", "kimbo_LATE_42_98_a.ipynb"]
        text = archive.read("leeann_41_97_a.ipynb").decode()
    nbformat.validate(nbformat.reads(text, 4))
    assert "1 / 3" in text
    assert "secret" not in text
    options = ("--template", "canvas.csv", "--column", "Homework 1: SSM", "-o", "filled.csv")
    lowerlab("export", *canvas, *options)
    assert Path("filled.csv").read_text("utf-8") == CANVAS.replace("A,1.00", "A,3.33")

    Path("out.csv").unlink()
    write_download(root, "zip", {"wucy_43_99_a.ipynb": 42})
    assert "new in `zip`: `cwu`" in lowerlab("export", *canvas, "-o", "out.csv", status=2)
    lowerlab("override", "quiz", "cwu", "--score", "2", "--reason", "oral exam")
    append_config(root, "c.Lowerlab.max_processes = 32")
    assert "out of date: `alee`, `bkim`" in lowerlab("export", "-o", "out.csv", status=2)
    assert not Path("out.csv").exists()


@pytest.mark.slow
def test_a_moodle_group_gets_one_page_with_nothing_personal(lowerlab):
    Path("list.csv").write_text("Email,Group\nann@example.edu,R&D\nbo@example.edu,R&D\n")
    lowerlab("roster", "list.csv")
    write_download(lowerlab.root, "zip", {"Ramp;D_7_assignsubmission_file/a.ipynb": 42})
    lowerlab("grade", "quiz", "zip")
    lowerlab("override", "quiz", "ann@example.edu", "--score", "1", "--reason", "private")
    assert export_scores(lowerlab, "--format", "moodle", "--feedback", "a.zip")[1:] == ["1", "3"]
    with ZipFile("a.zip") as archive:
        assert archive.namelist() == ["Ramp;D_7_assignsubmission_file_feedback.html"]
        page = archive.read(archive.namelist()[0]).decode()
    assert "<h1>ann, bo</h1>" in page
    assert "private" not in page
    append_config(lowerlab.root, "c.Lowerlab.weights = {'quiz': 1, 'hw1': 1}")
    assert "has not been graded" in lowerlab("export", "-o", "out.csv", status=2)


@pytest.mark.slow
def test_adjustments_survive_regrading_and_can_be_undone(lowerlab):
    root, reason = lowerlab.root, "<script>=1</script>"
    append_config(root, "c.LateSubmissionPlugin.penalty_method = 'zero'")
    Path("list.csv").write_text("Username\nann\n")
    lowerlab("roster", "list.csv")
    with Course(root).open_gradebook() as gradebook:
        gradebook.update_or_create_assignment("quiz", duedate="2027-03-01 05:00:00 UTC")
    assert "not after" in lowerlab("extend", "quiz", "ann", "--until", "2026-03-05", status=2)
    assert "no student" in lowerlab("extend", "quiz", "an", "--until", "2027-03-05", status=2)
    assert "0 to 3" in lowerlab("override", "quiz", "ann", "--score=30", "--reason=x", status=2)
    lowerlab("extend", "quiz", "ann", "--until", "2027-03-03 12:00 UTC", "--reason", "ill")
    notebook = load_released_notebook(root, "quiz", answer="x = 42")
    directory = submit_notebook(root, "ann", notebook, "quiz")
    (directory / "timestamp.txt").write_text("2027-03-03 11:00:00 UTC")

    def get_score(*arguments):
        lowerlab(*arguments)
        return read_grades(root, "quiz")["ann"]["score"]

    assert get_score("grade", "quiz") == "3"
    assert get_score("extend", "quiz", "ann", "--until", "2027-03-03 10:00 UTC") == "0"
    assert get_score("extend", "quiz", "ann", "--until", "2027-03-04 UTC", "--reason=ill") == "3"
    assert get_score("override", "quiz", "ann", "--score", "2.5", "--reason", reason) == "2.5"
    assert get_score("grade", "quiz", "--force") == "2.5"
    note, page = read_grades(root, "quiz")["ann"]["note"], read_feedback_page(root, "ann", "quiz")
    assert all(text in note for text in ("until 2027-03-04 23:59 UTC", "recorded 20", reason))
    assert all(text in page for text in ("Score set to 2.5", ": ill", "&lt;script&gt;", "2.5 / 3"))
    assert get_score("override", "quiz", "ann", "--undo") == "3"
    assert get_score("extend", "quiz", "ann", "--undo") == "0"
    assert "has no extension" in lowerlab("extend", "quiz", "ann", "--undo", status=2)
    assert len((root / "adjustments.jsonl").read_text().splitlines()) == 6


@pytest.mark.slow
def test_the_summary_groups_failures_and_ungraded_essays_stop_the_export(lowerlab):
    test = """%%python
from lowerlab import course
@course.part(points=2)
def test():
    course.Interpreter(lambda text: identity(int(text[5:])), "ssm").programs("ildc 1", "ildc 5")"""
    cells = [
        make_nbgrader_cell("answer", "%%python\ndef identity(n): return n"),
        make_nbgrader_cell("constants", test, points=2),
        make_nbgrader_cell("essay", "Why?", nbformat.v4.new_markdown_cell, points=1, solution=True),
    ]
    write_homework(lowerlab.root, cells)
    lowerlab("release", "quiz")
    for student, value in {"ann": "n", "bo": "n % 5", "<img src=x>": "min(n, 4)"}.items():
        answer = f"%%python\ndef identity(n): return {value}"
        notebook = load_released_notebook(lowerlab.root, "quiz", answer=answer, essay="Because.")
        submit_notebook(lowerlab.root, student, notebook, "quiz")
    assert "quiz.html" in lowerlab("grade", "quiz")
    page = Path("grades/quiz.html").read_text("utf-8")
    assert all(text in page for text in ("<svg", "1 of 3", "<b>2 students</b>", "<pre>ildc 5"))
    assert "&lt;img src=x&gt;" in page
    assert "<img" not in page
    assert "to grade by hand" in lowerlab("export", "quiz", "-o", "out.csv", status=2)


@pytest.mark.slow
def test_a_project_is_summarized_adjusted_and_exported(lowerlab):
    write_files(Path("source/tiny"), SOURCE)
    lowerlab("release", "tiny")
    Path("canvas.csv").write_text(CANVAS, encoding="utf-8")
    lowerlab("roster", "canvas.csv")

    def upload_project(name, files):
        shutil.make_archive(f"download/{name}", "zip", write_files(Path("work"), files))

    upload_project("leeann_41_97_tiny", SOLVED)
    upload_project("kimbo_42_98_tiny", modify_emitter("sys.exit(3)"))
    lowerlab("grade", "tiny", "download")
    page = Path("grades/tiny.html").read_text("utf-8")
    assert re.search(r"(?s)<b>1 student</b> in <b>back</b>.*<pre>\w+ = \d+;", page)
    lowerlab("override", "tiny", "bkim", "--score", "4", "--reason", "a stray exit")
    lowerlab("extend", "tiny", "cwu", "--until", "2999-01-01")
    options = ("--format", "canvas", "--feedback", "pages.zip")
    assert export_scores(lowerlab, *options) == ["tiny", "10", "10", "4"]
    with ZipFile("pages.zip") as archive, ZipFile(archive.open("kimbo_42_98_tiny.zip")) as inner:
        assert b"a stray exit" in inner.read("feedback.html")
    upload_project("wucy_43_99_tiny", SOLVED)
    assert "new in `download`: `cwu`" in lowerlab("export", "-o", "out.csv", status=2)
