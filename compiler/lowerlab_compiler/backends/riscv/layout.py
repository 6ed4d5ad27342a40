"""Block layout, after register allocation: an order in which few jumps are taken."""

from lowerlab_compiler.regalloc.register_set import Allocation, Location, get_fixed_register
from lowerlab_compiler.ssa.cfg import simplify_cfg
from lowerlab_compiler.ssa.ir import Block, Function, Operand
from lowerlab_compiler.ssa.operations import COPIES

_MAX_TAIL_LENGTH = 4  # instructions


def lay_out_blocks(function: Function, allocation: Allocation, duplicate_tails: bool) -> None:
    """Remove the copies that `allocation` made redundant, and move the unlikely blocks of
    `function` to its end. If `duplicate_tails`, also replace jumps to short blocks."""

    def get_location(variable: Operand | None) -> Location | None:
        if isinstance(variable, str):
            return get_fixed_register(variable) or allocation[variable]
        return None

    for block in function.blocks:
        block.code = [
            x
            for x in block.code
            if x.operation not in COPIES or get_location(x.target) != get_location(x.operands[0])
        ]
    simplify_cfg(function)
    entry, *others = function.blocks
    function.blocks = [entry, *sorted(others, key=lambda block: block.is_unlikely)]
    for block, next_block in zip(function.blocks, [*function.blocks[1:], None], strict=True):
        if duplicate_tails and _should_duplicate_tail(block, next_block):
            tail = block.successors[0]
            block.code[-1:], block.successors = tail.code, tail.successors
    simplify_cfg(function)


def _should_duplicate_tail(block: Block, next_block: Block | None) -> bool:
    """Return whether `block` jumps to a short block that returns or branches."""
    if len(block.successors) != 1 or block.is_unlikely:
        return False
    tail = block.successors[0]
    return (
        tail is not next_block and len(tail.successors) != 1 and len(tail.code) <= _MAX_TAIL_LENGTH
    )
