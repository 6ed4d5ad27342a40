"""Direct calls: replace a call of an available closure with a call of the closure's function.

    g = closure(f, (a)); x := call(g, (b))        g = closure(f, (a)); x := call(f, (a, b))

The rewrite saves nothing by itself, but `f` can then be inlined, and the closure may become dead.
"""

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.available import Equation, compute_available_expressions
from lowerlab_compiler.tac.dataflow.constants import analyse_constants
from lowerlab_compiler.tac.dataflow.implicit_operands import get_instruction_defs
from lowerlab_compiler.tac.dataflow.program_facts import FunctionValue, KnownValue
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import replace_fields


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with calls of known closures made direct."""
    if not any(block.has_instruction(tac.Closure) for block in function.blocks):
        return list(function.blocks)
    transfers = [
        [
            (get_instruction_defs(function, instruction), _build_closure_equation(instruction))
            for instruction in block.code
        ]
        for block in function.blocks
    ]
    available_in = compute_available_expressions(
        function, transfers, lambda equation: equation.variable in function.variables
    )
    blocks = []
    for block_index, block in enumerate(function.blocks):
        code, available = list(block.code), available_in(block_index)
        for index, call in enumerate(block.code):
            if isinstance(call, tac.Call) and (closure := available.find_expression(call.function)):
                _, (callee, *captured) = closure
                value = analyse_constants(function).operands[block_index][index][0]
                if _matches_arity(function, value, call):
                    arguments = (*captured, *call.arguments)
                    code[index] = replace_fields(call, function=callee, arguments=arguments)
            available.apply_transfer(transfers[block_index][index])
        blocks.append(block.replace_code(code))
    return blocks


def _build_closure_equation(instruction: tac.Instruction) -> Equation | None:
    match instruction:
        case tac.Closure(x, f, captured) if x not in (f, *captured):
            return Equation(x, ("closure", (f, *captured)), (x, f, *captured))
    return None


def _matches_arity(function: Function, code: KnownValue, call: tac.Call) -> bool:
    """Return whether `call` passes a valid number of arguments to the closure `code`. An invalid
    call is not rewritten, since its error message would then count the captured values."""
    if not isinstance(code, FunctionValue) or code.number not in function.functions:
        return False
    return function.functions[code.number].accepts_argument_count(
        code.captured_count + len(call.arguments)
    )
