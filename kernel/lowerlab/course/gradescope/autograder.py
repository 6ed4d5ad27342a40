"""What runs on Gradescope: `python -m MODULE grade|calibrate ROOT`, where `ROOT` is `/autograder`.

A submission is graded twice. The first run is in a snapshot with no hidden test, hidden file or
solution, and is the source of all that shows at once. The second run gives the scores, and shows
after publication. If the homework hides nothing, there is one run.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory
from typing import Any

VISIBLE_SNAPSHOT, COMPLETE_SNAPSHOT = "visible", "complete"
SUBMISSION_DIRECTORY, REPORT_FILE = "submission", "report.json"
_NOBODY = 65534  # the user and group id
_VISIBLE_NOTICE = (
    "These are the visible tests. Your score includes the hidden tests, and shows when the grades "
    "are published."
)

type Report = dict[str, Any]


def run_snapshot(snapshot: Path, submission: Path | None) -> Report:
    """Grade `submission`, or else the worked solution, in a copy of `snapshot`.

    Gradescope starts an autograder as root, and its kernel may lack Landlock. So root grades as
    another user, who can neither read the original snapshots nor write the results.
    """
    with TemporaryDirectory() as directory:
        root = shutil.copytree(snapshot, Path(directory).resolve() / "course")
        if submission:
            shutil.copytree(submission, root / SUBMISSION_DIRECTORY, symlinks=True)
        identity: dict[str, Any] = {}
        if os.getuid() == 0:
            identity = {"user": _NOBODY, "group": _NOBODY, "extra_groups": []}
            snapshot.parent.chmod(0o700)
            for path in [root.parent, *root.parent.rglob("*")]:
                os.chown(path, _NOBODY, _NOBODY, follow_symlinks=False)
        command = [sys.executable, "-P", "-m", f"{__package__}.snapshot", str(root)]
        environment = os.environ | {"HOME": directory}
        if status := subprocess.call(command, cwd=root, env=environment, **identity):
            sys.exit(status)  # with no results, Gradescope reports an error and not a score of zero
        report: Report = json.loads((root / REPORT_FILE).read_bytes())
        return report


def build_results(visible: Report | None, complete: Report) -> dict[str, Any]:
    """Return the content of `results.json`. `visible` is `None` if the homework hides nothing."""
    public = visible or complete
    tests = [
        {
            "name": f"{test['name']}: visible tests",
            "status": "passed" if test["score"] >= test["max_score"] else "failed",
            "output": test["output"],
            "visibility": "visible",
        }
        for test in (visible["tests"] if visible else [])
    ]
    visibility = {"visibility": "after_published" if visible else "visible"}
    keys = ("name", "score", "max_score", "output")
    tests += [{key: test[key] for key in keys} | visibility for test in complete["tests"]]
    if complete["note"] and complete["note"] != public["note"]:
        tests.append({"name": "Notes", "output": complete["note"]} | visibility)
    messages = [public["note"] and f"Note: {public['note']}.", visible and _VISIBLE_NOTICE]
    return {
        "score": round(sum(test["score"] for test in complete["tests"]), 6),
        "output": "\n".join(str(message) for message in messages if message),
        "output_format": "text",
        "stdout_visibility": "hidden",
        "tests": tests,
        "leaderboard": [
            {
                "name": f"{test['name']}: instructions",
                "value": round(geometric_mean(max(count, 1) for count in test["counts"])),
                "order": "asc",
            }
            for test in public["tests"]
            if test["counts"]
        ],
    }


def grade_submission(root: Path) -> None:
    """Grade the submission under `root`, and write `results/results.json` there."""
    source, submission = root / "source", root / SUBMISSION_DIRECTORY
    has_secrets = (source / VISIBLE_SNAPSHOT).is_dir()
    visible = run_snapshot(source / VISIBLE_SNAPSHOT, submission) if has_secrets else None
    results = build_results(visible, run_snapshot(source / COMPLETE_SNAPSHOT, submission))
    (root / "results").mkdir(exist_ok=True)
    (root / "results" / "results.json").write_text(json.dumps(results, indent=1), encoding="utf-8")


if __name__ == "__main__":
    if sys.argv[1] == "calibrate":
        run_snapshot(Path(sys.argv[2], "source", COMPLETE_SNAPSHOT), None)
    else:
        grade_submission(Path(sys.argv[2]))
