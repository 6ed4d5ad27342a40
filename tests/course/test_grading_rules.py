"""Grading is isolated and calibrated, scores only the answer, and keeps every score current."""

import json
import random
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from nbformat import v4
from nbgrader.api import Gradebook

from homework import find_cell
from lowerlab.course.grading import calibration, configuration, sandbox, submissions
from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.teaching.homework import Course
from teaching import (
    append_config,
    load_released_notebook,
    load_solved_notebook,
    make_nbgrader_cell,
    make_quiz_cells,
    read_feedback_page,
    read_grades,
    read_scores,
    submit_notebook,
    take_snapshot,
    wrap_hidden_tests,
    write_homework,
)

SETUP = """%%python
from lowerlab import automata, course
def triple(n): return sum([double(n), n])"""
PART = """@course.part(points=8)
def test():
    check = course.Interpreter(lambda text: double(int(text[5:])) // 2, "ssm")
    check.programs(*[f"ildc {n}" for n in range(1, 8)])
    course.expect(triple(0) == 0, "It should be zero.")"""
REGEX_TEST = "%%python\nassert automata.difference(course.answer('regex'), 'ab*') is None"
RIGHT, PARTLY_RIGHT = "def double(n): return 2 * n", "def double(n): return 2 * n * (n != 5)"
SCORES = {RIGHT: "11", PARTLY_RIGHT: "7.9"}
# Nothing here may change a score. `{root}` is the course, which a student might reach by accident.
CARELESS_CELLS = [
    "course = 'CS 164'; sum = 0; range = automata = None",
    "%precision 0",
    "%config InteractiveShell.ast_node_interactivity = 'none'",
    "%config PlainTextFormatter.enabled = False",
    "%reset -f",
    "%lowerlab --lang sc --max-steps 1",
    "%%regex\nc*",
    "%%spy\ndef square(n): return 0",
    "def double(n): return 2 * n",
    "def double(n): return 0",
    "del double, triple",
    "import io, os, sys; sys.stdout = io.StringIO(); os.chdir('/usr'); sys.setrecursionlimit(150)",
    "!grep -r return '{root}/submitted' '{root}/source'; echo listed\nraise ValueError(_exit_code)",
    "!echo changed > '{root}/index.ipynb'; rm -r '{root}/release'",
    "!ln -s '{root}/seed.txt' timestamp.txt; ln -s '{root}/index.ipynb' quiz.ipynb",
    "!ln -s '{root}/conftest.py' graded.json",
    "import os; os._exit(1)",
]
LOGGING_ANSWER = """
import logging, sys, warnings
course = 'CS 164'
calculate = double
def double(n):
    logging.warning('%s is doubling %s', course, 'x' * 60_000 * bool(n))
    print(n, file=sys.stderr)
    return calculate(n)"""


@pytest.fixture
def quiz(lowerlab):
    """The course's root, with a quiz in Python, SPY and regular expressions."""
    write_homework(lowerlab.root, [
        make_nbgrader_cell("setup", SETUP, solution=False, locked=True),
        make_nbgrader_cell("answer", f"%%python\n{RIGHT}"),
        make_nbgrader_cell("regex", "%%regex\nab*"),
        make_nbgrader_cell("spy", "def square(n): return n * n"),
        make_nbgrader_cell("doubles", f"%%python\n{PART}", points=8),
        make_nbgrader_cell("matches", REGEX_TEST, points=2),
        make_nbgrader_cell("squares", wrap_hidden_tests("assert square(3) == 9"), points=1),
    ])  # fmt: skip
    lowerlab("release", "quiz")
    return lowerlab.root


def submit_careless(root, student, answer, scratch_cells):
    notebook = load_solved_notebook(root, "quiz")
    find_cell(notebook, "answer")["source"] = f"%%python\n{answer}"
    sources = [cell.replace("{root}", str(root)) for cell in scratch_cells]
    notebook["cells"][4:4] = [
        v4.new_code_cell(x if x[:2] == "%%" else f"%%python\n{x}") for x in sources
    ]
    return submit_notebook(root, student, notebook, "quiz")


def submit_answer(root, student, x):
    return submit_notebook(
        root, student, load_released_notebook(root, "quiz", answer=f"x = {x}"), "quiz"
    )


def read_files(root):
    outputs = ("autograded", "feedback", "grades", "gradebook.db", ".calibrated")
    paths = [x for x in root.rglob("*") if x.relative_to(root).parts[0] not in outputs]
    return {path: path.is_file() and path.read_bytes() for path in paths}


@pytest.mark.slow
def test_only_the_marked_answer_is_scored(lowerlab, quiz):
    submit_careless(quiz, "ann", PARTLY_RIGHT + LOGGING_ANSWER, CARELESS_CELLS[:-1])
    before = read_files(quiz)
    lowerlab("grade", "quiz")
    assert read_scores(quiz) == {"ann": SCORES[PARTLY_RIGHT]}
    assert (
        "`square` was graded as its marked cell has it" in read_grades(quiz, "quiz")["ann"]["note"]
    )
    assert read_files(quiz) == before


@pytest.mark.slow
def test_no_score_depends_on_careless_cells_other_students_or_the_order(lowerlab, quiz):
    generator, expected = random.Random(27), {}
    cells = generator.sample(CARELESS_CELLS, len(CARELESS_CELLS))
    students = {}
    for index in range(6):
        answer = generator.choice(list(SCORES))
        scratch_cells = cells[index::6] + generator.sample(cells, 1)
        students[f"s{index}"] = answer + LOGGING_ANSWER * (index % 2), scratch_cells
        expected[f"s{index}"] = SCORES[answer]
    for names, jobs in [(list(students), "2"), (list(students)[::-1], "1")]:
        for name, submission in zip(names, students.values(), strict=True):
            submit_careless(quiz, name, *submission)
        before = read_files(quiz)
        lowerlab("grade", "quiz", "--jobs", jobs)
        assert read_scores(quiz) == dict(zip(names, expected.values(), strict=True))
        assert read_files(quiz) == before
        assert not any(path.is_symlink() for path in quiz.rglob("*"))
        assert not any("assert square" in read_feedback_page(quiz, x, "quiz") for x in names)


@pytest.mark.slow
def test_an_answer_below_an_untouched_stub_counts(lowerlab, quiz):
    notebook = load_released_notebook(quiz, "quiz")
    sources = [f"%%python\n{RIGHT}", "%%regex\nab*", "def square(n): return n * n"]
    notebook["cells"][4:4] = map(v4.new_code_cell, sources)
    submit_notebook(quiz, "ann", notebook, "quiz")
    lowerlab("grade", "quiz")
    assert read_scores(quiz) == {"ann": "11"}


@pytest.mark.slow
def test_scratch_cells_that_exceed_limits_cost_no_points(lowerlab, quiz):
    append_config(quiz, "c.Lowerlab.max_memory_megabytes = 400")
    allocating = "import time; x = b'x' * 500_000_000; time.sleep(99)"
    submit_careless(quiz, "ann", RIGHT, [allocating, *["import os; os._exit(1)"] * 4])
    assert "ann: a cell used more than 400 MB of memory" in lowerlab("grade", "quiz")
    assert read_scores(quiz) == {"ann": "11"}


@pytest.mark.slow
def test_files_have_their_roles_and_uploaded_links_are_not_followed(lowerlab):
    root, source = lowerlab.root, lowerlab.root / "source/quiz"
    (source / "mine.py").write_text("### BEGIN SOLUTION\nx = 42\n### END SOLUTION\n")
    (source / "limit.txt").write_text("42")
    (source / "cases.txt").write_text("a concealed case")
    answer = make_nbgrader_cell(
        "answer", "%%python\nfrom mine import x", solution=False, locked=True
    )
    test = "%%python\nassert x == int(open('limit.txt').read())"
    write_homework(root, [answer, make_nbgrader_cell("first", test, points=3)])
    lowerlab("release", "quiz")
    notebook = load_released_notebook(root, "quiz")
    paths = {x: submit_notebook(root, x, notebook, "quiz") for x in ["ann", "bo", "cy", "di", "ed"]}
    (paths["ann"] / "mine.py").write_text("x = 42")
    (paths["bo"] / "mine.py").write_text("raise ValueError(open('cases.txt').read())")
    (paths["ed"] / "notes.txt").write_text("There is no mine.py.")
    (paths["ann"] / "limit.txt").write_text("1")
    (paths["cy"] / "mine.py").symlink_to(source / "mine.py")
    (paths["di"] / "quiz.ipynb").unlink()
    (paths["di"] / "quiz.ipynb").symlink_to(paths["ann"] / "quiz.ipynb")
    (paths["di"] / "mine.py").write_text("x = 42")
    for _ in range(2):  # the second time, from the stored submissions
        lowerlab("grade", "quiz", "--force")
        assert read_scores(root) == {"ann": "3", "bo": "0", "cy": "0", "di": "0", "ed": "0"}
        assert "ValueError" in (page := read_feedback_page(root, "bo", "quiz"))
        assert "concealed" not in page
        shutil.rmtree(root / "submitted", ignore_errors=True)


@pytest.mark.slow
def test_a_failing_worked_solution_stops_release_and_grade(lowerlab, tmp_path):
    root, tool = lowerlab.root, tmp_path / "tool.txt"
    tool.write_text("42")
    submit_answer(root, "ann", 42)
    lowerlab("grade", "quiz")
    before = take_snapshot(root, "autograded", "grades", "release")
    cells = make_quiz_cells()
    cells[0].source = f"%%python\nx = int(open({str(tool)!r}).read())"
    write_homework(root, cells)
    for action in ("release", "grade"):
        output = lowerlab(action, "quiz", status=1)
        assert "earns 0 of 1 points in `first`" in output
        assert "The first error is PermissionError" in output
        assert take_snapshot(root, "autograded", "grades", "release") == before
    append_config(root, f"c.Lowerlab.readable_paths = [{str(tool)!r}]")
    lowerlab("release", "quiz")


def test_calibration_and_scores_are_cached_until_a_package_changes(lowerlab, monkeypatch, tmp_path):
    root, runs = lowerlab.root, []
    monkeypatch.setattr(calibration, "_grade_solution", lambda *_: runs.append(1))
    submit_notebook(root, "ann", "damaged", "quiz")
    lowerlab("grade", "quiz")
    assert "1 submission unchanged" in lowerlab("grade", "quiz")
    homework = Course(root).find_homework("quiz")
    assert (GradingConfig(homework).is_score_current("ann"), runs) == (True, [])

    (tmp_path / "lark_parser-0.12.dist-info").mkdir()
    support = sandbox.probe_system()
    support = support._replace(module_path=[*support.module_path, str(tmp_path)])
    monkeypatch.setattr(configuration, "probe_system", lambda: support)
    assert not GradingConfig(homework).is_score_current("ann")
    assert "unchanged" not in lowerlab("grade", "quiz")
    assert (GradingConfig(homework).is_score_current("ann"), runs) == (True, [1])


def test_missing_isolation_is_reported_once(lowerlab, monkeypatch):
    support = sandbox.probe_system()._replace(landlock_abi=0)
    monkeypatch.setattr(sandbox, "probe_system", lambda: support)
    for student in ("ann", "bo"):
        submit_notebook(lowerlab.root, student, "damaged", "quiz")
    assert lowerlab("grade", "quiz").count("a submission can still read your files") == 1


@pytest.mark.slow
def test_a_changed_test_regrades_submissions_from_every_directory(lowerlab, tmp_path):
    root = lowerlab.root
    for student, x in [("ann", 0), ("bo", 0), ("cy", 0)]:
        submit_answer(root, student, f"{x}")
    shutil.rmtree(root / "submitted/cy/quiz")
    lowerlab("grade", "quiz")
    (late := tmp_path / "late").mkdir()
    for student in ("bo", "cy", "di"):
        notebook = load_released_notebook(root, "quiz", answer="x = 43")
        (late / f"{student}.ipynb").write_text(json.dumps(notebook))
    lowerlab("grade", "quiz", str(late))
    assert read_scores(root) == {"ann": "2", "bo": "1", "cy": "1", "di": "1"}
    shutil.rmtree(late)
    cells = make_quiz_cells()
    cells[2].source = cells[2].source.replace("x < 43", "0 < x < 44")
    write_homework(root, cells)
    lowerlab("release", "quiz")
    assert not GradingConfig(Course(root).find_homework("quiz")).is_score_current("di")
    append_config(root, "c.CourseDirectory.student_id_exclude = 'di'")
    assert "bo: the submission that was graded from another" in lowerlab("grade", "quiz")
    assert read_scores(root) == {"ann": "0", "bo": "3", "cy": "3", "di": "1"}
    assert read_grades(root, "quiz")["di"]["status"] == "out of date"


@pytest.mark.slow
def test_each_member_gets_the_score_and_lateness_gives_a_penalty_or_a_note(lowerlab, monkeypatch):
    root, select_submission = lowerlab.root, submissions._select_submission
    details = {
        "ann": {"members": ("ann", "al"), "is_late": True},
        "bo": {"timestamp": datetime(2026, 3, 1, 1, tzinfo=UTC)},
        "cy": {"timestamp": datetime(2026, 2, 28, 20)},
    }

    def add_details(*arguments):
        submission = select_submission(*arguments)
        return replace(submission, **details[submission.student])

    def grade_with(*settings):
        append_config(root, *settings)
        lowerlab("grade", "quiz")
        return {name: (x["score"], x["note"]) for name, x in read_grades(root, "quiz").items()}

    monkeypatch.setattr(submissions, "_select_submission", add_details)
    for student in details:
        submit_answer(root, student, 42)
    rows = grade_with()
    assert rows["ann"] == rows["al"] == ("3", "marked late, with no penalty")
    rows = grade_with("c.LateSubmissionPlugin.penalty_method = 'zero'")
    assert rows["ann"] == rows["al"] == ("0", "late, which cost 3")
    assert rows["bo"] == ("3", "submitted 2026-03-01 01:00 UTC, but there is no due date")
    with Gradebook("sqlite:///gradebook.db") as gradebook:
        gradebook.update_or_create_assignment("quiz", duedate="2026-03-01")
    rows = grade_with()
    assert (rows["bo"][0], rows["cy"][0]) == ("0", "3")
    assert "`c.Lowerlab.lms_timezone` is not set" in rows["cy"][1]
    assert grade_with("c.Lowerlab.lms_timezone = 'America/Chicago'")["cy"][0] == "0"
    rows = grade_with("c.LateSubmissionPlugin.penalty_method = 'none'")
    assert rows["cy"] == ("3", "late by 2:00:00, with no penalty")
