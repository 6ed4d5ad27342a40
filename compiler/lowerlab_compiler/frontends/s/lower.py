"""Lowering of S to Core. Memory is flat, so each name is one global and a block has no scope.

S's operators have the same symbols in Core: `/` truncates, and `&&` and `||` evaluate both
operands.
"""

from typing import assert_never, cast

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.common.interface import Context, LoweringResult
from lowerlab_compiler.frontends.s import syntax as s
from lowerlab_compiler.frontends.s.check import check_program
from lowerlab_vm.runtime.operators import BinaryOperator

type _Variables = dict[str, core.Variable]  # the global for each name declared so far


def lower_program(program: s.Block, context: Context) -> LoweringResult:
    """Check `program` and lower it to Core. An undeclared name becomes an integer variable."""
    undeclared, warnings = check_program(program)
    variables: _Variables = {}
    implicit = tuple(s.Declaration(name, span=span) for name, span in undeclared.items())
    body = _lower_statement(variables, s.Block(implicit, (program,)))
    return LoweringResult(core.Program(tuple(variables.values()), body), warnings)


def _lower_declaration(variables: _Variables, node: s.Declaration) -> core.Statement:
    span = node.span
    variable = variables.setdefault(node.name, core.Variable(node.name, is_global=True))
    initial = core.Constant(0, span) if node.size is None else core.NewArray(node.size, span)
    return core.Let(variable, initial, span)


def _lower_statement(variables: _Variables, node: s.Statement) -> core.Block:
    span = node.span
    match node:
        case s.Assignment(target, value):
            if isinstance(target, s.Variable):
                variable = variables[target.name]
                return (core.Assign(variable, _lower_expression(variables, value), span),)
            array = core.Load(variables[target.array], span)
            index = _lower_expression(variables, target.index)
            return (core.SetIndex(array, index, _lower_expression(variables, value), span),)
        case s.If(condition, if_true, if_false):
            test = _lower_expression(variables, condition)
            true_block = _lower_statement(variables, if_true)
            return (core.If(test, true_block, _lower_statement(variables, if_false), span),)
        case s.While(condition, body):
            test = _lower_expression(variables, condition)
            return (core.While(test, _lower_statement(variables, body), span),)
        case s.DoWhile(body, condition):
            block = _lower_statement(variables, body)
            return (core.DoWhile(block, _lower_expression(variables, condition), span),)
        case s.Read(name):
            return (core.Assign(variables[name], core.Read("integer", span), span),)
        case s.Print(value):
            return (core.Write(_lower_expression(variables, value), True, span),)
        case s.Block(declarations, statements):
            code = [_lower_declaration(variables, declaration) for declaration in declarations]
            for statement in statements:
                code += _lower_statement(variables, statement)
            return tuple(code)
        case _:
            assert_never(node)


def _lower_expression(variables: _Variables, node: s.Expression) -> core.Expression:
    span = node.span
    match node:
        case s.Number(value):
            return core.Constant(value, span)
        case s.Variable(name):
            return core.Load(variables[name], span)
        case s.Element(name, index):
            array = core.Load(variables[name], span)
            return core.Index(array, _lower_expression(variables, index), span)
        case s.Unary(symbol, operand):
            lowered = _lower_expression(variables, operand)
            return core.Unary("!" if symbol == "!" else "-", lowered, span)
        case s.Binary(symbol, left, right):
            left_operand = _lower_expression(variables, left)
            right_operand = _lower_expression(variables, right)
            return core.Binary(cast(BinaryOperator, symbol), left_operand, right_operand, span)
        case _:
            assert_never(node)
