"""The typing rules for expressions: names, references, arrays, pointers and calls.

An `infer_` function takes an expression and returns a copy in which each node has its type. A
`check_` function also takes the `expected` type, and the `role` that names the expression in a
diagnostic. The comment above a function states its typing rule.
"""

from dataclasses import replace
from typing import assert_never

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.context import CheckContext
from lowerlab_compiler.frontends.clike.currying import desugar_partial_call
from lowerlab_compiler.frontends.clike.operators import (
    check_type,
    convert_to_value,
    describe_callee,
    find_common_type,
    infer_binary,
    infer_unary,
    reject_uncalled_function,
    report_arity_error,
)
from lowerlab_compiler.frontends.clike.syntax import Expression, is_reference
from lowerlab_compiler.frontends.clike.types import (
    BOOL,
    INT,
    NULL,
    Array,
    Pointer,
    Signature,
    Type,
    describe_type,
)
from lowerlab_vm.runtime.operators import INT32
from lowerlab_vm.support.diagnostics import format_count
from lowerlab_vm.support.source import Span


def infer_value(context: CheckContext, node: Expression) -> Expression:
    """Type `node`, and convert a reference to the value that it refers to."""
    return convert_to_value(infer_type(context, node))


def convert_expression(
    context: CheckContext, node: Expression, expected: Type, role: str
) -> Expression:
    """Type `node` as a value, which must convert to the non-reference type `expected`."""
    return check_type(context, infer_value(context, node), expected, role)


def check_initializer(
    context: CheckContext, node: Expression, expected: Type, role: str
) -> Expression:
    """Type `node` as the initializer of an `expected`.

    An object gets a copy of a value. A reference is bound to a reference of the same type.
    """
    if isinstance(node, c.Braces):
        return check_braces(context, node, expected, role)
    if not expected.is_reference:
        return convert_expression(context, node, expected, role)
    initializer = infer_type(context, node)
    if initializer.type and initializer.type.base != expected.base:
        actual = describe_type(initializer.type)
        message = f"{role} must refer to {describe_type(expected)}, but this is {actual}"
        hint = "a reference is bound without `&`: write just the variable's name"
        context.report_error(message, node.span, hint if isinstance(node, c.Address) else None)
    elif (
        initializer.type
        and not initializer.type.is_reference
        and not reject_captured_copy(context, initializer, "bound to a reference")
    ):
        _report_not_a_reference(context, node, expected, role)
    return initializer


def _report_not_a_reference(
    context: CheckContext, node: Expression, expected: Type, role: str
) -> None:
    hint = f"`{expected}` needs an object to refer to: put the value in a variable"
    context.report_error(f"{role} must be a reference, but this is only a value", node.span, hint)


# {e1, ..., ek} : t[n], if k <= n and each ei initializes a t
def check_braces(context: CheckContext, node: c.Braces, expected: Type, role: str) -> Expression:
    """Type a brace-enclosed initializer of the array type `expected`."""
    if expected.is_reference:
        _report_not_a_reference(context, node, expected, role)
    elif not isinstance(array := expected.base, Array):
        context.report_error(
            f"{role} must be {describe_type(expected)}, but braces make an array", node.span
        )
    elif isinstance(array.item.base, Array) and all(
        type(item) is c.Number for item in node.items or [node]
    ):
        hint = "give each row its own braces, as in `{{1, 2}, {3, 4}}`"
        context.report_error(
            f"the items of {describe_type(expected)} are rows, not numbers", node.span, hint
        )
    else:
        if len(node.items) > array.length:
            description = f"{describe_type(expected)} has {format_count(array.length, 'item')}"
            context.report_error(
                f"{description}, but is given {len(node.items)}", node.items[array.length].span
            )
        role = f"an item of {describe_type(expected)}"
        items = [check_initializer(context, item, array.item, role) for item in node.items]
        return replace(node, items=tuple(items), type=expected)
    return infer_type(context, node)


def infer_type(context: CheckContext, node: Expression) -> Expression:
    """Return `node` with its type and the types of its subexpressions filled in."""
    match node:
        case c.Boolean():
            return replace(node, type=BOOL)
        case c.Number(value):
            check_literal(context, value, node.span)
            return replace(node, type=INT)
        case c.Unary("-", c.Number(value) as digits):  # so that the minimum `int` can be written
            check_literal(context, -value, node.span)
            return replace(node, operand=replace(digits, type=INT), type=INT)
        case c.Unary(_, operand):
            return infer_unary(context, replace(node, operand=infer_value(context, operand)))
        case c.Binary(_, left, right):
            left, right = infer_value(context, left), infer_value(context, right)
            return infer_binary(context, replace(node, left=left, right=right))
        case c.Name():
            return infer_name(context, node)
        case c.Conditional():
            return infer_conditional(context, node)
        case c.Assignment():
            return infer_assignment(context, node, infer_type(context, node.target))
        case c.Update():
            return infer_update(context, node)
        case c.Subscript():
            return infer_subscript(context, node)
        case c.Address():
            return infer_address(context, node)
        case c.Dereference():
            return infer_dereference(context, node)
        case c.Call(name, arguments) if context.scopes.has_variable(name):
            span = node.span and node.span._replace(end=node.span.start + len(name))
            callee = infer_value(context, c.Name(name, span=span))
            return infer_call(context, callee, arguments, node.span)
        case c.Call(name, arguments):
            callee = resolve_function_name(context, name, node.span, "called")
            return infer_call(context, callee, arguments, node.span)
        case c.Apply(callee, arguments):
            return infer_call(context, infer_value(context, callee), arguments, node.span)
        case c.Lambda():
            return context.infer_lambda(context, node)
        case c.Braces(items):  # an enclosing error has left no expected type
            return replace(node, items=tuple([infer_type(context, item) for item in items]))
        case c.Val() | c.Null() | c.FunctionName() | c.Partial():  # typed when they are created
            return node
        case _:
            assert_never(node)


def check_literal(context: CheckContext, value: int, span: Span | None) -> None:
    """Report an error if `value` is outside the range of `int`."""
    if value not in INT32:
        hint = f"an `int` is from {INT32[0]} to {INT32[-1]}"
        context.report_error("this number does not fit in an `int`", span, hint)


# x : ref t, whether x was declared as t or as ref t. But a lambda's copy of x is only a t.
def infer_name(context: CheckContext, node: c.Name) -> Expression:
    """Resolve `node` to a variable, a function or `null`, in that order, and type the result."""
    if not context.scopes.has_variable(node.name):
        if node.name in context.scopes.functions:
            if not context.scopes.check_extension("a function as a value", node.span):
                return node
            function = resolve_function_name(context, node.name, node.span, "used")
            is_extern = function.type and isinstance(context.scopes.functions[node.name], c.Extern)
            return infer_partial_call(context, function, (), node.span) if is_extern else function
        if node.name == "null":
            is_allowed = context.scopes.check_extension("`null`", node.span)
            return c.Null(type=NULL if is_allowed else None, span=node.span)
    symbol = context.scopes.resolve_variable(node.name, node.span)
    if symbol is None:
        return node
    type_ = symbol.type if symbol.is_copy else symbol.type.reference
    return replace(node, symbol=symbol, type=type_)


def resolve_function_name(
    context: CheckContext, name: str, span: Span | None, use: str
) -> c.FunctionName:
    """Return a typed node for the function `name`. `use` is "called" or "used", for diagnostics."""
    function = context.scopes.resolve_function(name, span, use)
    return c.FunctionName(name, type=function.type if function else None, span=span)


def reject_captured_copy(context: CheckContext, node: Expression, use: str) -> bool:
    """Return whether `node` is a lambda's captured copy, or an item of such a copy, and if so
    report that it cannot be `use`, such as "assigned". `node` must not be a reference."""
    while isinstance(node, c.Subscript):
        node = node.array
    if isinstance(node, c.Name):
        message = f"`{node.name}` is a copy that the lambda captured, and cannot be {use}"
        hint = "copy it to a variable, or capture a pointer to it"
        context.report_error(message, node.span, hint)
    return isinstance(node, c.Name)


# e1 ? e2 : e3 : ref t, if both e2 and e3 are; or else t, if both convert to t
def infer_conditional(context: CheckContext, node: c.Conditional) -> Expression:
    """Type the operator `?:`."""
    condition = convert_expression(context, node.condition, BOOL, "the condition of `?:`")
    if_true, if_false = infer_type(context, node.if_true), infer_type(context, node.if_false)
    if not (is_reference(if_true) and is_reference(if_false)):
        if_true, if_false = convert_to_value(if_true), convert_to_value(if_false)
    type_ = None
    if if_true.type and if_false.type:
        type_ = find_common_type(if_true.type, if_false.type)
        if type_ is None:
            true_type, false_type = describe_type(if_true.type), describe_type(if_false.type)
            message = f"one branch of `?:` is {true_type}, but the other is {false_type}"
            context.report_error(message, node.span)
    return c.Conditional(condition, if_true, if_false, type=type_, span=node.span)


# e1 = e2 : ref t, if e1 : ref t and e2 converts to t
def infer_assignment(context: CheckContext, node: c.Assignment, target: Expression) -> Expression:
    """Type an assignment, given its typed `target`."""
    if target.type and target.type.is_reference:
        role = "the value assigned" + (f" to `{target.name}`" if type(target) is c.Name else "")
        value = check_initializer(context, node.value, target.type.value, role)
        return replace(node, target=target, value=value, type=target.type)
    if target.type and not (
        reject_captured_copy(context, target, "assigned")
        or reject_uncalled_function(context, target)
    ):
        hint = "the left side must be a variable or a reference; to compare, write `==`"
        context.report_error("this is only a value, and cannot be assigned to", target.span, hint)
    return replace(node, target=target, value=infer_type(context, node.value))


# e1 op= e2 is e1 = e1 op e2, with e1 evaluated once. ++e is e += 1, and e++ is (e += 1) - 1.
def infer_update(context: CheckContext, node: c.Update) -> Expression:
    """Return the typed assignment that `node` stands for."""
    span = node.span
    target = current = infer_type(context, node.target)
    if not is_reference(target):
        return infer_assignment(context, c.Assignment(target, node.value, span=span), target)
    alias = None
    if not isinstance(target, c.Name):
        alias = c.Symbol("(target)", c.get_type(target), target.span)
        current = c.Name(alias.name, symbol=alias, type=alias.type, span=target.span)
    value = c.Binary(node.operator, convert_to_value(current), node.value, span=span)
    error_count = len(context.errors)
    result = infer_assignment(context, c.Assignment(target, value, alias=alias, span=span), target)
    del context.errors[error_count + 1 :]  # the rest follow from the first, as for `flag++`
    if not node.is_postfix or len(context.errors) > error_count:
        return result
    inverse = "-" if node.operator == "+" else "+"
    return infer_type(context, c.Binary(inverse, convert_to_value(result), node.value, span=span))


# a[i] : ref t, if a : ref t[n] or a converts to t*. If a is not a reference, a[i] : t.
def infer_subscript(context: CheckContext, node: c.Subscript) -> Expression:
    """Type `a[i]`. A pointer's subscript becomes `*(a + i)`."""
    array = infer_type(context, node.array)
    index = convert_expression(context, node.index, INT, "an index")
    match array.type:
        case Type(Array(item), is_object):
            return c.Subscript(array, index, type=Type(item.base, is_object), span=node.span)
        case Type(Pointer(target)) as pointer:
            address = c.Binary(
                "+", convert_to_value(array), index, type=pointer.value, span=node.span
            )
            return c.Dereference(address, type=target.reference, span=node.span)
        case Type() as actual:
            message = f"only an array or a pointer has items, but this is {describe_type(actual)}"
            context.report_error(message, array.span)
    return replace(node, array=array, index=index)


# &e : t*, if e : ref t
def infer_address(context: CheckContext, node: c.Address) -> Expression:
    """Type the address-of operator."""
    operand = infer_type(context, node.operand)
    if operand.type and operand.type.is_reference:
        return replace(node, operand=operand, type=Type(Pointer(operand.type.value)))
    if operand.type and not reject_captured_copy(context, operand, "pointed to"):
        hint = "put the value in a variable"
        if isinstance(operand.type.base, Signature):
            hint = "a function is a value as it is: leave out the `&`"
        context.report_error("this is only a value, and has no address", operand.span, hint)
    return replace(node, operand=operand)


# *e : ref t, if e converts to t*
def infer_dereference(context: CheckContext, node: c.Dereference) -> Expression:
    """Type a pointer dereference."""
    pointer = infer_value(context, node.pointer)
    match pointer.type:
        case Type(Pointer(target)):
            return replace(node, pointer=pointer, type=target.reference)
        case Type(base) as actual:
            hint = "an array never turns into a pointer: write `a[0]`"
            message = f"`*` needs a pointer to an object, but this is {describe_type(actual)}"
            context.report_error(message, pointer.span, hint if isinstance(base, Array) else None)
    return replace(node, pointer=pointer)


# f(e1, ..., en) : t, if f : (t1, ..., tn) -> t and each ei initializes a ti
def infer_call(
    context: CheckContext, callee: Expression, actuals: tuple[Expression, ...], span: Span | None
) -> Expression:
    """Type a full or partial call of `callee`, which is already typed, with `actuals`."""
    signature = callee.type.base if callee.type else None
    type_ = signature.result if isinstance(signature, Signature) else None
    if not isinstance(signature, Signature):
        report_not_callable(context, callee, span)
        arguments = [infer_type(context, argument) for argument in actuals]
    elif 0 < len(actuals) < len(signature.parameters):
        if context.scopes.check_extension("a call with only some of its arguments", span):
            return infer_partial_call(context, callee, actuals, span)
        arguments = [infer_type(context, argument) for argument in actuals]
    elif len(actuals) == len(signature.parameters):
        arguments = check_arguments(context, callee, signature, actuals)
    else:
        report_arity_error(context, callee, len(actuals), span)
        arguments = [infer_type(context, argument) for argument in actuals]
    if isinstance(callee, c.FunctionName):
        return c.Call(callee.name, tuple(arguments), type=type_, span=span)
    return c.Apply(callee, tuple(arguments), type=type_, span=span)


def report_not_callable(context: CheckContext, callee: Expression, span: Span | None) -> None:
    """Report that `callee` is not a function, unless an earlier error has left it untyped."""
    match callee:
        case c.Val(c.Name(name)) | c.Name(name, type=Type()):
            hint = context.scopes.describe_shadowing(name)
            context.report_error(f"`{name}` is a variable, not a function", span, hint)
        case _ if callee.type:
            message = f"only a function can be called, but this is {describe_type(callee.type)}"
            context.report_error(message, callee.span)


def get_parameter_names(context: CheckContext, callee: Expression) -> list[str] | None:
    """Return the parameter names of `callee`, or `None` unless it is a function's name."""
    if not isinstance(callee, c.FunctionName):
        return None
    return [parameter.name for parameter in context.scopes.functions[callee.name].parameters]


def check_arguments(
    context: CheckContext, callee: Expression, signature: Signature, actuals: tuple[Expression, ...]
) -> list[Expression]:
    """Type each of `actuals` as the initializer of its parameter in `signature`."""
    names, callee_name = get_parameter_names(context, callee), describe_callee(callee)
    roles = [
        f"the argument `{names[i]}`" if names else f"argument {i + 1}" for i in range(len(actuals))
    ]
    triples = zip(actuals, signature.parameters, roles, strict=False)
    return [
        check_initializer(context, argument, expected, f"{role} of {callee_name}")
        for argument, expected, role in triples
    ]


# f(e1, ..., ek) : (tk+1, ..., tn) -> t, if k < n and none of t1, ..., tk is a reference
def infer_partial_call(
    context: CheckContext, callee: Expression, actuals: tuple[Expression, ...], span: Span | None
) -> Expression:
    """Type a call that supplies only the leading arguments, and desugar it to a lambda."""
    signature = c.get_type(callee).base
    assert isinstance(signature, Signature)
    arguments = check_arguments(context, callee, signature, actuals)
    if any(parameter.is_reference for parameter in signature.parameters[: len(actuals)]):
        expected_count = format_count(len(signature.parameters), "argument")
        message = (
            f"{describe_callee(callee)} takes {expected_count}, but is given {len(actuals)}, "
            "and a function of the rest cannot hold a reference"
        )
        context.report_error(message, span, "give them all, or make that parameter a pointer")
        return c.Apply(callee, tuple(arguments), span=span)
    names = get_parameter_names(context, callee)
    desugared = desugar_partial_call(callee, signature, arguments, names, span)
    return c.Partial(callee, tuple(arguments), desugared=desugared, type=desugared.type, span=span)
