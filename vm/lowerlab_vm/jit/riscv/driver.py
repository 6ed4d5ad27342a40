"""The hot-region JIT for RISC-V: what `regions.py` needs to know of this instruction set.

A region follows direct jumps and calls. The registers are closure cells that all regions share.
"""

from types import CellType

from lowerlab_vm.jit.ir import Node
from lowerlab_vm.jit.module import Module, count_pending_steps
from lowerlab_vm.jit.regions import HOT_THRESHOLD, RegionJit
from lowerlab_vm.jit.riscv.translate import NAMES, VIEW_FORMATS, BlockCache, translate_block
from lowerlab_vm.machines.riscv.dialects import STACK_LIMIT
from lowerlab_vm.machines.riscv.instructions import A0, A1, A2, A7, ALL_REGISTERS, FA0, SP
from lowerlab_vm.machines.riscv.machine import RiscvMachine
from lowerlab_vm.machines.riscv.system_calls import get_number_register, needs_interpreter
from lowerlab_vm.support.results import RunResult


def run_to_completion(machine: RiscvMachine, hot_threshold: int = HOT_THRESHOLD) -> RunResult:
    """Run `machine` and return its result. A fault leaves it at the faulting instruction."""
    return _RiscvJit(machine, hot_threshold).run_to_completion()


class _RiscvJit(RegionJit[RiscvMachine, int]):
    max_region_size = 600
    max_block_copies = 6
    bailout_errors = (LookupError,)

    def __init__(self, machine: RiscvMachine, hot_threshold: int) -> None:
        self._cells = [CellType(0) for _ in ALL_REGISTERS]
        super().__init__(machine, BlockCache(machine.program), hot_threshold)

    def create_module(self) -> Module[int]:
        shadow = self.machine.shadow
        names = {
            "calls": shadow.calls,
            "push_call": shadow.push_call,
            "pop_call": shadow.pop_call,
            "handle_unmatched_return": self._handle_unmatched_return,
            "run_system_call": self._run_system_call,
            "execute_float": self.machine.float_unit.execute_operation,
        }
        return Module(self.meter, names | NAMES, dict(zip(ALL_REGISTERS, self._cells, strict=True)))

    def make_site(self, pc: int) -> int:
        return pc

    def can_translate(self, start: int) -> bool:
        return bool(self.blocks[start])

    def translate_block(self, start: int) -> Node[int]:
        machine = self.machine
        max_depth = machine.host.limits.depth
        # Venus's stack starts too near the top for the fast path's single check of each frame.
        has_stack = machine.registers[SP] >= STACK_LIMIT and machine.program.dialect.name != "venus"
        return translate_block(machine.program, self.blocks[start], max_depth, has_stack)

    def call_regions(self) -> None:
        registers = self.machine.registers
        for cell, value in zip(self._cells, registers, strict=True):
            cell.cell_contents = value
        self._refresh_memory_views()
        try:
            super().call_regions()
        finally:
            registers[:] = [cell.cell_contents for cell in self._cells]

    def restore_state(self, cause: BaseException) -> None:
        for frame, line in self.module.find_active_frames(cause):
            self.machine.pc = line.site
            self.meter.consume_fuel(count_pending_steps([(frame, line)]))

    def _refresh_memory_views(self) -> None:
        memory = self.machine.memory
        if not memory.views:
            for name, segment in (("data", memory.data), ("stack", memory.stack)):
                for code in set(VIEW_FORMATS.values()):
                    memory.views.append(memoryview(segment).cast(code))  # type: ignore[call-overload]
                    self.module.names[f"{name}_{code}"] = memory.views[-1]

    def _handle_unmatched_return(self, ra: int, sp: int) -> int:
        """Return to `ra`, which is not the return address of the innermost call."""
        if not self.machine.program.can_jump_to(ra):
            raise LookupError
        self.machine.shadow.pop_call(ra, sp)
        return ra

    def _run_system_call(self, a0: int, a1: int, a2: int, a7: int, sp: int) -> int:
        x, dialect = self.machine.registers, self.machine.program.dialect
        x[A0], x[A1], x[A2], x[A7], x[SP] = a0, a1, a2, a7, sp
        if needs_interpreter(x[get_number_register(dialect)], dialect):
            raise LookupError
        x[FA0] = self._cells[FA0].cell_contents
        self.machine.system.handle_call()
        self._cells[FA0].cell_contents = x[FA0]
        self._refresh_memory_views()
        return x[A0]
