"""Loop inversion: test at the bottom of a loop, so that an iteration costs one jump and not two.

    A: t = e; iffalse t goto Z              t = e; iffalse t goto Z
       s                                 B: s
       goto A                               t = e; if t goto B
    Z:                                   Z:

The first test stays as a guard. After the guard the body always runs, so `licm` can hoist more. A
loop that calls `next` in its header is not inverted: the JIT runs that form much faster.
"""

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import replace_fields

_MAX_HEADER_SIZE = 12


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with each loop's test copied to its latches."""
    replacements = [[block] for block in function.blocks]  # the new blocks, by original index
    labels = function.generate_labels()
    for loop in function.loops:
        header, successors = replacements[loop.header][0], function.successors[loop.header]
        is_in_loop = [successor in loop.body for successor in successors]
        if sorted(is_in_loop) != [False, True] or len(header.code) > _MAX_HEADER_SIZE:
            continue
        *test, branch = header.code
        if any(instruction.operation == "next" for instruction in test):
            continue
        assert isinstance(branch, tac.Branch)
        body_label, exit_label = function.blocks[successors[0]].label, branch.destination
        if is_in_loop[1]:
            body_label, exit_label = exit_label, body_label
        back_branch = replace_fields(
            branch, when=branch.when == is_in_loop[1], destination=body_label
        )
        latches = [
            (replacements[block_index], index)
            for block_index in sorted(loop.body)
            for index, block in enumerate(replacements[block_index])
            if block.destination == header.label
        ]
        if all(blocks[index].falls_through for blocks, index in latches):
            continue
        test_label = header.label
        for blocks, index in reversed(latches):
            if not (latch := blocks[index]).falls_through:
                test_block = Block(next(labels), [*test, back_branch])
                exit_block = Block(next(labels), [tac.Goto(exit_label, span=branch.span)])
                latch = latch.replace_code(latch.code[:-1])
                blocks[index : index + 1] = latch, test_block, exit_block
                test_label = test_block.label if test_label == header.label else test_label
        for blocks, index in latches:
            if (latch := blocks[index]).destination == header.label:
                blocks[index] = latch.replace_code(
                    [*latch.code[:-1], replace_fields(latch.code[-1], destination=test_label)]
                )
    return [block for blocks in replacements for block in blocks]
