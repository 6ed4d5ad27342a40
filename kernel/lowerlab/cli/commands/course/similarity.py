"""`lowerlab course similarity`"""

import argparse
from pathlib import Path

from lowerlab.cli.commands.course.common import load_course, parse_positive_integer, shorten_path
from lowerlab.cli.commands.files import select_format
from lowerlab_vm.support.diagnostics import UsageError, format_count

_MAX_PRINTED_PAIRS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    add = parser.add_argument
    add("homework", metavar="HOMEWORK", help="its name, or the start of it, such as hw1")
    add("-o", dest="output", metavar="HTML", type=Path, help="default: similarity/HOMEWORK.html")
    add(
        "--pairs",
        type=parse_positive_integer,
        default=25,
        metavar="N",
        help="how many to show side by side (25)",
    )


def execute(flags: argparse.Namespace) -> int:
    """Compare the stored submissions of `flags.homework`, write the page and print the closest."""
    select_format(flags.output, [".html"], "the comparison")
    course = load_course(flags)
    from lowerlab.course.grading.configuration import GradingConfig
    from lowerlab.course.similarity.corpus import Corpus
    from lowerlab.course.similarity.report import CAUTION, Comparison
    from lowerlab.course.teaching.staging import write_atomically

    homework = course.find_homework(flags.homework)
    comparison = Comparison(Corpus(GradingConfig(homework)))
    for note in comparison.notes:
        print(note)
    if not comparison.works:
        hint = f"run `lowerlab course grade {homework.name}` first"
        raise UsageError(f"no submission of `{homework.name}` is stored", hint)
    path = flags.output or course.root / "similarity" / f"{homework.name}.html"
    page = comparison.render_page(homework.name, flags.pairs)
    write_atomically(path, page.encode(errors="replace"))
    print(f"Compared {format_count(len(comparison.works), 'submission')}.")
    for pairs in (comparison.pairs, comparison.solution_pairs):
        for similarity, left, right in pairs[: min(flags.pairs, _MAX_PRINTED_PAIRS)]:
            if similarity:
                print(f"{similarity:5.0%}  {left.name} and {right.name}")
    print(f"{CAUTION}\nSide by side: {shorten_path(path)}")
    return 0
