"""User-defined register allocators for RISC-V.

An allocator takes a `Function`, and returns a dict that maps each of its `variables` to a location:
one of its `registers`, or the number of a stack slot.

>>> import lowerlab
>>> from lowerlab import registers
>>> def spill_all(function):
...     return {name: slot for slot, name in enumerate(function.variables)}
>>> lowerlab.run(registers.compile("def main() -> int { return 6 * 7; }", spill_all)).value
42
"""

from collections.abc import Callable, Mapping

from lowerlab.api import programs
from lowerlab.api.allocation import (
    AllocationProblem,
    AllocationViolation,
    Block,
    Function,
    Instruction,
)
from lowerlab.views.cfg.riscv_functions import compile_user_functions
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_compiler.regalloc.register_set import Allocation, RegisterSet
from lowerlab_compiler.ssa import ir
from lowerlab_vm.support.diagnostics import UsageError

__all__ = ["Block", "Function", "Instruction", "compile", "functions"]


def functions(
    source: str, lang: str = "clike", *, registers: int | None = None, opt: int = 1
) -> dict[str, Function]:
    """Return the functions of `source` by name, in the form that an allocator receives.

    `lang`, `registers` and `opt` are as in `lowerlab.compile`.
    """
    unit = programs.create_unit(source, lang, to="riscv", registers=registers, opt=opt)
    with enforce_compile_limits(unit.source, unit.options):
        compiler, names = compile_user_functions(unit)
        problems = [
            AllocationProblem(compiler.prepare_for_allocation(name), compiler.register_set)
            for name in names
        ]
    return {problem.public_function.name: problem.public_function for problem in problems}


def compile(
    source: str,
    allocate: Callable[[Function], Mapping[str, str | int]],
    lang: str = "clike",
    *,
    registers: int | None = None,
    opt: int = 1,
) -> programs.Program:
    """Compile `source` to RISC-V with the allocator `allocate`, and return a `Program`.

    `lang`, `registers` and `opt` are as in `lowerlab.compile`. Every allocation is verified: an
    incorrect one raises `LowerlabError`, which names the function and the variable.
    """
    if not callable(allocate):
        raise UsageError(f"expected an allocator, but was given a {type(allocate).__name__}")

    def run_allocator(function: ir.Function, register_set: RegisterSet) -> Allocation:
        problem = AllocationProblem(function, register_set)
        try:
            return problem.validate_allocation(allocate(problem.public_function))
        except AllocationViolation as violation:
            message = f"in `{function.name}`, the allocator {violation.kind}"
            raise UsageError(message, violation.detail or None) from None

    unit = programs.create_unit(source, lang, to="riscv", registers=registers, opt=opt)
    return programs.Program(unit.replace_options(allocator=run_allocator))
