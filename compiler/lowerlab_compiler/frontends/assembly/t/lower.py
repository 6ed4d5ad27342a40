"""Lowering of T to Core: each variable is a global, and the basic blocks form a dispatch loop.

T checks types at run time, and static Core does not. So a forward analysis finds what each variable
may hold before each instruction: no value, an integer or an array. A read of a variable that may
have no value gets a check. If any operand may have the wrong type, the program becomes dynamic.
"""

from collections.abc import Iterator, Sequence
from operator import or_

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder, Operand
from lowerlab_compiler.core.dispatch import BlockLabel, build_dispatch_loop
from lowerlab_compiler.core.legalization import convert_to_dynamic, store_results
from lowerlab_vm.graphs.basic_blocks import Edge, find_basic_blocks
from lowerlab_vm.graphs.solver import Analysis, solve
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import get_operands
from lowerlab_vm.runtime.values import make_undefined_fault

# A dataflow fact is a bit set with these three bits for each variable.
_UNDEFINED, _INTEGER, _ARRAY = 1, 2, 4
_ALL_KINDS, _BITS_PER_VARIABLE = 7, 3


def lower_program(program: tac.Program) -> core.Program:
    """Return `program` as Core."""
    return _Lowering(program).lower_program()


def _get_read_variables(instruction: tac.Instruction) -> list[str]:
    return [operand for operand in get_operands(instruction) if isinstance(operand, str)]


class _Lowering:
    def __init__(self, program: tac.Program) -> None:
        self.code, self.reports = (*program.code, tac.Halt()), program.reports
        self.blocks = find_basic_blocks(tac.compute_controls(self.code))
        names = dict.fromkeys(
            name
            for instruction in self.code
            for name in (*_get_read_variables(instruction), getattr(instruction, "target", None))
            if name
        )
        self.shifts = {name: _BITS_PER_VARIABLE * index for index, name in enumerate(names)}
        self.variables = {name: core.Variable(name, is_global=True) for name in names}
        self.flags: dict[str, core.Variable] = {}  # whether each checked variable has a value
        self.checked_reads: set[tuple[int, str]] = set()  # with the index of the instruction
        self.needs_tags = False
        self.analyse_kinds()
        self.label = BlockLabel("label")

    # The analysis

    def get_kinds(self, fact: int, operand: tac.Operand) -> int:
        return fact >> self.shifts[operand] & _ALL_KINDS if isinstance(operand, str) else _INTEGER

    def transfer_fact(self, fact: int, instruction: tac.Instruction) -> int:
        """Return the fact after `instruction`, given `fact` before it. 0 is unreachable code."""
        match instruction:
            case tac.Copy(target, value):
                kinds = self.get_kinds(fact, value) & ~_UNDEFINED
            case tac.Alloc(target):
                kinds = _ARRAY
            case tac.Binary(target) | tac.Unary(target) | tac.Load(target) | tac.Read(target):
                kinds = _INTEGER
            case _:
                return fact
        return fact and fact & ~(_ALL_KINDS << self.shifts[target]) | kinds << self.shifts[target]

    def analyse_kinds(self) -> None:
        """Find the reads that need a check, and whether the program needs tags."""

        def transfer_block(block_index: int, fact: int) -> int:
            start, stop, _ = self.blocks[block_index]
            for instruction in self.code[start:stop]:
                fact = self.transfer_fact(fact, instruction)
            return fact

        entry = sum(_UNDEFINED << shift for shift in self.shifts.values())
        graph = [[x.target for x in block.edges if x.target is not None] for block in self.blocks]
        facts = solve(Analysis("forward", entry, 0, or_, transfer_block), graph).before
        for (start, stop, _), fact in zip(self.blocks, facts, strict=True):
            for index in range(start, stop):
                instruction = self.code[index]
                for name in _get_read_variables(instruction):
                    if self.get_kinds(fact, name) & _UNDEFINED:
                        self.checked_reads.add((index, name))
                        self.flags.setdefault(name, core.Variable(f"{name}.set"))
                self.needs_tags |= not self.has_static_types(fact, instruction)
                fact = self.transfer_fact(fact, instruction)

    def has_static_types(self, fact: int, instruction: tac.Instruction) -> bool:
        """Return whether no operand of `instruction` can have the wrong type, given `fact`."""
        operands = list(get_operands(instruction))
        match instruction:
            case tac.Copy():
                return True
            case tac.Halt():
                operands = [x.value for x in self.reports]
            case tac.Alloc(_, size):  # a static array has a constant size
                return isinstance(size, tac.Constant) and int(size.value or 0) > 0
            case tac.Load() | tac.Store() if self.get_kinds(fact, operands.pop(0)) & _INTEGER:
                return False
        return not any(self.get_kinds(fact, operand) & _ARRAY for operand in operands)

    # The translation

    def lower_program(self) -> core.Program:
        builder = CoreBuilder()
        blocks = [tuple(self.lower_block(*block)) for block in self.blocks]
        checked = [x for name, flag in self.flags.items() for x in (self.variables[name], flag)]
        # Core cannot see that the other variables are assigned before use, so they start at 0 too,
        # but after the first jump, where a back end that recovers the graph drops the code.
        unchecked = [x for name, x in self.variables.items() if name not in self.flags]
        body = (
            *(builder.build_let(variable, 0) for variable in (*checked, self.label, *unchecked)),
            build_dispatch_loop(self.label, blocks),
        )
        reports = tuple(
            binding.map_locations(lambda name: builder.build_operand(self.variables.get(name, 0)))
            for binding in self.reports
        )
        program = core.Program(tuple(self.variables.values()), body, reports)
        return convert_to_dynamic(store_results(program)) if self.needs_tags else program

    def lower_block(self, start: int, stop: int, edges: Sequence[Edge]) -> Iterator[core.Statement]:
        for index in range(start, stop):
            instruction = self.code[index]
            builder = CoreBuilder(instruction.span)
            for name in dict.fromkeys(_get_read_variables(instruction)):
                if (index, name) in self.checked_reads:
                    message = make_undefined_fault(name, ()).message
                    yield builder.build_check(self.flags[name], message)
            yield from self.lower_instruction(builder, instruction)
            if flag := self.flags.get(getattr(instruction, "target", "")):
                yield builder.build_assign(flag, 1)
        jumps = {
            condition: core.Break(builder.span)
            if target is None
            else builder.build_assign(self.label, target)
            for target, condition in edges
        }
        if isinstance(instruction, tac.Branch):
            condition = self.lower_operand(instruction.condition)
            yield builder.build_if(condition, [jumps[True]], [jumps[False]])
        else:
            yield jumps[None]

    def lower_operand(self, operand: tac.Operand) -> Operand:
        return self.variables[operand] if isinstance(operand, str) else operand.value

    def lower_instruction(
        self, builder: CoreBuilder, instruction: tac.Instruction
    ) -> Iterator[core.Statement]:
        """Yield the statements of `instruction`, apart from any jump."""
        lower, span = self.lower_operand, instruction.span
        value: Operand
        match instruction:
            case tac.Copy(x, y):
                value = lower(y)
            case tac.Binary(x, y, operator, z):
                value = builder.build_binary(lower(y), operator, lower(z))
            case tac.Unary(x, "-" | "!" as sign, y):
                value = core.Unary(sign, builder.build_operand(lower(y)), span)
            case tac.Load(x, y, z):
                value = builder.build_index(lower(y), lower(z))
            case tac.Read(x):
                value = core.Read("integer", span)
            case tac.Alloc(x, tac.Constant(int(size))) if size > 0:
                value = core.NewArray(size, span)
            case tac.Alloc(x, y):
                is_valid = builder.build_binary(lower(y), ">=", 0)
                yield builder.build_check(is_valid, "an array cannot have a negative size")
                value = builder.build_binary(builder.build_list([0]), "*", lower(y))
            case tac.Store(y, z, w):
                yield builder.build_set_index(lower(y), lower(z), lower(w))
                return
            case tac.Write(y):
                yield builder.build_write(lower(y))
                return
            case _:
                return
        yield builder.build_assign(self.variables[x], value)
