"""Loop-invariant code motion: hoist a computation with the same value in every iteration.

    A: t = n - 1; ...; goto A        t = n - 1; A: ...; goto A

The instruction must be the loop's only assignment to its target, and the loop must not read the
target's earlier value. An instruction that may fault is hoisted only from the header, and only if
no observable instruction precedes it. Outer loops are processed first, so each instruction is
hoisted as far as possible.
"""

from collections.abc import Iterator

from lowerlab_compiler.core.debug_info import mark_hoisted
from lowerlab_compiler.tac.cfg import JUMPS, Block, Function
from lowerlab_compiler.tac.dataflow.invariance import HoistedVariables, LoopInvariance
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.graphs.traversal import Loop
from lowerlab_vm.machines.tac.instructions import Instruction
from lowerlab_vm.machines.tac.operands import replace_fields

_Code = list[list[Instruction | None]]  # by block, with `None` for a hoisted instruction


def _hoist_invariants(
    function: Function, loop: Loop, code: _Code, hoisted: HoistedVariables
) -> Iterator[Instruction]:
    """Yield the instructions that can move to the preheader of `loop`, removing each from
    `code`."""
    invariance, always_executes = LoopInvariance(function, loop, code, hoisted), True
    for block_index, index, instruction in invariance.instructions:
        always_executes = always_executes and block_index == loop.header
        if invariance.is_invariant(block_index, index) and (
            always_executes or invariance.is_safe_to_speculate(instruction)
        ):
            invariance.mark_hoisted(block_index, index)
            yield replace_fields(instruction, span=mark_hoisted(instruction.span))
        elif always_executes:
            always_executes = invariance.is_unobservable(block_index, index)


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with loop invariants hoisted into preheaders."""
    code: _Code = [list(block.code) for block in function.blocks]
    labels, preheaders, hoisted = function.generate_labels(), {}, HoistedVariables()
    for loop in reversed(function.loops):
        previous = loop.header - 1
        can_add_preheader = previous not in loop.body or not function.blocks[previous].falls_through
        if can_add_preheader and (
            invariants := list(_hoist_invariants(function, loop, code, hoisted))
        ):
            preheaders[loop.header] = Block(label := next(labels), invariants)
            _redirect_to_preheader(label, function, loop, code)
    blocks: list[Block] = []
    for block_index, block in enumerate(function.blocks):
        blocks += filter(None, [preheaders.get(block_index), block.replace_code(code[block_index])])
    return blocks


def _redirect_to_preheader(label: int, function: Function, loop: Loop, code: _Code) -> None:
    """Retarget the jumps that enter `loop` to `label`, the label of its preheader."""
    for source in set(function.predecessors[loop.header]) - loop.body:
        jump = code[source][-1] if code[source] else None
        if isinstance(jump, JUMPS) and jump.destination == function.blocks[loop.header].label:
            code[source][-1] = replace_fields(jump, destination=label)
