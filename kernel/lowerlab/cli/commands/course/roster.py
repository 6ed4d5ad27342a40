"""`lowerlab course roster`"""

import argparse
from pathlib import Path

from lowerlab.cli.commands.course.common import load_course
from lowerlab_vm.support.diagnostics import format_count


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    parser.add_argument("file", metavar="FILE", type=Path, help="a class list or groups, as CSV")


def execute(flags: argparse.Namespace) -> int:
    """Merge the class list `flags.file` into the roster and the gradebook."""
    from lowerlab.course.grading.class_lists import read_class_list
    from lowerlab.course.grading.roster import load_roster, merge_class_list, save_roster

    rows = read_class_list(flags.file.expanduser())
    course = load_course(flags)
    from lowerlab.course.grading.records import load_grading_record

    with course.open_gradebook() as gradebook:
        known_ids = {student.id: "" for student in gradebook.students}
        released = {assignment.name for assignment in gradebook.assignments}
    for homework in map(course.find_homework, sorted(released & {*course.list_homework_names()})):
        for name in known_ids:
            if (record := load_grading_record(homework, name)) and record.lms_id:
                known_ids[name] = record.lms_id
    previous = load_roster(course.root)
    roster = merge_class_list(previous, rows, known_ids)
    with course.open_gradebook() as gradebook:
        for student in roster.students.values():
            gradebook.update_or_create_student(student.id)
        save_roster(course.root, roster)
    groups = {group for student in roster.students.values() for group in student.groups or []}
    new_count = len(roster.students) - len(previous.students)
    print(f"Read {format_count(len(rows), 'student')}, {new_count} new to the roster.")
    counts = format_count(len(roster.students), "student"), format_count(len(groups), "group")
    print(f"The roster has {counts[0]} and {counts[1]}.")
    if others := sorted(known_ids.keys() - roster.students.keys()):
        print(f"In the gradebook, but not in the roster: {', '.join(others)}")
    return 0
