"""`lowerlab check FILE --ltl FORMULA`

The exit status is 0 if the property holds, 1 if it fails or the program can fault, 2 for a usage
error or an invalid formula, and 3 if the property is undecided.
"""

import argparse
import sys

from lowerlab.cli.commands import files, formats
from lowerlab.support.flags import parse_nonnegative_integer
from lowerlab.views.model_checker.verdict import FormulaError, check_property, render_verdict
from lowerlab_vm.model_checker.verdict import MAX_STATES
from lowerlab_vm.support.diagnostics import LowerlabError

_EXIT_STATUSES = {"holds": 0, "fails": 1, "undecided": 3}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `check` to `parser`."""
    files.add_program_arguments(parser)
    add = parser.add_argument
    add("--ltl", metavar="FORMULA", required=True, help="the property, such as '[] (x >= 0)'")
    add(
        "--max-states",
        type=parse_nonnegative_integer,
        metavar="N",
        help=f"give up after N (default {MAX_STATES:,})",
    )
    add("-o", dest="output", metavar="OUT", help=f"also write {formats.FORMATS_HELP}")


def execute(flags: argparse.Namespace) -> int:
    """Model-check the program, write the verdict, and return the exit status."""
    unit = files.load_unit(flags)
    files.check_not_source(flags)
    output_format = files.select_format(flags.output, formats.ALL_FORMATS, "the verdict")
    try:
        verdict = check_property(unit, flags.ltl, flags.max_states)
    except FormulaError as error:
        print(error, file=sys.stderr)
        return 2
    renderings = list(render_verdict(unit, flags.ltl, verdict))
    text = "\n\n".join(rendering.text for rendering in renderings) + "\n"
    sys.stdout.write(text)
    if output_format not in formats.list_formats(renderings):
        print(f"note: there is no run to draw in `{flags.output}`", file=sys.stderr)
    elif flags.output not in (None, "-"):
        formats.write_renderings(renderings, flags.output, "the verdict")
    if verdict.answer == "faults" and verdict.reason:
        raise LowerlabError(verdict.reason)
    return _EXIT_STATUSES[verdict.answer]
