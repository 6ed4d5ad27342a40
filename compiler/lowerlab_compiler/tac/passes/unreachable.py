"""Unreachable code elimination: delete the blocks that no path from the entry reaches."""

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.graphs.traversal import compute_postorder


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` that are reachable from its entry."""
    return [function.blocks[index] for index in sorted(compute_postorder(function.successors))]
