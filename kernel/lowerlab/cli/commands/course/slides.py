"""`lowerlab course slides`"""

import argparse

from lowerlab.cli.commands.course.common import load_course, shorten_path


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    parser.add_argument("lectures", metavar="LECTURE", nargs="*", help="default: all")


def execute(flags: argparse.Namespace) -> int:
    """Write the decks, and print their paths."""
    course = load_course(flags)
    from lowerlab.course.publishing.slides.building import publish_slides

    for path in publish_slides(course, flags.lectures):
        print(shorten_path(path))
    return 0
