"""Expressions to LLVM IR. Each becomes instructions, and an operand that holds its value."""

from lowerlab_compiler.backends.llvm.codegen.arrays import (
    emit_length,
    translate_load_item,
    translate_new_array,
)
from lowerlab_compiler.backends.llvm.codegen.builder import Builder
from lowerlab_compiler.backends.llvm.codegen.operands import Operand, sanitize_identifier
from lowerlab_compiler.backends.llvm.codegen.primitives import translate_primitive
from lowerlab_compiler.backends.llvm.codegen.types import (
    INT64,
    REFERENT,
    Type,
    infer_constant_type,
    join_types,
)
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering.symbols import Symbol
from lowerlab_vm.runtime import values

_COMPARISONS = {"<": "slt", "<=": "sle", ">": "sgt", ">=": "sge", "==": "eq", "!=": "ne"}
_ARITHMETIC = {
    "+": "add", "-": "sub", "*": "mul", "/": "div", "rem": "rem",
    "+=": "add", "*=": "mul", "//": "floordiv", "%": "mod", "**": "pow",
}  # fmt: skip
_INT32_OPERATORS = ("+", "-", "*", "/", "rem")  # `support.ll` also has these in 32 bits


def _make_constant(value: int) -> Operand:
    return Operand(infer_constant_type(value), str(value).lower())


def translate_condition(
    builder: Builder, condition: core.Expression, if_true: str, if_false: str
) -> None:
    """Emit jumping code, which branches to the label `if_true` or `if_false` on `condition` and
    computes no value for `and` or `or`."""
    match condition:
        case core.ShortCircuit(connective, left, right):
            [right_label] = builder.new_labels(connective, "right")
            targets = (right_label, if_false) if connective == "and" else (if_true, right_label)
            translate_condition(builder, left, *targets)
            builder.start_block(right_label)
            translate_condition(builder, right, if_true, if_false)
        case _:
            test = builder.convert_to_boolean(builder.translate_expression(condition))
            builder.emit_branch(test, if_true, if_false)


def dispatch_expression(builder: Builder, node: core.Expression) -> Operand:
    """Emit the code of `node`, and return its value, for `Builder.translate_expression`."""
    match node:
        case core.Constant(int() | None as value):
            return _make_constant(0 if value is None else value)
        case core.Constant(str(message)):
            return Operand(Type.REFERENCE, builder.unit.intern_string(message))
        case core.Load(name) if name in builder.unit.functions:
            return Operand(Type.REFERENCE, builder.unit.symbols[builder.unit.functions[name]])
        case core.Load(variable):
            if node in builder.unit.maybe_uninitialized:
                flag = builder.emit_load(builder.unit.initialized_flags[variable])
                builder.emit_check(flag, values.make_undefined_fault(variable.name, ()).message)
            return builder.emit_load(variable)
        case core.Unary():
            return _translate_unary(builder, node)
        case core.Binary():
            return _translate_binary(builder, node)
        case core.ShortCircuit():
            return _translate_short_circuit(builder, node)
        case core.Conditional():
            return _translate_conditional(builder, node)
        case core.Sequence(statements, result):
            builder.translate_block(statements)
            return builder.translate_expression(result)
        case core.Call(core.Load(Symbol() as name), arguments):
            return _translate_library_call(builder, name, arguments)
        case core.Call(core.Load(name), arguments) if name in builder.unit.functions:
            return _translate_call(builder, builder.unit.functions[name], arguments)
        case core.Call(callee, arguments):
            operands = [builder.translate_as_word(argument) for argument in arguments]
            code = builder.translate_expression(callee, Type.REFERENCE).text
            return _emit_call(builder, code, operands, Type.WORD, "result", may_recurse=True)
        case core.Primitive(primitive, arguments):
            return translate_primitive(builder, primitive, arguments)
        case core.NewArray():
            return translate_new_array(builder, node)
        case core.Index():
            return translate_load_item(builder, node)
        case core.AddressOf(variable):
            return Operand(Type.REFERENCE, builder.get_address(variable, zeroed=True))
        case core.Dereference(reference):
            address = builder.translate_expression(reference, Type.REFERENCE)
            value_type = builder.types.get_type(REFERENT)
            return builder.emit_value(value_type, "value", f"load {value_type}, {address}")
        case core.Read("integer"):
            return builder.emit_value_call(Type.WORD, "input", "lowerlab_read")
        case _:
            raise AssertionError(f"not Word Core: {node}")


def _translate_short_circuit(builder: Builder, node: core.ShortCircuit) -> Operand:
    connective, value_type = node.operator, builder.types.infer_type(node)
    right_label, end = builder.new_labels(connective, "right", "end")
    left = builder.translate_expression(node.left, value_type)
    left_incoming = _format_phi_incoming(builder, left)
    targets = (right_label, end) if connective == "and" else (end, right_label)
    builder.emit_branch(builder.convert_to_boolean(left), *targets)
    right_incoming = _translate_arm(builder, right_label, node.right, value_type, end)
    builder.start_block(end)
    phi = f"phi {value_type} {left_incoming}, {right_incoming}"
    return builder.emit_value(value_type, connective, phi)


def _translate_conditional(builder: Builder, node: core.Conditional) -> Operand:
    value_type = builder.types.infer_type(node)
    true_label, false_label, end = builder.new_labels("cond", "true", "false", "end")
    translate_condition(builder, node.condition, true_label, false_label)
    true_incoming = _translate_arm(builder, true_label, node.if_true, value_type, end)
    false_incoming = _translate_arm(builder, false_label, node.if_false, value_type, end)
    builder.start_block(end)
    phi = f"phi {value_type} {true_incoming}, {false_incoming}"
    return builder.emit_value(value_type, "cond", phi)


def _format_phi_incoming(builder: Builder, value: Operand) -> str:
    return f"[ {value.text}, %{builder.block} ]"


def _translate_arm(
    builder: Builder, label: str, node: core.Expression, value_type: Type, end: str
) -> str:
    """Emit a block `label` that evaluates `node` and jumps to `end`. Return the incoming pair
    for the `phi` at `end`."""
    builder.start_block(label)
    incoming = _format_phi_incoming(builder, builder.translate_expression(node, value_type))
    builder.emit_jump(end)
    return incoming


def _translate_call(
    builder: Builder, function: core.Function, arguments: tuple[core.Expression, ...]
) -> Operand:
    operands = [
        builder.translate_expression(argument, builder.types.get_type(parameter))
        for argument, parameter in zip(arguments, function.parameters, strict=True)
    ]
    value_type, symbol = builder.types.get_type(function), builder.unit.symbols[function]
    # Every cycle in the call graph has a call of a function that is not yet defined.
    may_recurse = function not in builder.unit.defined
    name = sanitize_identifier(function.name)
    return _emit_call(builder, symbol, operands, value_type, name, may_recurse)


def _emit_call(
    builder: Builder,
    callee: str,
    operands: list[Operand],
    value_type: Type,
    name: str,
    may_recurse: bool,
) -> Operand:
    if may_recurse:
        builder.emit_void_call("check.stack")
    if builder.span or may_recurse:  # starting `main` is not a step
        builder.emit_void_call("tick")
    callee_depth = builder.emit_value_call(Type.WORD, "deeper", "enter")
    builder.unit.output.calls.add(len(builder.unit.output.sites) - 1)
    arguments = ", ".join(map(str, (*operands, callee_depth)))
    return builder.emit_value(value_type, name, f"call {value_type} {callee}({arguments})")


def _translate_library_call(
    builder: Builder, name: Symbol, arguments: tuple[core.Expression, ...]
) -> Operand:
    operands = [builder.translate_as_word(argument) for argument in arguments]
    builder.unit.called_runtime_functions[name] = None
    if builder.library_kind == name.kind == "shared" and name in builder.unit.recursive:
        builder.emit_void_call("check.stack")
    # A `fast` function calls a `shared` function only on its slow path.
    is_cold = name.kind == "own" or (builder.library_kind, name.kind) == ("fast", "shared")
    call = builder.format_runtime_call(f"lib.{name.name}", *operands)
    return builder.emit_value(Type.WORD, name.name, f"call i64 {call}{' cold' * is_cold}")


def _translate_unary(builder: Builder, node: core.Unary) -> Operand:
    match node.operator, node.operand:
        case "-", core.Constant(int(value)) if -value in INT64:
            return _make_constant(-value)
        case "-", operand:
            return _translate_arithmetic(builder, "-", core.Constant(0), operand, narrow=False)
        case "int32", core.Unary("-", operand):
            result = _translate_arithmetic(builder, "-", core.Constant(0), operand, narrow=True)
            return _narrow_to_int32(builder, result)
        case "int32", core.Binary(operator, left, right) if operator in _INT32_OPERATORS:
            result = _translate_arithmetic(builder, operator, left, right, narrow=True)
            return _narrow_to_int32(builder, result)
        case "int32", operand:
            return _narrow_to_int32(builder, builder.translate_expression(operand))
        case "!", operand:
            truth = builder.convert_to_boolean(builder.translate_expression(operand))
            return builder.emit_value(Type.BOOLEAN, "not", f"xor {truth}, true")
        case "len", operand:
            return emit_length(builder, builder.translate_expression(operand, Type.ARRAY))
    return builder.translate_as_word(node.operand)  # unary `+` is the identity


def _narrow_to_int32(builder: Builder, value: Operand) -> Operand:
    if value.type is Type.WORD:
        return builder.emit_value_call(Type.INT32, "narrow", "narrow", value)
    return builder.convert_operand(value, Type.INT32)


def _translate_binary(builder: Builder, node: core.Binary) -> Operand:
    if node.operator in _ARITHMETIC:
        narrow = builder.types.infer_type(node) is Type.INT32
        return _translate_arithmetic(builder, node.operator, node.left, node.right, narrow)
    left, right = builder.translate_expression(node.left), builder.translate_expression(node.right)
    if predicate := _COMPARISONS.get(node.operator):
        value_type = join_types(left.type, right.type)
        if value_type is Type.BOOLEAN and predicate not in ("eq", "ne"):
            value_type = Type.INT32  # as a signed `i1`, true is -1
        left = builder.convert_operand(left, value_type)
        right = builder.convert_operand(right, value_type)
        return builder.emit_value(Type.BOOLEAN, "cmp", f"icmp {predicate} {left}, {right.text}")
    opcode = "and" if node.operator == "&&" else "or"
    left, right = builder.convert_to_boolean(left), builder.convert_to_boolean(right)
    return builder.emit_value(Type.BOOLEAN, opcode, f"{opcode} {left}, {right.text}")


def _translate_arithmetic(
    builder: Builder, operator: str, left: core.Expression, right: core.Expression, narrow: bool
) -> Operand:
    """Emit a checked operation: in 32 bits if the result must be `narrow` and both operands fit."""
    first, second = builder.translate_expression(left), builder.translate_expression(right)
    min_type = Type.INT32 if narrow else Type.WORD
    value_type = join_types(join_types(first.type, second.type), min_type)
    operands = [builder.convert_operand(operand, value_type) for operand in (first, second)]
    name = _ARITHMETIC[operator]
    return builder.emit_value_call(value_type, name, f"{name}.{value_type}", *operands)
