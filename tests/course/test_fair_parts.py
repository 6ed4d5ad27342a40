"""A mistake in a homework costs points in one part, when a submission is really graded."""

import pytest

from homework import find_cell, get_nbgrader_metadata, inject_mistake, load_notebook
from lowerlab import course
from teaching import (
    load_released_notebook,
    load_solved_notebook,
    make_nbgrader_cell,
    read_feedback_page,
    read_grades,
    submit_notebook,
    write_homework,
)


def grade_notebook(lowerlab, name, notebook):
    """Grade `notebook`, and return the ids of the tests in which it loses points."""
    submit_notebook(lowerlab.root, "ann", notebook, name)
    lowerlab("grade", name)
    row = read_grades(lowerlab.root, name)["ann"]
    cells = load_notebook(lowerlab.root / "source" / name / f"{name}.ipynb")["cells"]
    tests = [metadata for cell in cells if (metadata := get_nbgrader_metadata(cell)).get("grade")]
    return [test["grade_id"] for test in tests if float(row[test["grade_id"]]) < test["points"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "original", "replacement", "expected_test"),
    [
        ("hw5-type-checker", '"""A subset of {"end", "break"}."""', "raise NotImplementedError",
         "types-returns"),
        ("hw9-collector", "heap.free += length", "heap.free += length + 1", "gc-forwarding"),
        ("hw10-register-allocator", "live - set(each.uses) if each.is_copy else live", "live",
         "ra-graph"),
    ],
)  # fmt: skip
def test_one_mistake_is_charged_once(lowerlab, name, original, replacement, expected_test):
    notebook = inject_mistake(load_solved_notebook(lowerlab.root, name), original, replacement)
    assert grade_notebook(lowerlab, name, notebook) == [expected_test]
    assert "worked_solution" not in read_feedback_page(lowerlab.root, "ann", name)


@pytest.mark.slow
def test_a_scope_mistake_costs_at_most_its_part_and_the_part_that_combines_all(lowerlab):
    name, call = "hw5-type-checker", "if_false, scope.new_child(), function, "
    solved = load_solved_notebook(lowerlab.root, name)
    notebook = inject_mistake(solved, call + "in_loop", call + "False")
    assert set(grade_notebook(lowerlab, name, notebook)) - {"types-generated"} == {"types-scopes"}


def test_a_substitute_is_embedded_only_in_the_hidden_tests(lowerlab):
    test = "%%python\nfrom lowerlab import course\n"
    test += '@course.substitute_functions("{}")\ndef test(): pass'
    answer = make_nbgrader_cell("answer", "%%python\ndef f(): return 777")
    write_homework(lowerlab.root, [answer, make_nbgrader_cell("t", test.format("f"), points=1)])
    lowerlab("release", "quiz")
    assert find_cell(load_released_notebook(lowerlab.root, "quiz"), "t")["source"] == test.format(
        "f"
    )
    write_homework(lowerlab.root, [answer, make_nbgrader_cell("t", test.format("g"), points=1)])
    assert "`g`, which no earlier answer defines" in lowerlab("release", "quiz", status=1)


def read_number(text):
    raise NotImplementedError


def read_digits(text, base=10):
    return int(text.split()[1], base)


def test_a_part_runs_with_the_substitute_and_restores_the_students_function():
    worked_solution = "def read_number(text): return int(text.split()[1])"

    @course.substitute_functions("read_number", worked_solution=worked_solution)
    def run_part():
        course.Interpreter(lambda text: read_number(text), "ssm").programs("ildc 5")

    run_part()
    with pytest.raises(NotImplementedError):
        read_number("ildc 5")


def test_functions_with_a_private_convention_still_pass():
    @course.substitute_functions(read_digits=lambda text: int(text.split()[1]))
    def run_part():
        course.Interpreter(lambda text: read_digits(text, 10), "ssm").programs("ildc 15")
        with pytest.raises(course.CheckFailed):
            course.Interpreter(lambda text: read_digits(text, 8), "ssm").programs("ildc 15")

    run_part()
