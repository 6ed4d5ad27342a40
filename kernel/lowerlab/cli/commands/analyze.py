"""`lowerlab analyze FILE [--for KIND,...]`

The exit status is 0 if the program is proved safe, 1 if there are warnings or it does not compile,
and 2 for a usage error.
"""

import argparse

from lowerlab.cli.commands import files
from lowerlab.support.flags import split_list
from lowerlab.views.analyzer.verdict import format_conclusion, lower_for_analysis
from lowerlab_compiler.abstract_interpreter.alarms import DEFAULT_KINDS, KINDS
from lowerlab_compiler.abstract_interpreter.analysis import analyze
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.support.diagnostics import UsageError, join_alternatives, suggest_choice


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `analyze` to `parser`."""
    files.add_program_arguments(parser)
    help_text = f"the faults to look for: {join_alternatives(KINDS)} (default: all but input)"
    parser.add_argument("--for", dest="kinds", action="append", metavar="KIND,...", help=help_text)


def execute(flags: argparse.Namespace) -> int:
    """Analyse the program, print the warnings and the conclusion, and return the exit status."""
    kinds = (
        DEFAULT_KINDS
        if flags.kinds is None
        else _parse_fault_kinds(split_list(",".join(flags.kinds)))
    )
    unit = files.load_unit(flags)
    program, options = lower_for_analysis(unit)
    with enforce_compile_limits(unit.source, options):
        report = analyze(program, options, kinds)
    for warning in report.build_warnings():
        print(warning)
    for line in format_conclusion(report, kinds):
        print(f"{unit.source.name}: {line}")
    return 1 if report.alarms else 0


def _parse_fault_kinds(names: list[str]) -> frozenset[str]:
    for name in names or [""]:
        if name not in KINDS:
            hint = suggest_choice(name, KINDS)
            raise UsageError(f"there is no kind of fault `{name}`", hint)
    return frozenset(names)
