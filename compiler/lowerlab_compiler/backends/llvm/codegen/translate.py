"""Word Core to LLVM IR: functions and their statements.

Like Clang, the translator gives each variable a stack slot that is loaded and stored, and leaves
SSA construction to LLVM.
"""

from collections.abc import Sequence

from lowerlab_compiler.backends.executable import Line
from lowerlab_compiler.backends.llvm.codegen.arrays import (
    emit_array_frees,
    is_heap_allocated_local,
    translate_store_item,
)
from lowerlab_compiler.backends.llvm.codegen.builder import Builder
from lowerlab_compiler.backends.llvm.codegen.expressions import (
    dispatch_expression,
    translate_condition,
)
from lowerlab_compiler.backends.llvm.codegen.operands import Operand, make_zero, sanitize_identifier
from lowerlab_compiler.backends.llvm.codegen.types import REFERENT, Type
from lowerlab_compiler.backends.llvm.codegen.unit import LlvmFunction, Translation, Unit
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import walk_nodes
from lowerlab_compiler.lowering.symbols import Symbol, is_library_symbol
from lowerlab_vm.runtime import values

_ATTRIBUTES = {None: "", "shared": "nounwind", "fast": "inlinehint", "own": "noinline"}


def translate_program(program: core.Program, is_typed: bool = True) -> Translation:
    """Return the module of `program`, which imports most of the library functions that it calls.
    Without `is_typed`, every value is a word."""
    unit = Unit(program, is_typed)
    for name, function in unit.functions.items():
        if not isinstance(name, Symbol):
            unit.output.functions.append(_translate_function(unit, name))
            unit.defined.add(function)
    unit.output.functions.append(_translate_top_level(unit, program))
    _add_library_functions(unit, ())
    unit.output.imports = {name: f for name, f in unit.functions.items() if is_library_symbol(name)}
    return unit.output


def translate_library(
    functions: dict[core.Variable, core.Function], names: Sequence[core.Variable]
) -> Translation:
    """Return a module that defines and exports `names`, a subset of the library's `functions`."""
    unit = Unit(core.Program((), tuple(core.Assign(*item) for item in functions.items())), False)
    unit.recursive = _find_back_edge_targets(functions, names)
    unit.output.functions = [_translate_function(unit, name) for name in names]
    _add_library_functions(unit, names)
    return unit.output


def _add_library_functions(unit: Unit, defined: Sequence[core.Variable]) -> None:
    """Declare each `shared` library function that `unit` calls, and copy in the other callees."""
    visited = set(defined)
    while pending := [name for name in unit.called_runtime_functions if name not in visited]:
        visited.update(pending)
        for name in pending:
            if isinstance(name, Symbol) and name.kind != "shared":
                unit.output.copies.append(_translate_function(unit, name))
            else:
                function = unit.functions[name]
                symbol, parameter_types = unit.symbols[function], "i64, " * len(function.parameters)
                unit.output.data[symbol] = (
                    f"declare i64 {symbol}({parameter_types}i64, i32) nounwind"
                )


def _find_back_edge_targets(
    functions: dict[core.Variable, core.Function], names: Sequence[core.Variable]
) -> set[core.Variable]:
    """Return the targets of the back edges in a depth-first search of the call graph of `names`."""
    targets, visited = set[core.Variable](), set(functions.keys() - names)

    def visit_function(name: core.Variable, path: set[core.Variable]) -> None:
        visited.add(name)
        for node in walk_nodes(functions[name].body):
            if isinstance(node, core.Load) and node.variable in path:
                targets.add(node.variable)
            elif isinstance(node, core.Load) and node.variable in functions.keys() - visited:
                visit_function(node.variable, path | {node.variable})

    for name in names:
        visit_function(name, {name})
    return targets


def _translate_function(unit: Unit, name: core.Variable) -> LlvmFunction:
    builder = Builder(unit, name, dispatch_expression, _dispatch_statement)
    function = unit.functions[name]
    parameters = []
    for variable in function.parameters:
        register = builder.names.generate_name(f"{sanitize_identifier(variable.name)}.in")
        parameters.append(Operand(builder.types.get_type(variable), f"%{register}"))
        _emit_assign(builder, variable, parameters[-1])
    if not builder.library_kind:
        for node in filter(is_heap_allocated_local, walk_nodes(function.body)):
            slot = builder.allocate_slot(Type.REFERENCE, "large", zeroed=True)
            builder.heap_array_slots[node] = slot
    builder.translate_block(function.body)
    builder.span = function.span
    _emit_return(builder, make_zero(builder.return_type))
    symbol = unit.symbols[function]
    declared = [*map(str, parameters), builder.depth, *["i32 %site"] * bool(builder.library_kind)]
    linkage = "" if builder.library_kind == "shared" else "internal "
    header = f"define {linkage}{builder.return_type} {symbol}({', '.join(declared)})"
    attributes = _ATTRIBUTES[builder.library_kind]
    header_line = Line(header, builder.span)
    return LlvmFunction(
        function.name, symbol, header_line, builder.get_body(), attributes, builder.buffer_bytes
    )


def _emit_return(builder: Builder, result: Operand) -> None:
    if builder.block is not None:
        emit_array_frees(builder)
    builder.end_block(f"ret {result}")


def _translate_top_level(unit: Unit, program: core.Program) -> LlvmFunction:
    builder = Builder(unit, None, dispatch_expression, _dispatch_statement)
    builder.translate_block(program.body)
    for index, binding in enumerate(program.reports):
        unit.output.result_names.append(binding.name)
        builder.span = binding.value.span
        builder.split_if_long()
        value = builder.translate_as_word(binding.value)
        is_boolean = builder.translate_as_word(binding.is_boolean or core.Constant(0, builder.span))
        builder.emit(f"call void @lowerlab_report(i32 {index}, {value}, {is_boolean})")
    builder.span = None
    builder.end_block("ret void")
    symbol = "@lowerlab_program"
    return LlvmFunction("top level", symbol, Line(f"define void {symbol}()"), builder.get_body())


def _emit_store(builder: Builder, value: Operand, value_type: Type, address: str) -> None:
    value = builder.convert_operand(value, value_type)
    if value_type is Type.ARRAY:
        builder.emit(f"call void @array.assign({value}, ptr {address})")
    else:
        builder.emit(f"store {value}, ptr {address}")


def _emit_assign(builder: Builder, variable: core.Variable, value: Operand) -> None:
    _emit_store(builder, value, builder.types.get_type(variable), builder.get_address(variable))
    if flag := builder.unit.initialized_flags.get(variable):
        builder.emit(f"store i32 1, ptr {builder.get_address(flag, zeroed=True)}")


def _dispatch_statement(builder: Builder, node: core.Statement) -> None:
    match node:
        case core.Let(_, core.Function() | None) | core.Assign(_, core.Function()):
            pass
        case core.Let(variable, value) | core.Assign(variable, value) if value:
            _emit_assign(builder, variable, builder.translate_expression(value))
        case core.Store(reference, value):
            address = builder.translate_expression(reference, Type.REFERENCE)
            referent_type = builder.types.get_type(REFERENT)
            _emit_store(builder, builder.translate_expression(value), referent_type, address.text)
        case core.SetIndex():
            translate_store_item(builder, node)
        case core.Evaluate(core.Sequence(statements, result)):
            builder.translate_block((*statements, core.Evaluate(result, node.span)))
        case core.Evaluate(core.Primitive("+", [core.AddressOf(), core.Constant()])):
            pass  # the address of a constant object, which is unused
        case core.Evaluate(value):
            builder.translate_expression(value)
        case core.Write(core.Constant(str(text)), newline):
            symbol = builder.unit.intern_string(text + "\n" * newline)
            builder.emit_void_call("lowerlab_write_text", f"ptr {symbol}")
        case core.Write(value, newline):
            word = builder.translate_as_word(value)
            builder.emit_void_call("lowerlab_write", word, f"i32 {newline:d}")
        case core.Check(condition, None):
            builder.emit_check(builder.translate_expression(condition), "assertion failed")
        case core.Check(condition, core.Constant(message)):
            builder.emit_check(builder.translate_expression(condition), values.to_string(message))
        case core.If(condition, if_true, if_false):
            _translate_if(builder, condition, if_true, if_false)
        case core.While(condition, body):
            test, start, end = builder.new_labels("while", "test", "body", "end")
            builder.start_block(test)
            translate_condition(builder, condition, start, end)
            _translate_loop_body(builder, body, start, test, end)
            builder.start_block(end)
        case core.DoWhile(body, condition):
            start, test, end = builder.new_labels("do", "body", "test", "end")
            _translate_loop_body(builder, body, start, test, end)
            builder.start_block(test)
            translate_condition(builder, condition, start, end)
            builder.start_block(end)
        case core.Continue():
            builder.emit_jump(builder.loops[-1][0])
        case core.Break():
            builder.emit_jump(builder.loops[-1][1])
        case core.Return(value):
            _emit_return(builder, builder.translate_expression(value, builder.return_type))
        case _:
            raise AssertionError(f"not Word Core: {node}")


def _translate_if(
    builder: Builder, condition: core.Expression, if_true: core.Block, if_false: core.Block
) -> None:
    then_label, else_label, end = builder.new_labels("if", "then", "else", "end")
    translate_condition(builder, condition, then_label, else_label if if_false else end)
    reaches_end = not if_false
    branches = [(then_label, if_true)]
    if if_false:
        branches.append((else_label, if_false))
    for label, block in branches:
        builder.start_block(label)
        builder.translate_block(block)
        reaches_end |= builder.block is not None
        builder.emit_jump(end)
    if reaches_end:
        builder.start_block(end)


def _translate_loop_body(
    builder: Builder, body: core.Block, start: str, test: str, end: str
) -> None:
    builder.start_block(start)
    if not builder.library_kind:
        builder.emit_void_call("tick")
    elif any(isinstance(node, core.While | core.Call) for node in walk_nodes(body)):
        builder.emit_void_call("poll")  # a library loop with no inner loop or call is short
    builder.loops.append((test, end))
    builder.translate_block(body)
    builder.loops.pop()
    builder.emit_jump(test)
