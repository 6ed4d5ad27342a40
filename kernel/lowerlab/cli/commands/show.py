"""`lowerlab show VIEW FILE`"""

import argparse
from dataclasses import replace

from lowerlab import views
from lowerlab.cli.commands import files, formats
from lowerlab.support.flags import add_input_option, add_view_options
from lowerlab_vm.support.diagnostics import join_alternatives


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `show` to `parser`."""
    parser.add_argument("view", metavar="VIEW", help=join_alternatives(views.VIEWS))
    files.add_program_arguments(parser)
    add_input_option(parser)
    add_view_options(parser)
    parser.add_argument("-o", dest="output", metavar="OUT", help=formats.FORMATS_HELP)


def execute(flags: argparse.Namespace) -> int:
    """Write the selected view in the format that `-o` names, and return the exit status."""
    view = views.get_view(flags.view)
    unit = files.load_unit(flags)
    files.check_not_source(flags)
    if view.runs_program:
        unit = replace(unit, stdin=files.select_input(flags, unit))
    rendering = views.render_view(view.name, unit)
    formats.write_renderings([rendering], flags.output, f"the `{view.name}` view")
    return 0
