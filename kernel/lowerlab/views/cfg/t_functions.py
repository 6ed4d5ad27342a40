"""A T program in the SSA IR, instruction for instruction, as a textbook or an exam would draw it.

Real code for RISC-V also has overflow checks, calls and temporaries. They would bury T's own
variables, so the `ssa` and `registers` views show this function unless the program is optimized.
"""

from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.ssa.cfg import remove_unreachable_blocks
from lowerlab_compiler.ssa.ir import Block, Function, Instruction, make_copy
from lowerlab_compiler.ssa.liveness import Liveness
from lowerlab_compiler.ssa.operations import OPERATIONS, Operation
from lowerlab_vm.graphs.basic_blocks import find_basic_blocks
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import get_operands

T_OPERATIONS: dict[str, Operation] = {
    **OPERATIONS,
    **{symbol: Operation("pure", f"{{0}} {symbol} {{1}}") for symbol in ("&&", "||")},
    **{f"unary {sign}": Operation("pure", f"{sign}{{0}}") for sign in "-!"},
    "Alloc": Operation("effect", "alloc ({0})"),
    "Load": Operation("load", "{0}[{1}]"),
    "Store": Operation("effect", "{0}[{1}] = {2}"),
    "Read": Operation("effect", "read"),
    "Write": Operation("effect", "write {0}"),
    "input": Operation("effect", "(input)"),
    "if": Operation("end", "if {0}"),
    "exit": Operation("end", "HALT"),
}


def build_t_function(unit: CompilationUnit) -> Function | None:
    """Return the source of `unit` as a function, or `None` unless it is unoptimized T code.

    The function's parameters are the variables that it may read before it assigns them.
    """
    program, options = unit.tree, unit.options
    is_t = isinstance(program, tac.Program) and program.dialect == "t"
    if not is_t or (options.opt if options.passes is None else options.passes):
        return None
    code = (*program.code, tac.Halt())
    results = tuple(binding.value for binding in program.reports)
    ranges = find_basic_blocks(tac.compute_controls(code))
    blocks = [Block[int]() for _ in ranges]
    for block, (start, stop, edges) in zip(blocks, ranges, strict=True):
        last = code[stop - 1]
        edges = tuple(sorted(edges, key=lambda edge: not edge.condition))  # the true edge first
        block.successors = [blocks[edge.target] for edge in edges if edge.target is not None]
        block.code = [
            _convert_instruction(instruction)
            for instruction in code[start:stop]
            if not isinstance(instruction, tac.Skip | tac.Goto | tac.Halt)
        ]
        if isinstance(last, tac.Halt):
            block.code.append(Instruction("exit", None, results, None, last.span))
        elif not isinstance(last, tac.Branch):
            block.code.append(Instruction("jump", None, span=last.span))
    if any(blocks[0] in block.successors for block in blocks):
        blocks.insert(0, Block([Instruction("jump", None)], blocks[:1]))
    function = Function("top level", [], blocks, T_OPERATIONS)
    remove_unreachable_blocks(function)
    liveness = Liveness(function)
    function.parameters = sorted(liveness.get_names(liveness.live_in[0]))
    return function


def define_inputs(function: Function) -> Function:
    """Assign each parameter of `function` on entry, so that the parameters interfere."""
    function.blocks[0].code[:0] = [Instruction("input", name) for name in function.parameters]
    function.parameters = []
    return function


def _convert_instruction(instruction: tac.Instruction) -> Instruction:
    operands = tuple(
        x if isinstance(x, str) else int(x.value or 0) for x in get_operands(instruction)
    )
    target, span = getattr(instruction, "target", None), instruction.span
    operation: str
    match instruction:
        case tac.Copy():
            return make_copy(target, operands[0], span)
        case tac.Binary(operator=symbol):
            operation = symbol
        case tac.Unary(operator=sign):
            operation = f"unary {sign}"
        case tac.Branch():
            operation = "if"
        case _:
            operation = type(instruction).__name__
    return Instruction(operation, target, operands, None, span)
