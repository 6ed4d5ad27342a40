"""Value summaries: the values that each parameter, result and global may have in a whole run.

The analysis is flow-insensitive. Each variable has one summary, which every assignment widens, and
an instruction is revisited when a summary that it reads has widened. The lattice has small height,
so the time is linear in the program's size.

A function escapes if it is stored in a list, shares a variable with another value, or is visible to
a later cell. It may then be called from anywhere, with any arguments.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Mapping, Sequence
from itertools import repeat

from lowerlab_compiler.tac.cfg import Function
from lowerlab_compiler.tac.dataflow.constants import fold_instruction
from lowerlab_compiler.tac.dataflow.program_facts import (
    ANY_VALUE,
    TOP_LEVEL,
    FunctionValue,
    ProgramFacts,
    ValueSummary,
)
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_signature
from lowerlab_vm.signatures.signature import STORES_ALL, STORES_LAST
from lowerlab_vm.signatures.types import ITEM, TUPLE, get_type, is_subtype

# The keys of the summaries of all list and tuple items, and of all values that escape.
_ITEMS, _ESCAPED = ("items",), ("escaped",)
_IMPLICIT_RETURN = tac.Return(tac.Constant(None))
_NO_VALUE_FLOW = (tac.Skip, tac.Goto, tac.Branch, tac.Write)


def _summarize_constant(constant: tac.Constant) -> ValueSummary:
    return ValueSummary(get_type(constant.value), constant)


class Summaries:
    """The fixed point of the value summaries of `functions`."""

    def __init__(self, functions: Mapping[int, Function], program: ProgramFacts) -> None:
        self._functions, self._nonlocals = functions, program.nonlocals
        self._possible_types = program.possible_types
        self.escaped: set[int] = set()
        self._pending_escapes: list[int] = []  # functions not yet added to `escaped`
        self._cells: dict[Hashable, ValueSummary] = {_ESCAPED: ANY_VALUE, _ITEMS: ValueSummary(0)}
        self._readers: dict[Hashable, dict[int, None]] = defaultdict(dict)
        self._code: list[tuple[int, tac.Instruction, Sequence[tac.Operand], str | None]] = []
        for number, function in functions.items():
            for block in function.blocks:
                entries = zip(repeat(number), block.code, block.operands, block.targets)
                self._code += [
                    entry for entry in entries if not isinstance(entry[1], _NO_VALUE_FLOW)
                ]
            if function.blocks[-1].falls_through:
                self._code.append((number, _IMPLICIT_RETURN, [_IMPLICIT_RETURN.value], None))
        self._worklist, self._is_queued = deque(range(len(self._code))), [True] * len(self._code)
        if program.shared is not None:
            shared_names = program.shared | program.nonlocals
            for cell in (_ITEMS, *(self._get_cell(TOP_LEVEL, name) for name in shared_names)):
                self._cells[cell] = ANY_VALUE
        while self._worklist:
            self._current = self._worklist.popleft()
            self._is_queued[self._current] = False
            self._visit_instruction(*self._code[self._current])

    def get_summary(self, function: int, operand: tac.Operand) -> ValueSummary | None:
        """Return the summary of `operand` in `function`, or `None` if it is never assigned."""
        if isinstance(operand, str):
            return self._cells.get(self._get_cell(function, operand))
        return _summarize_constant(operand)

    def get_return_summary(self, function: int) -> ValueSummary | None:
        """Return the summary of the results of `function`, or `None` if it never returns."""
        return self._cells.get(function)

    @property
    def item_types(self) -> int:
        return self._cells[_ITEMS].type

    def _get_cell(self, function: int, name: str) -> Hashable:
        """Return the summary key of `name`. A nonlocal has a single key for all functions."""
        return name if name in self._nonlocals else (function, name)

    def _read_cell(self, cell: Hashable) -> ValueSummary | None:
        self._readers[cell][self._current] = None
        return self._cells.get(cell)

    def _widen_cell(self, cell: Hashable, new: ValueSummary) -> None:
        if (old := self._cells.get(cell)) is not None:
            value = old.value
            if value is not new.value and value != new.value:
                self._pending_escapes += [
                    known.number for known in (value, new.value) if isinstance(known, FunctionValue)
                ]
                value = None
            if value is old.value and is_subtype(new.type, old.type):
                return
            new = ValueSummary(old.type | new.type, value)
        self._cells[cell] = new
        for reader in self._readers.get(cell, ()):
            if not self._is_queued[reader]:
                self._is_queued[reader] = True
                self._worklist.append(reader)

    def _visit_instruction(
        self,
        number: int,
        instruction: tac.Instruction,
        operands: Sequence[tac.Operand],
        x: str | None,
    ) -> None:
        summaries = []
        for y in operands:
            summary = (
                self._read_cell(self._get_cell(number, y))
                if isinstance(y, str)
                else _summarize_constant(y)
            )
            if summary is None:
                return  # the instruction is revisited when `y` gets a summary
            summaries.append(summary)
        if (result := self._summarize_result(number, instruction, summaries)) and x:
            self._widen_cell(self._get_cell(number, x), result)
        while self._pending_escapes:
            self._mark_escaped(self._functions[self._pending_escapes.pop()])

    def _mark_escaped(self, function: Function) -> None:
        if function.number not in self.escaped:
            self.escaped.add(function.number)
            for name in function.parameters:
                self._widen_cell(self._get_cell(function.number, name), ANY_VALUE)
            if function.is_variadic:
                self._widen_cell(_ITEMS, ANY_VALUE)
            self._widen_cell(_ESCAPED, self.get_return_summary(function.number) or ANY_VALUE)

    def _summarize_result(
        self, number: int, instruction: tac.Instruction, summaries: list[ValueSummary]
    ) -> ValueSummary | None:
        """Propagate the operands' `summaries`, and return the summary of the result."""
        match instruction:
            case tac.Copy():
                type_, value = summaries[0]
                if value is None or fold_instruction(instruction, [value]):
                    return summaries[0]
                return ValueSummary(type_)
            case tac.Call():
                return self._summarize_call(summaries[0], summaries[1:])
            case tac.Return():
                self._widen_cell(number, summaries[0])
                if number in self.escaped:
                    self._widen_cell(_ESCAPED, summaries[0])
                return None
        operand_types = [summary.type & self._possible_types for summary in summaries]
        signature = get_signature(instruction, operand_types)
        if isinstance(instruction, tac.Closure):
            self._pass_arguments(summaries[0], summaries[1:])
        elif signature.effects & (STORES_ALL | STORES_LAST):
            for summary in summaries if signature.effects & STORES_ALL else summaries[-1:]:
                self._widen_cell(_ITEMS, summary)
        if signature.items:
            self._widen_cell(_ITEMS, ValueSummary(signature.items))
        if signature.result & ITEM:
            self._read_cell(_ITEMS)
        value = fold_instruction(instruction, [summary.value for summary in summaries])
        return ValueSummary(signature.get_result_type(self.item_types), value)

    def _summarize_call(
        self, function: ValueSummary, arguments: list[ValueSummary]
    ) -> ValueSummary | None:
        self._pass_arguments(function, arguments)
        if isinstance(function.value, FunctionValue):
            return self._read_cell(function.value.number)
        return ANY_VALUE

    def _pass_arguments(self, function: ValueSummary, arguments: list[ValueSummary]) -> None:
        cells: list[Hashable] = []
        excess_cell = _ESCAPED
        if isinstance(code := function.value, FunctionValue):
            callee = self._functions[code.number]
            cells = [self._get_cell(code.number, name) for name in callee.parameters]
            if callee.is_variadic:
                self._widen_cell(cells.pop(), ValueSummary(TUPLE))
                excess_cell = _ITEMS
            del cells[: code.captured_count]
        for index, argument in enumerate(arguments):
            self._widen_cell(cells[index] if index < len(cells) else excess_cell, argument)
