"""`lowerlab course override`"""

import argparse
import re

from lowerlab.cli.commands.course.adjusting import add_adjustment_arguments, apply_adjustment
from lowerlab.cli.commands.course.common import load_course
from lowerlab_vm.support.diagnostics import UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    add_adjustment_arguments(parser, "--score", "N", "the final score, after any late penalty")


def execute(flags: argparse.Namespace) -> int:
    """Set the score of `flags.student` on `flags.homework`."""
    if not (flags.undo or flags.reason.strip()):
        raise UsageError("an override needs a reason", "add `--reason TEXT`")
    course = load_course(flags)
    from lowerlab.course.grading.configuration import GradingConfig
    from lowerlab.course.grading.results import get_points
    from lowerlab.course.teaching.adjustments import OVERRIDE

    config = GradingConfig(course.find_homework(flags.homework))
    max_score = round(sum(get_points(config).values()), 6)
    if not flags.undo and not (
        re.fullmatch(r"[0-9]*\.?[0-9]+", flags.score) and float(flags.score) <= max_score
    ):
        raise UsageError(f"expected a score from 0 to {max_score:g}, but found `{flags.score}`")
    apply_adjustment(config, flags, OVERRIDE, flags.score or "")
    return 0
