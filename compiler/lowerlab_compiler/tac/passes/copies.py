"""Copy propagation: while `x = y` is available, read `y` for `x`.

    x = y; z = x + 1        x = y; z = y + 1

The copy itself is left for the `dead` pass.
"""

from lowerlab_compiler.tac.cfg import Block, Function, cache_analysis
from lowerlab_compiler.tac.dataflow.available import (
    AvailableExpressions,
    Equation,
    Transfer,
    compute_available_expressions,
)
from lowerlab_compiler.tac.dataflow.implicit_operands import get_block_defs, get_instruction_defs
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import substitute_operands

_MAX_CHAIN_LENGTH = 8  # the most copies that one run follows from a use


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with uses of each copy replaced by its source."""
    copied = {
        copy.variable for block in function.blocks for copy in _build_copy_equations(block).values()
    }
    if not copied:
        return list(function.blocks)
    transfers = {
        block_index: _build_transfers(function, block)
        for block_index, block in enumerate(function.blocks)
        if _build_copy_equations(block) or not all(map(copied.isdisjoint, block.reads))
    }
    # For a block with no copy and no use of a copied variable, the kill set is sufficient.
    all_transfers = [
        transfers.get(block_index) or [(get_block_defs(function, block), None)]
        for block_index, block in enumerate(function.blocks)
    ]
    available_in = compute_available_expressions(
        function, all_transfers, lambda equation: equation.variable in function.variables
    )
    blocks = list(function.blocks)
    for block_index, block_transfers in transfers.items():
        block, available = blocks[block_index], available_in(block_index)
        code = list(block.code)
        for index, reads in enumerate(block.reads):
            if not copied.isdisjoint(reads):
                replacements = {
                    x: y
                    for x in reads
                    if x in copied and (y := _find_copy_source(x, available)) != x
                }
                if replacements:
                    code[index] = substitute_operands(code[index], replacements)
            available.apply_transfer(block_transfers[index])
        blocks[block_index] = block.replace_code(code)
    return blocks


def _build_transfers(function: Function, block: Block) -> list[Transfer]:
    copies = _build_copy_equations(block)
    return [
        (get_instruction_defs(function, instruction), copies.get(index))
        for index, instruction in enumerate(block.code)
    ]


@cache_analysis
def _build_copy_equations(block: Block) -> dict[int, Equation]:
    return {index: Equation(x, ("=", (y,)), (x, y)) for index, (x, y) in block.copies.items()}


def _find_copy_source(name: tac.Operand, available: AvailableExpressions) -> tac.Operand:
    for _ in range(_MAX_CHAIN_LENGTH):
        if not (copy := available.find_expression(name)):
            break
        _, [name] = copy
    return name
