"""`lowerlab course init`"""

import argparse
from pathlib import Path

from lowerlab.course.teaching.layout import initialize_course
from lowerlab_vm.support.diagnostics import (
    format_count,
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    parser.add_argument("directory", metavar="DIR", type=Path)


def execute(flags: argparse.Namespace) -> int:
    """Lay out a course in `flags.directory`."""
    written, existing = initialize_course(flags.directory.expanduser())
    print(f"Wrote {format_count(len(written), 'file')} in {flags.directory}.")
    if existing:
        print(f"Left alone {format_count(len(existing), 'file')} already there.")
    print("There, `lowerlab course release` and `lowerlab course handout` make what students get.")
    return 0
