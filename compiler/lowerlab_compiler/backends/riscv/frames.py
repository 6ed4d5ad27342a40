"""A function's frame. The stack grows down, and `sp` is a multiple of 16.

the caller's outgoing arguments    ← sp + size
variables whose address is taken
saved registers, `ra` among them
spilled variables
outgoing arguments                 ← sp
"""

from lowerlab_compiler.backends.riscv.convention import REGISTER_SET
from lowerlab_compiler.regalloc.register_set import Allocation, Location
from lowerlab_compiler.ssa.ir import Function, Slot
from lowerlab_compiler.ssa.operations import CALLS


class Frame:
    """The layout of a frame. `offsets` maps each spill slot's number, saved register and `Slot` to
    its offset from `sp`."""

    def __init__(self, function: Function, allocation: Allocation, saves_registers: bool) -> None:
        code, used = list(function.code), dict.fromkeys(allocation.values())
        self.saved = ["ra"] * any(instruction.operation in CALLS for instruction in code)
        self.saved += [register for register in REGISTER_SET.callee_saved if register in used]
        self.saved *= saves_registers
        slots = dict.fromkeys(x.attributes for x in code if isinstance(x.attributes, Slot))
        self.size = 0
        for operation, _, _, index, _ in code:
            if operation == "argument" and isinstance(index, int):
                self.size = max(self.size, 4 * (index + 1))
        self.offsets: dict[Location | Slot, int] = {}
        spilled: list[Location] = [location for location in used if type(location) is int]
        for location in (*spilled, *self.saved):
            self.offsets[location] = self.size
            self.size += 4
        for slot in sorted(slots, key=lambda slot: slot.size):
            self.offsets[slot] = self.size
            self.size += slot.size
        self.size += -self.size % 16
