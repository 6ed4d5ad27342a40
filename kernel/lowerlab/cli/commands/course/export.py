"""`lowerlab course export`"""

import argparse
import codecs
from pathlib import Path
from typing import TYPE_CHECKING

from lowerlab.cli.commands.course.common import load_course, select_released, shorten_path
from lowerlab.cli.commands.files import select_format
from lowerlab_vm.support.diagnostics import UsageError

if TYPE_CHECKING:  # nbgrader takes seconds to import, and `--help` and `init` do not need it
    from lowerlab.course.reporting.final_scores import FinalScores
    from lowerlab.course.teaching.homework import Course

_LMS_NAMES = {"canvas": "Canvas", "moodle": "Moodle", "csv": None}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    add = parser.add_argument
    add("homework", metavar="HOMEWORK", nargs="*", help="default: the whole term")
    add("--format", choices=_LMS_NAMES, default="csv", help="default: csv")
    add("--template", metavar="FILE", type=Path, help="the LMS's own sheet, to fill in")
    add(
        "--column",
        metavar="TITLE",
        action="append",
        default=[],
        help="a homework's title in the LMS: give one for each HOMEWORK, in order",
    )
    add("--feedback", metavar="ZIP", type=Path, help="also pack the feedback pages for upload")
    add("-o", dest="output", metavar="FILE", type=Path, required=True, help="the CSV to write")


def execute(flags: argparse.Namespace) -> int:
    """Write the scores of `flags.homework`, or nothing if any is ungraded or stale."""
    select_format(flags.output, [".csv", ".txt"], "the score table")
    select_format(flags.feedback, [".zip"], "the feedback archive")
    if flags.column and not len(set(flags.column)) == len(flags.column) == len(flags.homework):
        raise UsageError("`--column` must be given once for each HOMEWORK, with distinct titles")
    course = load_course(flags)
    from lowerlab.course.grading.class_lists import read_table
    from lowerlab.course.grading.results import encode_csv
    from lowerlab.course.grading.roster import load_roster
    from lowerlab.course.reporting.feedback_archive import pack_feedback
    from lowerlab.course.reporting.tables import build_lms_table, build_spreadsheet
    from lowerlab.course.reporting.templates import fill_template
    from lowerlab.course.reporting.term import load_categories
    from lowerlab.course.teaching.staging import write_atomically

    template = flags.template and read_table(flags.template.expanduser())
    homeworks, roster = _load_scores(course, flags), load_roster(course.root)
    names = [scores.homework.name for scores in homeworks]
    columns = dict(zip(flags.column or names, homeworks, strict=True))
    if template:
        rows, notes = fill_template(template, columns, roster)
    elif lms := _LMS_NAMES[flags.format]:
        rows, notes = build_lms_table(lms, columns, roster)
    else:
        categories = [] if flags.homework else load_categories(course, names)
        rows, notes = build_spreadsheet(columns, roster, categories), []
    files = {flags.output: encode_csv(rows, template.delimiter if template else ",")}
    if template and template.path.read_bytes()[:1].isascii():  # Canvas compares `LastName` exactly
        files[flags.output] = files[flags.output].removeprefix(codecs.BOM_UTF8)
    if flags.feedback:
        files[flags.feedback], feedback_notes = pack_feedback(_LMS_NAMES[flags.format], homeworks)
        notes += feedback_notes
    for path, content in files.items():
        write_atomically(path.expanduser(), content)
    paths = " and ".join(str(shorten_path(path)) for path in files)
    print(f"Exported {', '.join(names)} to {paths}.", *notes, sep="\n")
    return 0


def _load_scores(course: Course, flags: argparse.Namespace) -> list[FinalScores]:
    """Return the scores of `flags.homework`, or by default of all that has been graded."""
    from lowerlab.course.reporting.final_scores import load_final_scores
    from lowerlab.course.reporting.term import list_overdue_homework

    homeworks = []
    required_names = [] if flags.homework else list_overdue_homework(course)
    for homework in select_released(course, flags):
        if scores := load_final_scores(homework):
            homeworks.append(scores)
        elif flags.homework or homework.name in required_names:
            hint = f"run `lowerlab course grade {homework.name}`"
            hint += "" if flags.homework else ", or give it a later due date or the weight 0"
            raise UsageError(f"`{homework.name}` has not been graded", hint)
    if not homeworks:
        raise UsageError("no homework has been graded", "run `lowerlab course grade HOMEWORK`")
    return homeworks
