"""Liveness: a variable is live at a point if some path from there reads it before assigning it.

    live-in  = use ∪ (live-out − def)
    live-out = the union of the successors' live-in

A block's *use* (gen) set has the variables that it reads before assigning them, and its *def*
(kill) set has the variables that it assigns. The analysis runs backward, with union as the meet.
Iterating from empty sets gives the least fixed point.
"""

from operator import or_

from lowerlab_compiler.tac.cfg import Function, cache_analysis
from lowerlab_compiler.tac.dataflow.implicit_operands import get_exit_uses, get_implicit_uses
from lowerlab_vm.graphs.solver import Analysis, Solution, solve


@cache_analysis
def compute_liveness(function: Function) -> Solution[int]:
    """Return the live-in (`before`) and live-out (`after`) set of each block of `function`.

    Each set is a bitset over `function.variables`, so `|` is union and `& ~` is difference.
    """
    blocks = function.blocks
    use = [
        function.encode_variables(block.upward_exposed) | get_implicit_uses(function, block)
        for block in blocks
    ]
    def_ = [function.encode_variables(block.assigned) for block in blocks]
    analysis = Analysis(
        direction="backward",
        boundary=get_exit_uses(function),
        initial=0,
        merge=or_,
        transfer=lambda index, live_out: use[index] | live_out & ~def_[index],
    )
    return solve(analysis, function.successors, function.exits)
