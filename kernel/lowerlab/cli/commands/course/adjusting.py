"""What `lowerlab course extend` and `lowerlab course override` share."""

import argparse
from typing import TYPE_CHECKING

from lowerlab_vm.support.diagnostics import UsageError, suggest_spelling

if TYPE_CHECKING:  # nbgrader takes seconds to import, and `--help` and `init` do not need it
    from lowerlab.course.grading.configuration import GradingConfig
    from lowerlab.course.teaching.homework import Course


def add_adjustment_arguments(
    parser: argparse.ArgumentParser, option: str, metavar: str, description: str
) -> None:
    """Add the common arguments to `parser`, and `option`, which gives the adjustment's value."""
    parser.add_argument("homework", metavar="HOMEWORK", help="its name, or the start of it")
    parser.add_argument("student", metavar="STUDENT", help="a name, email address, id or group")
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument(option, metavar=metavar, help=description)
    choice.add_argument("--undo", action="store_true", help="remove the one that is in effect")
    parser.add_argument("--reason", metavar="TEXT", default="", help="the student will see it")


def apply_adjustment(
    config: GradingConfig, flags: argparse.Namespace, kind: str, value: str
) -> None:
    """Record an adjustment of `kind` for `flags.student`, and update the reports that show it. An
    empty `value` undoes one."""
    from lowerlab.course.grading.feedback_pages import write_page
    from lowerlab.course.grading.late_penalties import apply_late_penalties, load_gradebook_entries
    from lowerlab.course.grading.results import format_score, load_results, write_csv
    from lowerlab.course.reporting.summary import write_summary
    from lowerlab.course.teaching import adjustments

    homework, course = config.homework, config.homework.course
    students, current = (
        _find_students(course, flags.student),
        adjustments.load_adjustments(homework),
    )
    if not value and not (students := [x for x in students if kind in current[x]]):
        raise UsageError(f"`{flags.student}` has no {kind} for `{homework.name}`")
    reason = " ".join(flags.reason.split())
    changes = [adjustments.Adjustment(homework.name, x, kind, value, reason) for x in students]
    with course.open_gradebook() as gradebook:
        entries = load_gradebook_entries(homework, gradebook)
        for student in entries.keys() & students if kind == adjustments.EXTENSION else ():
            entries[student].assignment.extension = None  # `apply_late_penalties` sets it again
        adjustments.record_adjustments(homework, changes)
    for change in changes:
        print(f"{change.student}: {change if value else f'the {kind} is undone'}")
    if not entries:
        return
    apply_late_penalties(config)
    results = load_results(config)
    for result in results:
        if result.student in students:
            write_page(homework, result, show_hidden=False)
            score = f"{format_score(result.total)} of {format_score(result.max_score)}"
            print(f"{result.student} now has {score} ({result.record.status}).")
    write_csv(course.root / "grades" / f"{homework.name}.csv", results)
    write_summary(homework, results)


def _find_students(course: Course, name: str) -> list[str]:
    """Return the gradebook's name for the student `name`, or for each member of that group."""
    from lowerlab.course.grading.roster import Roster, Student, load_roster

    with course.open_gradebook() as gradebook:
        known = [Student(student.id) for student in gradebook.students]
    roster = Roster([*known, *load_roster(course.root).students.values()])
    if name in roster.students:
        return [name]
    matches, members = [x.id for x in roster.find_students(name)], roster.find_members(name)
    if len(matches) + bool(members) > 1:
        names = ", ".join(f"`{student}`" for student in dict.fromkeys([*matches, *members]))
        raise UsageError(f"`{name}` is ambiguous", f"choose from {names}")
    if not (matches or members):
        hint = "to add students who have not been graded, run `lowerlab course roster FILE`"
        suggestion = suggest_spelling(name, list(roster.students))
        raise UsageError(f"there is no student or group `{name}`", suggestion or hint)
    return matches or members
