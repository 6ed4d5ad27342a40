"""The effects of an instruction at its position in a function.

`lowerlab_vm.signatures` gives an instruction's effects for given operand types. This module adds
the facts about the function that the instruction calls or captures.
"""

from collections.abc import Sequence

from lowerlab_compiler.tac.cfg import Call, Function
from lowerlab_compiler.tac.dataflow.constants import analyse_constants
from lowerlab_compiler.tac.dataflow.program_facts import FunctionValue, ProgramFacts
from lowerlab_compiler.tac.dataflow.types import get_operand_types
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_signature, is_removable
from lowerlab_vm.signatures.signature import CHANGES
from lowerlab_vm.signatures.types import UNDEFINED


def get_mutation_effects(
    instruction: tac.Instruction, operand_types: Sequence[int], program: ProgramFacts
) -> int:
    """Return the effect bits for the list mutations that `instruction` may perform."""
    if isinstance(instruction, Call):
        return program.mutation_effects.get(instruction.callee, CHANGES)
    return get_signature(instruction, operand_types).effects & CHANGES


def is_removable_at(function: Function, block_index: int, index: int) -> bool:
    """Return whether the instruction at `index` of the block has no side effect and cannot
    fault."""
    instruction = function.blocks[block_index].code[index]
    if isinstance(instruction, Call):  # avoids type analysis in many functions
        return False
    operand_types = get_operand_types(function, block_index, index)
    if not isinstance(instruction, tac.Closure):
        return is_removable(instruction, operand_types)
    code = analyse_constants(function).results[block_index][index]
    if not isinstance(code, FunctionValue) or any(type_ & UNDEFINED for type_ in operand_types):
        return False
    callee = function.functions.get(code.number)
    return callee is not None and code.captured_count <= len(callee.parameters) - callee.is_variadic
