"""Packs the feedback pages in a zip, under the names by which an LMS assigns them to students."""

import io
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from nbformat import v4

from lowerlab.course.grading.feedback_pages import render_page
from lowerlab.course.grading.lms_exports import NOTEBOOK_SUFFIX, detect_layout
from lowerlab.course.reporting.final_scores import FinalScores, format_names
from lowerlab_vm.support.diagnostics import UsageError


def pack_feedback(lms: str | None, homeworks: Sequence[FinalScores]) -> tuple[bytes, list[str]]:
    """Return a zip of the pages of `homeworks` for `lms`, and notes for the instructor. The pages
    are rendered again, so they have the exported scores and no hidden test."""
    if lms is None:
        pages = {
            f"{student}/{scores.homework.name}.html": _render_shared_page(scores, [student])
            for scores in homeworks
            for student in scores.results
        }
        return _create_zip(pages), []
    if len(homeworks) > 1:
        raise UsageError(f"{lms} takes the feedback of one homework at a time", "name that one")
    [scores], authors, unmatched = homeworks, defaultdict(list), []
    for student, result in scores.results.items():
        name = result.record.entry_name
        if name and detect_layout(Path(name)) == lms:
            authors[name].append(student)
        elif result.record.status != "missing":
            unmatched.append(student)
    if not authors:
        message = f"no submission of `{scores.homework.name}` was graded from a {lms} download"
        hint = "grade that download with `--force`, or use `--format csv` for plain names"
        raise UsageError(message, hint)
    package_page = _package_for_canvas if lms == "Canvas" else _package_for_moodle
    files = dict(package_page(name, _render_shared_page(scores, x)) for name, x in authors.items())
    note = f"No page, as the submission is not from {lms}: {format_names(unmatched)}"
    return _create_zip(files), [note] if unmatched else []


def _render_shared_page(scores: FinalScores, students: list[str]) -> bytes:
    """Return the page for all of `students`. A group's page omits what applies to one member."""
    result = scores.results[students[0]]
    if students[1:] and any(scores.results[student].adjustments for student in students):
        result = replace(
            result, adjustments={}, late_penalty=0, record=replace(result.record, note="")
        )
    return render_page(scores.homework, result, False, ", ".join(students))


def _package_for_moodle(entry_name: str, page: bytes) -> tuple[str, bytes]:
    prefix = entry_name.partition("_assignsubmission_")[0]
    return f"{prefix}_assignsubmission_file_feedback.html", page


def _package_for_canvas(entry_name: str, page: bytes) -> tuple[str, bytes]:
    """Canvas gives the feedback the name of the student's upload, so it must have that format."""
    if NOTEBOOK_SUFFIX.search(entry_name):
        output = v4.new_output("display_data", {"text/html": _extract_body(page.decode())})
        cell = v4.new_code_cell(id="feedback", outputs=[output])
        return entry_name, v4.writes(v4.new_notebook(cells=[cell])).encode()
    if entry_name.lower().endswith(".zip"):
        return entry_name, _create_zip({"feedback.html": page})
    return f"{entry_name}.html", page


def _extract_body(page: str) -> str:
    """Return `page` without its head, whose style sheet would apply to all of JupyterLab."""
    return re.sub(r"(?s)\A.*?</style>|</html>\s*\Z", "", page)


def _create_zip(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
