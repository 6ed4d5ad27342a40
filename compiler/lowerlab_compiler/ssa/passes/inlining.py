"""Inlining, for code that is not in SSA form. A call becomes copies into the parameters and a jump
to a copy of the body, in which each `return` is a copy into the result and a jump back."""

from collections.abc import Callable, Hashable
from dataclasses import replace

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.debug_info import rebind_variables
from lowerlab_compiler.ssa.cfg import estimate_frequencies, simplify_cfg
from lowerlab_compiler.ssa.ir import Block, Function, Instruction, Slot, make_copy
from lowerlab_vm.support.source import Span

# Takes a direct call, its callee and its estimated frequency. Returns the body to inline, if any.
type CalleeSelector = Callable[[Instruction, core.Variable, float], Function | None]


def run(function: Function, select_callee: CalleeSelector) -> None:
    """Inline each direct call in `function` for which `select_callee` returns a body."""
    blocks, frequencies = [], estimate_frequencies(function)
    for block in function.blocks:
        code, successors, frequency = block.code, block.successors, frequencies[block]
        block.code = []
        blocks.append(block)
        for instruction in code:
            name = instruction.callee
            if name and (callee := select_callee(instruction, name, frequency)):
                blocks += _inline_call(function, blocks[-1], instruction, callee)
            else:
                blocks[-1].code.append(instruction)
        blocks[-1].successors = successors
    function.blocks = blocks
    simplify_cfg(function)


def _inline_call(
    function: Function, call_block: Block, call: Instruction, callee: Function
) -> list[Block]:
    """Return the blocks of the inlined body, then an empty block for the code after the call."""
    body, continuation = callee.clone_function().blocks, Block()
    variables = [*callee.parameters, *(x.target for x in callee.instructions if x.target)]
    names = {variable: function.generate_variable(variable) for variable in variables}
    slots: dict[Slot, Slot] = {}

    def rename_binding(x: object) -> Hashable:
        if isinstance(x, Slot):
            return slots.setdefault(x, replace(x))
        return names.get(x) if isinstance(x, str) else x

    def clone_instruction(instruction: Instruction) -> Instruction:
        operation, target, operands, attributes, _ = instruction.substitute_operands(names)
        span = rebind_variables(instruction.span, rename_binding)
        if isinstance(attributes, Slot):
            attributes = slots.setdefault(attributes, replace(attributes))
        span = _make_inlined_span(span, callee.name, call.span)
        return Instruction(operation, target and names[target], operands, attributes, span)

    bindings = zip(callee.parameters, call.operands, strict=True)
    call_block.code += [
        make_copy(names[parameter], argument, call.span) for parameter, argument in bindings
    ]
    call_block.code.append(Instruction("jump", None, span=call.span))
    call_block.successors = body[:1]
    for block in body:
        block.code = [clone_instruction(instruction) for instruction in block.code]
        if (last := block.code[-1]).operation == "return":
            if call.target:
                block.code.insert(-1, make_copy(call.target, last.operands[0], last.span))
            block.replace_with_jump(continuation)
    return [*body, continuation]


def _make_inlined_span(span: Span | None, name: str, call_span: Span | None) -> Span | None:
    """Return `span` with the inlined call recorded, so that a fault's traceback still shows the
    call. Library code has no span, and takes `call_span`."""
    if span is None or call_span is None:
        return span or call_span
    return span._replace(
        inlined=(*span.inlined, (name, call_span._replace(inlined=())), *call_span.inlined)
    )
