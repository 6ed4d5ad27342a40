"""Where Lowerlab and `nbgrader autograde` can both grade a submission, the scores are equal."""

import shutil
import subprocess
import sys

from nbformat import v4
from nbgrader.api import Gradebook

from homework import inject_mistake
from lowerlab.cli import main
from teaching import (
    HOMEWORK,
    append_config,
    init_course,
    load_released_notebook,
    load_solved_notebook,
    make_nbgrader_cell,
    read_scores,
    submit_notebook,
    wrap_hidden_tests,
    write_homework,
)

SETTINGS = [
    "c.Autograde.exclude_overwriting = {'quiz': ['helper.py']}",
    "c.Execute.timeout = 8",
    "c.Execute.extra_arguments = ['--InteractiveShell.cache_size=77']",
    "c.IgnorePattern.enabled = True",
    "c.IgnorePattern.pattern = 'harmless'",
    "c.LateSubmissionPlugin.penalty_method = 'zero'",
]
# The points are powers of two, so a score identifies the tests that passed.
TESTS = [
    "from helper import VALUE\nassert VALUE == 'theirs'",
    "from helper import PATH\nassert open(PATH).read() in ('ours', 'theirs')",
    "assert open('given/ours.txt').read() == 'ours'",
    "import os\nassert os.environ['NBGRADER_EXECUTION'] == 'autograde'",
    "assert get_ipython().cache_size == 77",
    "import sys\nprint(noise, file=sys.stderr)",
    "import time\ntime.sleep(pause)",
    "128 - pause",
]


def write_files(directory, files):
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text)


def test_the_scores_are_nbgraders(tmp_path):
    lowerlab_root = tmp_path / "ours"
    init_course(lowerlab_root)
    cells = [make_nbgrader_cell("answer", "%%python\nnoise, pause = 'harmless', 0")]
    cells += [
        make_nbgrader_cell(f"t{n}", f"%%python\n{x}", points=2**n) for n, x in enumerate(TESTS)
    ]
    cells += [
        make_nbgrader_cell("sc", "%%sc\n### BEGIN SOLUTION\na = 6;\n### END SOLUTION"),
        make_nbgrader_cell("divides", "%%sc\n" + wrap_hidden_tests("b = / 1 - a 1;"), points=256),
        make_nbgrader_cell("essay", "Because.", v4.new_markdown_cell, points=1, solution=True),
    ]
    write_homework(lowerlab_root, cells)
    helper = "### BEGIN SOLUTION\nVALUE, PATH = 'theirs', 'given/ours.txt'\n### END SOLUTION\n"
    write_files(lowerlab_root / "source" / "quiz", {"helper.py": helper, "given/ours.txt": "ours"})
    assert main(["course", "release", "hw2", "--course", str(lowerlab_root)]) == 0
    default_config = (lowerlab_root / "nbgrader_config.py").read_text()
    append_config(lowerlab_root, *SETTINGS)  # the quiz's worked solution needs them
    assert main(["course", "release", "quiz", "--course", str(lowerlab_root)]) == 0
    (lowerlab_root / "nbgrader_config.py").write_text(default_config)
    with Gradebook(f"sqlite:///{lowerlab_root}/gradebook.db") as gradebook:
        gradebook.update_or_create_assignment("quiz", duedate="2026-03-01")

    files = {
        "helper.py": "VALUE, PATH = 'theirs', 'data/deep/theirs.txt'",
        "data/deep/theirs.txt": "theirs",
        "given/ours.txt": "forged",
    }
    solved_quiz = load_solved_notebook(lowerlab_root, "quiz")
    write_files(submit_notebook(lowerlab_root, "all", solved_quiz, "quiz"), files)
    late_directory = submit_notebook(lowerlab_root, "late", solved_quiz, "quiz")
    write_files(late_directory, {"timestamp.txt": "2026-03-02"})
    slow = load_released_notebook(lowerlab_root, "quiz", answer="%%python\nnoise, pause = 'x', 30")
    submit_notebook(lowerlab_root, "slow", slow, "quiz")
    faulty = inject_mistake(load_solved_notebook(lowerlab_root), 'expect("=", "=")', 'take(".+")')
    submit_notebook(lowerlab_root, "slip", faulty)
    wrapper = "%%python\nfrom lowerlab import parse as p\ndef parse(text): return p(text, 'sc')"
    submit_notebook(
        lowerlab_root, "borrower", load_released_notebook(lowerlab_root, **{"sc-parse": wrapper})
    )

    nbgrader_root, nbgrader_scores = shutil.copytree(lowerlab_root, tmp_path / "theirs"), {}
    for name, settings in [(HOMEWORK, []), ("quiz", SETTINGS)]:
        append_config(lowerlab_root, *settings)
        append_config(nbgrader_root, *settings)
        assert main(["course", "grade", name, "--course", str(lowerlab_root)]) == 0
        subprocess.run(
            [sys.executable, "-m", "nbgrader", "autograde", name], cwd=nbgrader_root, check=True
        )
        with Gradebook(f"sqlite:///{nbgrader_root}/gradebook.db") as gradebook:
            for entry in gradebook.assignment_submissions(name):
                expected = entry.score - entry.late_submission_penalty
                assert read_scores(lowerlab_root, name)[entry.student.id] == f"{expected:g}"
                nbgrader_scores[entry.student.id] = expected
    assert 80 < nbgrader_scores.pop("slip") <= 96
    assert nbgrader_scores == {
        "all": 127 + 128 + 256,
        "late": 0,
        "slow": 4 + 8 + 16 + 98,
        "borrower": 0,
    }
