"""Run a pass from `ssa/` on three-address code: construct SSA form, transform it, and destruct it.

    x = 1; x = x + 1        x.1 = 1; x.2 = x.1 + 1

Each version becomes a variable, and each φ becomes copies, which `coalesce` can then remove.
"""

from collections import Counter
from collections.abc import Callable, Iterator

from lowerlab_compiler.ssa import ir
from lowerlab_compiler.ssa.destruction import destruct_ssa
from lowerlab_compiler.ssa.tac_adapter import TacAdapter
from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.passes.constants import propagate_constants
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Constant, Instruction
from lowerlab_vm.machines.tac.operands import get_operands, replace_operands, substitute_operands


def run_ssa_pass(
    function: Function, context: PassContext, ssa_pass: Callable[[ir.Function[Constant]], None]
) -> list[Block]:
    """Return the blocks of `function` after SSA construction, `ssa_pass` and SSA destruction."""
    adapter = TacAdapter(function, context.dialect)
    ssa_pass(adapter.function)
    destruct_ssa(adapter.function)
    adapter.function.rename_variables(_choose_names(adapter.function, context))
    return [
        block.replace_code(new for old in block.code for new in _legalize_instruction(old, context))
        for block in adapter.build_tac_blocks()
    ]


def _choose_names(function: ir.Function[Constant], context: PassContext) -> dict[str, str]:
    """Return a variable name for each SSA version. A variable with one version keeps its name."""
    versions = {x.target: ir.get_source_name(x.target) for x in function.instructions if x.target}
    counts = Counter([*function.parameters, *versions.values()])
    return {
        version: name if name and counts[name] == 1 else context.generate_variable(name)
        for version, name in versions.items()
    }


def _legalize_instruction(instruction: Instruction, context: PassContext) -> Iterator[Instruction]:
    """Yield `instruction`, after a copy of each constant operand that the dialect does not allow.
    In SSA form any operand may be a constant."""
    old_operands, span = get_operands(instruction), instruction.span
    constants = {
        f"#{n}": operand for n, operand in enumerate(old_operands) if isinstance(operand, Constant)
    }
    if not constants:
        yield instruction
    elif isinstance(instruction, tac.Copy):
        yield from _legalize_copy(instruction, context)
    else:
        placeholders = [
            f"#{n}" if isinstance(operand, Constant) else operand
            for n, operand in enumerate(old_operands)
        ]
        instruction = propagate_constants(
            replace_operands(instruction, placeholders), placeholders, {**constants}, context
        )
        names = {
            placeholder: context.generate_variable()
            for placeholder in constants
            if placeholder in get_operands(instruction)
        }
        for placeholder, name in names.items():
            yield from _legalize_copy(tac.Copy(name, constants[placeholder], span=span), context)
        yield substitute_operands(instruction, names)


def _legalize_copy(copy: tac.Copy, context: PassContext) -> list[Instruction]:
    """Return `copy`, or a comparison that computes its value if the dialect has no booleans."""
    x, span, zero = copy.target, copy.span, Constant(0)
    if allowed := context.build_copy(x, copy.value, span):
        return [allowed]
    test = tac.Binary(x, x, "==" if copy.value == Constant(True) else "!=", zero, span=span)
    return [tac.Copy(x, zero, span=span), test]
