"""`lowerlab course similarity` finds disguised copies, and ignores what students were given."""

import random
import shutil
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from lowerlab.course.similarity.fingerprints import StarterCode, hash_runs
from lowerlab.course.similarity.ranking import Ranker
from lowerlab.course.similarity.tokens import CELL_LEXER, Document, find_file_lexer
from teaching import (
    load_released_notebook,
    make_nbgrader_cell,
    submit_notebook,
    take_snapshot,
    write_homework,
)

STARTER = """\
def tokenize(text):
    return [word for line in text.splitlines() for word in line.split() if word != "#"]

"""
ORIGINAL = """\
def evaluate(words):
    stack = []
    for word in words:
        if word == "add":
            stack.append(stack.pop() + stack.pop())
        elif word == "</pre><script>":
            stack[-1], stack[-2] = stack[-2], stack[-1]
        else:
            stack.append(int(word))
    return stack[-1] if stack else None
"""
DISGUISED = """\
def evaluate(items):
  '''My own work.'''
  list = [ ]   # the values
  for id in items:
    if (id=='add'): list.append(
        list.pop()+list.pop(),
    )

    elif id=='</pre><script>':
      (list[-1], list[-2]) = (list[-2], list[-1])
    else: list.append(int(id))
  return (list[-1] if list
          else None)
"""
SOLUTION = """\
def evaluate(words, values=()):
    match words:
        case ["add", *rest]:
            return evaluate(rest, (values[0] + values[1], *values[2:]))
        case [number, *rest]:
            return evaluate(rest, (int(number), *values))
    return values[0]
"""


def compute_fingerprints(name, text, starter=""):
    lexer = find_file_lexer(name) if "." in name else CELL_LEXER
    starter_code = StarterCode([Document(name, starter, lexer)])
    return set(hash_runs(starter_code.find_own_tokens(Document(name, text, lexer))))


@pytest.mark.parametrize(
    ("name", "original", "disguised"),
    [
        ("a.py", ORIGINAL, DISGUISED),
        ("cell", f"%%python\n{ORIGINAL}", f"%%python\n{DISGUISED}"),
        (
            "a.cpp",
            "int f(int n) { if (n < 2) return 1; return n * f(n - 1); }",
            "/* mine */ int\ng(int k)\n{\n if (k<2) { return 1; } // base\n return k*g(k-1);\n}",
        ),
        ("cell", "%%sc\na = 1; b = a + 2; c = b * a;", "%%sc\nx=1;\ny=x+2;\nz=(y*x);"),
        ("a.txt", "one two three four five six " * 3, "One two three\nfour five six\n" * 3),
    ],
)
def test_renaming_and_reformatting_change_no_fingerprint(name, original, disguised):
    assert compute_fingerprints(name, original) == compute_fingerprints(name, disguised) != set()


def test_different_programs_share_no_fingerprint():
    assert not compute_fingerprints("a.py", ORIGINAL) & compute_fingerprints("a.py", SOLUTION)


def test_starter_code_has_no_fingerprint_wherever_it_is_moved():
    expected = compute_fingerprints("a.py", "x = 0\n" + ORIGINAL)
    assert compute_fingerprints("a.py", STARTER.replace("word", "w"), STARTER) == set()
    assert compute_fingerprints("a.py", f"x = 0\n{STARTER}{ORIGINAL}", STARTER) == expected


def test_a_large_class_is_ranked_without_comparing_every_pair():
    generator = random.Random(1)
    idioms = [generator.getrandbits(60) for _ in range(600)]
    works = [
        {*generator.sample(idioms, 60), *(generator.getrandbits(60) for _ in range(100))}
        for _ in range(300)
    ]
    works[250] = works[3] | {generator.getrandbits(60) for _ in range(900)}  # a padded copy
    works[200] |= set(generator.sample(sorted(works[7]), 50))  # a partial copy
    ring = range(10, 190, 6)
    for index in ring:
        works[index] = works[10]
    matches = Ranker(works).rank_pairs()
    assert len(matches) <= 12 * len(works)
    copies = [match for match in matches if match.similarity > 0.6]
    assert {index for match in copies for index in match[1:]} == {3, 250, *ring}
    assert matches[len(copies)][1:] == (7, 200)


@pytest.mark.parametrize("works", [[], [{1}], [set(), set()], [{1}, {2}]])
def test_a_class_with_nothing_in_common_has_no_pairs(works):
    assert Ranker(works).rank_pairs() == []


def test_nothing_is_compared_before_grading(lowerlab):
    assert "grade quiz` first" in lowerlab("similarity", "quiz", status=2)


@pytest.mark.slow
def test_the_page_shows_copies_side_by_side_and_no_score_changes(lowerlab):
    root, answer = lowerlab.root, f"%%python\n{STARTER}"
    cells = [
        make_nbgrader_cell("answer", f"{answer}### BEGIN SOLUTION\n{SOLUTION}### END SOLUTION"),
        make_nbgrader_cell("test", "%%python\nassert evaluate(['1', '2', 'add']) == 3", points=1),
    ]
    write_homework(root, cells, "calc")
    lowerlab("release", "calc")
    answers = {"a&<b>": ORIGINAL, "cy": "", "di": SOLUTION.replace("values", "v"), "Team": ""}
    for student, text in answers.items():
        notebook = load_released_notebook(root, "calc", answer=answer + text)
        directory = submit_notebook(root, student, notebook, "calc")
    (directory / "helper.py").write_text(DISGUISED, encoding="utf-8-sig", newline="\r\n")
    (directory / "picture.png").write_bytes(b"\x89PNG\0\0")
    submit_notebook(root, "ed", "{", "calc")
    students = "a&<b>,\ncy,\ndi,\ned,\nfay,Team\ngus,Team\n"
    Path("class.csv").write_text(f"username,group\n{students}")
    lowerlab("roster", "class.csv")
    lowerlab("grade", "calc")
    shutil.rmtree(root / "submitted")
    before = take_snapshot(root, "autograded", "grades", "feedback")
    output = lowerlab("similarity", "calc")
    assert take_snapshot(root, "autograded", "grades", "feedback") == before
    assert "ed: not compared: the file is damaged" in output
    pairs = [line.split("%  ") for line in output.splitlines() if "%  " in line]
    assert [names for _, names in pairs] == ["a&<b> and fay + gus", "di and the worked solution"]
    assert all(int(percentage) > 90 for percentage, _ in pairs)
    page = BeautifulSoup((root / "similarity/calc.html").read_bytes(), "html.parser")
    assert not page.script
    assert "evidence for a person to read" in page.text
    panes = page.select_one(".panes").select(".source")
    assert [pane.h3.text for pane in panes] == ["answer", "helper.py"]
    for pane in panes:
        shared = "".join(span.text for span in pane.select(".shared"))
        assert "</pre><script>" in shared
        assert "splitlines" not in shared
