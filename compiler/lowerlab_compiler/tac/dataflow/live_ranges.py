"""Liveness inside one block, an instruction at a time."""

from lowerlab_compiler.tac.cfg import Function
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness
from lowerlab_vm.machines.tac import instructions as tac


class LiveVariables(set[str]):
    """The live variables during a backward scan of a block. The set is exact only for the variables
    that the block assigns."""

    def __init__(self, function: Function, block_index: int) -> None:
        self._block, self._always_live = function.blocks[block_index], function.always_live
        self._nonlocals = function.program.nonlocals
        self._dead_nonlocals: list[str] = []  # nonlocals that are dead, but that a call would read
        numbers, live_out = function.variables, compute_liveness(function).after[block_index]
        for name in self._block.assigned:
            if name in self._always_live or (name in numbers and live_out >> numbers[name] & 1):
                self.add(name)
            elif name in self._nonlocals:
                self._dead_nonlocals.append(name)

    def step_backward(self, index: int) -> None:
        """Update the set from after the instruction at `index` to before it."""
        block = self._block
        if (target := block.targets[index]) and target not in self._always_live:
            self.discard(target)
            if target in self._nonlocals:
                self._dead_nonlocals.append(target)
        if self._dead_nonlocals and isinstance(block.code[index], tac.Call):
            self.update(self._dead_nonlocals)
            self._dead_nonlocals.clear()
        self.update(block.reads[index])


def find_last_uses(function: Function, block_index: int) -> set[tuple[int, str]]:
    """Return `(index, name)` for each last use of a variable that the block assigns."""
    block = function.blocks[block_index]
    live = LiveVariables(function, block_index)
    last_uses = set()
    for index in reversed(range(len(block.code))):
        for name in block.reads[index]:
            if name not in live and name in block.assigned:
                last_uses.add((index, name))
        live.step_backward(index)
    return last_uses
