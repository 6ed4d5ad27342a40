"""The stack machine as a target.

Core  →  Word Core  →  SSM  →  peephole pass
"""

from dataclasses import replace

from lowerlab_compiler.backends.executable import Executable
from lowerlab_compiler.backends.ssm.executable import StackCode
from lowerlab_compiler.backends.ssm.locations import Locations
from lowerlab_compiler.backends.ssm.peephole import optimize_peephole
from lowerlab_compiler.backends.ssm.translate import translate_program
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering import WordTarget, lower_to_word_core
from lowerlab_compiler.options import Options
from lowerlab_vm.machines.ssm.instructions import Program
from lowerlab_vm.support.diagnostics import UsageError

# `bytes_per_word` is what the machine's sparse store uses for a cell, including the address.
_WORD_TARGET = WordTarget(bits=None, bytes_per_word=110)


def build(program: core.Program, options: Options) -> Executable:
    """Compile `program` to SSM code."""
    word_program = lower_to_word_core(program, _WORD_TARGET, options)
    code, info = translate_program(word_program, options.limits.depth)
    annotated = not options.default_target  # the base language's listing has only instructions
    unoptimized = StackCode(code, annotated, annotated and options.textbook)
    return _optimize_code(replace(unoptimized, locations=Locations(program, info)), options)


def load_program(program: Program, options: Options) -> Executable:
    """Return an executable for the assembled `program`, optimized as `options` specifies."""
    return _optimize_code(StackCode(program), options)


def _optimize_code(code: StackCode, options: Options) -> StackCode:
    for name in options.passes or ():
        if name != "peephole":
            raise UsageError(f"SSM has no pass `{name}`", "its one pass is `peephole`")
    if not (options.opt if options.passes is None else options.passes):
        return code
    return replace(code, program=optimize_peephole(code.program), unoptimized=code)
