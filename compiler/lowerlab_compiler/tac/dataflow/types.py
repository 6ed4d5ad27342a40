"""Type analysis: the possible types of each variable, and whether the variable may be undefined.

Most rewrites of a dynamically typed program depend on this analysis. `x + 0` is `x` only for an
integer, and even `y = x` can fault.
"""

from collections.abc import Sequence
from operator import or_

from lowerlab_compiler.tac.cfg import Call, Function, cache_analysis
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness
from lowerlab_compiler.tac.dataflow.program_facts import ANY_VALUE
from lowerlab_compiler.tac.dataflow.value_analysis import Domain, ValueAnalysis
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_signature
from lowerlab_vm.signatures.types import ANY, UNDEFINED, get_type

_UNKNOWN = ANY | UNDEFINED


@cache_analysis
def analyse_types(function: Function) -> ValueAnalysis[int]:
    """Return the possible types of each operand and result in `function`."""
    program, numbers = function.program, function.variables
    live = compute_liveness(function).before[0]

    def get_entry_type(name: str) -> int:
        if not live >> numbers[name] & 1:
            return _UNKNOWN  # dead, and the top element causes no more iterations
        if summary := program.entry_summaries.get((function.number, name)):
            return summary.type
        externally_defined = function.always_live if function.is_top_level else program.nonlocals
        return _UNKNOWN if name in externally_defined else UNDEFINED

    def infer_result_type(instruction: tac.Instruction, operands: Sequence[int]) -> int:
        if isinstance(instruction, Call):
            return program.return_summaries.get(instruction.callee, ANY_VALUE).type & possible_types
        signature = get_signature(instruction, operands)
        return signature.get_result_type(program.item_types) & possible_types

    possible_types = program.possible_types
    domain = Domain(
        name="types",
        unknown=_UNKNOWN & possible_types,
        get_entry_value=lambda name: get_entry_type(name) & possible_types,
        evaluate_constant=lambda constant: get_type(constant.value),
        evaluate_instruction=infer_result_type,
        join=or_,
        narrow_operands=_narrow_operand_types,
    )
    return ValueAnalysis(function, domain)


def get_operand_types(function: Function, block_index: int, index: int) -> Sequence[int]:
    """Return the possible types of the operands of the instruction at `index` of the block."""
    block = function.blocks[block_index]
    if block.reads[index]:
        return analyse_types(function).operands[block_index][index]
    return [
        get_type(operand.value) for operand in block.operands[index] if not isinstance(operand, str)
    ]


def _narrow_operand_types(
    instruction: tac.Instruction, operands: Sequence[int]
) -> Sequence[int] | None:
    narrowed = get_signature(instruction, operands).operands
    return None if narrowed == tuple(operands) else narrowed
