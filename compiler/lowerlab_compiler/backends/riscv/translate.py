"""Translation of Word Core's functions and statements to three-address code over words."""

from collections.abc import Callable

from lowerlab_compiler.backends.riscv.builder import Builder, LoopTargets
from lowerlab_compiler.backends.riscv.expressions import (
    translate_check,
    translate_condition,
    translate_expression,
    translate_operands,
)
from lowerlab_compiler.backends.riscv.unit import Unit
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import walk_nodes
from lowerlab_compiler.ssa.cfg import simplify_cfg
from lowerlab_compiler.ssa.ir import Block, Function, Instruction, Text, make_copy
from lowerlab_compiler.ssa.liveness import Liveness
from lowerlab_vm.runtime import values
from lowerlab_vm.support.source import Span

_MAX_INVERTED_CONDITION_NODES = 60  # loop inversion duplicates the condition


def translate_function(
    source: core.Function,
    unit: Unit,
    inverts_loops: bool,
    attach_debug_info: Callable[[Builder], None] | None = None,
) -> Function:
    """Return `source` as a control-flow graph, not yet in SSA form."""
    builder = Builder(source, unit, inverts_loops, _translate_block)
    function, span = builder.function, source.span
    for variable in source.parameters:
        function.parameters.append(name := builder.get_name(variable))
        if variable in builder.slots or unit.is_static(variable):
            builder.emit_assign(variable, name, span)
    _translate_block(builder, source.body)
    builder.end_block(Instruction("return", None, (0,), None, span))
    simplify_cfg(function)
    if attach_debug_info:
        attach_debug_info(builder)
    live = Liveness(function)  # an infeasible path may read a variable before any assignment
    unassigned = [x for x in live.get_names(live.live_in[0]) if x not in function.parameters]
    function.blocks[0].code[:0] = [make_copy(variable, 0, span) for variable in unassigned]
    return function


def _translate_block(builder: Builder, block: core.Block) -> None:
    for statement in block:
        _translate_statement(builder, statement)


def _translate_statement(builder: Builder, node: core.Statement) -> None:
    span = node.span
    match node:
        case core.Let(_, core.Function() | None) | core.Assign(_, core.Function()):
            pass
        case core.Let(variable, value) | core.Assign(variable, value) if value:
            builder.emit_assign(variable, translate_expression(builder, value), span)
        case core.Store(reference, value):
            builder.emit_effect("store", translate_operands(builder, (reference, value)), 0, span)
        case core.Evaluate(value):
            translate_expression(builder, value)
        case core.Write(core.Constant(str(text)), newline):
            output_text = Text(text + "\n" * newline)
            address = builder.emit_value("address", (), output_text, span)
            builder.emit_service_call("write_text", (address, len(output_text.encoded)), span)
        case core.Write(value, True):
            builder.emit_service_call("write_line", (translate_expression(builder, value),), span)
        case core.Check(condition, None):
            translate_check(builder, condition, "assertion failed", span)
        case core.Check(condition, core.Constant(message)):
            translate_check(builder, condition, values.to_string(message), span)
        case core.If(condition, if_true, if_false):
            true_block, false_block, join_block = Block(), Block(), Block()
            translate_condition(builder, condition, true_block, false_block, next_block=true_block)
            _translate_block(builder, if_true)
            builder.emit_jump(join_block, span, next_block=false_block)
            _translate_block(builder, if_false)
            builder.emit_jump(join_block, span, next_block=join_block)
        case core.While(condition, body):
            _translate_while(builder, condition, body, span)
        case core.DoWhile(body, condition):
            builder.emit_jump(body_block := Block(), span, next_block=body_block)
            _translate_do_while(builder, body_block, body, condition, LoopTargets(Block(), Block()))
        case core.Break():
            builder.emit_jump(builder.loops[-1].break_block, span)
        case core.Continue():
            builder.emit_jump(builder.loops[-1].continue_block, span)
        case core.Return(value):
            result = translate_expression(builder, value)
            builder.end_block(Instruction("return", None, (result,), None, span))
        case _:
            raise AssertionError(f"not Word Core: {node}")


def _translate_while(
    builder: Builder, condition: core.Expression, body: core.Block, span: Span | None
) -> None:
    """Loop inversion turns `while e: s` into `if e: do s while e`, saving a jump per iteration."""
    body_block, loop = Block(), LoopTargets(Block(), Block())
    condition_size = sum(1 for _ in walk_nodes([condition]))
    if builder.inverts_loops and condition_size <= _MAX_INVERTED_CONDITION_NODES:
        translate_condition(builder, condition, body_block, loop.break_block, next_block=body_block)
        _translate_do_while(builder, body_block, body, condition, loop)
        return
    builder.emit_jump(loop.continue_block, span, next_block=loop.continue_block)
    translate_condition(builder, condition, body_block, loop.break_block, next_block=body_block)
    _translate_loop_body(builder, body, loop)
    builder.emit_jump(loop.continue_block, span, next_block=loop.break_block)


def _translate_do_while(
    builder: Builder,
    body_block: Block,
    body: core.Block,
    condition: core.Expression,
    loop: LoopTargets,
) -> None:
    _translate_loop_body(builder, body, loop)
    builder.emit_jump(loop.continue_block, condition.span, next_block=loop.continue_block)
    translate_condition(
        builder, condition, body_block, loop.break_block, next_block=loop.break_block
    )


def _translate_loop_body(builder: Builder, body: core.Block, loop: LoopTargets) -> None:
    builder.loops.append(loop)
    _translate_block(builder, body)
    builder.loops.pop()
