"""Native code: Word Core to LLVM IR, which is run by JIT or linked into an executable.

codegen/            Word Core to the text of an LLVM module
executable          the compiled program, which is listed, drawn, run or linked
runtime_cache       Word Core's run-time library, compiled separately and cached
toolchain, worker   LLVM's optimizer and code generator, and the process in which they run
listing, graphs     optimized IR and control-flow graphs, for display
assembly            the host's assembly code, for display
jit/                running a module in memory
link, runtime.c     linking a standalone executable
"""

from dataclasses import replace
from importlib.util import find_spec

from lowerlab_compiler.backends.executable import Executable
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering import WordTarget, lower_to_word_core
from lowerlab_compiler.options import Options
from lowerlab_vm.support.diagnostics import UsageError
from lowerlab_vm.support.limits import Limits
from lowerlab_vm.support.process import BROWSER_UNSUPPORTED_MESSAGE, IS_BROWSER

_WORD_TARGET = WordTarget(
    bits=64, bytes_per_word=8, has_arrays=True, has_arithmetic=True, calls_c=True, has_move=True
)


def build(program: core.Program, options: Options) -> Executable:
    """Compile `program` to LLVM IR. Raise `UsageError` if llvmlite is unavailable."""
    if IS_BROWSER:
        raise UsageError(f"LLVM {BROWSER_UNSUPPORTED_MESSAGE}")
    if find_spec("llvmlite") is None:
        raise UsageError(
            "the `llvm` target needs llvmlite, which is not installed",
            'run `pip install ".[native]"` in the Lowerlab checkout',
        )
    from lowerlab_compiler.backends.llvm.codegen.translate import translate_program
    from lowerlab_compiler.backends.llvm.codegen.unit import Translation
    from lowerlab_compiler.backends.llvm.executable import NativeCode

    def translate_with_limits(run_limits: Limits) -> Translation:
        word_program = lower_to_word_core(
            program, _WORD_TARGET, replace(options, limits=run_limits)
        )
        return translate_program(word_program, is_typed=not program.dynamic)

    return NativeCode(translate_with_limits(options.limits), options, translate_with_limits)
