"""The machine's state for display: the registers in use, the top of the stack, and some memory."""

import re
from bisect import bisect_right
from functools import lru_cache
from itertools import islice

from lowerlab_vm.machines.riscv.dialects import DATA_SEGMENT_START, STACK_LIMIT, STACK_TOP
from lowerlab_vm.machines.riscv.float_text import format_float
from lowerlab_vm.machines.riscv.float_unit import FLAG_NAMES, NAN_BOX
from lowerlab_vm.machines.riscv.ieee754 import DOUBLE, SINGLE
from lowerlab_vm.machines.riscv.instructions import (
    A0,
    ALL_REGISTERS,
    F0,
    MODE_NAMES,
    SP,
    Operation,
    decode_instruction,
    to_unsigned,
)
from lowerlab_vm.machines.riscv.memory import Memory
from lowerlab_vm.machines.riscv.program import Program

_MAX_STACK_WORDS, _MAX_DATA_WORDS, _MAX_RECENT_STORES = 24, 24, 16
_PRINTABLE = "[ -~\n]"


class SnapshotBuilder:
    """Outside the stack, a snapshot shows the start of `.data` and the latest words stored."""

    def __init__(self, program: Program, memory: Memory, registers: list[int]) -> None:
        self._program, self._memory, self._registers = program, memory, registers
        self._stores: dict[int, None] = {}  # oldest first
        self._data_start, self._initial_sp = program.dialect.data, registers[SP]

    def record_store(self, address: int, operation: Operation) -> None:
        """Record a store to `address`, unless the address is in the active stack."""
        if max(self._registers[SP], STACK_LIMIT) <= address < self._initial_sp:
            return
        for word_address in range(address & -4, address + operation.size, 4):
            self._stores[word_address] = self._stores.pop(word_address, None)
            if len(self._stores) > _MAX_RECENT_STORES:
                del self._stores[next(iter(self._stores))]

    def take_snapshot(self, fcsr: int) -> dict[str, list[str]]:
        """Return the displayed entries of the registers, the stack and the memory."""
        x, memory = self._registers, self._memory
        used, labelled = _find_registers_and_labels(self._program)
        sp = x[SP] + 3 & -4
        stack = range(sp, self._initial_sp, 4)[:_MAX_STACK_WORDS] if sp >= STACK_LIMIT else ()
        # A compiled program's data mostly belongs to the run-time library, so it is omitted.
        data_size = 0 if self._program.halt_handlers else len(self._program.data)
        data = range(self._data_start, self._data_start + data_size, 4)
        addresses = sorted({*islice(data, _MAX_DATA_WORDS), *self._stores}.difference(stack))
        registers = [
            f"{ALL_REGISTERS[n]} = {self._format_value(x[n]) if n < F0 else _format_float(x[n])}"
            for n in used
        ]
        uses_floats = fcsr or max(used, default=0) >= F0
        return {
            "registers": registers + (_format_fcsr(fcsr) if uses_floats else []),
            "stack": [
                f"[{address:#010x}] = {self._format_value(self._peek_word(address))}"
                for address in stack
            ],
            "memory": [
                f"{self._format_address(address, labelled)} = {self._format_content(address)}"
                for address in addresses
                if address < DATA_SEGMENT_START + len(memory.data) or address >= STACK_LIMIT
            ],
        }

    def _peek_word(self, address: int) -> int:
        """Return the word at `address`, without growing the stack."""
        if STACK_LIMIT <= address < STACK_TOP - len(self._memory.stack):
            return 0
        return self._memory.load_integer(address, 4, signed=True)

    def _format_value(self, word: int) -> str:
        """Format `word` in decimal, or if it resembles an address, in hex with its label."""
        if not (
            0 < self._program.start - 4 <= word <= self._program.end  # Venus's code starts at 0
            or DATA_SEGMENT_START <= word <= self._memory.heap_end
            or word >= min(self._initial_sp, max(self._registers[SP], STACK_LIMIT))
        ):
            return str(word)
        label = self._program.label_at.get(word)
        return f"{word:#010x}" + (f" ({label})" if label else "")

    def _format_content(self, address: int) -> str:
        """Format the word at `address`, as a string if it resembles part of one."""
        word = self._peek_word(address)
        text = _decode_word(word)
        follows_text = self._data_start < address < STACK_LIMIT and re.fullmatch(
            f"{_PRINTABLE}+", _decode_word(self._peek_word(address - 4))
        )
        is_end = follows_text and address not in self._program.label_at
        if re.fullmatch(f"{_PRINTABLE}{{{1 if is_end else 3},}}\\0*", text):
            return '"' + text.replace("\0", "\\0").replace("\n", "\\n") + '"'
        return self._format_value(word)

    def _format_address(self, address: int, labelled: list[int]) -> str:
        index = bisect_right(labelled, address)
        if not index or address >= self._data_start + len(self._program.data):
            return f"[{address:#010x}]"
        label, offset = self._program.label_at[labelled[index - 1]], address - labelled[index - 1]
        return f"[{label}+{offset}]" if offset else f"[{label}]"


def _format_float(bits: int) -> str:
    """Format a double as Java prints it, and a single with the suffix `f`."""
    if bits >= NAN_BOX:
        return re.sub(r"(?<=[0-9])$", "f", format_float(bits - NAN_BOX, SINGLE))
    return format_float(bits, DOUBLE)


def _format_fcsr(fcsr: int) -> list[str]:
    flags = " ".join(name for bit, name in enumerate(FLAG_NAMES) if fcsr >> bit & 1)
    return [f"frm = {MODE_NAMES.get(fcsr >> 5, fcsr >> 5)}", f"fflags = {flags or 0}"]


def _decode_word(word: int) -> str:
    return to_unsigned(word).to_bytes(4, "little").decode("latin-1")


@lru_cache(4)
def _find_registers_and_labels(program: Program) -> tuple[list[int], list[int]]:
    """Return the registers that `program` uses, and the labelled addresses in its data."""
    instructions = list(filter(None, map(decode_instruction, set(program.code))))
    used = {
        n
        for instruction in instructions
        for n in (instruction.rd, instruction.rs1, instruction.rs2, instruction.rs3)
        if n
    }
    if any(instruction.name == "ecall" for instruction in instructions):
        used.add(A0)
    registers = sorted(
        used, key=lambda n: (n >= F0, n > 4, ALL_REGISTERS[n].rstrip("0123456789") * (n > 4), n)
    )
    return registers, sorted(
        address for address in program.label_at if address >= program.dialect.data
    )
