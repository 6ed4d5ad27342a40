"""The interference graph. Two variables cannot share a register if one is assigned while the other
is live. The exception is a copy, whose source and target then hold the same value."""

from collections import Counter, defaultdict

from lowerlab_compiler.ssa.cfg import estimate_frequencies
from lowerlab_compiler.ssa.ir import Function, Instruction
from lowerlab_compiler.ssa.liveness import Liveness
from lowerlab_compiler.ssa.operations import CALLS, COPIES

# With far more live variables than registers, the graph would be huge and nearly complete. So the
# cheapest variables are spilled before colouring, which keeps the time linear.
_MAX_LIVE = 80


class Interference:
    """The interference graph of a function, with what an allocator needs besides.

    neighbours      of each variable. Fixed registers such as `$a0` are among the variables
    across_calls    the variables that are live across a call
    moves           the estimated frequency of each copy between two variables
    splits          the moves that must not be coalesced
    costs           the estimated number of instructions that spilling each variable would add
    spilled_early   the variables that are left out of the graph
    """

    def __init__(self, function: Function) -> None:
        frequencies = estimate_frequencies(function)
        self.costs: dict[str, float] = defaultdict(float)
        self.moves: dict[tuple[str, str], float] = defaultdict(float)
        self.splits: set[tuple[str, str]] = set()
        constants = find_rematerializable(function)
        for block in function.blocks:
            frequency = frequencies[block]
            for instruction in block.code:
                for variable in (uses := instruction.uses):
                    self.costs[variable] += frequency
                if target := instruction.target:
                    self.costs[target] += -frequency if target in constants else frequency
                    if instruction.operation in COPIES and uses:
                        self.moves[target, uses[0]] += frequency
                    if instruction.operation == "split":
                        self.splits.add((target, uses[0]))
        self.neighbours: dict[str, set[str]] = {variable: set() for variable in self.costs}
        self.across_calls: set[str] = set()
        self.spilled_early: set[str] = set()
        self._add_edges(function)

    def _add_edges(self, function: Function) -> None:
        liveness, in_graph = Liveness(function), -1
        for block, live_out in zip(function.blocks, liveness.live_out, strict=True):
            live = set(liveness.get_names(live_out & in_graph))
            for instruction in reversed(block.code):
                for variable in self._select_early_spills(live) if len(live) > _MAX_LIVE else ():
                    live.remove(variable)
                    self.spilled_early.add(variable)
                    if variable in liveness.bit_indices:
                        in_graph &= ~(1 << liveness.bit_indices[variable])
                self._step_backward(instruction, live)
        for variable in self.spilled_early:
            for neighbour in self.neighbours.pop(variable):
                self.neighbours[neighbour].remove(variable)

    def _step_backward(self, instruction: Instruction, live: set[str]) -> None:
        """Add the edges of `instruction`, and update `live` from its live-out to its live-in."""
        operation, target, operands, _, _ = instruction
        if target and target not in self.spilled_early:
            live.discard(target)
            interfering = live.difference(operands) if operation in COPIES else live
            self.neighbours[target] |= interfering
            for neighbour in interfering:
                self.neighbours[neighbour].add(target)
        if operation in CALLS:
            self.across_calls |= live
        live.update([x for x in operands if type(x) is str and x not in self.spilled_early])

    def _select_early_spills(self, live: set[str]) -> list[str]:
        ranked = sorted((self.costs[x], x) for x in live if x[0] != "$")
        return [variable for _, variable in ranked[: len(live) - _MAX_LIVE * 3 // 4]]


def find_rematerializable(function: Function) -> dict[str, Instruction]:
    """Return the definition of each variable that only ever holds one constant. If such a variable
    is spilled, it is recomputed at each use instead of being stored and reloaded."""
    assignments = Counter(instruction.target for instruction in function.code)
    return {
        instruction.target: instruction
        for instruction in function.code
        if instruction.operation in ("constant", "address", "slot") and instruction.target
        if assignments[instruction.target] == 1 and instruction.target[0] != "$"
    }
