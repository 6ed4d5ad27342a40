"""Lowering of SC to Core: the smallest front end.

There is one function for each kind of syntax tree, and one case for each kind of node:

    program      s1 ... sn     Program(lower(s1), ..., lower(sn))
    assignment   x = e;        Assign(x, lower(e))
    expression   n             Constant(n)
                 x             Load(x)
                 op e1 e2      Binary(op, lower(e1), lower(e2))

Each Core node keeps the span of its syntax node, so that a fault or a listing can cite the source.

Lowering also checks that each variable is assigned before it is used. A program is straight-line
code, so the check is exact: a variable has a value if and only if an earlier statement assigns it.
"""

from typing import assert_never

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.common.interface import Context, LoweringResult
from lowerlab_compiler.frontends.sc import syntax as sc
from lowerlab_vm.runtime.operators import BinaryOperator
from lowerlab_vm.support.diagnostics import make_error, suggest_spelling
from lowerlab_vm.support.results import ResultBinding

# The symbol table: the Core variable for each name that has been assigned so far.
type SymbolTable = dict[str, core.Variable]

# SC's division truncates, so its `%` is Core's `rem`. Core's `%` goes with floor division.
_OPERATORS: dict[str, BinaryOperator] = {"+": "+", "-": "-", "*": "*", "/": "/", "%": "rem"}


def lower_program(program: sc.Program, context: Context) -> LoweringResult:
    """Return `program` as a Core program whose results are the final values of its variables.

    In a notebook, the variables in `context.earlier_globals` have values from earlier cells.
    """
    symbols = {name: core.Variable(name, is_global=True) for name in context.earlier_globals}
    body = tuple(lower_assignment(symbols, statement) for statement in program.statements)
    result_bindings = tuple(
        ResultBinding[core.Expression](name, core.Load(variable))
        for name, variable in symbols.items()
    )
    lowered = core.Program(tuple(symbols.values()), body, result_bindings, shared=context.shared)
    return LoweringResult(lowered)


def lower_assignment(symbols: SymbolTable, node: sc.Assignment) -> core.Statement:
    """Return the Core statement for `node`, and add the assigned variable to `symbols`."""
    value = lower_expression(symbols, node.value)  # first, so that `x = x;` cannot define `x`
    if node.name not in symbols:
        symbols[node.name] = core.Variable(node.name, is_global=True)
    return core.Assign(symbols[node.name], value, node.span)


def lower_expression(symbols: SymbolTable, node: sc.Expression) -> core.Expression:
    """Return the Core expression for `node`. Raise an error for a variable not in `symbols`."""
    match node:
        case sc.Number(value):
            return core.Constant(value, node.span)
        case sc.Variable(name):
            if name not in symbols:
                message = f"`{name}` is used before it is assigned"
                raise make_error(message, node.span, suggest_spelling(name, symbols))
            return core.Load(symbols[name], node.span)
        case sc.Operation(operator, left, right):
            left_operand = lower_expression(symbols, left)
            right_operand = lower_expression(symbols, right)
            return core.Binary(_OPERATORS[operator], left_operand, right_operand, node.span)
        case _:
            assert_never(node)
