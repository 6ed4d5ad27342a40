"""Arrays: a two-word header, which `support.ll` describes, and then items of Core's item type.

A local array is in its function's stack frame. An array that is too large for a frame is allocated
on the heap when the call first needs the array, and is freed when the call returns.
"""

from lowerlab_compiler.backends.llvm.codegen.builder import Builder
from lowerlab_compiler.backends.llvm.codegen.operands import Operand
from lowerlab_compiler.backends.llvm.codegen.types import INT64, ITEM_TYPES, Type
from lowerlab_compiler.core import nodes as core

_HEADER_BYTES, _MAX_STACK_ARRAY_BYTES = 16, 64 << 10
_ITEM_BYTES: dict[core.ItemType, int] = {"word": 8, "int32": 4, "bool": 1}


def is_heap_allocated_local(node: core.Node) -> bool:
    """Return whether `node` creates a local array that is too large for a stack frame."""
    return (
        isinstance(node, core.NewArray)
        and node.is_local
        and _get_byte_size(node) > _MAX_STACK_ARRAY_BYTES
    )


def _get_byte_size(node: core.NewArray) -> int:
    return node.size * _ITEM_BYTES[node.item]


def _get_item_type(item: core.ItemType) -> str:
    return f"i{8 * _ITEM_BYTES[item]}"


def translate_new_array(builder: Builder, node: core.NewArray) -> Operand:
    """Emit code that allocates a zeroed array, and return the array's address."""
    length = f"i64 {min(node.size, INT64.stop - 1)}"  # a clamped size still exceeds the limit
    if not node.is_local:
        return builder.emit_value_call(Type.ARRAY, "array", "array.new", length)
    size = f"i64 {_get_byte_size(node)}"
    if is_heap_allocated_local(node):
        slot = f"ptr {builder.heap_array_slots[node]}"
        return builder.emit_value_call(Type.REFERENCE, "array", "array.obtain", slot, length, size)
    array = builder.allocate_buffer(_HEADER_BYTES + _get_byte_size(node))
    builder.emit(f"call void @local.clear({array}, {length}, {size})")
    return array


def emit_array_frees(builder: Builder) -> None:
    """Emit code that frees the current function's heap-allocated local arrays."""
    for slot in builder.heap_array_slots.values():
        builder.emit(f"call void @array.return(ptr {slot})")


def emit_item_address(
    builder: Builder, array: Operand, index: Operand, item: core.ItemType, may_be_null: bool = False
) -> Operand:
    """Return the address of `array[index]`, without a bounds check."""
    layout = f"{{ i64, i64, [0 x {_get_item_type(item)}] }}"
    flags = "" if may_be_null else "inbounds nuw "
    address = f"getelementptr {flags}{layout}, {array}, i64 0, i32 2, {index}"
    return builder.emit_value(Type.REFERENCE, "item", address)


def _emit_checked_address(
    builder: Builder, node: core.Index | core.SetIndex, array: Operand, index: Operand
) -> Operand:
    if node.length is None and node.item == "word":
        return builder.emit_value_call(Type.REFERENCE, "item", "array.item", array, index)
    length = f"i64 {node.length}" if node.length else emit_length(builder, array)
    builder.emit_void_call("check.index", index, length)
    return emit_item_address(builder, array, index, node.item)


def translate_load_item(builder: Builder, node: core.Index) -> Operand:
    """Emit a bounds-checked load of an item, and return the item."""
    array = builder.translate_expression(node.sequence, Type.ARRAY)
    index = builder.translate_as_word(node.index)
    load = f"load {_get_item_type(node.item)}, {_emit_checked_address(builder, node, array, index)}"
    value = builder.emit_value(ITEM_TYPES[node.item], "value", load)
    if node.item == "bool":  # C code may have stored any byte
        return builder.emit_value(Type.BOOLEAN, "nonzero", f"icmp ne i8 {value.text}, 0")
    return value


def translate_store_item(builder: Builder, node: core.SetIndex) -> None:
    """Emit a bounds-checked store of an item."""
    array = builder.translate_expression(node.sequence, Type.ARRAY)
    index = builder.translate_as_word(node.index)
    value = builder.translate_expression(node.value, ITEM_TYPES[node.item])
    item = _emit_checked_address(builder, node, array, index)
    if node.item == "bool":
        value = builder.emit_value(Type.BOOLEAN, "byte", f"zext {value} to i8")
    builder.emit(f"store {_get_item_type(node.item)} {value.text}, {item}")


def emit_length(builder: Builder, array: Operand) -> Operand:
    """Emit a load of the length of `array`, and return the length."""
    return builder.emit_value(Type.WORD, "length", f"load i64, {array}")
