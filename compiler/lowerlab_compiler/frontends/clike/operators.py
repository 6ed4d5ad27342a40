"""The typing rules for operators, and the conversions that every rule relies on.

Each `infer_` function here takes a node whose operands have been typed and converted to values, and
returns the node with its own type. An error is recorded and checking continues. An erroneous
expression has no type and is accepted everywhere, so one mistake produces one message.
"""

from dataclasses import replace

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.context import CheckContext
from lowerlab_compiler.frontends.clike.syntax import Expression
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
from lowerlab_vm.support.diagnostics import format_count
from lowerlab_vm.support.source import Span

ORDERINGS, BITWISE, SHIFTS = ("<", ">", "<=", ">="), ("&", "|", "^"), ("<<", ">>")


def convert_to_value(node: Expression) -> Expression:
    """Value conversion: if e : ref t, then val e : t."""
    if node.type and node.type.is_reference:
        return c.Val(node, type=node.type.value, span=node.span)
    return node


def find_common_type(left: Type, right: Type) -> Type | None:
    """Return the type that both `left` and `right` convert to, or `None`."""
    if left == right or (right == NULL and isinstance(left.base, Pointer)):
        return left
    return right if left == NULL and isinstance(right.base, Pointer) else None


def _is_pointer(node: Expression) -> bool:
    return node.type is not None and isinstance(node.type.base, Pointer)


def check_type(context: CheckContext, value: Expression, expected: Type, role: str) -> Expression:
    """Report an error unless `value` converts to `expected`, and return `value`.

    `role` describes the expression in the message, such as "the condition of `if`".
    """
    if not value.type or find_common_type(expected, value.type) == expected:
        return value
    if isinstance(expected.base, Signature) or not reject_uncalled_function(context, value):
        message = (
            f"{role} must be {describe_type(expected)}, but this is {describe_type(value.type)}"
        )
        context.report_error(message, value.span, _suggest_conversion(value, expected))
    return value


def reject_uncalled_function(context: CheckContext, value: Expression) -> bool:
    """Return whether `value` is a function name or a partial call, and if so report an error.

    Where no function is expected, such a value is most likely a mistaken call.
    """
    match value:
        case c.FunctionName(name):
            hint = f"call it: it is `{context.scopes.functions[name].signature}`"
            context.report_error(f"`{name}` is a function, not a variable", value.span, hint)
        case c.Partial(callee, arguments):
            report_arity_error(context, callee, len(arguments), value.span)
        case _:
            return False
    return True


def report_arity_error(
    context: CheckContext, callee: Expression, actual_count: int, span: Span | None
) -> None:
    """Report that `callee` does not take `actual_count` arguments."""
    assert callee.type and isinstance(callee.type.base, Signature)
    expected_count, hint = len(callee.type.base.parameters), f"it is `{callee.type}`"
    if isinstance(callee, c.FunctionName):
        hint = f"it is `{context.scopes.functions[callee.name].signature}`"
    if actual_count > expected_count and isinstance(callee.type.base.result.base, Signature):
        hint += ": call its result with the rest, as in `f(a)(b)`"
    expected = format_count(expected_count, "argument")
    message = f"{describe_callee(callee)} takes {expected}, but is given {actual_count}"
    context.report_error(message, span, hint)


def infer_unary(context: CheckContext, node: c.Unary) -> Expression:
    """Type `-e : int`, `!e : bool` or `~e`, which has the type of `e`."""
    operator, operand = node.operator, node.operand
    type_ = BOOL if operator == "!" or (operator, operand.type) == ("~", BOOL) else INT
    check_type(context, operand, type_, f"the operand of `{operator}`")
    return replace(node, type=type_ if operand.type or operator != "~" else None)


def infer_binary(context: CheckContext, node: c.Binary) -> Expression:
    """Type a binary operation on `int`s, `bool`s or pointers."""
    operator, left, right = node.operator, node.left, node.right
    if operator in ("==", "!="):
        return infer_equality(context, node)
    if operator in ("+", "-", *ORDERINGS) and (_is_pointer(left) or _is_pointer(right)):
        return infer_pointer_arithmetic(context, node)
    # The bitwise operators work on the type of their left operand.
    is_bitwise = operator in (*BITWISE, *SHIFTS)
    if is_bitwise and not left.type:
        return node
    operand_type = BOOL if operator in ("&&", "||") or (is_bitwise and left.type == BOOL) else INT
    if operator in BITWISE and {left.type, right.type} == {INT, BOOL}:
        return report_mixed_bitwise_operands(context, node)
    check_type(context, left, operand_type, f"the left operand of `{operator}`")
    right_type = INT if operator in SHIFTS else operand_type
    check_type(context, right, right_type, f"the right operand of `{operator}`")
    return replace(node, type=BOOL if operator in ORDERINGS else operand_type)


def report_mixed_bitwise_operands(context: CheckContext, node: c.Binary) -> Expression:
    """Report a bitwise operation on an `int` and a `bool`, and return `node` with no type."""
    operator, operands, hint = node.operator, (node.left, node.right), None
    if any(isinstance(operand, c.Binary) and operand.type == BOOL for operand in operands):
        hint = f"`{operator}` is looser than a comparison: write `(a {operator} b) == c`"
    message = f"`{operator}` takes two `int`s or two `bool`s, not one of each"
    context.report_error(message, node.span, hint)
    return node


# e1 == e2 : bool, if e1 and e2 convert to the same t, which is not an array or a function
def infer_equality(context: CheckContext, node: c.Binary) -> Expression:
    """Type `==` or `!=`."""
    left, right, operator = node.left.type, node.right.type, f"`{node.operator}`"
    if left and right:
        match find_common_type(left, right):
            case None if not (
                reject_uncalled_function(context, node.left)
                or reject_uncalled_function(context, node.right)
            ):
                pair = f"{describe_type(left)} with {describe_type(right)}"
                is_mixed = _is_pointer(node.left) and right == INT
                hint = _suggest_conversion(node.right, left) if is_mixed else None
                context.report_error(f"{operator} cannot compare {pair}", node.span, hint)
            case Type(Array()):
                hint = "compare their items"
                context.report_error(f"{operator} cannot compare arrays", node.span, hint)
            case Type(Signature()):
                context.report_error(f"{operator} cannot compare functions", node.span)
    return replace(node, type=BOOL)


# p + i, i + p, p - i : t*      p - q : int      p < q : bool      if p, q : t* and i : int
def infer_pointer_arithmetic(context: CheckContext, node: c.Binary) -> Expression:
    """Type `+`, `-` or an ordering that has a pointer operand."""
    operator, left, right = node.operator, node.left, node.right
    if not (left.type and right.type):
        return node
    if operator in ORDERINGS:
        if left.type != right.type:
            pair = f"{describe_type(left.type)} with {describe_type(right.type)}"
            context.report_error(f"`{operator}` cannot compare {pair}", node.span)
        return replace(node, type=BOOL)
    if operator == "-" and _is_pointer(right):
        check_type(context, left, right.type, "what a pointer is subtracted from")
        return replace(node, type=INT)
    pointer, count = (left, right) if _is_pointer(left) else (right, left)
    check_type(context, count, INT, "the distance that a pointer moves")
    return replace(node, type=pointer.type)


def describe_callee(callee: Expression) -> str:
    """Return the phrase that names `callee` in a diagnostic."""
    match callee:
        case c.FunctionName(name) | c.Name(name) | c.Val(c.Name(name)):
            return f"`{name}`"
    return "this function"


def _suggest_conversion(value: Expression, expected: Type) -> str | None:
    """Return a hint on how to get an `expected` from `value`, if the mistake is a common one."""
    assert value.type
    match value, value.type.base, expected.base:
        case c.Val(c.Assignment()), _, "bool":
            return "`=` assigns: to compare, write `==`"
        case _, "int", "bool":
            return "an `int` is never taken for a `bool`: compare it, as in `n != 0`"
        case _, "bool", "int":
            return "a `bool` is never taken for an `int`: choose one, as in `b ? 1 : 0`"
        case _, Pointer(target) | Array(target), _ if target == expected:
            is_array = isinstance(value.type.base, Array)
            return "choose an item, as in `a[0]`" if is_array else "dereference it, as in `*p`"
        case _, Pointer(), "bool":
            return "a pointer is never taken for a `bool`: compare it, as in `p != null`"
        case _, Array(item), Pointer(target) if item == target:
            return "an array never turns into a pointer: write `&a[0]`"
        case c.Number(0), _, Pointer():
            return "the pointer to nothing is `null`"
        case _, _, Pointer(target) if target == value.type:
            return "a pointer is an object's address, as in `&x`"
        case _, "int" | "bool", Array():
            return "an array's items go in braces, as in `{1, 2}`"
        case c.Address(), _, _:
            return "`&` makes a pointer: for the value, write just the variable's name"
    return None
