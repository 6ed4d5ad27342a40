"""What the actions of `lowerlab course` share."""

import argparse
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from lowerlab.course.checks.samples import INSTALL_HINT
from lowerlab.course.teaching.layout import find_course_root
from lowerlab_vm.support.diagnostics import (
    UsageError,
    make_warning,
)

if TYPE_CHECKING:  # nbgrader takes seconds to import, and `--help` and `init` do not need it
    from lowerlab.course.teaching.homework import Course, Homework


def load_course(flags: argparse.Namespace) -> Course:
    """Return the course that contains `flags.course`."""
    root = find_course_root(flags.course)
    if find_spec("nbgrader") is None:
        raise UsageError("releasing, handing out and grading need nbgrader", INSTALL_HINT)
    from lowerlab.course.teaching.homework import Course

    return Course(root)


def count_cores() -> int:
    """Count the cores in the process's affinity mask, which a container may restrict."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shorten_path(path: Path) -> Path:
    """Return `path`, relative to the working directory if it is inside it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def parse_positive_integer(text: str) -> int:
    """Return the integer in the argument `text`."""
    if not text.isdecimal() or not 0 < int(text) < 1_000_000:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, but found `{text}`")
    return int(text)


def warn_if_stale(homework: Homework, hint: str) -> None:
    """Warn, with `hint`, if the source of `homework` is newer than its release."""
    path = homework.definition_path
    if path.stat().st_mtime > homework.get_notebook_path("release").stat().st_mtime:
        message = f"`{shorten_path(path)}` has been saved since it was released"
        print(make_warning(message, None, hint), file=sys.stderr)


def select_released(course: Course, flags: argparse.Namespace) -> list[Homework]:
    """Return the homework in `flags.homework`, or by default all that has been released."""
    names = flags.homework or course.list_homework_names()
    homeworks = [course.find_homework(name) for name in names]
    released = [
        homework for homework in homeworks if homework.get_notebook_path("release").is_file()
    ]
    for homework in homeworks:
        if homework in released:
            warn_if_stale(homework, "to hand out the change, release it again")
        elif flags.homework:
            hint = f"run `lowerlab course release {homework.name}` first"
            raise UsageError(f"`{homework.name}` has not been released", hint)
    return released


def format_homework_names(released: list[Homework]) -> str:
    """Return the names of the `released` homework, separated by commas."""
    return ", ".join(homework.name for homework in released) or "none has been released"
