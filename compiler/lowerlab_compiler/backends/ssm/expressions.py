"""Expressions to SSM. An expression is translated either for its value, which is left on the stack,
or as a condition, which jumps on its truth value and leaves nothing."""

from lowerlab_compiler.backends.ssm.context import Context
from lowerlab_compiler.core import nodes as core
from lowerlab_vm.machines.ssm.instructions import (
    CHARACTER_PORT,
    INTEGER_PORT,
    Opcode,
)
from lowerlab_vm.machines.ssm.machine import ARITHMETIC
from lowerlab_vm.machines.ssm.runtime import OVERFLOW
from lowerlab_vm.runtime.operators import COMPARISONS
from lowerlab_vm.support.source import Span

_OPCODES = {operator: opcode for opcode, operator in ARITHMETIC.items()}


def emit_operation(
    context: Context, operands: list[core.Expression], span: Span | None, *operations: Opcode | int
) -> None:
    """Emit code that pushes `operands`, and then emit `operations` with the source span
    `span`."""
    for operand in operands:
        translate_expression(context, operand)
    context.set_span(span).emit(*operations)


def translate_expression(context: Context, node: core.Expression) -> None:
    """Emit code that pushes the value of `node`."""
    span, out = node.span, context.out
    match node:
        case core.Constant(str(text)):
            context.set_span(span).emit(out.intern_message(text))
        case core.Constant(int() | None as number):
            context.set_span(span).emit(number or 0)
        case core.Load(variable) if variable in context.frames.numbers:
            context.set_span(span).emit(context.frames.numbers[variable])
        case core.Load(variable):
            context.emit_address(variable, span)
            out.emit("load")
        case core.Binary(operator, left, right) if operator in _OPCODES:
            emit_operation(context, [left, right], span, _OPCODES[operator])
        case core.Binary() | core.Unary("!"):
            true, false = core.Constant(1, span), core.Constant(0, span)
            translate_expression(context, core.Conditional(node, true, false, span))
        case core.Unary("+", operand):
            translate_expression(context, operand)
        case core.Unary("-", operand):
            emit_operation(context, [core.Constant(0, span), operand], span, "isub")
        case core.Unary("int32", operand):  # n fits when 2n + 1 is between -2^32 and 2^32
            emit_operation(context, [operand], span, "dup", "dup", "iadd", 1, "iadd", 2**32, "idiv")
            out.fail_unless_zero(OVERFLOW)
        case core.ShortCircuit(connective, left, right):
            emit_operation(context, [left], span, "dup")
            end_label = out.new_label(connective)
            out.emit_jump("jnz" if connective == "or" else "jz", end_label)
            out.emit("pop")
            emit_operation(context, [right], span)
            out.emit_label(end_label)
        case core.Conditional(condition, if_true, if_false):
            else_label, end_label = out.new_label("else"), out.new_label("endif")
            translate_condition(context, condition, False, else_label)
            emit_operation(context, [if_true], span)
            out.emit_jump("jmp", end_label)
            out.emit_label(else_label)
            emit_operation(context, [if_false], span)
            out.emit_label(end_label)
        case core.Sequence(statements, result):
            context.translate_block(context, statements)
            translate_expression(context, result)
        case core.Call(function, arguments):  # an indirect callee is pushed after the arguments
            name = context.frames.get_direct_callee(function)
            emit_operation(context, [*arguments] if name else [*arguments, function], span)
            context.calls.emit_call(name)
            context.call_nodes.append(node)
        case core.AddressOf(variable):
            context.emit_address(variable, span)
        case core.Dereference(reference):
            emit_operation(context, [reference], span, "load")
        case core.Read("integer"):
            context.set_span(span).emit(INTEGER_PORT, "load")
        case core.Primitive("read_character"):
            context.set_span(span).emit(CHARACTER_PORT, "load")
        case _:
            raise AssertionError(f"{node} is not Word Core")


def translate_condition(context: Context, node: core.Expression, jump_if: bool, label: str) -> None:
    """Emit code that jumps to `label` if the truth value of `node` is `jump_if`, and otherwise
    falls through."""
    span, out = node.span, context.out
    match node:
        case core.Constant(constant):
            if bool(constant) == jump_if:
                context.set_span(span).emit_jump("jmp", label)
            return
        case core.Unary("!", operand):
            return translate_condition(context, operand, not jump_if, label)
        case core.ShortCircuit(connective, left, right):
            short_circuit_value = connective == "or"
            skip_label = label if short_circuit_value == jump_if else out.new_label(connective)
            translate_condition(context, left, short_circuit_value, skip_label)
            translate_condition(context, right, jump_if, label)
            if skip_label != label:
                out.emit_label(skip_label)
            return
        case core.Binary("&&" | "||" as operator, left, right):
            # a && b is false when !a + !b is not 0, and a || b is false when !a * !b is not 0.
            negations: list[core.Expression] = [core.Unary("!", x, span) for x in (left, right)]
            emit_operation(context, negations, span)
            out.emit("iadd" if operator == "&&" else "imul")
            jump_if = not jump_if
        case core.Binary(operator, left, right) if operator in COMPARISONS:
            _translate_comparison(context, operator, left, right, span)
            jump_if = jump_if == (operator in ("!=", "<", ">"))
        case _:
            translate_expression(context, node)
    context.set_span(span).emit_jump("jnz" if jump_if else "jz", label)


def _translate_comparison(
    context: Context,
    operator: str,
    left: core.Expression,
    right: core.Expression,
    span: Span | None,
) -> None:
    """Emit code that pushes a nonzero value if `!=`, `<` or `>` holds, or if `==`, `>=` or `<=`
    does not hold."""
    if operator in (">", "<="):
        emit_operation(context, [left, right], span, "swap", "isub")
    elif isinstance(right, core.Constant) and right.value == 0:
        emit_operation(context, [left], span)
    else:
        emit_operation(context, [left, right], span, "isub")
    if operator not in ("==", "!="):  # d < 0 exactly when 2d / (2d + 1) is not 0
        context.out.emit("dup", "iadd", "dup", 1, "iadd", "idiv")
