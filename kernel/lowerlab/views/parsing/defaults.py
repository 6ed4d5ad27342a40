"""The default views of a `%%grammar` cell."""

from typing import cast

from lowerlab.views.rendering.truncation import get_test_input
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.grammar.executable import ParserProgram


def get_parser_program(unit: CompilationUnit) -> ParserProgram:
    """Return the compiled grammar and parse tables of `unit`."""
    return cast(ParserProgram, unit.compilation.executable)


def views(unit: CompilationUnit) -> list[str]:
    """Return the names of the default views of `unit`."""
    program, text = get_parser_program(unit), get_test_input(unit)
    # with no input, the run prints classes
    names = ["sets"] if text is None else ["classes", "sets"]
    if program.method:
        names += ["table"] if program.method == "ll1" else ["items", "table"]
    if program.table.conflict_cells:
        names += ["conflicts", "ambiguity"] if program.tables.ambiguity else ["conflicts"]
    if text is not None:
        is_accepted = program.create_parser(text).parse_input()
        names += ["parse", "derivation", "tree"] if is_accepted else ["parse"]
    return names
