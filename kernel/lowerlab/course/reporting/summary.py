"""The instructor's page: the distribution of scores, each part's pass rate, and common failures."""

import json
import math
import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, median
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lowerlab.course.checks.feedback import RED, STUDENT_VISIBLE_KEY
from lowerlab.course.grading.feedback_pages import CONTENT_SECURITY_POLICY, PAGE_STYLE
from lowerlab.course.grading.redaction import ANSI_ESCAPE
from lowerlab.course.grading.results import StudentResult, format_score
from lowerlab.course.teaching.adjustments import OVERRIDE
from lowerlab.course.teaching.homework import Homework
from lowerlab.course.teaching.staging import write_atomically
from lowerlab_vm.support.diagnostics import format_count, truncate_text

_BIN_COUNT, _MAX_FAILURES, _MAX_HEADLINE_LENGTH = 10, 12, 200
_PANE = re.compile(r"(?m)^(\S.*):\n((?:    .*\n?)+)")  # as `feedback._format_card` writes one
_UNWRITTEN = "Not written yet"


@dataclass
class _Failure:
    """The `students` who failed `part` on one `program`, or with one headline if there is none."""

    part: str
    program: str
    expected: str
    students: list[str] = field(default_factory=list)
    headlines: Counter[str] = field(default_factory=Counter)


def write_summary(homework: Homework, results: Sequence[StudentResult]) -> Path:
    """Write the instructor's page for the `results` of `homework`, and return its path."""
    tested = [x for x in results if x.record.status not in ("missing", "not graded", "unreadable")]
    names = {result.student for result in tested}
    totals = [x.total for x in results if x.student in names or OVERRIDE in x.adjustments]
    max_score = results[0].max_score
    bins = [0] * (_BIN_COUNT + 1)  # the last is for full marks
    for total in totals:
        fraction = total / max_score if max_score else 1
        bins[max(0, min(math.floor(fraction * _BIN_COUNT + 1e-9), _BIN_COUNT))] += 1
    parts = [
        (name, points, [result.scores.get(name, 0) for result in tested])
        for name, points in results[0].points.items()
        if tested and points
    ]
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    environment.filters |= {"score": format_score, "mean": fmean, "median": median}
    environment.filters["count_of"] = format_count
    page = environment.get_template("summary.html").render(
        name=homework.name,
        policy=CONTENT_SECURITY_POLICY,
        style=PAGE_STYLE,
        statuses=Counter(result.record.status for result in results).most_common(),
        totals=totals,
        max_score=max_score,
        bins=bins,
        parts=parts,
        failures=_collect_failures(homework, tested)[:_MAX_FAILURES],
    )
    path = homework.course.root / "grades" / f"{homework.name}.html"
    write_atomically(path, page.encode(errors="replace"))
    return path


def _collect_failures(homework: Homework, results: Sequence[StudentResult]) -> list[_Failure]:
    """Return the failures in `results`, the commonest first. Unwritten answers are left out."""
    failures: dict[tuple[str, str], _Failure] = {}
    for result in results:
        for part, report in _read_reports(homework, result):
            headline = truncate_text(report.partition("\n")[0], _MAX_HEADLINE_LENGTH)
            if headline.startswith((_UNWRITTEN, NotImplementedError.__name__)):
                continue
            panes = defaultdict(str)
            for title, text in _PANE.findall(report):
                panes[title] = textwrap.dedent(text).rstrip()
            failure = _Failure(part, panes["Program"], panes["Expected"])
            failure = failures.setdefault((part, failure.program or headline), failure)
            failure.students.append(result.student)
            failure.headlines[headline] += 1
    return sorted(failures.values(), key=lambda failure: -len(failure.students))


def _read_reports(homework: Homework, result: StudentResult) -> Iterator[tuple[str, str]]:
    """Yield each part on which `result` lost points, with the text of its first failure."""
    failed = {name for name, points in result.points.items() if result.scores.get(name, 0) < points}
    cells: list[dict[str, Any]] = []
    with suppress(OSError, ValueError):  # `nbformat.read` would spend most of the time validating
        path = homework.get_notebook_path("autograded", result.student)
        cells = json.loads(path.read_bytes())["cells"] if failed else []
    for cell in cells:
        if (name := cell["metadata"].get("nbgrader", {}).get("grade_id")) in failed:
            outputs = cell.get("outputs", [])
            if homework.project:  # a stage shows its totals or build error, and then any failure
                displays = [x for x in outputs if x["output_type"] == "display_data"]
                reports = ["".join(x["data"]["text/plain"]) for x in displays[1:] or displays]
            else:
                reports = list(filter(None, map(_get_failure_text, outputs)))
            for report in reports[:1]:
                yield name, ANSI_ESCAPE.sub("", report)


def _get_failure_text(output: dict[str, Any]) -> str:
    if output["output_type"] == "error":
        prefix = "" if output["ename"] == "CheckFailed" else f"{output['ename']}: "
        return f"{prefix}{output['evalue']}".removesuffix(": ")
    if not output.get("metadata", {}).get(STUDENT_VISIBLE_KEY):
        return ""
    is_failure = f"solid rgb({RED})" in "".join(output["data"].get("text/html", ""))
    return "".join(output["data"]["text/plain"]) if is_failure else ""
