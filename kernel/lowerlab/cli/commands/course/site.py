"""`lowerlab course site`"""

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
    """Build the site, and print its path."""
    course = load_course(flags)
    from lowerlab.course.publishing.site.building import publish_site

    released = select_released(course, flags)
    directory = publish_site(course, released)
    size = sum(path.stat().st_size for path in directory.rglob("*") if path.is_file())
    print(f"Homework: {format_homework_names(released)}")
    print(f"Site:     {shorten_path(directory)} ({size / 1e6:.0f} MB)")
    print("Copy it to any web host. To try it, run `python -m http.server -b 127.0.0.1` in it.")
    return 0
