"""The operators on `int` and `bool`."""

from typing import cast

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder
from lowerlab_compiler.frontends.clike.lowering.values import bind_temporaries, make_scalar
from lowerlab_compiler.frontends.clike.types import BOOL, Type
from lowerlab_vm.runtime.operators import INT32, BinaryOperator

_BITWISE_PRIMITIVES = {"&": "bit_and", "|": "bit_or", "^": "bit_xor"}
_BOOLEAN_OPERATORS: dict[str, BinaryOperator] = {"&": "&&", "|": "||", "^": "!="}
_SHIFTS = {"<<": "shift_left32", ">>": "shift_right"}


def lower_unary(
    operator: str, operand: core.Expression, type_: Type, builder: CoreBuilder
) -> core.Expression:
    """Return the Core for `operator operand`, whose result has type `type_`."""
    if type_ == BOOL:
        return builder.build_not(operand)
    if operator == "~":
        return builder.build_int32(builder.build_binary(-1, "-", operand))
    return builder.build_int32(core.Unary("-", operand, builder.span))


def lower_binary(
    operator: str, left: core.Expression, right: core.Expression, type_: Type, builder: CoreBuilder
) -> core.Expression:
    """Return the Core for `left operator right`, whose result has type `type_`."""
    match operator, right:
        case "&&" | "||", _:
            return builder.build_short_circuit("and" if operator == "&&" else "or", [left, right])
        case "&" | "|" | "^", _ if type_ == BOOL:
            return builder.build_binary(left, _BOOLEAN_OPERATORS[operator], right)
        case "&" | "|" | "^", _:
            return builder.build_primitive(_BITWISE_PRIMITIVES[operator], left, right)
        case "<<" | ">>", _ if type_ == BOOL:
            return builder.build_binary(left, "&&", builder.build_binary(right, "==", 0))
        case "<<" | ">>", _:
            count = _check_shift_count(right, builder)
            return builder.build_primitive(_SHIFTS[operator], left, count)
        case "/" | "%", core.Constant(divisor) if divisor != -1:  # only -1 can overflow a quotient
            return builder.build_binary(left, "/" if operator == "/" else "rem", right)
        case "%", _:
            return _lower_remainder(left, right, builder)
    result = builder.build_binary(left, cast(BinaryOperator, operator), right)
    return builder.build_int32(result) if operator in ("+", "-", "*", "/") else result


def _check_shift_count(count: core.Expression, builder: CoreBuilder) -> core.Expression:
    """Return `count` with a run-time check that it is from 0 to 31, unless it is such a
    constant."""
    if isinstance(count, core.Constant) and count.value in range(32):
        return count
    statements, (count,) = bind_temporaries(make_scalar(count), builder)
    in_range = builder.build_binary(
        builder.build_binary(count, ">=", 0), "&&", builder.build_binary(count, "<", 32)
    )
    check = builder.build_check(in_range, "a shift count must be from 0 to 31")
    return builder.build_sequence((*statements, check), count)


# a = e1; b = e2; check b != -1 or a != INT_MIN; a rem b
def _lower_remainder(
    left: core.Expression, right: core.Expression, builder: CoreBuilder
) -> core.Expression:
    """Return `left % right`. As in C, a remainder is defined only where the quotient is."""
    a, b = core.Variable(), core.Variable()
    defined = builder.build_short_circuit(
        "or", [builder.build_binary(b, "!=", -1), builder.build_binary(a, "!=", INT32.start)]
    )
    check = builder.build_check(defined, "integer overflow: the quotient does not fit in 32 bits")
    return builder.build_sequence(
        (builder.build_let(a, left), builder.build_let(b, right), check),
        builder.build_binary(a, "rem", b),
    )
