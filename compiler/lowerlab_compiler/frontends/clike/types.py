"""C-like's types. Type equality is structural."""

from dataclasses import dataclass
from typing import NamedTuple


class Type(NamedTuple):
    """`int`, `bool` or a compound type, or a reference to such a type."""

    base: str | Array | Pointer | Signature
    is_reference: bool = False

    def __str__(self) -> str:
        return f"{_format_before_suffix(self.value)}&" if self.is_reference else str(self.base)

    @property
    def value(self) -> Type:
        return Type(self.base)

    @property
    def reference(self) -> Type:
        return Type(self.base, is_reference=True)

    @property
    def element(self) -> Type:
        """The innermost item type of an array. For any other type, the type without its `&`."""
        return self.base.item.element if isinstance(self.base, Array) else self.value


@dataclass(frozen=True)
class Array:
    item: Type
    length: int

    def __str__(self) -> str:
        lengths, item = f"[{self.length}]", self.item
        while isinstance(item.base, Array):
            lengths, item = f"{lengths}[{item.base.length}]", item.base.item
        return _format_before_suffix(item) + lengths


@dataclass(frozen=True)
class Pointer:
    target: Type

    def __str__(self) -> str:
        return f"{_format_before_suffix(self.target)}*"


@dataclass(frozen=True)
class Signature:
    """A function's type."""

    parameters: tuple[Type, ...]
    result: Type

    def __str__(self) -> str:
        return f"({', '.join(map(str, self.parameters))}) -> {self.result}"


INT, BOOL = Type("int"), Type("bool")
NULL = Type("null")  # the type of `null`, which converts to every pointer type
POINTER_WORDS = 3


def _format_before_suffix(type_: Type) -> str:
    return f"({type_})" if isinstance(type_.base, Signature) else str(type_)


def compute_size(type_: Type) -> int:
    """Return the number of words in a value of `type_`."""
    if isinstance(type_.base, Array):
        return type_.base.length * compute_size(type_.base.item)
    return POINTER_WORDS if is_pointer(type_) else 1


def is_pointer(type_: Type) -> bool:
    """Return whether `type_` is a pointer type or the type of `null`."""
    return isinstance(type_.base, Pointer) or type_ == NULL


def describe_type(type_: Type) -> str:
    """Return the phrase for `type_` in a diagnostic, such as "an `int`"."""
    name = str(type_.value)
    if isinstance(type_.base, Signature):
        return f"a function `{name}`"
    return "`null`" if type_ == NULL else f"{'an' if name.startswith('int') else 'a'} `{name}`"
