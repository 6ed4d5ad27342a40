"""Dead code elimination: delete an instruction whose only effect is to assign a dead variable.

    t = a + 1; t = 2; write t        t = 2; write t        if a is a number

A dead target is not sufficient, because a fault is observable. `t = a // b` is deleted only if the
analyses prove that `a` and `b` are numbers and `b` is not zero.
"""

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.effects import is_removable_at
from lowerlab_compiler.tac.dataflow.faint import find_faint_updates, find_no_op_indices
from lowerlab_compiler.tac.dataflow.live_ranges import LiveVariables
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac.instructions import Instruction


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` without its dead instructions."""
    faint = find_faint_updates(function)
    return [
        _remove_dead_instructions(function, block_index, faint[block_index])
        for block_index in range(len(function.blocks))
    ]


def _remove_dead_instructions(function: Function, block_index: int, faint: set[int]) -> Block:
    """Return the block without its dead instructions and the updates at the indices `faint`.

    The scan is backward, so deleting a use can make an earlier definition dead in the same scan.
    """
    block = function.blocks[block_index]
    live = LiveVariables(function, block_index)
    no_op_indices = find_no_op_indices(function, block_index)
    code: list[Instruction | None] = list(block.code)
    for index in reversed(range(len(code))):
        target = block.targets[index]
        is_dead = (target and target not in live) or index in no_op_indices
        if index in faint or (is_dead and is_removable_at(function, block_index, index)):
            code[index] = None
        else:
            live.step_backward(index)
    return block.replace_code(code)
