"""Constant folding for lists, tuples and ranges, within the block that creates them.

    t = (a, b); n = len(t); x = t[0]        t = (a, b); n = 2; x = a
    t = [1, 2]; s = str(t)                  t = [1, 2]; s = "[1, 2]"

This eliminates most unpacking. Facts are attached to the list and not to its variable, so a
mutation through an alias is tracked. An untracked mutation invalidates every known list.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.constants import (
    MAX_CONSTANT_SIZE,
    analyse_constants,
    fold_instruction,
)
from lowerlab_compiler.tac.dataflow.effects import get_mutation_effects
from lowerlab_compiler.tac.dataflow.implicit_operands import get_instruction_defs
from lowerlab_compiler.tac.dataflow.types import analyse_types
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Constant, Instruction, Operand
from lowerlab_vm.runtime import operators, values
from lowerlab_vm.support.diagnostics import Fault

_MAX_ITEMS = 100
_CONSTRUCTORS = (tac.NewList, tac.NewTuple, tac.NewRange)
_READERS = (tac.Load, tac.Unary, tac.Binary, tac.Write)


class _AbstractValue(NamedTuple):
    """The value of `operand` after its assignment number `version`, with its contents if
    `known`."""

    operand: Operand
    version: int = 0
    known: Constant | _KnownSequence | None = None


@dataclass(eq=False)
class _KnownSequence:
    kind: type
    items: list[_AbstractValue]
    is_invalidated: bool = False


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with operations on known sequences folded."""
    return [
        block.replace_code(_SequenceSimplifier(function, context).fold_block(block_index))
        if _reads_local_sequence(block)
        else block
        for block_index, block in enumerate(function.blocks)
    ]


def _reads_local_sequence(block: Block) -> bool:
    if not block.has_instruction(*_CONSTRUCTORS):
        return False
    sequences: set[Operand | None] = set()
    for index, instruction in enumerate(block.code):
        uses_sequence = not sequences.isdisjoint(block.operands[index][:1])
        if uses_sequence and isinstance(instruction, _READERS):
            return True
        if uses_sequence or isinstance(instruction, _CONSTRUCTORS):
            sequences.add(block.targets[index])
    return False


class _SequenceSimplifier:
    def __init__(self, function: Function, context: PassContext) -> None:
        self.function, self.context = function, context
        self.known: dict[object, Constant | _KnownSequence | None] = {}
        self.versions = Counter[object]()
        self.lists: list[_KnownSequence] = []

    def fold_block(self, block_index: int) -> list[Instruction]:
        function, code = self.function, []
        block = function.blocks[block_index]
        facts = analyse_constants(function).operands[block_index]
        for index, instruction in enumerate(block.code):
            operands = list(
                map(self.evaluate_operand, block.operands[index], facts[index], strict=False)
            )
            operand_types = analyse_types(function).operands[block_index][index]
            change = get_mutation_effects(instruction, operand_types, function.program)
            if change and not self.apply_mutation(instruction, operands):
                while self.lists:
                    self.lists.pop().is_invalidated = True
            result = self.evaluate_instruction(instruction, operands)
            code += self.rewrite_instruction(instruction, operands, result)
            for name in get_instruction_defs(function, instruction):
                self.versions[name] += 1
                self.known[name] = result.known if result else None
        return code

    def evaluate_operand(self, operand: Operand, fact: object) -> _AbstractValue:
        known = fact if isinstance(fact, Constant) else self.known.get(operand)
        if isinstance(known, Constant):
            return _AbstractValue(known, 0, known)
        return _AbstractValue(operand, self.versions[operand], known)

    def apply_mutation(self, instruction: Instruction, operands: Sequence[_AbstractValue]) -> bool:
        """Apply `instruction` to a known list, and return whether that was possible."""
        if not (sequence := _get_known_sequence(operands[0])) or sequence.kind is not list:
            return False
        match instruction:
            case tac.Append():
                sequence.items.append(operands[1])
            case tac.Insert() if len(sequence.items) < _MAX_ITEMS:
                sequence.items.insert(0, operands[1])
            case tac.Store() if (index := _get_constant_index(sequence, operands[1])) is not None:
                sequence.items[index] = operands[2]
            case _:
                return False
        return True

    def evaluate_instruction(
        self, instruction: Instruction, operands: Sequence[_AbstractValue]
    ) -> _AbstractValue | None:
        first = _get_known_sequence(operands[0]) if operands else None
        match instruction:
            case tac.Copy():
                return operands[0]
            case tac.NewList(x) | tac.NewTuple(x):
                kind = list if isinstance(instruction, tac.NewList) else tuple
                return self.create_sequence(x, kind, operands)
            case tac.TupleInsert(x) if (
                first and first.kind is tuple and len(first.items) < _MAX_ITEMS
            ):
                return self.create_sequence(x, tuple, [operands[1], *first.items])
            case tac.NewRange(x):
                return self.create_range(x, operands)
            case tac.Load() if (
                first and (index := _get_constant_index(first, operands[1])) is not None
            ):
                return first.items[index]
            case tac.Unary(_, "len") if first:
                return _make_constant(len(first.items))
            case tac.Binary(x, _, "+") if first and (second := _get_known_sequence(operands[1])):
                is_short = len(first.items) + len(second.items) <= _MAX_ITEMS
                if first.kind is second.kind is not range and is_short:
                    return self.create_sequence(x, first.kind, first.items + second.items)
            case tac.Unary(_, "str" | "!" as symbol) if first:
                with suppress(Fault):
                    return _make_constant(
                        operators.apply_unary(symbol, _materialize_value(operands[0]))
                    )
            case tac.Binary(_, _, operator) if first and operator in operators.COMPARISONS:
                with suppress(Fault):
                    return _make_constant(
                        operators.apply_binary(operator, *map(_materialize_value, operands))
                    )
        known = [
            operand.known if isinstance(operand.known, Constant) else None for operand in operands
        ]
        value = fold_instruction(instruction, known)
        return _AbstractValue(value, 0, value) if isinstance(value, Constant) else None

    def create_sequence(
        self, name: str, kind: type, items: Sequence[_AbstractValue]
    ) -> _AbstractValue:
        sequence = _KnownSequence(kind, list(items))
        if kind is list:
            self.lists.append(sequence)
        return _AbstractValue(name, -1, sequence)

    def create_range(self, name: str, operands: Sequence[_AbstractValue]) -> _AbstractValue | None:
        bounds = [
            operand.known.value for operand in operands if isinstance(operand.known, Constant)
        ]
        numbers = [bound for bound in bounds if isinstance(bound, int)]
        if len(numbers) < len(operands) or numbers[2:] == [0] or range(*numbers)[_MAX_ITEMS:]:
            return None
        items = [
            _AbstractValue(Constant(number), 0, Constant(number)) for number in range(*numbers)
        ]
        return self.create_sequence(name, range if numbers[2:] else list, items)

    def rewrite_instruction(
        self,
        instruction: Instruction,
        operands: Sequence[_AbstractValue],
        result: _AbstractValue | None,
    ) -> list[Instruction]:
        span = instruction.span
        if not operands or not (first := _get_known_sequence(operands[0])):
            return [instruction]
        match instruction:
            case tac.Load(x) | tac.Unary(x) | tac.Binary(x) if result and self.is_available(result):
                return [self.context.build_copy(x, result.operand, span) or instruction]
            case tac.Binary(x) if (
                result
                and (joined := _get_known_sequence(result))
                and self.context.allows_extended_forms
            ):
                if all(map(self.is_available, joined.items)):
                    make = tac.NewList if first.kind is list else tac.NewTuple
                    return [make(x, tuple(item.operand for item in joined.items), span=span)]
            case tac.Write(_, newline):
                with suppress(Fault):
                    text = values.format_output(_materialize_value(operands[0]))
                    if len(text) <= MAX_CONSTANT_SIZE:
                        return self.context.build_write(text + "\n" * newline, span)
        return [instruction]

    def is_available(self, item: _AbstractValue) -> bool:
        """Return whether `item.operand` still holds the value `item`."""
        return item.version == self.versions[item.operand]


def _get_known_sequence(item: _AbstractValue) -> _KnownSequence | None:
    known = item.known
    return known if isinstance(known, _KnownSequence) and not known.is_invalidated else None


def _get_constant_index(sequence: _KnownSequence, item: _AbstractValue) -> int | None:
    index = item.known.value if isinstance(item.known, Constant) else None
    length = len(sequence.items)
    return index if isinstance(index, int) and -length <= index < length else None


def _make_constant(value: values.Value) -> _AbstractValue | None:
    is_long = isinstance(value, str) and len(value) > MAX_CONSTANT_SIZE
    return None if is_long else _AbstractValue(Constant(value), 0, Constant(value))


def _materialize_value(root: _AbstractValue) -> values.Value:
    """Return the concrete value of `root`. Raise `Fault` if it is too large or partly unknown."""
    item_budget = _MAX_ITEMS

    def materialize_item(item: _AbstractValue) -> values.Value:
        nonlocal item_budget
        if isinstance(item.known, Constant):
            return item.known.value
        sequence = _get_known_sequence(item)
        if (
            not sequence
            or sequence.kind is range
            or (item_budget := item_budget - len(sequence.items)) < 0
        ):
            raise Fault("this value is not known until the program runs")
        return sequence.kind(map(materialize_item, sequence.items))

    return materialize_item(root)
