"""Core text is Core already, so to lower it is to verify it."""

from lowerlab_compiler.core.verifier import verify_core
from lowerlab_compiler.frontends.common.interface import Context, LoweringResult
from lowerlab_compiler.frontends.core_text.reader import ParsedProgram


def lower_program(parsed: ParsedProgram, context: Context) -> LoweringResult:
    """Return the program of `parsed`, verified and legalized."""
    return LoweringResult(verify_core(*parsed))
