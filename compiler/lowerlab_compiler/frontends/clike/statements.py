"""The static rules for one function: statements, return paths and returned references."""

from dataclasses import replace
from typing import assert_never

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.context import CheckContext, Referents
from lowerlab_compiler.frontends.clike.expressions import (
    check_initializer,
    convert_expression,
    infer_type,
    infer_value,
)
from lowerlab_compiler.frontends.clike.operators import convert_to_value
from lowerlab_compiler.frontends.clike.scopes import SymbolTable
from lowerlab_compiler.frontends.clike.syntax import Expression, Statement
from lowerlab_compiler.frontends.clike.types import BOOL, INT, Signature, Type, describe_type
from lowerlab_vm.support.diagnostics import Diagnostic, make_warning


def check_function[Function: (c.Function, c.Lambda)](
    function: Function, scopes: SymbolTable, errors: list[Diagnostic], warnings: list[Diagnostic]
) -> Function:
    """Return `function` with its body typed, and append to `errors` and `warnings`."""
    context = CheckContext(function, scopes, errors, warnings, infer_lambda)
    with context.scopes.enter_scope():
        parameters = [
            replace(parameter, symbol=context.scopes.declare_variable(parameter))
            for parameter in function.parameters
        ]
        body = check_block(context, function.body)
    if "end" in _compute_exits(body):
        brace = body.span and body.span._replace(start=body.span.end - 1)
        message = f"{_describe_function(function)} can reach its end without a `return`"
        context.report_error(message, brace, f"every path must return its `{function.result}`")
    return replace(function, parameters=tuple(parameters), body=body)


# [](t1 x1, ..., tn xn) -> t s : (t1, ..., tn) -> t, if s is a valid body for that type
def infer_lambda(context: CheckContext, node: c.Lambda) -> Expression:
    """Return the lambda `node` with its type and its captured variables filled in."""

    def read_captured(original: c.Symbol) -> Expression:
        type_ = original.type if original.is_copy else original.type.reference
        name = c.Name(original.name, symbol=original, type=type_, span=node.span)
        return convert_to_value(name)

    with context.scopes.enter_lambda() as copies:
        checked = check_function(node, context.scopes, context.errors, context.warnings)
    captured = tuple((copy, read_captured(original)) for original, copy in copies.items())
    signature = Signature(tuple(parameter.type for parameter in node.parameters), node.result)
    return replace(checked, captured=captured, type=Type(signature))


def check_block(context: CheckContext, node: c.Block) -> c.Block:
    """Return the block `node`, typed in a new scope."""
    with context.scopes.enter_scope():
        statements = [check_statement(context, statement) for statement in node.statements]
    return replace(node, statements=tuple(statements))


def check_branch(context: CheckContext, node: Statement) -> Statement:
    """Return a branch or a loop body, typed. Even without braces, it is a scope of its own."""
    if not isinstance(node, c.Declaration):
        return check_statement(context, node)
    with context.scopes.enter_scope():
        return check_statement(context, node)


def check_loop_body(context: CheckContext, node: Statement) -> Statement:
    """Return the body of a loop, typed. It may contain `break` and `continue`."""
    context.loop_depth += 1
    body = check_branch(context, node)
    context.loop_depth -= 1
    return body


def check_for(context: CheckContext, node: c.For) -> Statement:
    """Return a `for` loop, typed. A variable that it declares ends with the loop."""
    with context.scopes.enter_scope():
        initializers = tuple([check_statement(context, item) for item in node.initializers])
        condition = convert_expression(context, node.condition, BOOL, "the condition of `for`")
        steps = tuple([check_statement(context, step) for step in node.steps])
        body = check_loop_body(context, node.body)
    return c.For(initializers, condition, steps, body, span=node.span)


def check_print(context: CheckContext, node: c.Call) -> Statement:
    """Return the statement for a call of the built-in `print`, which takes an `int` or a `bool`."""
    context.scopes.check_extension("`print`", node.span)
    values = [infer_value(context, argument) for argument in node.arguments]
    if len(values) != 1:
        message = f"`print` takes 1 argument, but is given {len(values)}"
        context.report_error(message, node.span, "it prints one value, on a line of its own")
        return c.Evaluate(node, span=node.span)
    [value] = values
    if isinstance(value, c.Braces) or value.type not in (INT, BOOL, None):
        actual = describe_type(value.type) if value.type else "an array"
        context.report_error(
            f"`print` takes an `int` or a `bool`, but this is {actual}", value.span
        )
    return c.Print(value, span=node.span)


def check_statement(context: CheckContext, node: Statement) -> Statement:
    """Return the statement `node` with its expressions typed."""
    match node:
        case c.Block():
            return check_block(context, node)
        case c.If(condition, if_true, if_false):
            condition = convert_expression(context, condition, BOOL, "the condition of `if`")
            if_true = check_branch(context, if_true)
            if_false = if_false and check_branch(context, if_false)
            return c.If(condition, if_true, if_false, span=node.span)
        case c.While(condition, body):
            condition = convert_expression(context, condition, BOOL, "the condition of `while`")
            return c.While(condition, check_loop_body(context, body), span=node.span)
        case c.DoWhile(body, condition):
            body = check_loop_body(context, body)
            condition = convert_expression(context, condition, BOOL, "the condition of `while`")
            return c.DoWhile(body, condition, span=node.span)
        case c.For():
            return check_for(context, node)
        case c.Break() | c.Continue():
            if not context.loop_depth:
                keyword = type(node).__name__.lower()
                context.report_error(f"`{keyword}` is outside a loop", node.span)
            return node
        case c.Assert(condition):
            condition = convert_expression(context, condition, BOOL, "the condition of `assert`")
            return replace(node, condition=condition)
        case c.Evaluate(c.Call("print") as call) if not context.scopes.is_defined("print"):
            return check_print(context, call)
        case c.Print():  # typed when it is created
            return node
        case c.Evaluate(value):
            if isinstance(value, c.Update):  # nothing uses the old value
                value = replace(value, is_postfix=False)
            warn_if_no_effect(context, value := infer_type(context, value))
            return replace(node, value=value)
        case c.Declaration():
            return check_declaration(context, node)
        case c.Return():
            return check_return(context, node)
        case _:
            assert_never(node)


def warn_if_no_effect(context: CheckContext, node: Expression) -> None:
    """Warn about an expression statement that only looks like an assignment or a call."""
    match node:
        case c.Unary("-", c.Unary("-", c.Val(c.Name(name)))):
            hint = f"`--` only negates twice: write `{name} = {name} - 1`"
        case c.Partial() | c.FunctionName():
            hint = "it only makes a function: to call one, give it all of its arguments"
        case c.Binary("==", c.Val(c.Name() | c.Subscript() | c.Dereference())):
            hint = "`==` compares: to assign, write `=`"
        case _:
            return
    context.warnings.append(
        make_warning("the value of this statement is not used", node.span, hint)
    )


def check_declaration(context: CheckContext, node: c.Declaration) -> Statement:
    """Declare a variable and type its initializer, in which the name is in scope but unusable."""
    context.scopes.initializing.append(symbol := context.scopes.declare_variable(node))
    value = check_initializer(context, node.value, node.type, f"the initializer of `{node.name}`")
    context.scopes.initializing.pop()
    context.referents[symbol] = find_referents(context, value)
    return replace(node, value=value, symbol=symbol)


def check_return(context: CheckContext, node: c.Return) -> Statement:
    """Type a `return`, and reject a reference that is known to refer to a local object.

    The local objects that the result may refer to are recorded in `at_risk`, for a run-time check.
    """
    result, description = context.function.result, _describe_function(context.function)
    value = check_initializer(context, node.value, result, f"the result of {description}")
    referents = find_referents(context, value)
    if local := next((symbol for symbol, is_definite in referents.items() if is_definite), None):
        message = f"{description} returns a reference to `{local.name}`, which ends with the call"
        hint = f"return `{result.value}` instead, or a reference that was passed in"
        context.report_error(message, value.span, hint)
    return replace(node, value=value, at_risk=tuple(referents))


def find_referents(context: CheckContext, node: Expression) -> Referents:
    """Return the local objects that the typed expression `node` may refer to."""
    if not c.is_reference(node):
        return {}
    match node:
        case c.Name(symbol=c.Symbol() as symbol):
            return context.referents.get(symbol, {}) if symbol.type.is_reference else {symbol: True}
        case c.Assignment(target) | c.Subscript(target):
            return find_referents(context, target)
        case c.Conditional(_, if_true, if_false):
            true_referents = find_referents(context, if_true)
            false_referents = find_referents(context, if_false)
            return {
                symbol: true_referents.get(symbol, False) or false_referents.get(symbol, False)
                for symbol in true_referents | false_referents
            }
        case c.Call(_, arguments) | c.Apply(_, arguments):
            return {
                symbol: False
                for argument in arguments
                for symbol in find_referents(context, argument)
            }
    return {}


def _describe_function(function: c.Function | c.Lambda) -> str:
    return "the lambda" if isinstance(function, c.Lambda) else f"`{function.name}`"


def _compute_exits(node: Statement | None) -> set[str]:
    """Return how control may leave `node` without returning: by "end", "break" or "continue"."""
    match node:
        case c.Return():
            return set()
        case c.Break() | c.Continue():
            return {type(node).__name__.lower()}
        case c.If(_, if_true, if_false):
            return _compute_exits(if_true) | _compute_exits(if_false)
        case (
            c.While(c.Boolean(True), body)
            | c.DoWhile(body, c.Boolean(True))
            | c.For(_, c.Boolean(True), _, body)
        ):
            return {"end"} if "break" in _compute_exits(body) else set()
        case c.DoWhile(body):
            return {"end"} if _compute_exits(body) else set()
        case c.Block(statements):
            exits = {"end"}
            for statement in statements:
                if "end" in exits:
                    exits = exits - {"end"} | _compute_exits(statement)
            return exits
    return {"end"}
