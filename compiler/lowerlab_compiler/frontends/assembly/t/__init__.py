"""T, the integer subset of three-address code. T shares the SPVM reader.

T runs on its own machine. For any other target, `lower` translates it to Core.
"""

from functools import partial

from lowerlab_compiler.backends.tac import load_program
from lowerlab_compiler.frontends.assembly.spvm.lexer import tokenize_source
from lowerlab_compiler.frontends.assembly.spvm.reader import build_display_tree, parse_program
from lowerlab_compiler.frontends.common.interface import Context, FrontEnd, LoweringResult
from lowerlab_vm.machines.tac.instructions import Program


def _lower_program(program: Program, context: Context) -> LoweringResult:
    from lowerlab_compiler.frontends.assembly.t.lower import lower_program  # lazily: rarely needed

    return LoweringResult(lower_program(program))


FRONT_END = FrontEnd(
    tokenize_source,
    partial(parse_program, dialect="t"),
    build_display_tree,
    _lower_program,
    load_program,
)
