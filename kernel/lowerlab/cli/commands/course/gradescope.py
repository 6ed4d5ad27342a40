"""`lowerlab course gradescope`"""

import argparse
import sys
from pathlib import Path

from lowerlab.cli.commands.course.common import load_course, shorten_path, warn_if_stale
from lowerlab.cli.commands.files import select_format
from lowerlab_vm.support.diagnostics import make_warning


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    add = parser.add_argument
    add("homework", metavar="HOMEWORK", help="its name, or the start of it, such as hw1")
    add("-o", dest="output", metavar="ZIP", type=Path, help="default: gradescope/HOMEWORK.zip")
    add("--setup", metavar="SCRIPT", type=Path, help="a Bash script that installs further tools")


def execute(flags: argparse.Namespace) -> int:
    """Write the autograder of `flags.homework`, and print what to enter on Gradescope."""
    select_format(flags.output, [".zip"], "the autograder")
    course = load_course(flags)
    from lowerlab.course.gradescope.building import build_autograder, list_warnings
    from lowerlab.course.gradescope.snapshot import split_points
    from lowerlab.course.grading.calibration import calibrate_homework
    from lowerlab.course.grading.configuration import GradingConfig
    from lowerlab.course.grading.execution import resolve_time_limits
    from lowerlab.course.teaching.staging import write_atomically

    homework = course.find_homework(flags.homework)
    config = GradingConfig(homework)
    archive = build_autograder(config, flags.setup.read_bytes() if flags.setup else b"")
    warn_if_stale(homework, "to use the new tests, release it again")
    calibrate_homework(config, config.released, resolve_time_limits(None, None, course.config))
    for warning in list_warnings(config):
        print(make_warning(warning, None), file=sys.stderr)
    path = flags.output or course.root / "gradescope" / f"{homework.name}.zip"
    write_atomically(path, archive)
    automatic, manual = split_points(config.released)
    print(f"Autograder: {shorten_path(path)}. It has the solution and the hidden tests.")
    print(f"Autograder points: {sum(automatic.values()):g}")
    if manual:
        parts = ", ".join(f"{name} ({points:g})" for name, points in manual.items())
        print(f"To grade by hand on Gradescope: {parts}")
    return 0
