"""Common subexpressions: while `x = e` is available, `e` need not be computed again.

    x = a + b; y = a + b        x = a + b; y = x
    a[i] = x; y = a[i]          a[i] = x; y = x

The first rewrite is invalid if `a + b` may be a list, since each evaluation allocates a new list.
`a[i]` is available only until any list is mutated, since that list may be an alias of `a`.
"""

from collections import Counter
from collections.abc import Iterator

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.available import (
    Equation,
    Expression,
    Transfer,
    compute_available_expressions,
)
from lowerlab_compiler.tac.dataflow.effects import get_mutation_effects
from lowerlab_compiler.tac.dataflow.identity import get_invalidating_changes
from lowerlab_compiler.tac.dataflow.implicit_operands import get_instruction_defs
from lowerlab_compiler.tac.dataflow.types import analyse_types
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Instruction
from lowerlab_vm.signatures.signature import CHANGES_ITEMS, CHANGES_LENGTHS

_CANDIDATE_INSTRUCTIONS = (
    tac.Binary,
    tac.Unary,
    tac.Primitive,
    tac.Load,
    tac.NewTuple,
    tac.NewRange,
)


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with recomputations of available expressions as copies."""
    expressions = [_collect_expressions(block, context) for block in function.blocks]
    counts = Counter(expression for by_index in expressions for expression in by_index.values())
    if counts.total() == len(counts):
        return list(function.blocks)
    repeated = [
        {index: expression for index, expression in by_index.items() if counts[expression] > 1}
        for by_index in expressions
    ]
    transfers = [
        list(_build_transfers(function, block_index, by_index))
        for block_index, by_index in enumerate(repeated)
    ]
    available_in = compute_available_expressions(function, transfers, lambda equation: True)
    blocks = list(function.blocks)
    for block_index, block in enumerate(function.blocks):
        if repeated[block_index]:
            code, available = list(block.code), available_in(block_index)
            for index, transfer in enumerate(transfers[block_index]):
                x, (_, equation) = block.targets[index], transfer
                if x and equation and (variable := available.find_variable(equation.expression)):
                    code[index] = context.build_copy(x, variable, code[index].span) or code[index]
                available.apply_transfer(transfer)
            blocks[block_index] = block.replace_code(code)
    return blocks


def _build_transfers(
    function: Function, block_index: int, repeated: dict[int, Expression]
) -> Iterator[Transfer]:
    block = function.blocks[block_index]
    for index, operand_types in enumerate(analyse_types(function).operands[block_index]):
        instruction, operands, x = block.code[index], block.operands[index], block.targets[index]
        changed, equation = get_instruction_defs(function, instruction), None
        effects = get_mutation_effects(instruction, operand_types, function.program)
        changed += _split_effects(effects)
        if expression := repeated.get(index):
            if not x:
                equation = Equation(operands[2], expression, (*operands, CHANGES_ITEMS))
            else:
                invalidating = get_invalidating_changes(function, instruction, operand_types)
                if invalidating is not None:
                    inputs = x, *operands, *_split_effects(invalidating)
                    equation = Equation(x, expression, inputs)
        yield changed, equation


def _split_effects(effects: int) -> list[int]:
    if not effects:
        return []
    return [effect for effect in (CHANGES_ITEMS, CHANGES_LENGTHS) if effect & effects]


def _collect_expressions(block: Block, context: PassContext) -> dict[int, Expression]:
    """Return, by index, the reusable expression that each instruction computes or stores."""
    expressions: dict[int, Expression] = {}
    for index, instruction in enumerate(block.code):
        operands, x = block.operands[index], block.targets[index]
        if isinstance(instruction, tac.Store):
            expressions[index] = tac.Load.operation, operands[:2]
        elif (
            x
            and x not in block.reads[index]
            and (name := _get_operation_name(instruction, context))
        ):
            expressions[index] = name, operands
    return expressions


def _get_operation_name(instruction: Instruction, context: PassContext) -> str | None:
    match instruction:
        case tac.Copy():  # a constant is worth sharing only where it costs an instruction
            is_free = context.allows_extended_forms or isinstance(instruction.value, str)
            return None if is_free else "Copy"
        case _ if isinstance(instruction, _CANDIDATE_INSTRUCTIONS):
            return str(instruction.operation)
        case tac.IsInstance():
            return f"IsInstance {instruction.type_name}"
    return None
