"""Lowering of values and calls.

An array argument is a new copy, which the callee owns. An array is returned by filling an array
that the caller passes as the first argument. A lambda's code reads its closure from the global
`closure.called`, so a named function can be a closure's code without a wrapper.
"""

from typing import assert_never

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder
from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.lowering import arithmetic, pointers
from lowerlab_compiler.frontends.clike.lowering.context import FunctionContext
from lowerlab_compiler.frontends.clike.lowering.lvalues import (
    ArrayLValue,
    VariableLValue,
    materialize_lvalue,
)
from lowerlab_compiler.frontends.clike.lowering.objects import (
    allocate_array,
    assign_object,
    build_reference,
    has_side_effects,
    initialize_array,
    load_value,
    lower_for_reading,
    lower_lvalue,
)
from lowerlab_compiler.frontends.clike.lowering.records import CAPTURED, CODE
from lowerlab_compiler.frontends.clike.lowering.storage import is_array
from lowerlab_compiler.frontends.clike.lowering.values import (
    LoweredValue,
    bind_temporaries,
    flatten_value,
    make_scalar,
)
from lowerlab_compiler.frontends.clike.types import compute_size, is_pointer


def compute_closure_size(captured: list[c.Symbol]) -> int:
    """Return the number of words in a closure that captures the variables `captured`."""
    return CAPTURED + sum(compute_size(symbol.type) for symbol in captured)


def lower_value(context: FunctionContext, node: c.Expression) -> LoweredValue:
    """Return the value of `node`: a new copy for an array, and a reference for a reference type."""
    builder, type_ = CoreBuilder(node.span), c.get_type(node)
    if is_array(type_) and not type_.is_reference:
        statements, array = allocate_array(type_, builder)
        statements += initialize_array(context, array, node)
        return make_scalar(builder.build_sequence(statements, array.array))
    match node:
        case c.Number(value) | c.Boolean(value):
            return make_scalar(builder.build_operand(value))
        case c.Null():
            return pointers.build_null(builder)
        case c.Val(c.Conditional(condition, if_true, if_false) as conditional):
            if_true, if_false = (
                c.Val(branch, type=type_, span=branch.span) for branch in (if_true, if_false)
            )
            choice = c.Conditional(condition, if_true, if_false, type=type_, span=conditional.span)
            return lower_value(context, choice)
        case c.Val(c.Call() | c.Apply() as call) if context.storage.uses_core_reference(type_):
            return make_scalar(core.Dereference(context.lower_scalar(call), builder.span))
        case c.Val(reference):
            resolved = lower_lvalue(context, reference)
            return load_value(context, resolved, type_, CoreBuilder(reference.span))
        case c.Name() | c.Subscript() if not type_.is_reference:
            resolved, cleanup = lower_for_reading(context, node)
            loaded = load_value(context, resolved, type_, builder)
            statements, words = bind_temporaries(loaded, builder)
            if len(words) > 1:
                return LoweredValue(statements + cleanup, words)
            return make_scalar(builder.build_sequence(statements + cleanup, words[0]))
        case c.Name() | c.Assignment() | c.Subscript() | c.Dereference():
            return build_reference(context, lower_lvalue(context, node), type_, builder)
        case c.Address(c.Dereference(pointer)):  # as in C, `&*p` does not dereference `p`
            return lower_value(context, pointer)
        case c.Address(operand):
            resolved = materialize_lvalue(lower_lvalue(context, operand))
            return pointers.lower_address(resolved, builder)
        case c.Unary("-", c.Number(value)):
            return make_scalar(builder.build_operand(-value))
        case c.Unary(operator, operand):
            word = context.lower_scalar(operand)
            return make_scalar(arithmetic.lower_unary(operator, word, type_, builder))
        case c.Binary(_, left, right) if is_pointer(type_) or is_pointer(c.get_type(left)):
            left_value, right_value = lower_value(context, left), lower_value(context, right)
            return pointers.lower_binary(node, left_value, right_value, builder)
        case c.Binary(operator, left, right):
            left_word, right_word = context.lower_scalar(left), context.lower_scalar(right)
            word = arithmetic.lower_binary(operator, left_word, right_word, type_, builder)
            return make_scalar(word)
        case c.Conditional():
            return lower_conditional(context, node)
        case c.Call() | c.Apply():
            return lower_call(context, node)
        case c.FunctionName(name):
            return build_closure(context, context.unit.names[name], (), builder)
        case (c.Lambda() as function) | c.Partial(desugared=function):
            code = core.Variable(f"{function.name}.code", is_global=True)
            context.unit.code[code] = context.lower_lambda(function)
            return build_closure(context, code, function.captured, builder)
        case c.Braces() | c.Update():
            raise AssertionError("`Braces` must have an array type, and `Update` must be rewritten")
        case _:
            assert_never(node)


def lower_conditional(context: FunctionContext, node: c.Conditional) -> LoweredValue:
    """Return the value of `?:`. A value of several words is merged in temporaries."""
    builder, test = CoreBuilder(node.span), context.lower_scalar(node.condition)
    if_true, if_false = lower_value(context, node.if_true), lower_value(context, node.if_false)
    if len(if_true.words) == 1:
        [true_word] = flatten_value(if_true, builder)
        [false_word] = flatten_value(if_false, builder)
        return make_scalar(builder.build_conditional(test, true_word, false_word))
    result = VariableLValue(tuple(core.Variable() for _ in if_true.words))
    declared = [core.Let(variable, None, builder.span) for variable in result.variables]
    branch = builder.build_if(
        test, result.build_store(if_true, builder), result.build_store(if_false, builder)
    )
    return LoweredValue((*declared, branch), tuple(map(builder.build_operand, result.variables)))


def build_closure(
    context: FunctionContext,
    code: core.Variable,
    captured: tuple[tuple[c.Symbol, c.Expression], ...],
    builder: CoreBuilder,
) -> LoweredValue:
    """Return a new closure for the function in `code`, initialized with the `captured` values."""
    closure, pool = core.Variable(), context.records.create_pool()
    symbols = context.storage.closures[pool] = [symbol for symbol, _ in captured]
    size = compute_closure_size(symbols)
    statements = context.records.allocate_closure(closure, code, pool, size, builder)
    lvalues = get_capture_lvalues(closure, symbols, builder)
    for lvalue, (_, value) in zip(lvalues, captured, strict=True):
        statements += assign_object(context, lvalue, value, builder)
    return make_scalar(builder.build_sequence(statements, closure))


def lower_call(
    context: FunctionContext, node: c.Call | c.Apply, result: core.Variable | None = None
) -> LoweredValue:
    """Return the value of the call `node`. A function that returns an array fills `result`."""
    builder = CoreBuilder(node.span)
    arguments = [make_scalar(builder.build_operand(result))] if result else []
    arguments += [lower_value(context, argument) for argument in node.arguments]
    if isinstance(node, c.Apply):
        call = lower_closure_call(context, node, arguments, builder)
    elif node.function in context.unit.externs:
        return pointers.lower_c_call(context.unit.externs[node.function], arguments, builder)
    else:
        words = [word for argument in arguments for word in flatten_value(argument, builder)]
        call = builder.build_call(context.unit.names[node.function], *words)
    extra_results = context.records.results[: context.storage.count_words(c.get_type(node)) - 1]
    if not extra_results:
        return make_scalar(call)
    result_words = (call, *map(builder.build_operand, extra_results))
    return bind_temporaries(LoweredValue((), result_words), builder)


def lower_closure_call(
    context: FunctionContext, node: c.Apply, arguments: list[LoweredValue], builder: CoreBuilder
) -> core.Expression:
    """Return the call of the closure `node.callee` with `arguments`.

    The call owns a reference to the closure, unless a variable is certain to keep the closure alive
    until the call returns.
    """
    name = node.callee.operand if isinstance(node.callee, c.Val) else node.callee
    callee_lvalue = context.lvalues[name.symbol] if isinstance(name, c.Name) else None
    may_reassign = any(map(has_side_effects, node.arguments))
    is_borrowed = isinstance(callee_lvalue, VariableLValue) and not may_reassign
    if callee_lvalue and is_borrowed:
        callee = callee_lvalue.build_load(1, builder)
    else:
        callee = bind_temporaries(lower_value(context, node.callee), builder)
    [closure] = callee.words
    arguments = [bind_temporaries(argument, builder) for argument in arguments]
    statements = (
        *(statement for operand in (callee, *arguments) for statement in operand.statements),
        builder.build_check(
            closure, "this calls an item of an array that was never given a function"
        ),
        builder.build_assign(context.records.current_closure, closure),
    )
    words = [word for argument in arguments for word in argument.words]
    call = builder.build_call(builder.build_index(closure, CODE), *words)
    if is_borrowed:
        return builder.build_sequence(statements, call)
    result = core.Variable()
    release = context.records.release_closure(closure, builder)
    return builder.build_sequence((*statements, builder.build_let(result, call), release), result)


def get_capture_lvalues(
    closure: core.Variable, captured: list[c.Symbol], builder: CoreBuilder
) -> list[ArrayLValue]:
    """Return the lvalue in `closure` of each of the variables `captured`."""
    lvalues, offset, size = [], CAPTURED, compute_closure_size(captured)
    for symbol in captured:
        lvalues.append(ArrayLValue(closure, "word", size, builder.build_operand(offset)))
        offset += compute_size(symbol.type)
    return lvalues
