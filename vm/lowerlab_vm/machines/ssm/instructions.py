"""SSM's instructions, ports and programs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, get_args

from lowerlab_vm.graphs.basic_blocks import Control
from lowerlab_vm.support.results import ResultBinding
from lowerlab_vm.support.source import Span

type Opcode = Literal[
    "ildc", "iadd", "isub", "imul", "idiv", "imod", "pop", "dup", "swap",
    "jz", "jnz", "jmp", "load", "store",
]  # fmt: skip
OPCODES: tuple[Opcode, ...] = get_args(Opcode.__value__)
JUMPS = ("jz", "jnz", "jmp")

# Three addresses are I/O ports, not memory cells.
INTEGER_PORT, CHARACTER_PORT, FAULT_PORT = -1, -2, -3

# Ordinary cells that compiled code reserves: the arguments of a fault's message, the frame pointer,
# and the function to call next. Frames grow down from below these cells.
FAULT_ARGUMENT_CELLS = (-4, -5, -6, -7)
FRAME_POINTER, CALLEE, FRAMES = -8, -9, -10


@dataclass(frozen=True)
class Instruction:
    opcode: Opcode
    argument: int | str | None = None  # `ildc`'s integer, or a jump's label
    span: Span | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __str__(self) -> str:
        return self.opcode if self.argument is None else f"{self.opcode} {self.argument}"


@dataclass(frozen=True)
class Function:
    """A compiled function. `link` is the cell for its return point, if that is not in a frame."""

    name: str
    link: int | None = None
    library: bool = False


class ReturnPoint(NamedTuple):
    """A call: the calling function (`None` for the top level), and the call's span."""

    caller: Function | None
    span: Span | None


@dataclass(frozen=True)
class Label:
    """With `marks`, a compiler marks a function's entry, its return, or where a call resumes."""

    name: str
    marks: Function | Literal["return", "resume"] | None = None
    span: Span | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.name}:"


@dataclass(frozen=True)
class Program:
    """Instructions with labels between them, and a compiler's information about the store.

    `symbols` gives the address of each global variable. With `ports` off, as in SSM's
    specification, -1 to -3 are ordinary cells. `messages` are the program's own fault messages, by
    number. `return_points` and `frame_size` are used to unwind the call stack after a fault.
    """

    items: tuple[Instruction | Label, ...]
    reports: tuple[ResultBinding[int], ...] = ()
    symbols: Mapping[str, int] = field(default_factory=dict)
    ports: bool = True
    messages: Mapping[int, str] = field(default_factory=dict)
    return_points: tuple[ReturnPoint, ...] = ()
    frame_size: int = 0

    @cached_property
    def code(self) -> list[Instruction]:
        return [item for item in self.items if isinstance(item, Instruction)]

    @cached_property
    def index_of(self) -> dict[int | str | None, int]:
        """For each label, the index in `code` of the instruction after it."""
        indices: dict[int | str | None, int] = {}
        for position, item in enumerate(self.items):
            if isinstance(item, Label):
                indices[item.name] = position - len(indices)
        return indices

    @cached_property
    def functions(self) -> list[tuple[int, Function]]:
        """Each function, with the index of its entry. The top level precedes all functions."""
        return [
            (self.index_of[item.name], item.marks)
            for item in self.items
            if isinstance(item, Label) and isinstance(item.marks, Function)
        ]

    def find_function(self, index: int) -> Function | None:
        """Return the function that contains the instruction `index`, or `None` at top level."""
        return next(
            (function for start, function in reversed(self.functions) if start <= index), None
        )

    def compute_controls(self) -> list[Control]:
        """Return where control goes after each instruction."""

        def get_control(instruction: Instruction) -> Control:
            if instruction.opcode not in JUMPS:
                return Control()
            target = self.index_of[instruction.argument]
            if instruction.opcode == "jmp":
                return Control(target, falls_through=False)
            return Control(target, jumps_if=instruction.opcode == "jnz")

        return [get_control(instruction) for instruction in self.code]
