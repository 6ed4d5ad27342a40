"""Dead code that liveness does not detect. A *faint* variable is read only to update itself."""

from collections import defaultdict

from lowerlab_compiler.tac.cfg import Block, Function, cache_analysis
from lowerlab_compiler.tac.dataflow.effects import is_removable_at
from lowerlab_compiler.tac.dataflow.types import get_operand_types
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.signatures.types import LIST, UNDEFINED


def find_no_op_indices(function: Function, block_index: int) -> set[int]:
    """Return the indices in the block of `x = x`, and of a branch whose successors are equal."""
    block, clobbered = function.blocks[block_index], function.program.clobbered
    no_op_indices = {
        index
        for index, x in _classify_uses(block)[1]
        if type(block.code[index]) is tac.Copy and x not in clobbered
    }
    if (
        isinstance(block.last, tac.Branch)
        and function.successors[block_index] == [block_index + 1] * 2
    ):
        no_op_indices.add(len(block.code) - 1)
    return no_op_indices


@cache_analysis
def _classify_uses(block: Block) -> tuple[set[str], list[tuple[int, str]]]:
    """Return the variables read other than to update them, and each update's index and variable."""
    used: set[str] = set()
    updates = []
    for index, reads in enumerate(block.reads):
        if reads and (reads[0] == block.targets[index] or type(block.code[index]) is tac.Append):
            updates.append((index, reads[0]))
            reads = reads[1:]
        used.update(reads)
    return used, updates


def find_faint_updates(function: Function) -> dict[int, set[int]]:
    """Return, by block, the indices of `x = x + n` and `append(x, y)` where `x` is faint."""
    updates = defaultdict(list)
    used: set[str] = set()
    for block_index, (reads, block_updates) in enumerate(map(_classify_uses, function.blocks)):
        used |= reads
        for index, name in block_updates:
            updates[name].append((block_index, index))

    def is_removable_update(name: str, block_index: int, index: int) -> bool:
        match function.blocks[block_index].code[index]:
            case tac.Binary(right=tac.Constant(), operator="+" | "-"):
                return is_removable_at(function, block_index, index)
            case tac.Append(x) if x == name and x in function.local_lists:
                sequence, item = get_operand_types(function, block_index, index)
                may_exhaust_memory = function.may_repeat[block_index]
                return sequence == LIST and not item & UNDEFINED and not may_exhaust_memory
        return False

    faint = defaultdict(set)
    for name in filter(function.is_private, updates.keys() - used):
        if all(is_removable_update(name, *position) for position in updates[name]):
            for block_index, index in updates[name]:
                faint[block_index].add(index)
    return faint
