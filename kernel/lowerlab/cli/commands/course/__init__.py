"""`lowerlab course ACTION`. An action is a module with `configure` and `execute`."""

import argparse
import warnings
from importlib import import_module
from pathlib import Path

from lowerlab_vm.support.diagnostics import UsageError

ACTIONS = {
    "init": "lay out the lectures and homework, and never overwrite a file",
    "release": "make students' copies, with no solutions or hidden tests",
    "handout": "make all that students get, as a directory and a zip",
    "site": "make the handout as a static web site, which runs in a browser",
    "slides": "make a deck of each lecture, as one file that needs no network",
    "roster": "import a class list or groups, as an LMS exports them",
    "grade": "grade submissions into a CSV and a feedback page for each student",
    "extend": "give a student or a group a later due date",
    "override": "set a student's score, with a reason",
    "export": "write scores and feedback for Canvas or Moodle, or the term's table",
    "similarity": "rank pairs of similar submissions, and show them side by side",
    "gradescope": "make an autograder zip for Gradescope",
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add a subparser for each action to `parser`."""
    subparsers = parser.add_subparsers(metavar="ACTION", required=True)
    for name, summary in ACTIONS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        module = import_module(f"{__name__}.{name}")
        module.configure(subparser)
        subparser.set_defaults(action=module.execute)
        if name != "init":
            subparser.add_argument(
                "--course", type=Path, default=Path(), metavar="DIR", help="default: ."
            )


def execute(flags: argparse.Namespace) -> int:
    """Run the selected action, and return the exit status."""
    try:
        with warnings.catch_warnings(action="ignore"):  # nbgrader warns about its dependencies
            status: int = flags.action(flags)
    except OSError as error:
        if error.filename is None:
            raise
        raise UsageError(f"cannot use `{error.filename}`: {str(error.strerror).lower()}") from None
    return status
