"""Constant folding and propagation.

    x = 2; y = x + 3        x = 2; y = 5
    x = 2; y = z * x        x = 2; y = z * 2
    x = 1; if x goto A      x = 1; goto A

The `dead` pass removes the assignments that become unused.
"""

from collections.abc import Sequence

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.constants import analyse_constants, get_truth_value
from lowerlab_compiler.tac.dataflow.program_facts import KnownValue
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Constant, Instruction, Operand
from lowerlab_vm.machines.tac.operands import get_target, replace_fields, substitute_operands

# With a constant first operand these always fault, and the listing is clearer with the variable.
_VARIABLE_OPERAND_INSTRUCTIONS = (
    tac.Call,
    tac.Closure,
    tac.Store,
    tac.Append,
    tac.Insert,
    tac.Reverse,
)


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with constants folded and propagated."""
    analysis = analyse_constants(function)

    def rewrite_instruction(
        instruction: Instruction,
        operands: Sequence[Operand],
        values: Sequence[KnownValue],
        result: KnownValue,
    ) -> Instruction | None:
        if result is None and not any(values):
            return instruction
        if isinstance(instruction, tac.Copy) and instruction.value is result:
            return instruction
        if isinstance(instruction, tac.Branch) and get_truth_value(values[0]) is not None:
            is_taken = get_truth_value(values[0]) == instruction.when
            return tac.Goto(instruction.destination, span=instruction.span) if is_taken else None
        if isinstance(instruction, tac.Assert) and get_truth_value(values[0]):
            return None
        if isinstance(result, Constant) and not isinstance(instruction, tac.Call):
            target = get_target(instruction)
            if target and (copy := context.build_copy(target, result, instruction.span)):
                return copy
        replacements = {
            name: value
            for name, value in zip(operands, values, strict=True)
            if isinstance(name, str) and isinstance(value, Constant)
        }
        if not replacements:
            return instruction
        return propagate_constants(instruction, operands, replacements, context)

    return [
        block.replace_code(
            map(rewrite_instruction, block.code, block.operands, values, results, strict=False)
        )
        for block, values, results in zip(
            function.blocks, analysis.operands, analysis.results, strict=True
        )
    ]


def propagate_constants(
    instruction: Instruction,
    operands: Sequence[Operand],
    replacements: dict[str, Constant],
    context: PassContext,
) -> Instruction:
    """Return `instruction` with the `replacements` that `context` allows as operands."""
    if not context.allows_extended_forms:
        match instruction:
            case tac.Binary(right=str(right)) if (
                right in replacements and type(replacements[right].value) is int
            ):
                return replace_fields(instruction, right=replacements[right])
        return instruction
    if isinstance(first := operands[0], str) and first in replacements:
        is_string = isinstance(replacements[first].value, str)
        is_indexed = isinstance(instruction, tac.Load) and not is_string
        if is_indexed or isinstance(instruction, _VARIABLE_OPERAND_INSTRUCTIONS):
            del replacements[first]
    return substitute_operands(instruction, replacements)
