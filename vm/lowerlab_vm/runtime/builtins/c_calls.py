"""The primitives `find_c` and `call_c`. An array argument is copied to C's process and back."""

from array import array
from typing import Any

from lowerlab_vm.ffi.prototypes import (
    INVALID_POINTER_MESSAGE,
    NULL_RESULT,
    is_pointer,
    parse_prototype,
)
from lowerlab_vm.runtime.host import current_host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.diagnostics import Fault, format_count

_ARRAY_TYPECODES = {"int*": "i", "bool*": "B"}  # for the `array` module


def find_c(name: str) -> None:
    """Raise a fault unless the C function `name` can be linked."""
    current_host.get().run_c_job("find", name)


def call_c(text: str, operands: tuple[Value, ...]) -> int:
    """Call the C function with the prototype `text`. `Prototype` describes the encoding of
    `operands` and of the result."""
    prototype, words = parse_prototype(text), iter(operands)
    if len(operands) != prototype.word_count:
        expected = format_count(prototype.word_count, "word")
        raise Fault(f"`{text}` takes {expected}, but is given {len(operands)}")
    objects: list[tuple[list[Value], array[int]]] = []
    arguments: list[tuple[str, Any]] = []
    for c_type in prototype.parameters:
        if not is_pointer(c_type):
            arguments.append((c_type, array("i", [next(words)])[0]))
            continue
        items, index = next(words), next(words)
        if not isinstance(items, list):
            arguments.append((c_type, None))
            continue
        # Two pointers into one object must share its copy.
        object_index = next(
            (n for n, (source, _) in enumerate(objects) if source is items), len(objects)
        )
        if object_index == len(objects):
            objects.append((items, array(_ARRAY_TYPECODES[c_type], items)))
        arguments.append((c_type, (object_index, int(index) * objects[object_index][1].itemsize)))

    copies = [copy.tobytes() for _, copy in objects]
    result, copies = current_host.get().run_c_job(
        "call", prototype.name, prototype.result, arguments, copies
    )
    for (items, buffer), data in zip(objects, copies, strict=True):
        items[:] = array("i", data) if buffer.typecode == "i" else [int(x != 0) for x in data]
    if not is_pointer(prototype.result):
        return int(result)
    if result is None:
        return NULL_RESULT
    for position, (c_type, pointer) in enumerate(arguments):
        if result and c_type == prototype.result and pointer and pointer[0] == result[0]:
            index, remainder = divmod(result[1], objects[result[0]][1].itemsize)
            if not remainder:
                return int(index) * len(arguments) + position
    raise Fault(INVALID_POINTER_MESSAGE)
