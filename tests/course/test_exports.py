"""Every entry of an export goes to one student or group, or is reported.

The names follow these sources:

- Canvas, `lib/content_zipper.rb` of instructure/canvas-lms at 0ef13a5c998. `get_filename` adds
  `LATE` and `anon_ID`, `get_user_name` gives a group's name with its representative's id,
  `add_upload_submission` exports only the current attempt, and `add_text_or_url` names the HTML
  files. `Attachment.make_unique_filename` appends `-1` to a name that is uploaded again.
- Moodle, `mod/assign/classes/downloader.php`. `get_student_prefix` gives a group's name and id, or
  `Participant` under blind marking. It exports the current attempt, with no date or late flag.
- Brightspace and Gradescope are closed source. Their names follow public parsers of their exports.
"""

import io
import random
import shutil
import tarfile
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from lowerlab.course.grading.archives import Quota, UnreadableArchive, extract_archive
from lowerlab.course.grading.lms_exports import AmbiguousExport
from lowerlab.course.grading.ownership import assign_entries
from lowerlab.course.grading.roster import Roster, Student
from lowerlab.course.grading.submissions import find_submissions

ATTEMPT = "_attempt_2026-03-0{}-10-00-00"
DAY_1, DAY_2 = ATTEMPT.format(1), ATTEMPT.format(2)
METADATA = """submission_501:
  :submitters:
  - :name: Ann Lee
    :sid: '007'
    :email: ann@example.edu
  - :name: Bo Kim
    :sid:
    :email: bo@example.edu
  :created_at: 2026-04-26 17:34:00.000000000 Z
"""
ROSTER = Roster(
    [
        Student("ann", "Lee, Ann", lms_ids=["Canvas 41"], groups=["Project Group 7"]),
        Student("bo", "Kim, Bo", email="bo@example.edu", groups=["Project Group 7"]),
        Student("cy", "Cy van Berg", lms_ids=["Canvas 43", "Moodle 7"]),
        Student("cy2", "Cy van Berg", lms_ids=["Canvas 44"]),
        Student("di", "Di Wu", number="45"),
        Student("di2", "Di Wu", number="46"),
    ]
)


def write_files(directory, names):
    for name in names:
        (path := directory / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(METADATA if name.endswith(".yml") else name, encoding="utf-8")
    return directory


@pytest.fixture
def search(tmp_path):
    def search_files(*names, known_ids=None, roster=None, packing="directory"):
        path = write_files(tmp_path / "inbox", names)
        if packing != "directory":
            archive = shutil.make_archive(tmp_path / "submitted" / packing, "zip", path)
            path = Path(archive) if packing == "download" else Path(archive).parent
        return find_submissions(path, "hw2-sc", ["hw1-ssm"], set(), tmp_path, known_ids, roster)

    return search_files


@pytest.mark.parametrize(
    "packing", ["directory", "download", "COMP_3131_2027_T1-HW 1-77", "comp_3131_2027_hw"]
)
@pytest.mark.parametrize(
    ("layout", "files", "students"),
    [
        ("Canvas", ["leeann_41_97_hw2_attempt_2.ipynb", "kimbo_42_text.html"], ["kimbo", "leeann"]),
        ("Canvas", ["leeann_41_97_hw2.ipynb", "leeann_41_98_scratch.ipynb"], ["leeann"]),
        ("Canvas", ["शर्माप्रिया_43_100_hw2.ipynb", "o_neil_44_101_x.pdf"], ["o_neil", "शर्माप्रिया"]),
        ("Canvas", ["team_2_LATE_42_99_2026_hw2.ipynb"], ["team_2"]),
        ("Canvas", ["41_97_hw2.ipynb", "LATE_42_99_hw2.ipynb", "41_98_b.ipynb"], ["41", "42"]),
        ("Canvas", ["anon_Xk3Pq_97_hw2.ipynb", "LATE_anon_12345_98_hw2.ipynb"],
         ["anon_12345", "anon_Xk3Pq"]),
        ("Canvas", ["lee_41_97_a.ipynb", "lee_42_98_a.ipynb"], ["lee_41", "lee_42"]),
        ("Canvas", ["red_1_4101_88001_a.ipynb", "bo_4103_88003_a.ipynb", "cy_4104_88004_2_a.ipynb"],
         ["bo", "cy", "red_1"]),
        ("Blackboard", [f"HW 2_{x}_lee{DAY_1}_a.ipynb" for x in "ab"], ["a_lee", "b_lee"]),
        ("Blackboard", [f"HW_2_s_{x}{DAY_1}_a.ipynb" for x in "12"], ["s_1", "s_2"]),
        ("Blackboard", [f"My_Lab 2_ann{DAY_1}_41_97_x.ipynb", f"My_Lab 2_bo{DAY_1}_a.ipynb"],
         ["ann", "bo"]),
        ("Moodle", ["Ann Lee_7_assignsubmission_file/hw2.ipynb"], ["Ann Lee"]),
        ("Moodle", ["Ann_7_assignsubmission_file_a.ipynb",
                    "Ann_7_assignsubmission_onlinetext/a.html",
                    "Default group_assignsubmission_file_1_2_x.ipynb"], ["Ann", "Default group"]),
        ("Moodle", [f"Participant_{x}_assignsubmission_file/a.ipynb" for x in "78"],
         ["Participant_7", "Participant_8"]),
        ("Brightspace", ["397063-2557369 - Ann Lee - Sep 24, 2026 926 PM/a.ipynb", "index.html",
                         "397063-2557369 - Ann Lee - Sep 25, 2026 1201 AM/a.ipynb",
                         "5-2557369 - Bo Kim-Lee - 24 June 2026 1326 - a - b.ipynb"],
         ["Ann Lee", "Bo Kim-Lee"]),
        ("Gradescope", ["export/submission_501/a.ipynb", "export/submission_metadata.yml"],
         ["Ann Lee"]),
    ],
)  # fmt: skip
def test_an_export_is_recognised(layout, files, students, packing, search):
    result = search(*files, packing=packing)
    assert [(x.student, x.layout) for x in result.submissions] == [(x, layout) for x in students]
    assert result.unassigned == {}


@pytest.mark.parametrize(
    ("files", "expected_message"),
    [
        (["lee_41_97_a.ipynb", "kim_41_98_a.ipynb"], "different names, but one id"),
        (["team_2_42_99_a.ipynb"], "which number"),
        (["cs_164_1001_ann.ipynb", "cs_164_1002_bob.ipynb"], "one student's files"),
        (["bo.ipynb", "lee_41_97_a.ipynb"], "but these are not"),
        ([f"Lab_a_lee{DAY_1}_a.ipynb"], "title from the username"),
        (["submission_501/a.ipynb"], "submission_metadata.yml"),
        (["1-2 - Ann - 24 août 2026 926/a.ipynb"], "cannot read the date"),
    ],
)
def test_an_ambiguous_export_stops_with_the_file_names(files, expected_message, search):
    with pytest.raises(AmbiguousExport, match=expected_message) as error:
        search(*files)
    assert f"`{Path(files[0]).parts[0]}`" in str(error.value)


def test_an_archive_that_may_be_a_class_is_not_one_student(search):
    with pytest.raises(AmbiguousExport, match="a class or one student"):
        search("ann.ipynb", "bo/a.ipynb", packing="class")


def test_plain_names_are_students_and_other_entries_are_reported(search):
    stems = ["2023_1001_ann", "2023_1002_bob", "Cy", "cy (1)", "di_2026_10_12_x", "hw2 (1)"]
    result = search(*(f"{stem}.ipynb" for stem in stems), "notes.txt", "ed_1_2_x/hw2-sc/a.ipynb")
    expected = ["2023_1001_ann", "2023_1002_bob", "Cy", "di_2026_10_12_x", "ed_1_2_x"]
    assert [submission.student for submission in result.submissions] == expected
    assert list(result.unassigned) == ["hw2 (1).ipynb", "notes.txt"]


def test_a_canvas_resubmission_has_its_files_and_late_flag(search):
    names = ["97_hw2.ipynb", "98_hw2-1.ipynb", "99_helper-1.py", "100_parser-2.y"]
    [submission] = search(*(f"LATE_anon_Xk3Pq_{name}" for name in names)).submissions
    assert submission.notebook.name.endswith("hw2-1.ipynb")
    assert submission.is_late
    assert set(map(str, submission.files)) == {"helper.py", "parser.y", "parser-2.y"}


def test_the_last_attempt_is_graded_with_its_own_files(search, tmp_path):
    head = "Lab_two_a_lee"
    receipt = write_files(tmp_path / "inbox", [f"{head}{DAY_1}_c.py"]) / f"{head}{DAY_1}.txt"
    receipt.write_text("Name: Ann Lee (a_lee)\r\n")
    names = [f"{head}{DAY_2}_a.ipynb", f"{head}{DAY_2}_b.py", f"{head}{DAY_1}_a.ipynb"]
    [submission] = search(*names).submissions
    assert (submission.student, submission.notebook.name) == ("a_lee", names[0])
    assert (list(submission.files), submission.timestamp) == (
        [Path("b.py")],
        datetime(2026, 3, 2, 10),
    )


def test_a_gradescope_submission_has_its_members_and_time(search):
    [submission] = search(
        "submission_501/a.ipynb", "submission_metadata.yml", roster=ROSTER
    ).submissions
    assert submission.members == ("ann", "bo")
    assert submission.timestamp == datetime(2026, 4, 26, 17, 34, tzinfo=UTC)


def test_without_a_roster_a_group_does_not_rename_its_uploader(search):
    known_ids = {"projectgroup7": "Canvas 41", "kim": "Canvas 42"}
    result = search("leeann_41_200_a.ipynb", "kim_77_201_a.ipynb", known_ids=known_ids)
    assert [submission.student for submission in result.submissions] == ["kim_77", "leeann"]
    assert "`projectgroup7`" in result.submissions[1].note


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("projectgroup7_41_97_a.ipynb", ["ann", "bo"]),
        ("Project Group 7_7_assignsubmission_file/a.ipynb", ["ann", "bo"]),
        ("Project Group 7-Bo Kim_9_assignsubmission_file/a.ipynb", ["bo"]),
        ("project-group-7.ipynb", ["ann", "bo"]),
        ("leeann_41_97_a.ipynb", ["ann"]),
        ("parkann_41_97_a.ipynb", ["ann"]),
        ("vanbergcy_44_97_a.ipynb", ["cy2"]),
        ("wudi_46_97_a.ipynb", ["di2"]),
        ("Participant_7_assignsubmission_file/a.ipynb", ["cy"]),
        ("Team 9_7_assignsubmission_file/a.ipynb", "no student or group"),  # `cy` has the id 7
        ("Project amp; Group 7_7_assignsubmission_file/a.ipynb", ["ann", "bo"]),
        ("1-2 - Bo Kim - Sep 24, 2026 926 PM/a.ipynb", ["bo"]),
        ("Cy van Berg.ipynb", "has 2 students"),
        ("leeann_99_97_a.ipynb", "no student or group"),
        ("team9_41_97_a.ipynb", "no group `team9`"),
        ("projectgroup7_43_97_a.ipynb", "`cy` is not in"),
        ("anon_Xk3Pq_97_a.ipynb", "anonymous"),
    ],
)
def test_with_a_roster_identity_is_the_rosters(name, expected, search):
    result = search(name, roster=ROSTER)
    if isinstance(expected, str):
        assert not result.submissions
        assert expected in result.unassigned[name.partition("/")[0]]
    else:
        assert [list(x.members or [x.student]) for x in result.submissions] == [expected]


def test_a_student_with_two_submissions_stops_the_run(search):
    with pytest.raises(AmbiguousExport, match="`bo` is an author of several"):
        search("Project Group 7.ipynb", "bo.ipynb", roster=ROSTER)


@pytest.mark.parametrize("archive_format", [name for name, _ in shutil.get_archive_formats()])
def test_every_archive_format_is_opened(archive_format, search, tmp_path):
    work = write_files(tmp_path / "work", ["src/hw2.ipynb", "src/b.py"])
    shutil.make_archive(tmp_path / "inbox" / "bob", archive_format, work)
    _, submission = search("ann.ipynb").submissions
    assert (submission.student, list(submission.files)) == ("bob", [Path("b.py")])


def test_extraction_creates_only_files_inside_its_directory(tmp_path):
    names = ["../up", str(tmp_path / "absolute"), "a\\..\\b", "link/file"]
    with tarfile.open(tmp_path / "a.tar", "w") as tar_file:
        link = tarfile.TarInfo("link")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
        tar_file.addfile(link)
        for name in names:
            tar_file.addfile(tarfile.TarInfo(name), io.BytesIO())
    directory = extract_archive(tmp_path / "a.tar", tmp_path, Quota())
    assert set(tmp_path.iterdir()) == {tmp_path / "a.tar", directory}
    assert sum(path.is_file() for path in directory.rglob("*")) == len(names)
    assert not any(path.is_symlink() for path in directory.rglob("*"))


def test_extraction_stops_at_the_quota(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as zip_file:
        zip_file.writestr("zeros", bytes(1001))
    with pytest.raises(UnreadableArchive, match="too large"):
        extract_archive(tmp_path / "a.zip", tmp_path, Quota(byte_count=1000))


def test_a_link_out_of_a_students_directory_is_not_followed(search, tmp_path):
    source = write_files(tmp_path / "source", ["hw2.ipynb"])
    (directory := tmp_path / "inbox" / "bo").mkdir(parents=True)
    (directory / "hw2.ipynb").symlink_to(source / "hw2.ipynb")
    (directory / "source").symlink_to(source)
    assert search("ann.ipynb").submissions[1].notebook is None


TEMPLATES = [
    "{name}_{user}_{upload}_{file}",
    "{name}_LATE_{user}_{upload}_{file}",
    "anon_Xk{user}_{upload}_{file}",
    "{name}_{user}_assignsubmission_file/{file}",
    "{name}_{user}_assignsubmission_file_{file}",
    "HW 2_{name}{user}_attempt_2026-03-01-10-00-00_{file}",
    "{user}-77 - {name} - Sep 24, 2026 926 PM/{file}",
    "{name}{user}/{file}",
]


@pytest.mark.parametrize("seed", range(60))
def test_a_generated_export_is_fully_accounted_for(seed, tmp_path, monkeypatch):
    generator = random.Random(seed)
    template, owners = generator.choice(TEMPLATES), {}
    for user in generator.sample(range(100, 1000), generator.randint(2, 6)):
        name = generator.choice(["lee", "kim", "o_neil", "team7", "김민준", "group_2"])
        extras = ["a.py", "2027_b.ipynb", "1_2_c.txt", "hw2 (1).ipynb"]
        for file in ["hw2.ipynb", *generator.sample(extras, generator.randint(0, 3))]:
            upload = 90_000 + len(owners)
            owners[template.format(name=name, user=user, upload=upload, file=file)] = user
    strays = generator.sample(["notes.txt", "grades.csv", "zoe.ipynb"], generator.randint(0, 1))
    inbox = write_files(tmp_path / "inbox", [*owners, *strays])

    def read_inputs():
        return {x: x.is_file() and (x.read_bytes(), x.stat().st_mtime) for x in inbox.rglob("*")}

    def assign_files():
        try:
            return assign_entries(inbox, "hw2", [], tmp_path, {}, Roster())
        except AmbiguousExport as error:
            return str(error)

    inputs, result = read_inputs(), assign_files()
    iterdir = Path.iterdir
    monkeypatch.setattr(
        Path, "iterdir", lambda x: sorted(iterdir(x), key=lambda _: generator.random())
    )
    assert assign_files() == result
    assert read_inputs() == inputs
    if isinstance(result, str):
        assert any(f"`{path.name}`" in result for path in inputs)
        assert "zoe.ipynb" in strays or "which number" in result
        return
    uploads, unassigned = result
    students = {entry.path.name: upload.student for upload in uploads for entry in upload.entries}
    entry_names = [entry.path.name for upload in uploads for entry in upload.entries]
    assert sorted([*entry_names, *unassigned]) == sorted(path.name for path in iterdir(inbox))
    pairs = {(user, students[Path(name).parts[0]]) for name, user in owners.items()}
    assert len(pairs) == len(set(owners.values())) == len({student for _, student in pairs})
