"""The calculator's denotational semantics, as a translation to Π terms."""

from typing import assert_never

from lowerlab_compiler.frontends.calc import syntax as calc
from lowerlab_vm.machines.pi import terms as pi

_OPERATIONS = {
    "+": pi.Sum, "-": pi.Sub, "*": pi.Mul, "/": pi.Div,
    "=": pi.Eq, "<": pi.Lt, "<=": pi.Le, ">": pi.Gt, ">=": pi.Ge,
    "/\\": pi.And, "\\/": pi.Or,
}  # fmt: skip


def denote_expression(node: calc.Expression) -> pi.Exp:
    """Return the Π term that `node` denotes."""
    match node:
        case calc.Literal(bool(value)):
            return pi.Boo(value, span=node.span)
        case calc.Literal(number):
            return pi.Num(number, span=node.span)
        case calc.Not(operand):
            return pi.Not(denote_expression(operand), span=node.span)
        # ⟦E1 + E2⟧ = Sum(⟦E1⟧, ⟦E2⟧)
        case calc.Operation(operator, left, right):
            return _OPERATIONS[operator](
                denote_expression(left), denote_expression(right), span=node.span
            )
        case _:
            assert_never(node)
