"""An assembled program. Its dialect gives its memory layout, which for RARS is:

0x8000_0000   the stack, which grows down
0x5000_0000   the limit of both the stack and the heap
0x1004_0000   the heap, which grows up. It starts later if the data is large
0x1001_0000   `.data`
0x1000_0000   zeros, around `gp`
0x0040_0000   `.text`, which is read-only
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

from lowerlab_vm.machines.riscv.dialects import COMPILED, Dialect
from lowerlab_vm.machines.riscv.instructions import Instruction, decode_instruction
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Span


class State(Protocol):
    """The state that a `HaltHandler` may read. Registers and words are signed, and bytes not."""

    registers: list[int]

    def read_word(self, address: int) -> int: ...

    def read_byte(self, address: int) -> int: ...

    def resolve_label(self, label: str) -> int: ...


# Ends the run when control reaches the handler's address: returns the result, or raises a `Fault`.
HaltHandler = Callable[[State], RunResult]


@dataclass(frozen=True, eq=False)
class Program:
    """`code`, `spans` and `library` each have one entry per instruction."""

    code: Sequence[int]
    data: bytes | bytearray
    labels: Mapping[str, int]
    entry: int
    spans: Sequence[Span | None]
    library: Sequence[bool]
    function_names: Mapping[int, str] = field(default_factory=dict)  # source names, by address
    halt_handlers: Mapping[int, HaltHandler] = field(default_factory=dict)
    dialect: Dialect = COMPILED
    c_functions: Mapping[int, str] = field(default_factory=dict)  # by the address of each stub
    is_gcc_output: bool = False

    @cached_property
    def start(self) -> int:
        """The address of the first instruction."""
        return self.dialect.text

    @cached_property
    def exit_address(self) -> int:
        """The initial value of `ra`. Except in Venus it is outside the code, so that a return from
        the entry point differs from a jump to a label after the last instruction."""
        if self.dialect.name == "venus":
            return self.end
        return 0 if self.dialect.is_strict and self.dialect.name == "rars" else self.start - 4

    @cached_property
    def end(self) -> int:
        """The address after the last instruction. The run ends when control reaches it."""
        return self.start + 4 * len(self.code)

    @cached_property
    def label_at(self) -> dict[int, str]:
        """The first label of each address, except numeric local labels such as `1:`."""
        return {
            address: name
            for name, address in reversed(list(self.labels.items()))
            if not name[0].isdigit()
        }

    def can_jump_to(self, address: int) -> bool:
        """Return whether `address` is an instruction's address, or `end`."""
        return self.start <= address <= self.end and address % 4 == 0

    def get_instruction(self, address: int) -> Instruction | None:
        """Return the instruction at `address`, or `None` if there is no valid instruction."""
        return (
            decode_instruction(self.code[address - self.start >> 2])
            if self.start <= address < self.end
            else None
        )

    def get_span(self, address: int) -> Span | None:
        """Return the source span of the instruction at `address`."""
        return self.spans[address - self.start >> 2] if self.start <= address < self.end else None

    def is_library_address(self, address: int) -> bool:
        """Return whether the instruction at `address` is part of the run-time library."""
        return self.start <= address < self.end and self.library[address - self.start >> 2]

    def disassemble_instruction(self, address: int) -> str:
        """Return the word at `address` in assembly syntax."""
        if instruction := self.get_instruction(address):
            return instruction.format_assembly(self.label_at.get(address + instruction.imm))
        return f".word {self.code[address - self.start >> 2]:#010x}"

    def get_function_name(self, address: int) -> str:
        """Return the source name of the function at `address`, else its label or its address."""
        return self.function_names.get(address) or self.label_at.get(address) or f"{address:#010x}"
