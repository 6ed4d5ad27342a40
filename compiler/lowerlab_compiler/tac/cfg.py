"""The control-flow graph: a function as basic blocks, which analyses read and passes rewrite.

Blocks are in listing order, and a block that does not jump falls through to the next. A label
belongs to a block, not to an instruction, so a pass may delete or move any instruction. A
`Function` is immutable: a pass creates a new `Function`, so each analysis result can be cached.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from itertools import chain, count
from typing import Any

from lowerlab_compiler.tac.dataflow.program_facts import TOP_LEVEL, UNKNOWN_CALLEE, ProgramFacts
from lowerlab_vm.graphs.bitsets import iterate_members
from lowerlab_vm.graphs.dominators import find_natural_loops
from lowerlab_vm.graphs.traversal import Loop, reverse_graph
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Instruction
from lowerlab_vm.machines.tac.operands import get_operands

JUMPS = (tac.Goto, tac.Branch)
TERMINATORS = (tac.Goto, tac.Return, tac.Halt)  # instructions that never fall through


class Def(tac.CompiledDef):
    """A `def` whose body is stored separately, as the function `number`."""

    number: int = UNKNOWN_CALLEE


class Call(tac.Call):
    """A call. `callee` is the number of its only possible target, or `UNKNOWN_CALLEE`."""

    callee: int = UNKNOWN_CALLEE


class Block:
    """A basic block. `operands`, `reads` and `targets` each have an entry for every instruction."""

    def __init__(self, label: int, code: Iterable[Instruction]) -> None:
        self.label, self.code = label, tuple(code)
        self.last = self.code[-1] if self.code else None
        self.destination = self.last.destination if isinstance(self.last, JUMPS) else None
        self.falls_through = not isinstance(self.last, TERMINATORS)
        self.operands: list[tuple[tac.Operand, ...]] = []
        self.reads: list[list[str]] = []
        self.targets: list[str | None] = []
        # Dictionaries serve as ordered sets.
        self.assigned: dict[str, None] = {}
        self.upward_exposed: dict[str, None] = {}  # read before the block assigns them
        self.copies: dict[int, tuple[str, str]] = {}  # copies `x = y`, by index
        for index, instruction in enumerate(self.code):
            self.operands.append(instruction_operands := get_operands(instruction))
            self.reads.append(names := [])
            for operand in instruction_operands:
                if type(operand) is str:
                    names.append(operand)
                    if operand not in self.assigned:
                        self.upward_exposed[operand] = None
            self.targets.append(target := getattr(instruction, "target", None))
            if target:
                self.assigned[target] = None
                if names and type(instruction) is tac.Copy and target != names[0]:
                    self.copies[index] = target, names[0]
        self._types = set(map(type, self.code))
        self.analyses: dict[object, Any] = {}  # a cache, which survives passes that keep this block

    def has_instruction(self, *types: type) -> bool:
        """Return whether the block has an instruction of any of `types`."""
        return not self._types.isdisjoint(types)

    def replace_code(self, code: Iterable[Instruction | None]) -> Block:
        """Return this block with `code` as its instructions, omitting each `None`."""
        new_code = tuple(filter(None, code))
        return self if new_code == self.code else Block(self.label, new_code)


@dataclass(frozen=True, eq=False)
class Function:
    """A function or the top level, as a list of basic blocks. The first block is the entry."""

    number: int
    definition: tac.Def | None  # None for the top level
    blocks: Sequence[Block]
    program: ProgramFacts
    functions: dict[int, Function] = field(default_factory=dict, repr=False)  # of its program
    analyses: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def replace_blocks(self, blocks: Sequence[Block]) -> Function:
        """Return this function with `blocks` as its body."""
        if blocks == self.blocks:
            return self
        return Function(self.number, self.definition, blocks, self.program, self.functions)

    def attach_program(self, program: ProgramFacts, functions: dict[int, Function]) -> Function:
        """Return this function with the facts `program` and the function table `functions`."""
        return Function(self.number, self.definition, self.blocks, program, functions)

    @property
    def is_top_level(self) -> bool:
        return self.number == TOP_LEVEL

    @property
    def code(self) -> Iterator[Instruction]:
        return chain.from_iterable([block.code for block in self.blocks])

    def find_instructions[Result](self, kind: type[Result]) -> list[Result]:
        """Return the instructions of class `kind`."""
        blocks = [block for block in self.blocks if block.has_instruction(kind)]
        return [
            instruction
            for block in blocks
            for instruction in block.code
            if isinstance(instruction, kind)
        ]

    @cached_property
    def parameters(self) -> list[str]:
        parameters = self.definition.parameters if self.definition else ()
        return [parameter.lstrip("*") for parameter in parameters]

    @property
    def is_variadic(self) -> bool:
        return bool(self.definition and "*" in "".join(self.definition.parameters))

    def accepts_argument_count(self, argument_count: int) -> bool:
        """Return whether a call may pass `argument_count` arguments."""
        if self.is_variadic:
            return argument_count >= len(self.parameters) - 1
        return argument_count == len(self.parameters)

    @cached_property
    def assigned(self) -> set[str]:
        return {name for block in self.blocks for name in block.assigned}

    @cached_property
    def nested_functions(self) -> list[int]:
        """The numbers of the functions that this function defines."""
        return [definition.number for definition in self.find_instructions(Def)]

    @cached_property
    def local_lists(self) -> set[str]:
        """The variables that only ever hold a list allocated by the current activation."""
        lists, non_lists = set[str](), set(self.parameters)
        for block in self.blocks:
            for instruction, target in zip(block.code, block.targets, strict=True):
                if target:
                    (lists if isinstance(instruction, tac.NewList) else non_lists).add(target)
        return {name for name in lists - non_lists if self.is_private(name)}

    @cached_property
    def always_live(self) -> frozenset[str]:
        """The variables that outlive this frame, even after a fault: a notebook's globals, or the
        variables that `tupinsert` may assign in a caller's frame."""
        return (self.program.shared or frozenset()) if self.is_top_level else self.program.clobbered

    @property
    def escaping(self) -> frozenset[str]:
        """The variables that a callee, a later cell or the end of the program may read."""
        program = self.program
        return program.escaping_at_top_level if self.is_top_level else program.escaping_in_functions

    def is_private(self, name: str) -> bool:
        """Return whether only this function's instructions can access the variable `name`."""
        return name not in self.escaping

    @cached_property
    def variables(self) -> dict[str, int]:
        """The bit index of each variable that is upward-exposed in some block, or is assigned and
        escapes. Most temporaries are neither, which keeps the facts of every analysis small."""
        names = list(chain.from_iterable([block.upward_exposed for block in self.blocks]))
        if escaping := self.escaping:
            names += [name for block in self.blocks for name in block.assigned if name in escaping]
        return dict(zip(dict.fromkeys(names), count()))

    def encode_variables(self, names: Iterable[str]) -> int:
        """Return the bitset of the `names` that are in `variables`."""
        numbers, bits = self.variables, 0
        for name in names:
            if name in numbers:
                bits |= 1 << numbers[name]
        return bits

    def decode_variables(self, bits: int) -> list[str]:
        """Return the names of the variables in the bitset `bits`."""
        names = list(self.variables)
        return [names[index] for index in iterate_members(bits)]

    @cached_property
    def index_by_label(self) -> dict[int, int]:
        return {block.label: index for index, block in enumerate(self.blocks)}

    @cached_property
    def successors(self) -> list[list[int]]:
        edges: list[list[int]] = [[] for _ in self.blocks]
        for index, block in enumerate(self.blocks):
            if block.falls_through and index + 1 < len(edges):
                edges[index].append(index + 1)
            if block.destination is not None:
                edges[index].append(self.index_by_label[block.destination])
        return edges

    @cached_property
    def predecessors(self) -> list[list[int]]:
        return reverse_graph(self.successors)

    @cached_property
    def exits(self) -> list[int]:
        """The indices of the blocks that return, halt or fall through the end of the function."""
        last = len(self.blocks) - 1
        return [
            index
            for index, block in enumerate(self.blocks)
            if not self.successors[index] or (index == last and block.falls_through)
        ]

    @cached_property
    def loops(self) -> list[Loop]:
        return find_natural_loops(self.successors)

    @cached_property
    def may_repeat(self) -> list[bool]:
        """Whether a backward jump spans each block. Any other block runs at most once."""
        earliest, repeats = len(self.blocks), []
        for index in reversed(range(len(self.blocks))):
            earliest = min([earliest, *self.successors[index]])
            repeats.append(earliest <= index)
        return repeats[::-1]

    def generate_labels(self) -> Iterator[int]:
        """Return an iterator over unused labels."""
        return count(max(self.index_by_label, default=0) + 1)


def cache_analysis[Code: (Function, Block), Result](
    analyse: Callable[[Code], Result],
) -> Callable[[Code], Result]:
    """Return `analyse`, with its result cached on the analysed function or block."""

    @wraps(analyse)
    def get_or_compute(code: Code) -> Result:
        if analyse not in code.analyses:
            code.analyses[analyse] = analyse(code)
        result: Result = code.analyses[analyse]
        return result

    return get_or_compute
