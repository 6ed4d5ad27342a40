"""Shrink-wrapping: run the prologue only on the paths that lead to a call.

Most calls of a recursive function reach its base case, which needs no frame. So the blocks that can
follow a call form a separate region, and each edge into the region gets an `open` instruction, for
the prologue. Live ranges are split on those edges too: otherwise a variable that is live across a
call would occupy a callee-saved register from the function's entry.
"""

from lowerlab_compiler.backends.riscv.convention import REGISTER_SET
from lowerlab_compiler.regalloc.register_set import Allocation, get_fixed_register
from lowerlab_compiler.ssa.cfg import simplify_cfg
from lowerlab_compiler.ssa.ir import Block, Function, Instruction
from lowerlab_compiler.ssa.liveness import Liveness
from lowerlab_compiler.ssa.operations import CALLS
from lowerlab_vm.graphs.traversal import compute_postorder

_FRAME_OPERATIONS = (*CALLS, "slot", "argument")
_MAX_TAIL_LENGTH, _MAX_PROLOGUES = 12, 8


def shrink_wrap(function: Function) -> None:
    """Insert an `open` instruction on each edge into the blocks of `function` that need a frame."""
    if not any(instruction.operation in CALLS for instruction in function.code):
        return
    _duplicate_return_blocks(function)
    framed = _find_blocks_needing_frame(function)
    outside = [block for block in function.blocks if block not in framed]
    edges = [
        (block, successor)
        for block in outside
        for successor in block.successors
        if successor in framed
    ]
    if len(edges) > _MAX_PROLOGUES or all(x.code[-1].operation != "return" for x in outside):
        return
    liveness = Liveness(function)
    live_in = dict(zip(function.blocks, liveness.live_in, strict=True))
    code = [x for block in function.blocks if block in framed for x in block.code]
    variables = dict.fromkeys(
        x
        for instruction in code
        for x in (instruction.target, *instruction.uses)
        if x and not get_fixed_register(x)
    )
    renaming = {variable: function.generate_variable(variable) for variable in variables}
    for block in framed:
        block.code = [instruction.rename_variables(renaming) for instruction in block.code]
    for source, block in edges:
        span = block.code[0].span
        splits = [
            Instruction("split", renaming[x], (x,), None, span)
            for x in liveness.get_names(live_in[block])
        ]
        prologue_block = Block(
            [Instruction("open", None, span=span), *splits, Instruction("jump", None, span=span)],
            [block],
        )
        source.successors[source.successors.index(block)] = prologue_block
        function.blocks.insert(function.blocks.index(block), prologue_block)


def find_blocks_with_frame(function: Function, allocation: Allocation) -> set[Block]:
    """Return the blocks that run after the prologue. That is every block if, under `allocation`, a
    block before the `open` instructions needs the frame."""
    framed = _find_reachable_blocks(
        function, {x for x in function.blocks if x.code[0].operation == "open"}
    )
    for block in function.blocks:
        for instruction in () if block in framed else block.code:
            used = [allocation.get(x or "") for x in (instruction.target, *instruction.uses)]
            if instruction.operation in _FRAME_OPERATIONS or any(
                type(x) is int or x in REGISTER_SET.callee_saved for x in used
            ):
                return set(function.blocks)
    return framed


def _find_blocks_needing_frame(function: Function) -> set[Block]:
    """Return the blocks that use the frame or follow such a block, and those from which every
    non-faulting path needs the frame."""
    needing_frame = {
        block
        for block in function.blocks
        if any(instruction.operation in _FRAME_OPERATIONS for instruction in block.code)
    }
    size = 0
    while size < len(needing_frame):
        size = len(needing_frame)
        needing_frame |= _find_reachable_blocks(function, needing_frame)
        for block in reversed(function.blocks):
            successors = [x for x in block.successors if x.code[-1].operation != "fail"]
            if successors and needing_frame.issuperset(successors):
                needing_frame.add(block)
    return needing_frame


def _find_reachable_blocks(function: Function, starts: set[Block]) -> set[Block]:
    blocks = function.blocks
    graph = [*function.build_graph(), [n for n, block in enumerate(blocks) if block in starts]]
    return {blocks[node] for node in compute_postorder(graph, len(blocks))[:-1]}


def _duplicate_return_blocks(function: Function) -> None:
    """Give each predecessor of a short exit block its own copy of that block."""
    for _ in range(3):
        blocks = []
        for block in function.blocks:
            blocks.append(block)
            for index, tail in enumerate(block.successors):
                if not tail.successors and len(tail.code) <= _MAX_TAIL_LENGTH:
                    block.successors[index] = Block(list(tail.code))
                    blocks.append(block.successors[index])
        function.blocks = blocks
        simplify_cfg(function)
