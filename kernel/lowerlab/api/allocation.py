"""Converts a function to the input of a student's register allocator, and validates the output.

The classes that the student sees are plain data, with no reference to the compiler's IR.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from lowerlab.api.assembling import abbreviate_repr
from lowerlab_compiler.regalloc import checker
from lowerlab_compiler.regalloc.register_set import (
    Allocation,
    Location,
    RegisterSet,
    get_fixed_register,
)
from lowerlab_compiler.ssa import ir
from lowerlab_compiler.ssa.cfg import estimate_frequencies
from lowerlab_compiler.ssa.liveness import Liveness
from lowerlab_compiler.ssa.operations import CALLS, COPIES
from lowerlab_compiler.ssa.printer import compute_display_names, format_instruction


@dataclass(frozen=True)
class Instruction:
    """An instruction, which reads the names in `uses` and then assigns `target`, if that is not
    `None`. A copy has exactly one use. A call destroys the caller-saved registers."""

    text: str
    target: str | None
    uses: tuple[str, ...]
    is_copy: bool
    is_call: bool


@dataclass(frozen=True)
class Block:
    """A basic block. `successors` are indices into `Function.blocks`, and `frequency` estimates how
    many times the block executes per call."""

    code: tuple[Instruction, ...]
    successors: tuple[int, ...]
    frequency: float


@dataclass(frozen=True, repr=False)
class Function:
    """The input of a register allocator: a control-flow graph, and the registers available.

    Instructions also name machine registers, such as `$a0`, which are not in `variables`.
    """

    name: str
    blocks: tuple[Block, ...]
    variables: tuple[str, ...]
    caller_saved: tuple[str, ...]
    callee_saved: tuple[str, ...]

    @property
    def registers(self) -> tuple[str, ...]:
        """All allocatable registers: the caller-saved, then the callee-saved."""
        return self.caller_saved + self.callee_saved

    def __repr__(self) -> str:
        lines = [f"{self.name}:"]
        for index, block in enumerate(self.blocks):
            lines += [f"  B{index}", *(f"    {instruction.text}" for instruction in block.code)]
        return "\n".join(lines)


InstructionPosition = tuple[int, int]  # a block index, and an index into that block's code


class AllocationViolation(Exception):
    """An error in an allocator's result. `kind` is a predicate that follows the allocator's name in
    the message, and `position` identifies the offending instruction."""

    def __init__(
        self, kind: str, detail: str = "", position: InstructionPosition | None = None
    ) -> None:
        self.kind, self.detail, self.position = kind, detail, position


class AllocationProblem:
    """A function to allocate, in the compiler's IR (`function`) and as `public_function`."""

    def __init__(self, function: ir.Function, register_set: RegisterSet) -> None:
        self.function, self.register_set = function, register_set
        self.names = compute_display_names(function)
        block_frequencies, blocks = estimate_frequencies(function), []
        for block, successors in zip(function.blocks, function.build_graph(), strict=True):
            code = tuple(
                _make_public_instruction(instruction.rename_variables(self.names), successors)
                for instruction in block.code
            )
            blocks.append(Block(code, tuple(successors), block_frequencies[block]))
        caller_saved, callee_saved = (
            tuple(f"${x}" for x in registers) for registers in register_set
        )
        self.public_function = Function(
            function.name, tuple(blocks), tuple(self.names.values()), caller_saved, callee_saved
        )

    def compute_live_out(self) -> list[set[str]]:
        """Return the display names that are live on exit from each block."""
        liveness = Liveness(self.function)
        return [
            {self.names.get(x, x) for x in liveness.get_names(bits)} for bits in liveness.live_out
        ]

    def iterate_live_after(self) -> Iterator[tuple[InstructionPosition, Instruction, set[str]]]:
        """Yield each instruction's position, the instruction, and the names live after it.

        Each block is traversed backward.
        """
        for block_index, (block, live) in enumerate(
            zip(self.public_function.blocks, self.compute_live_out(), strict=True)
        ):
            for index, instruction in reversed(list(enumerate(block.code))):
                yield (block_index, index), instruction, live
                live = live - {instruction.target} | set(instruction.uses)

    def validate_allocation(self, assignment: object) -> Allocation:
        """Return a student's `assignment` as an `Allocation`.

        Raise `AllocationViolation` unless the allocation checker proves `assignment` correct.
        """
        if not isinstance(assignment, Mapping):
            raise AllocationViolation(
                "must return a dict", f"It returned {abbreviate_repr(assignment)}."
            )
        locations: Allocation = {}
        registers = self.public_function.registers
        for variable, name in self.names.items():
            if name not in assignment:
                raise AllocationViolation(f"gives `{name}` no location")
            location = assignment[name]
            if type(location) is not int and location not in registers:
                choices = f"A location is a slot's number, or one of {' '.join(registers)}."
                raise AllocationViolation(
                    f"puts `{name}` in `{abbreviate_repr(location)}`, which is not a location",
                    choices,
                )
            locations[variable] = location if type(location) is int else location[1:]
        for error in checker.find_violations(self.function, locations, self.register_set):
            raise self._diagnose_violation(error, assignment)
        return locations

    def _diagnose_violation(
        self, error: checker.AllocationViolation, assignment: Mapping[str, Location]
    ) -> AllocationViolation:
        """Find the instruction that overwrote the value whose later use the checker reported."""

        def get_location(name: str) -> Location:
            return name if get_fixed_register(name) else assignment[name]

        name = self.names.get(error.variable, error.variable)
        location = get_location(name)
        use_text = format_instruction(error.instruction.rename_variables(self.names))
        location_text = f"slot {location}" if type(location) is int else location
        use_clause = f"but `{use_text}` reads `{name}` afterwards."
        for position, instruction, live in sorted(
            self.iterate_live_after(), key=lambda entry: entry[0]
        ):
            if name not in live or name == instruction.target:
                continue
            if (
                instruction.is_call
                and type(location) is str
                and location not in self.public_function.callee_saved
            ):
                detail = f"The call `{instruction.text}` destroys {location_text}, {use_clause}"
                return AllocationViolation(
                    f"keeps `{name}` in a caller-saved register across a call", detail, position
                )
            is_redundant_copy = (
                instruction.is_copy and get_location(instruction.uses[0]) == location
            )
            if (
                instruction.target
                and get_location(instruction.target) == location
                and not is_redundant_copy
            ):
                detail = f"`{instruction.text}` overwrites {location_text}, {use_clause}"
                return AllocationViolation(
                    f"puts `{instruction.target}` and `{name}` in the same location",
                    detail,
                    position,
                )
        return AllocationViolation(
            f"loses `{name}`", f"It may no longer be in {location_text} when `{use_text}` reads it."
        )


def _make_public_instruction(instruction: ir.Instruction, successors: list[int]) -> Instruction:
    operation, uses = instruction.operation, tuple(instruction.uses)
    is_copy, text = operation in COPIES and bool(uses), format_instruction(instruction, successors)
    return Instruction(text, instruction.target, uses, is_copy, operation in CALLS)
