"""RISC-V's standard calling convention, made explicit as copies to and from fixed registers.

The first eight arguments go in `a0` to `a7`, and the rest at the bottom of the caller's frame. The
result is returned in `a0`. Most of the copies are removed, because the allocator gives their source
and target the same register.
"""

from lowerlab_compiler.regalloc.register_set import RegisterSet
from lowerlab_compiler.ssa.ir import Function, Instruction, make_copy
from lowerlab_compiler.ssa.operations import CALLS

SCRATCH = ("t5", "t6")  # for spilled operands, far offsets and far jumps
REGISTER_SET = RegisterSet(
    caller_saved=(*(f"t{n}" for n in range(5)), *(f"a{n}" for n in reversed(range(8)))),
    callee_saved=tuple(f"s{n}" for n in range(12)),
)
_ARGUMENT_REGISTERS = tuple(f"$a{n}" for n in range(8))
_OPERAND_REGISTERS = {
    **dict.fromkeys((*CALLS, "fail", "return"), _ARGUMENT_REGISTERS),
    "system_call": ("$a7", *_ARGUMENT_REGISTERS),
}


def apply_convention(function: Function) -> None:
    """Make the parameters, calls and returns of `function` use the convention's locations."""
    for block in function.blocks:
        block.code = [new for old in block.code for new in _lower_to_fixed_registers(old)]
    function.blocks[0].code[:0] = [
        make_copy(name, _ARGUMENT_REGISTERS[n], function.span)
        if n < len(_ARGUMENT_REGISTERS)
        else Instruction("parameter", name, (), n - len(_ARGUMENT_REGISTERS), function.span)
        for n, name in enumerate(function.parameters)
    ]


def _lower_to_fixed_registers(instruction: Instruction) -> list[Instruction]:
    operation, target, operands, attributes, span = instruction
    if operation not in _OPERAND_REGISTERS:
        return [instruction]
    callee, arguments = (operands[:1], operands[1:]) if operation == "call_at" else ((), operands)
    registers = _OPERAND_REGISTERS[operation][: len(arguments)]
    stack_arguments = enumerate(arguments[len(registers) :])
    return [
        *(Instruction("argument", None, (x,), index, span) for index, x in stack_arguments),
        *(make_copy(register, x, span) for register, x in zip(registers, arguments, strict=False)),
        Instruction(operation, target and "$a0", (*callee, *registers), attributes, span),
        *([make_copy(target, "$a0", span)] if target else []),
    ]
