"""An arbitrary control-flow graph in Core, which has no `goto`: a loop that dispatches on a label.

    let label = 0;
    while True {
      if label == 0 { ...; label = 2; }
      if label == 1 { ...; break; }
      if label == 2 { ...; if x { label = 0; } else { label = 1; } }
    }

This is ordinary Core, so every back end runs it. A back end that builds a control-flow graph can
also recover the original graph, even an irreducible one: to assign `n` to a `BlockLabel` is to jump
to the branch of the test `label == n`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder

_MAX_LINEAR_BLOCKS = 8  # a longer dispatch is a binary search


@dataclass(frozen=True, eq=False)
class BlockLabel(core.Variable):
    """The variable of a dispatch loop, which holds the index of the block to run next."""


def build_dispatch_loop(label: BlockLabel, blocks: Sequence[core.Block]) -> core.Statement:
    """Return the loop that runs `blocks[label]`. Each block ends by assigning `label` or with
    `Break`."""
    builder = CoreBuilder()

    def build_tests(indices: range) -> list[core.Statement]:
        if len(indices) <= _MAX_LINEAR_BLOCKS:
            return [
                builder.build_if(builder.build_binary(label, "==", index), blocks[index])
                for index in indices
            ]
        first, second = indices[: len(indices) // 2], indices[len(indices) // 2 :]
        is_in_first = builder.build_binary(label, "<", second.start)
        return [builder.build_if(is_in_first, build_tests(first)), *build_tests(second)]

    return builder.build_while(True, build_tests(range(len(blocks))))
