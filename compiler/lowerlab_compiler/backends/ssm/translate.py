"""Word Core to SSM. An expression leaves its value on the stack, and a statement leaves nothing.

`frames.py` assigns addresses to variables, and `calls.py` implements the calling convention.
"""

from functools import partial

from lowerlab_compiler.backends.ssm.context import Context, Loop
from lowerlab_compiler.backends.ssm.expressions import emit_operation, translate_condition
from lowerlab_compiler.backends.ssm.locations import TranslationInfo
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import can_fall_through, match_function_definition
from lowerlab_vm.machines.ssm.instructions import (
    CHARACTER_PORT,
    FAULT_ARGUMENT_CELLS,
    FAULT_PORT,
    INTEGER_PORT,
    Program,
)
from lowerlab_vm.machines.ssm.runtime import ASSERTION, LIMITS


def translate_program(program: core.Program, max_depth: int) -> tuple[Program, TranslationInfo]:
    """Return the SSM code of `program`, and the information that a debugger needs.

    The top level comes first, then the program's functions, and then the library's functions. A
    call that is nested more than `max_depth` deep faults.
    """
    context = Context(program, max_depth, _translate_block)
    out, calls, frames = context.out, context.calls, context.frames
    calls.emit_initialization()
    statements = [node for node in program.body if not match_function_definition(node)]
    _translate_block(context, tuple(statements))
    translate_result = partial(_translate_result, context)
    bindings = tuple(binding.map_locations(translate_result) for binding in program.reports)
    if frames.functions:
        out.span = None
        out.emit_jump("jmp", calls.end)
        _translate_functions(context)
        out.emit_label(calls.end)
    code = Program(
        tuple(out.items),
        bindings,
        frames.symbols,
        messages={number: text for text, number in out.messages.items()},
        return_points=tuple(calls.return_points),
        frame_size=frames.size,
    )
    return code, TranslationInfo(program, frames, calls.functions, context.call_nodes)


def _translate_functions(context: Context) -> None:
    """Emit each function, followed by its return dispatch. The dispatch depends on the calls in
    every function, so all the bodies are translated first."""
    out, functions = context.out, context.frames.functions
    listing, bodies = out.items, {}
    for name, function in functions.items():
        bodies[name] = out.items = []
        _translate_function(context, name, function)
    out.items = listing
    for name, function in functions.items():
        context.set_span(function.span).items += bodies[name]
        context.calls.emit_return_dispatch(name)
    context.calls.emit_indirect_call_dispatch()
    out.span = None


def _translate_function(context: Context, name: core.Variable, function: core.Function) -> None:
    context.current_function = name
    context.set_span(function.span)
    context.calls.emit_prologue(name)
    for parameter in reversed(function.parameters):
        context.emit_address(parameter, function.span)
        context.out.emit("swap", "store")
    _translate_block(context, function.body)
    if can_fall_through(function.body):
        context.set_span(function.span).emit(0)


def _translate_result(context: Context, expression: core.Expression) -> int:
    """Return the address of a cell that holds the value of `expression`."""
    if isinstance(expression, core.Load):
        return context.frames.get_address(expression.variable)
    _translate_statement(context, core.Let(result := core.Variable(), expression, expression.span))
    return context.frames.get_address(result)


def _translate_block(context: Context, block: core.Block) -> None:
    for statement in block:
        _translate_statement(context, statement)


def _translate_statement(context: Context, node: core.Statement) -> None:
    span = node.span
    match node:
        case core.Let(variable, value) | core.Assign(variable, value):
            if value:
                context.emit_address(variable, span)
                emit_operation(context, [value], span, "store")
        case core.Store(reference, stored):
            emit_operation(context, [reference, stored], span, "store")
        case core.Evaluate(core.Sequence(statements, core.Constant())):
            _translate_block(context, statements)
        case core.Evaluate(core.Primitive("write_character", [code])):
            context.set_span(span).emit(CHARACTER_PORT)
            emit_operation(context, [code], span, "store")
        case core.Evaluate(core.Primitive("fail", [message, *arguments])):
            for cell, word in zip(FAULT_ARGUMENT_CELLS, arguments, strict=False):
                _translate_statement(context, core.Store(core.Constant(cell, span), word, span))
            _translate_check(context, core.Check(core.Constant(0), message, span))
        case core.Evaluate(core.Primitive("exceed", [core.Constant(str(limit))])):
            fault = core.Constant(LIMITS[limit], span)
            _translate_check(context, core.Check(core.Constant(0), fault, span))
        case core.Evaluate(discarded):
            emit_operation(context, [discarded], span, "pop")
        case core.Write(core.Constant(str(text)), newline):
            for character in text + "\n" * newline:
                context.set_span(span).emit(CHARACTER_PORT, ord(character), "store")
        case core.Write(number, True):
            context.set_span(span).emit(INTEGER_PORT)
            emit_operation(context, [number], span, "store")
        case core.Check():
            _translate_check(context, node)
        case core.If():
            _translate_if(context, node)
        case core.While():
            _translate_while(context, node)
        case core.DoWhile():
            _translate_do_while(context, node)
        case core.Break():
            context.set_span(span).emit_jump("jmp", context.loops[-1].break_label)
        case core.Continue():
            context.set_span(span).emit_jump("jmp", context.loops[-1].continue_label)
        case core.Return(result) if context.current_function:
            emit_operation(context, [result], span)
            context.calls.emit_return(context.current_function)
        case _:
            raise AssertionError(f"{node} is not Word Core")


# e; jnz ok; ildc -3; the message's number; store; ok:
def _translate_check(context: Context, node: core.Check) -> None:
    ok_label = context.out.new_label("ok")
    translate_condition(context, node.condition, True, ok_label)
    context.set_span(node.span).emit(FAULT_PORT)
    message = node.message or core.Constant(ASSERTION, node.span)
    emit_operation(context, [message], node.span, "store")
    context.out.emit_label(ok_label)


# e; jz else; s1; jmp endif; else: s2; endif:
def _translate_if(context: Context, node: core.If) -> None:
    end_label = context.out.new_label("endif")
    else_label = context.out.new_label("else") if node.if_false else end_label
    translate_condition(context, node.condition, False, else_label)
    _translate_block(context, node.if_true)
    if node.if_false:
        context.set_span(node.span).emit_jump("jmp", end_label)
        context.out.emit_label(else_label)
        _translate_block(context, node.if_false)
    context.set_span(node.span).emit_label(end_label)


# while: e; jz done; s; jmp while; done:
def _translate_while(context: Context, node: core.While) -> None:
    loop = Loop(context.out.new_label("while"), context.out.new_label("done"))
    context.set_span(node.span).emit_label(loop.continue_label)
    translate_condition(context, node.condition, False, loop.break_label)
    _translate_loop_body(context, loop, node.body)
    context.set_span(node.span).emit_jump("jmp", loop.continue_label)
    context.out.emit_label(loop.break_label)


# do: s; while: e; jnz do; done:
def _translate_do_while(context: Context, node: core.DoWhile) -> None:
    body_label = context.out.new_label("do")
    loop = Loop(context.out.new_label("while"), context.out.new_label("done"))
    context.set_span(node.span).emit_label(body_label)
    _translate_loop_body(context, loop, node.body)
    context.set_span(node.condition.span).emit_label(loop.continue_label)
    translate_condition(context, node.condition, True, body_label)
    context.out.emit_label(loop.break_label)


def _translate_loop_body(context: Context, loop: Loop, body: core.Block) -> None:
    context.loops.append(loop)
    _translate_block(context, body)
    context.loops.pop()
