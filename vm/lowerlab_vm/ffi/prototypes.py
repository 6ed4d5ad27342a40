"""A C function's name and types, as in `int* find(int*, int)`."""

import re
from functools import lru_cache
from typing import NamedTuple

from lowerlab_vm.support.diagnostics import Fault, truncate_text

_TYPE = r"(?:int|bool)\*?"
_PROTOTYPE = re.compile(rf"({_TYPE}) (\w+)\(((?:{_TYPE}(?:, {_TYPE})*)?)\)", re.ASCII)

NULL_RESULT = -1
INVALID_POINTER_MESSAGE = (
    "the C function returned a pointer that is not into any object that it was given"
)


class Prototype(NamedTuple):
    """A call passes one word for each `int` or `bool`, and two for a pointer: an array (or 0 for
    null) and an index.

    A returned pointer is `NULL_RESULT`, or `index * len(parameters) + position`, which denotes
    element `index` of the array passed at `position`.
    """

    result: str
    name: str
    parameters: tuple[str, ...]

    @property
    def word_count(self) -> int:
        return len(self.parameters) + sum(map(is_pointer, self.parameters))


def is_pointer(type_: str) -> bool:
    """Return whether the C type `type_` is a pointer type."""
    return type_.endswith("*")


@lru_cache(maxsize=1_000)
def parse_prototype(text: str) -> Prototype:
    """Return the prototype that `text` denotes, or raise a `Fault`."""
    if not (match := _PROTOTYPE.fullmatch(text)):
        raise Fault(f"{truncate_text(text)!r} is not a prototype such as 'int abs(int)'")
    return Prototype(match[1], match[2], tuple(re.findall(_TYPE, match[3])))
