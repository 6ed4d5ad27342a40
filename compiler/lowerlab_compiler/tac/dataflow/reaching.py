"""Reaching definitions: an assignment reaches a point if some path from the assignment to the point
has no other assignment to the same variable.

    out = gen ∪ (in − kill)

A block *generates* its last definition of each variable, and *kills* all other definitions of that
variable.
"""

from operator import or_

from lowerlab_compiler.tac.cfg import Function
from lowerlab_compiler.tac.dataflow.definitions import Definitions
from lowerlab_vm.graphs.solver import Analysis, Solution, solve


def compute_reaching_definitions(function: Function) -> tuple[Definitions, Solution[int]]:
    """Return the definitions of `function`, and the bitsets of them that reach each block."""
    definitions = Definitions(function)
    gen = [definitions.get_last_definitions(block) for block in range(len(function.blocks))]
    kill = [definitions.get_definitions(block.assigned) for block in function.blocks]
    analysis = Analysis(
        direction="forward",
        boundary=definitions.parameter_definitions,
        initial=0,
        merge=or_,
        transfer=lambda block, reaching: gen[block] | reaching & ~kill[block],
    )
    return definitions, solve(analysis, function.successors)
