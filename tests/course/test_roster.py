"""Class lists, as each LMS exports them and as a spreadsheet saves them."""

import json
import shutil

import pytest

from lowerlab.course.grading.class_lists import read_class_list
from lowerlab.course.grading.roster import Roster, Student, merge_class_list
from lowerlab_vm.support.diagnostics import UsageError
from teaching import load_released_notebook, read_scores

CANVAS = """Student,ID,SIS User ID,SIS Login ID,Section,hw1 (5)
    Points Possible,,,,,100
"Lee, Ann",41,007,alee,A,
"Kim, Bo",42,008,bkim,A,
"Student, Test",99,,f00,A,
"""
CANVAS_GROUPS = """name,canvas_user_id,user_id,login_id,sections,group_name,canvas_group_id,group_id
"Lee, Ann",41,007,alee,A,Project Group 7,5,
"Kim, Bo",42,008,bkim,A,Project Group 7,5,
"""


@pytest.fixture
def read_text(tmp_path):
    def read_rows(text, encoding="utf-8"):
        (path := tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return read_class_list(path)

    return read_rows


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CANVAS, Student("", "Lee, Ann", "alee", "", "007", "A", ["Canvas 41"])),
        ('First name,Last name,ID number,Email address,Groups\nAnn,Lee,7,a@x.edu,"Lab, T1"',
         Student("", "Lee, Ann", "", "a@x.edu", "7", groups=["Lab", "T1"])),
        ("Identifier,Full name,Email address,Status\nParticipant 4711,Ann Lee,a@x.edu,",
         Student("", "Ann Lee", "", "a@x.edu", lms_ids=["Moodle 4711"])),
        ("OrgDefinedId,Username,Last Name,First Name,End-of-Line Indicator\n#007,#alee,Lee,Ann,#",
         Student("", "Lee, Ann", "alee", "", "007")),
        ("Name,SID,Email,Role\nDi,,d@x.edu,Instructor\nAnn Lee,7,a@x.edu,Student",
         Student("", "Ann Lee", "", "a@x.edu", "7")),
        ("\ufeffCS 164;;\r\n\r\nName;ID;Team\r\n;;\r\nLee, Ann;7;Red\r\nLee, Ann;7,0;Lab\r\n",
         Student("", "Lee, Ann", number="7", groups=["Lab", "Red"])),
    ],
)  # fmt: skip
def test_a_class_list_is_read(text, expected, read_text):
    assert read_text(text)[0] == expected


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        ("a,b\n1,2", "no header"),
        ("Name\n", "no students"),
        ("Name\nJosé", "not UTF-8"),
        ("Name\nAnn\nAnn", "line 3: cannot tell"),
        ("Name,ID\nAnn,1\nBo,1", "line 3: cannot tell"),
        ("Name,ID\nLee, Ann,1", "line 2: the row has more cells"),
        ("Name,ID\nAnn,1.2E+11", "line 2: .* is not an id"),
    ],
)
def test_an_unusable_class_list_is_refused(text, expected_message, read_text):
    with pytest.raises(UsageError, match=expected_message):
        read_text(text, "cp1252")


def test_lists_are_merged_and_graded_students_keep_their_names(read_text):
    known_ids = {"projectgroup7": "Canvas 42", "leeann": "Canvas 41"}
    roster = Roster()
    for text in (CANVAS, CANVAS_GROUPS, CANVAS, "Name,Email\nBo Kim,b@x.edu\n../Cy,"):
        roster = merge_class_list(roster, read_text(text), known_ids)
    assert list(roster.students) == ["leeann", "bkim", "_Cy"]
    assert roster.find_members("projectgroup7") == ["bkim", "leeann"]
    assert roster.students["bkim"].email == "b@x.edu"


def write_answers(root, directory, answers):
    for name, answer in answers.items():
        (path := root / directory / name).parent.mkdir(parents=True, exist_ok=True)
        notebook = load_released_notebook(root, "quiz", answer=f"%%python\n{answer}")
        path.write_text(json.dumps(notebook))


@pytest.mark.slow
def test_a_groups_score_goes_to_each_member_and_a_stranger_is_reported(lowerlab):
    root = lowerlab.root
    (root / "groups.csv").write_text(CANVAS_GROUPS)
    assert "2 students and 1 group" in lowerlab("roster", "groups.csv")
    names = ["projectgroup7_41_9701_quiz.ipynb", "zoe_50_9702_quiz.ipynb"]
    write_answers(root, "inbox", dict.fromkeys(names, "x = 42"))
    assert "`zoe_50_9702_quiz.ipynb`" in lowerlab("grade", "quiz", "inbox", status=1)
    assert read_scores(root) == {"alee": "3", "bkim": "3"}


@pytest.mark.slow
def test_exports_of_several_layouts_are_graded(lowerlab):
    root = lowerlab.root
    brightspace = "397063-2557369 - Ann Lee - Sep {}, 2026 926 PM/quiz.ipynb"
    answers = {
        "canvas/anon_Xk3Pq_9701_quiz.ipynb": "x = 50",
        "canvas/anon_Xk3Pq_9702_quiz-1.ipynb": "from helper import x",
        "canvas/LATE_anon_Ab3Cd_9704_quiz.ipynb": "x = 0",
        f"brightspace/{brightspace.format(9)}": "x = 50",
        f"brightspace/{brightspace.format(24)}": "x = 42",
        "bob/quiz.ipynb": "x = 42",
    }
    write_answers(root, "work", answers)
    (root / "work/canvas/anon_Xk3Pq_9703_helper.py").write_text("x = 42")
    write_answers(root, "submitted", {"zoe/a.ipynb": "x = 50", "quiz/cy.ipynb": "x = 0"})
    shutil.make_archive("submitted/COMP_3131_2027_T1-HW 1-77", "zip", "work/canvas")
    shutil.make_archive("submitted/bob", "gztar", "work/bob")
    lowerlab("grade", "quiz")
    lowerlab("grade", "quiz", "work/brightspace")
    expected = {"Ann Lee": "3", "anon_Ab3Cd": "2", "anon_Xk3Pq": "3", "bob": "3"}
    assert read_scores(root) == expected | {"cy": "2", "zoe": "1"}
