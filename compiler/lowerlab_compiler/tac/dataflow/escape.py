"""Escape analysis: the variables whose list was allocated in this function and has no alias.

Mutating a non-escaping list changes no other list. The typical case is a comprehension's result.
"""

from lowerlab_compiler.tac.cfg import Block, Function, cache_analysis
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness
from lowerlab_vm.graphs.solver import Solution, solve_must_analysis
from lowerlab_vm.graphs.traversal import Loop
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_signature
from lowerlab_vm.signatures.signature import STORES_ALL
from lowerlab_vm.signatures.types import MUTABLE


@cache_analysis
def find_non_escaping_lists(function: Function) -> Solution[int]:
    """Return, for each block, the bitsets of variables that hold non-escaping lists."""
    exit_states = [_compute_exit_state(function, block) for block in function.blocks]
    gen = [function.encode_variables(filter(state.__getitem__, state)) for state in exit_states]
    kill = [function.encode_variables(state) for state in exit_states]
    return solve_must_analysis(gen, kill, function.successors)


def _compute_exit_state(function: Function, block: Block) -> dict[str, bool]:
    """Return, for each variable that `block` assigns or may alias, whether the variable holds a
    non-escaping list at the exit of `block`."""
    is_non_escaping = {}
    for instruction, operands, target in zip(
        block.code, block.operands, block.targets, strict=True
    ):
        signature = get_signature(instruction)
        first_operand_escapes = signature.effects & STORES_ALL or signature.result & MUTABLE
        for operand in operands if first_operand_escapes else operands[1:]:
            if isinstance(operand, str):
                is_non_escaping[operand] = False
        if target:
            is_new = isinstance(instruction, tac.NewList)
            is_non_escaping[target] = is_new and function.is_private(target)
    return is_non_escaping


def is_non_escaping_in_loop(function: Function, loop: Loop, name: str, is_assigned: bool) -> bool:
    """Return whether the list in the variable `name` has no alias on entry to `loop`."""
    bit = function.encode_variables([name])
    if is_assigned:
        return (
            name in function.local_lists
            and not compute_liveness(function).before[loop.header] & bit
        )
    return bool(find_non_escaping_lists(function).before[loop.header] & bit)
