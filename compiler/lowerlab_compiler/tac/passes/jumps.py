"""Jump threading: retarget each jump to its final destination, and delete redundant jumps.

    SKIP                                 nothing
    goto A ... A: goto B                 goto B
    if x goto A ... A: if x goto B       if x goto B
    x = 1; goto A ... A: if x goto B     x = 1; goto B
    if x goto A; s; if x goto B          if x goto A; s
    goto A ... A: return x               return x
    if x goto A; goto B; A:              iffalse x goto B; A:
    goto A; A:                           A:

No jump is threaded through the test in a loop's header. That would give the loop a second entry, so
it would no longer be a natural loop.
"""

from collections.abc import Sequence

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_compiler.tac.program import merge_blocks
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_signature
from lowerlab_vm.machines.tac.operands import replace_fields
from lowerlab_vm.signatures.signature import CHANGES

_MAX_THREADED_BRANCHES = 8  # for each jump, in one run


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with jumps threaded and redundant jumps removed."""
    blocks = [
        block.replace_code(
            [instruction for instruction in block.code if type(instruction) is not tac.Skip]
        )
        if block.has_instruction(tac.Skip)
        else block
        for block in function.blocks
    ]
    blocks = merge_blocks(blocks)
    threader = _JumpThreader(blocks)
    return _remove_redundant_jumps([threader.thread_block(index) for index in range(len(blocks))])


class _JumpThreader:
    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = blocks
        self.index_by_label = {block.label: index for index, block in enumerate(blocks)}
        self.targets = {block.destination for block in blocks}
        self.loop_headers = set()
        self.goto_chain_ends = list(range(len(blocks)))
        for index, block in reversed(list(enumerate(blocks))):
            if block.destination is not None:
                target = self.index_by_label[block.destination]
                if len(block.code) == 1 and not block.falls_through:
                    self.goto_chain_ends[index] = self.goto_chain_ends[target]
                if target <= index:
                    self.loop_headers.add(target)
        self.loop_headers.update([self.goto_chain_ends[header] for header in self.loop_headers])

    def thread_block(self, index: int) -> Block:
        block = self.blocks[index]
        match block.last:
            case tac.Branch(_, when, label) if (truth := self.infer_condition(index)) is not None:
                jump = tac.Goto(label, span=block.last.span) if truth == when else None
                return block.replace_code([*block.code[:-1], jump])
            case tac.Branch(condition, when, label):
                target = self.find_final_target(self.index_by_label[label], condition, when)
                end = self.blocks[target]
                if end.label != label:
                    return block.replace_code(
                        [*block.code[:-1], replace_fields(block.last, destination=end.label)]
                    )
            case tac.Goto(label):
                return self.thread_jump(block, block.code[:-1], self.index_by_label[label])
            case tac.Copy(x, tac.Constant(value)) if index + 1 < len(self.blocks):
                target = self.find_final_target(index + 1, x, bool(value))
                if target != self.goto_chain_ends[index + 1]:
                    return self.thread_jump(block, block.code, index + 1)
        return block

    def infer_condition(self, index: int) -> bool | None:
        """Return the truth of the branch condition in block `index`, if the block is entered only
        by falling through a branch on the same condition. Otherwise return `None`."""
        block = self.blocks[index]
        match self.blocks[index - 1].last, block.last:
            case tac.Branch(x, when), tac.Branch(y) if index and x == y:
                changes = any(
                    get_signature(instruction).effects & CHANGES for instruction in block.code
                )
                if not (block.label in self.targets or x in block.assigned or changes):
                    return not when
        return None

    def thread_jump(self, block: Block, code: Sequence[tac.Instruction], target: int) -> Block:
        """Return `block` with `code`, followed by a threaded jump to `target`."""
        match code:
            case [*_, tac.Copy(x, tac.Constant(value))]:
                end = self.blocks[self.find_final_target(target, x, bool(value))]
            case _:
                end = self.blocks[self.goto_chain_ends[target]]
        is_next = self.index_by_label[end.label] == self.index_by_label[block.label] + 1
        if len(end.code) == 1 and isinstance(end.last, tac.Return | tac.Halt) and not is_next:
            return block.replace_code([*code, end.last])
        if end.label == block.destination:
            return block
        return block.replace_code([*code, tac.Goto(end.label, span=block.code[-1].span)])

    def find_final_target(self, index: int, condition: tac.Operand, truth: bool) -> int:
        """Return the block that control reaches from `index`, given `truth` of `condition`."""
        for _ in range(_MAX_THREADED_BRANCHES):
            index = self.goto_chain_ends[index]
            match self.blocks[index].code:
                case [tac.Branch(x, when, label)] if (
                    x == condition and index not in self.loop_headers
                ):
                    next_index = self.index_by_label[label] if when == truth else index + 1
                    if next_index < len(self.blocks):
                        index = next_index
                        continue
            break
        return index


def _remove_redundant_jumps(blocks: list[Block]) -> list[Block]:
    targets = {block.destination for block in blocks}
    retained: list[Block] = []  # in reverse order
    for block in reversed(blocks):
        if not block.falls_through:  # the untargeted jumps after `block` are unreachable
            while retained and _is_untargeted_goto(retained[-1], targets):
                retained.pop()
        match block.last, retained:
            case tac.Goto(label), [*_, next_block] if label == next_block.label:
                block = block.replace_code(block.code[:-1])
            case tac.Branch(_, when, label) as branch, [*_, destination, skipped] if (
                label == destination.label and _is_untargeted_goto(skipped, targets)
            ):
                inverted = replace_fields(
                    branch, when=not when, destination=retained.pop().destination
                )
                block = block.replace_code([*block.code[:-1], inverted])
        retained.append(block)
    return retained[::-1]


def _is_untargeted_goto(block: Block, targets: set[int | None]) -> bool:
    return len(block.code) == 1 and isinstance(block.last, tac.Goto) and block.label not in targets
