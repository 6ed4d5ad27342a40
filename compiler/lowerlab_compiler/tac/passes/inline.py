"""Inlining: replace a call of a small function with the function's body.

    def f(a): t = a + 1; return t
    x := call(f, (y))                    a.1 = y; t.2 = a.1 + 1; x = t.2

The callee's variables are renamed, so none may be looked up from another frame. Each inlined
instruction keeps its span and records the call site, so a fault has the same traceback. A function
that reaches a recursion is not inlined, and nothing is inlined into a function that a recursion
reaches: one frame fewer would change where an infinite recursion exceeds the depth limit.
"""

from collections.abc import Iterator

from lowerlab_compiler.tac.cfg import Block, Call, Function, cache_analysis
from lowerlab_compiler.tac.dataflow.constants import get_operand_value
from lowerlab_compiler.tac.dataflow.program_facts import UNKNOWN_CALLEE, FunctionValue, KnownValue
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import rename_variables, replace_fields, retarget_jump
from lowerlab_vm.support.source import Span

_MAX_INLINE_SIZE = 24  # instructions
_MAX_GROWTH = 400  # instructions that one run may add to a function, beyond doubling it


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with calls of small functions replaced by their bodies."""
    program = function.program
    if (
        function.number in program.reachable_from_recursion
        or len(function.functions) > context.limits.depth
    ):
        return list(function.blocks)
    blocks, labels = [], function.generate_labels()
    size_budget = _MAX_GROWTH + sum(len(block.code) for block in function.blocks)
    for block_index, block in enumerate(function.blocks):
        label, start = block.label, 0
        for index, call in enumerate(block.code):
            if size_budget > 0 and isinstance(call, Call) and _may_inline(function, call):
                callee_value = get_operand_value(function, block_index, index)
                callee = _select_callee(function, callee_value, call)
                if callee and (context.allows_extended_forms or not callee.is_variadic):
                    blocks.append(Block(label, block.code[start:index]))
                    label, start = next(labels), index + 1
                    blocks += _inline_call(call, callee, label, labels, context)
                    size_budget -= _count_instructions(callee)
        blocks.append(Block(label, block.code[start:]) if start else block)
    return blocks


def _may_inline(caller: Function, call: Call) -> bool:
    """Return whether the call graph permits inlining `call`. This avoids constant analysis."""
    return (
        call.callee == UNKNOWN_CALLEE
        or _select_callee(caller, FunctionValue(call.callee), call) is not None
    )


def _select_callee(caller: Function, code: KnownValue, call: tac.Call) -> Function | None:
    """Return the function that `code` denotes, if it can be inlined at `call` in `caller`."""
    if (
        not isinstance(code, FunctionValue)
        or code.captured_count
        or code.number in caller.program.reaching_recursion
    ):
        return None
    callee = caller.functions.get(code.number)
    if (
        not callee
        or not callee.accepts_argument_count(len(call.arguments))
        or not _is_inlinable(callee)
    ):
        return None
    # A nested function that inlined a `def` could end up containing its own definition.
    return None if callee.nested_functions and caller.number in caller.program.nested else callee


@cache_analysis
def _is_inlinable(callee: Function) -> bool:
    program = callee.program
    called_globals = [
        c.callee for c in callee.find_instructions(Call) if c.function in program.nonlocals
    ]
    return (
        _count_instructions(callee) <= _MAX_INLINE_SIZE
        # Inline bottom-up: the small functions that `callee` calls are inlined into it first.
        and all(
            _count_instructions(callee.functions[number]) > _MAX_INLINE_SIZE
            for number in called_globals
            if number in callee.functions
        )
        and program.nonlocals.isdisjoint([*callee.parameters, *callee.assigned])
        and not callee.find_instructions(tac.Halt)
        # A `return` inside a loop would become a jump out of the loop, which runs more slowly.
        and not (any(callee.may_repeat) and len(callee.exits) > 1)
    )


@cache_analysis
def _count_instructions(function: Function) -> int:
    inner = [function.functions[number] for number in function.nested_functions]
    return sum(len(block.code) for block in function.blocks) + sum(map(_count_instructions, inner))


def _inline_call(
    call: tac.Call, callee: Function, return_label: int, labels: Iterator[int], context: PassContext
) -> Iterator[Block]:
    """Yield the blocks that replace `call`: copies of the arguments, then the renamed body of
    `callee`, in which each `return` jumps to `return_label`."""
    local_names = [
        *callee.parameters,
        *(name for block in callee.blocks for name in block.assigned),
    ]
    names = {name: context.generate_variable(name) for name in dict.fromkeys(local_names)}
    new_label = {block.label: next(labels) for block in callee.blocks}
    parameters = [names[x] for x in callee.parameters]
    fixed_count = len(parameters) - callee.is_variadic
    bindings: list[tac.Instruction] = [
        tac.Copy(x, y, span=call.span)
        for x, y in zip(parameters[:fixed_count], call.arguments, strict=False)
    ]
    if callee.is_variadic:
        bindings.append(tac.NewTuple(parameters[-1], call.arguments[fixed_count:], span=call.span))
    yield Block(next(labels), bindings)
    for block in callee.blocks:
        code: list[tac.Instruction] = []
        for old in block.code:
            span = _make_inlined_span(old.span, callee, call.span)
            match new := retarget_jump(rename_variables(old, names), new_label.__getitem__):
                case tac.Return(value):
                    code += [
                        tac.Copy(call.target, value, span=span),
                        tac.Goto(return_label, span=span),
                    ]
                case _:
                    code.append(replace_fields(new, span=span))
        yield Block(new_label[block.label], code)
    if callee.blocks[-1].falls_through:
        yield Block(next(labels), [tac.Copy(call.target, tac.Constant(None), span=call.span)])


def _make_inlined_span(span: Span | None, callee: Function, call_span: Span | None) -> Span | None:
    """Return `span` with the call site recorded. Library code has no span, and gets `call_span`."""
    if span is None or call_span is None:
        return span or call_span
    assert callee.definition and callee.definition.title
    call_site = (callee.definition.title, call_span._replace(inlined=()))
    return span._replace(inlined=(*span.inlined, call_site, *call_span.inlined))
