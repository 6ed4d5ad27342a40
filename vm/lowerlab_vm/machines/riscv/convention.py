"""A reference interpreter that also checks the calling convention, and faults at a violation.

A caller-saved register is *stale* from the end of a call until it is next written. Saving a stale
register on the stack is harmless, so staleness moves to the slot and back, and only a use faults.
"""

from typing import NamedTuple

from lowerlab_vm.machines.riscv.dialects import STACK_LIMIT, STACK_TOP
from lowerlab_vm.machines.riscv.instructions import (
    A0,
    A1,
    A7,
    ALL_REGISTERS,
    FA0,
    OPERATIONS,
    SP,
    ZERO,
    Instruction,
    to_unsigned,
)
from lowerlab_vm.machines.riscv.machine import RiscvMachine
from lowerlab_vm.machines.riscv.program import Program
from lowerlab_vm.machines.riscv.system_calls import get_number_register
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import Fault


def _select_registers(*prefixes: str) -> list[int]:
    return [n for n, name in enumerate(ALL_REGISTERS) if name.rstrip("0123456789") in prefixes]


_CALLEE_SAVED = _select_registers("s", "fs")
_CLOBBERED = [n for n in _select_registers("t", "a", "ft", "fa") if n not in (A0, FA0)]
_RESULTS = (A0, A1, FA0)  # of a system call, or of a C function's stub
_CLOCK_CALL = 30  # the one system call with a result in `a1`
_SECOND_RESULTS = (A1, FA0 + 1)
_LOADS, _STORES = ("load", "float_load"), ("store", "float_store")
_MASKING_OPERATIONS = ("and", "andi", "or", "ori")


class _Frame(NamedTuple):
    """An active call, with the state on entry to the function at `target`."""

    target: int
    return_address: int
    registers: list[int]
    stale: dict[int, int]
    start_step: int


class CheckedMachine(RiscvMachine):
    def __init__(self, program: Program, host: Host) -> None:
        super().__init__(program, host)
        x = self.registers
        x[SP] &= -program.dialect.stack_alignment
        self._frames = [_Frame(program.entry, program.exit_address, x.copy(), {}, 0)]
        # For each stale register and stack slot, the address of the instruction that made it so.
        self._stale_registers: dict[int, int] = {}
        self._stale_slots: dict[int, int] = {}
        self._last_writes = [(-1, 0)] * len(x)  # the step and the instruction's address
        # A flag for each byte of the stack, from the top down. The bytes beyond are uninitialized.
        self._initialized = bytearray(b"\1" * (STACK_TOP - x[SP]))
        self.memory.on_write = self._mark_initialized

    def execute_instruction(self, instruction: Instruction) -> int:
        """Check `instruction`, execute it, and update what is stale and what is initialized."""
        name, rd, rs1, rs2, imm, rs3 = instruction
        operation, x, stale = OPERATIONS[name], self.registers, self._stale_registers
        kind, address, old_sp = operation.kind, to_unsigned(x[rs1] + imm), x[SP]
        is_on_stack = STACK_LIMIT <= address < STACK_TOP
        is_save = kind in _STORES and is_on_stack
        if name == "ecall":
            self._check_read(get_number_register(self.program.dialect))
        elif not (self.program.is_gcc_output and name in _MASKING_OPERATIONS):
            for register in (rs1, ZERO if is_save else rs2, rs3):
                if register in stale:
                    self._check_read(register)
        origin = (
            self._check_load(address, operation.size) if kind in _LOADS and is_on_stack else None
        )
        old_results = [x[register] for register in _RESULTS] if kind == "system" else ()
        next_pc = super().execute_instruction(instruction)
        for register, old_value in zip(_RESULTS, old_results, strict=False):
            if name == "ebreak" or x[register] != old_value or x[A7] == _CLOCK_CALL:
                self._record_write(register)
        if is_save and rs2 in stale:
            self._stale_slots[address] = stale[rs2]
        if rd != ZERO:
            self._record_write(rd)
            if origin is not None:
                stale[rd] = origin
        if x[SP] > old_sp:
            self._discard_below_sp()
        return next_pc

    def execute_jump(self, instruction: Instruction, target: int) -> int:
        """Check a call or a return, and then execute the jump."""
        x, frames = self.registers, self._frames
        if instruction.is_call:
            if x[SP] % (alignment := self.program.dialect.stack_alignment):
                raise Fault(
                    f"`sp` is {to_unsigned(x[SP]):#010x} at this call, which is not a multiple of "
                    f"{alignment}",
                    f"round the size of each stack frame up to a multiple of {alignment}",
                )
            next_pc = super().execute_jump(instruction, target)
            del frames[len(self.shadow.calls) - 1 :]  # any `jal` that was only a jump
            stale = self._stale_registers.copy()
            frames.append(_Frame(target, self.pc + 4, x.copy(), stale, self.steps))
            self._discard_below_sp()
            return next_pc
        is_indirect = instruction.kind == "jalr" and instruction.rd == ZERO
        if instruction.is_return or (is_indirect and target == frames[-1].return_address):
            self._check_return(frames[-1], target)
            if len(frames) > 1:
                self._clobber_registers(frames.pop())
            self._discard_below_sp()
        return super().execute_jump(instruction, target)

    def _record_write(self, register: int) -> None:
        self._last_writes[register] = self.steps, self.pc
        self._stale_registers.pop(register, None)

    def _check_return(self, frame: _Frame, target: int) -> None:
        x, function = self.registers, self.program.get_function_name(frame.target)
        if excess := frame.registers[SP] - x[SP]:
            raise Fault(
                f"`{function}` returns with `sp` {abs(excess):,} bytes "
                f"{'below' if excess > 0 else 'above'} its value on entry",
                "add back to `sp` exactly what the function subtracted, on every path",
            )
        if target != frame.return_address:
            raise Fault(
                f"`{function}` does not return to its caller, because `ra` has been overwritten",
                "save `ra` on the stack before any call, and load it before returning",
            )
        for register in _CALLEE_SAVED:
            if x[register] != frame.registers[register]:
                name, (_, write_address) = ALL_REGISTERS[register], self._last_writes[register]
                raise Fault(
                    f"`{function}` returns without restoring the callee-saved register `{name}`",
                    f"`{name}` was last written{self._format_location(write_address)}: save it on "
                    "the stack on entry, and load it from the same slot before returning",
                )

    def _clobber_registers(self, frame: _Frame) -> None:
        """Make the caller-saved registers stale, at the end of the call `frame`."""
        stale, call_address = self._stale_registers, frame.return_address - 4
        for register in _CLOBBERED:
            is_written = self._last_writes[register][0] > frame.start_step
            if is_written and register in _SECOND_RESULTS:
                continue
            # gcc keeps a value across a call in any register that it knows the callee leaves alone.
            if is_written or not self.program.is_gcc_output:
                stale[register] = call_address
            elif register not in frame.stale:
                stale.pop(register, None)

    def _check_read(self, register: int) -> None:
        if (origin := self._stale_registers.get(register)) is None:
            return
        name, location = ALL_REGISTERS[register], self._format_location(origin)
        if (cause := self.program.get_instruction(origin)) and cause.kind in _LOADS:
            raise Fault(f"`{name}` was loaded from uninitialized stack{location}")
        raise Fault(
            f"the caller-saved register `{name}` is read after the call{location}, which may have "
            "changed it",
            "keep the value in a callee-saved register such as `s1`, or save it on the stack",
        )

    def _check_load(self, address: int, size: int) -> int | None:
        """Check a load from the stack. Return the origin of the value's staleness, if any."""
        depth = STACK_TOP - address
        if any(self._initialized[max(depth - size, 0) : depth]):
            return self._stale_slots.get(address)
        if self.program.is_gcc_output:  # which copies padding, and masks it out of bit-fields
            return self.pc
        offset = address - self.registers[SP]
        raise Fault(
            f"this reads uninitialized stack, at `{offset}(sp)`",
            "a call, or raising `sp`, discards all that is below `sp`"
            if offset < 0
            else "nothing has been stored there since `sp` was lowered: check the offset",
        )

    def _mark_initialized(self, address: int, size: int) -> None:
        if address >= STACK_LIMIT:
            depth = STACK_TOP - address
            self._initialized += bytes(max(depth - len(self._initialized), 0))
            self._initialized[depth - size : depth] = b"\1" * size
            if self._stale_slots:
                for slot in range(address & -4, address + size, 4):
                    self._stale_slots.pop(slot, None)

    def _discard_below_sp(self) -> None:
        del self._initialized[STACK_TOP - self.registers[SP] :]

    def _format_location(self, address: int) -> str:
        span, here = self.program.get_span(address), self.get_span()
        if span is None:
            return f" at address {address:#010x}"
        return f" on line {span.line}" if here and here.source is span.source else f" at {span!r}"
