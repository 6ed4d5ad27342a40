"""Reconstructs C-like's arrays, pointers and closures from the machine's words.

The words are untagged, so decoding follows the types in the compiler's debug information.
"""

from dataclasses import dataclass
from typing import Any

from lowerlab.views.memory.objects import BORROWED, OWNER, POINTER, ObjectLayout, SharedVariable
from lowerlab_compiler.frontends.clike.lowering import records
from lowerlab_compiler.frontends.clike.lowering.storage import (
    ReferenceForm,
    Storage,
    StoredVariable,
)
from lowerlab_compiler.frontends.clike.types import (
    BOOL,
    Array,
    Pointer,
    Signature,
    Type,
    compute_size,
)
from lowerlab_vm.runtime.values import Value


@dataclass(frozen=True)
class DescribedValue:
    """A value that has already been decoded to its text or layout."""

    description: str | ObjectLayout


def decode_variable(stored: Any, words: list[Value]) -> Any:
    """Return the value that `words` represent, given the variable's `StoredVariable` record."""
    assert isinstance(stored, StoredVariable)
    type_, storage = stored.type.value, stored.storage
    if stored.representation == "words":
        return _decode_value(words, 0, type_, storage)
    array, index = words[0], words[1] if words[1:] else stored.offset
    if stored.representation == "array":
        return _decode_object(array, index, type_, storage)
    if storage.get_reference_form(type_) is ReferenceForm.LOCKED:
        array = array[records.OBJECT]
    if index + compute_size(type_) > len(array):  # the scope has ended, and the lock was reused
        return DescribedValue("gone")
    return _decode_object(array, index, type_, storage, BORROWED)


def _identify_array(array: Value) -> int:
    """On a word machine an array is its address, and otherwise a Python list."""
    return int(array) if isinstance(array, int) else id(array)


def _decode_object(
    words: list[Value], offset: int, type_: Type, storage: Storage, ownership: int = OWNER
) -> Any:
    """Decode the value at `offset` as a `SharedVariable`, which pointers can refer to."""
    value = _decode_value(words, offset, type_, storage)
    if ownership == BORROWED and isinstance(type_.base, Array):
        return value
    return SharedVariable((_identify_array(words), offset, type_), value, ownership)


def _decode_value(words: list[Value], offset: int, type_: Type, storage: Storage) -> Any:
    match type_.base:
        case Array(item, length):
            size = compute_size(item)
            items = (
                (str(n), _decode_object(words, offset + n * size, item, storage))
                for n in range(length)
            )
            return DescribedValue(
                ObjectLayout(
                    (_identify_array(words), offset, type_),
                    str(type_),
                    items,
                    length,
                    is_sequence=True,
                )
            )
        case Pointer(target):
            return _decode_pointer(words[offset], words[offset + 1], words[offset + 2], target)
        case Signature() as signature:
            return DescribedValue(
                _decode_closure(words[offset], signature, storage)
                if words[offset]
                else "no function"
            )
    word = words[offset]
    return (
        DescribedValue("?") if not isinstance(word, int) else bool(word) if type_ == BOOL else word
    )


def _decode_pointer(lock: Value, index: int, stamp: int, target: Type) -> Any:
    if not lock:
        return DescribedValue("null")
    if lock[records.STAMP] != stamp:
        return DescribedValue("dangling")
    array, size = lock[records.OBJECT], compute_size(target)
    position = f"item {index // size} of {len(array) // size}"
    if index not in range(len(array)):
        return DescribedValue(f"outside: {position}")
    return SharedVariable(
        (_identify_array(array), index, target), DescribedValue(f"to {position}"), POINTER
    )


def _decode_closure(closure: list[Value], signature: Signature, storage: Storage) -> ObjectLayout:
    def iterate_captures() -> Any:  # lazy: decoded only if the closure is drawn
        offset = records.CAPTURED
        for capture in captured:
            yield capture.name, _decode_value(closure, offset, capture.type, storage)
            offset += compute_size(capture.type)

    captured = storage.closures[closure[records.POOL]]
    label = f"function {getattr(closure[records.CODE], 'name', '')}{signature}"
    return ObjectLayout(_identify_array(closure), label, iterate_captures(), len(captured))
