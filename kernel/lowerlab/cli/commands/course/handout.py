"""`lowerlab course handout`"""

import argparse

from lowerlab.cli.commands.course.common import (
    format_homework_names,
    load_course,
    select_released,
    shorten_path,
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    parser.add_argument("homework", metavar="HOMEWORK", nargs="*", help="default: all released")


def execute(flags: argparse.Namespace) -> int:
    """Write the handout, and print its paths."""
    course = load_course(flags)
    from lowerlab.course.publishing.handout import publish_handout

    released = select_released(course, flags)
    directory, archive = publish_handout(course, released)
    print(f"Homework:  {format_homework_names(released)}")
    print(f"Directory: {shorten_path(directory)}")
    print(f"Zip:       {shorten_path(archive)}")
    return 0
