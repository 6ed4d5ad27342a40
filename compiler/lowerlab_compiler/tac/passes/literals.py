"""Literals: build a list or a tuple in one instruction, where it was built an item at a time.

    x = []; append(x, a); append(x, b)             x = [a, b]
    x = (); tupinsert(x, b); tupinsert(x, a)       x = (a, b)
    x = [None]; x[0] = a                           x = [a]

The new instruction replaces the instruction that added the last item. So no instruction before that
point may read `x` or assign an item.
"""

from collections import defaultdict, deque
from dataclasses import dataclass

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.implicit_operands import get_instruction_defs
from lowerlab_compiler.tac.dataflow.types import analyse_types
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import replace_fields
from lowerlab_vm.signatures.types import UNDEFINED

_CONSTRUCTORS = (tac.NewList, tac.NewTuple)
_MUTATORS = (tac.Append, tac.Insert, tac.TupleInsert, tac.Store)


@dataclass
class _Literal:
    """A sequence under construction, whose last item so far was added at `index`."""

    constructor: tac.NewList | tac.NewTuple
    items: deque[tac.Operand]
    index: int
    is_open: bool = True

    def try_absorb(self, instruction: tac.Instruction) -> bool:
        """Apply the mutation `instruction` to `items`, and return whether that was possible."""
        match self.constructor, instruction:
            case tac.NewList(), tac.Append(_, item):
                self.items.append(item)
            case (tac.NewList(), tac.Insert(_, item)) | (tac.NewTuple(), tac.TupleInsert(_, item)):
                self.items.appendleft(item)
            case tac.NewList(), tac.Store(_, tac.Constant(int(index)), item) if (
                0 <= index < len(self.items)
            ):
                self.items[index] = item
            case _:
                return False
        return True


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with item-by-item constructions merged into literals."""
    return [
        _merge_literals(function, block_index)
        if context.allows_extended_forms
        and block.has_instruction(*_CONSTRUCTORS)
        and block.has_instruction(*_MUTATORS)
        else block
        for block_index, block in enumerate(function.blocks)
    ]


def _are_operands_defined(function: Function, block_index: int, index: int) -> bool:
    block = function.blocks[block_index]
    if block.upward_exposed.keys().isdisjoint(block.reads[index]):  # all are assigned in the block
        return True
    operand_types = analyse_types(function).operands[block_index][index]
    return not any(type_ & UNDEFINED for type_ in operand_types)


def _merge_literals(function: Function, block_index: int) -> Block:
    block = function.blocks[block_index]
    code: list[tac.Instruction | None] = list(block.code)
    literals: list[_Literal] = []
    literal_by_variable: dict[object, _Literal] = {}
    literals_by_item: dict[object, list[_Literal]] = defaultdict(list)
    for index, (instruction, operands) in enumerate(zip(block.code, block.operands, strict=True)):
        is_building = isinstance(instruction, (*_CONSTRUCTORS, *_MUTATORS))
        can_defer = is_building and _are_operands_defined(function, block_index, index)
        literal = (
            literal_by_variable.get(operands[0]) if isinstance(instruction, _MUTATORS) else None
        )
        if (
            literal
            and literal.is_open
            and can_defer
            and operands[0] not in operands[1:]
            and literal.try_absorb(instruction)
        ):
            code[literal.index], literal.index = None, index
            literals_by_item[operands[-1]].append(literal)
            for item in operands[1:]:
                literal_by_variable.pop(item, None)
            continue
        assigned = get_instruction_defs(function, instruction)
        for name in (*operands, *assigned):
            literal_by_variable.pop(name, None)
        if (
            can_defer
            and isinstance(instruction, _CONSTRUCTORS)
            and function.is_private(instruction.target)
        ):
            literals.append(literal := _Literal(instruction, deque(operands), index))
            literal_by_variable[instruction.target] = literal
            for item in operands:
                literals_by_item[item].append(literal)
        for name in assigned:
            for pending in literals_by_item.pop(name, ()):
                pending.is_open = False
    for pending in literals:
        code[pending.index] = replace_fields(pending.constructor, items=tuple(pending.items))
    return block.replace_code(code)
