"""Calls to C functions, with the C calling convention.

Each function is called through a pointer variable that the loader or linker defines, so the
function's name cannot conflict with a generated symbol. During the call, `lowerlab_in_c` holds the
call's depth and site, so that a crash can be reported there.
"""

from collections.abc import Iterator

from lowerlab_compiler.backends.llvm.codegen.arrays import emit_item_address
from lowerlab_compiler.backends.llvm.codegen.builder import Builder
from lowerlab_compiler.backends.llvm.codegen.operands import Operand
from lowerlab_compiler.backends.llvm.codegen.types import Type
from lowerlab_compiler.core import nodes as core
from lowerlab_vm.ffi.prototypes import (
    INVALID_POINTER_MESSAGE,
    NULL_RESULT,
    Prototype,
    is_pointer,
    parse_prototype,
)

_POINTEE_ITEMS: dict[str, core.ItemType] = {"int*": "int32", "bool*": "bool"}
_NO_OBJECT = -2


def get_c_symbol(name: str) -> str:
    """Return the symbol of the variable that holds the address of the C function `name`."""
    return f"lowerlab_c_{name}"


def translate_c_call(
    builder: Builder, declaration: str, operands: tuple[core.Expression, ...]
) -> Operand:
    """Emit a call of the C function whose prototype is `declaration`, and return the result."""
    prototype, remaining = parse_prototype(declaration), iter(operands)
    arguments = [_translate_argument(builder, c_type, remaining) for c_type in prototype.parameters]
    argument_list = ", ".join(text for text, _ in arguments)
    symbol = f"@{get_c_symbol(prototype.name)}"
    builder.unit.output.data[symbol] = f"{symbol} = external global ptr"
    code = builder.emit_value(Type.REFERENCE, "code", f"load ptr, ptr {symbol}")
    builder.emit_void_call("c.enter")
    return_type = {"int": "i32", "bool": "i8"}.get(prototype.result, "ptr")
    value_type = Type.REFERENCE if is_pointer(prototype.result) else Type.INT32
    call = f"call {return_type} {code.text}({argument_list})"
    result = builder.emit_value(value_type, "result", call)
    builder.emit("call void @c.leave()")
    if prototype.result == "bool":
        return builder.emit_value(Type.BOOLEAN, "nonzero", f"icmp ne i8 {result.text}, 0")
    if prototype.result == "int":
        return result
    return _encode_pointer(builder, result, prototype, [array for _, array in arguments])


def _encode_pointer(
    builder: Builder, pointer: Operand, prototype: Prototype, arrays: list[Operand | None]
) -> Operand:
    """Return `pointer` encoded as an index into one of the argument `arrays`, as `@c.search`
    describes. The code faults if `pointer` is neither null nor within such an array."""
    is_null = builder.emit_value(Type.BOOLEAN, "null", f"icmp eq {pointer}, null")
    select = f"select {is_null}, i64 {NULL_RESULT}, i64 {_NO_OBJECT}"
    encoded = builder.emit_value(Type.WORD, "found", select)
    item_size = 4 if prototype.result == "int*" else 1
    for position, parameter in enumerate(prototype.parameters):
        if parameter == prototype.result:
            numbers = f"i64 {item_size}, i64 {len(arrays)}, i64 {position}"
            call = f"call i64 @c.search({pointer}, {arrays[position]}, {numbers}, {encoded})"
            encoded = builder.emit_value(Type.WORD, "found", call)
    is_valid = builder.emit_value(Type.BOOLEAN, "known", f"icmp ne {encoded}, {_NO_OBJECT}")
    builder.emit_check(is_valid, INVALID_POINTER_MESSAGE)
    return encoded


def _translate_argument(
    builder: Builder, c_type: str, operands: Iterator[core.Expression]
) -> tuple[str, Operand | None]:
    """Return the text of an argument of `c_type`, and for a pointer, the array it points into."""
    if c_type == "int":
        value = builder.translate_expression(next(operands), Type.INT32)
        return f"i32 signext {value.text}", None
    if c_type == "bool":
        value = builder.convert_to_boolean(builder.translate_expression(next(operands)))
        return f"i1 zeroext {value.text}", None
    array = builder.translate_expression(next(operands), Type.REFERENCE)
    index = builder.translate_as_word(next(operands))
    item = emit_item_address(builder, array, index, _POINTEE_ITEMS[c_type], may_be_null=True)
    is_null = builder.emit_value(Type.BOOLEAN, "null", f"icmp eq {array}, null")
    pointer = builder.emit_value(Type.REFERENCE, "pointer", f"select {is_null}, ptr null, {item}")
    return str(pointer), array
