"""A program's functions in the RISC-V back end's IR: three-address code over machine words."""

from dataclasses import replace

from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.riscv.compiled import create_compiler
from lowerlab_compiler.backends.riscv.pipeline import Compiler
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.common.interface import Context
from lowerlab_compiler.lowering.symbols import is_library_symbol
from lowerlab_vm.support.diagnostics import LowerlabError, UsageError


def compile_user_functions(unit: CompilationUnit) -> tuple[Compiler, list[core.Variable]]:
    """Compile `unit` in isolation for RISC-V, whatever its own target.

    Return the compiler, and the symbols of the user-defined functions, with the top level last.
    """
    front_end = unit.language.front_end
    context = Context(unit.options.textbook, source=unit.source)
    if not front_end.lower:
        raise UsageError(f"{unit.language.title} cannot be compiled to riscv")
    tree = front_end.parse(unit.source, context)
    try:
        program = front_end.lower(tree, context).program
    except LowerlabError:  # a cell need have no `main`
        program = front_end.lower(tree, replace(context, shared=unit.context.shared)).program
    passes = unit.options.passes if unit.options.to == "riscv" else None
    compiler = create_compiler(program, replace(unit.options, to="riscv", passes=passes))
    top_level, *functions = compiler.optimize_user_functions()
    user_functions = [function for function in functions if not is_library_symbol(function)]
    return compiler, [*user_functions, top_level]
