"""Imp's denotational semantics, as a translation to Π terms."""

from collections.abc import Sequence
from typing import assert_never

from lowerlab_compiler.frontends.imp import syntax as imp
from lowerlab_vm.machines.pi import terms as pi

_OPERATIONS = {operation.operator: operation for operation in pi.OPERATIONS} | {
    "and": pi.And,
    "or": pi.Or,
}


def denote_command(node: imp.Command) -> pi.Cmd:
    """Return the Π command that `node` denotes."""
    span = node.span
    match node:
        case imp.Nop():
            return pi.Nop(span=span)
        case imp.Assign(name, value):
            return pi.Assign(pi.Id(name, span=span), denote_expression(value), span=span)
        case imp.Call(name, arguments):
            return pi.Call(
                pi.Id(name, span=span), tuple(map(denote_expression, arguments)), span=span
            )
        case imp.Print(value):
            return pi.Print(denote_expression(value), span=span)
        case imp.While(condition, body):
            return pi.Loop(denote_expression(condition), denote_command(body), span=span)
        case imp.If(condition, if_true, if_false):
            test = denote_expression(condition)
            return pi.Cond(test, denote_command(if_true), denote_command(if_false), span=span)
        case imp.Let(declaration, body):
            return pi.Blk(denote_declaration(declaration), denote_command(body), span=span)
        case imp.Sequence(commands):
            return _denote_chain(pi.CSeq, commands)
        case imp.Choose(branches):
            return _denote_chain(pi.Choice, branches)
        case _:
            assert_never(node)


# ⟦M1 M2 M3⟧ = CSeq(⟦M1⟧, CSeq(⟦M2⟧, ⟦M3⟧))
def _denote_chain(
    constructor: type[pi.CSeq | pi.Choice], commands: Sequence[imp.Command]
) -> pi.Cmd:
    *earlier, chain = [denote_command(command) for command in commands]
    for command in reversed(earlier):
        chain = constructor(command, chain, span=command.span)
    return chain


def denote_declaration(node: imp.Declaration) -> pi.Dec:
    """Return the Π declaration that `node` denotes."""
    span = node.span
    name = pi.Id(node.name, span=span)
    match node:
        # ⟦var x = E⟧ = Bind(Id(x), Ref(⟦E⟧))
        case imp.Var(_, value):
            return pi.Bind(name, pi.Ref(denote_expression(value), span=span), span=span)
        case imp.Const(_, value):
            return pi.Bind(name, denote_expression(value), span=span)
        # ⟦fn f(x, y) = M⟧ = Bind(Id(f), Abs([Id(x), Id(y)], ⟦M⟧)), and Rbnd for rec
        case imp.Fn(_, parameters, body) | imp.Rec(_, parameters, body):
            formals = tuple(pi.Id(parameter, span=span) for parameter in parameters)
            bind = pi.Rbnd if isinstance(node, imp.Rec) else pi.Bind
            return bind(name, pi.Abs(formals, denote_command(body), span=span), span=span)
        case _:
            assert_never(node)


def denote_expression(node: imp.Expression) -> pi.Exp:
    """Return the Π expression that `node` denotes."""
    span = node.span
    match node:
        case imp.Number(value):
            return pi.Num(value, span=span)
        case imp.Boolean(boolean):
            return pi.Boo(boolean, span=span)
        case imp.Name(name):
            return pi.Id(name, span=span)
        case imp.Not(operand):
            return pi.Not(denote_expression(operand), span=span)
        case imp.Operation(operator, left, right):
            return _OPERATIONS[operator](
                denote_expression(left), denote_expression(right), span=span
            )
        case _:
            assert_never(node)
