"""Abstract values. An abstract value denotes a set of run-time values, with a component per
type."""

import re
from collections.abc import Hashable, Iterable
from enum import Enum
from typing import Any, NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import Number, Range
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import LinearForm, fresh_id
from lowerlab_compiler.core.intervals import (
    MAX_FINITE_BOUND,
    NATURAL,
    Interval,
)
from lowerlab_vm.signatures import types
from lowerlab_vm.signatures.types import INT, NONE, NUMBER, STR, UNDEFINED

NOTHING = 2 * types.ITEM  # the type of the marker that an exhausted iterator returns
CELL = 2 * NOTHING  # the type of a boxed variable, which a closure or a reference shares
SIZED = types.SEQUENCE | types.TABLE
_MAX_TEXTS = 32
SURROGATES = Interval(0xD800, 0xDFFF)  # UTF-8 cannot encode these, so printing one faults
_SURROGATE_PATTERN = re.compile(r"[\ud800-\udfff]")


class TextKind(Enum):
    """A set of strings that is too large to list."""

    UNENCODABLE = "any string, including those that contain a surrogate"
    ANY = "any string that contains no surrogate"
    INPUT = "a line or a word of the input, or a part that `isdigit` has passed"
    INPUT_SUBSTRING = "some other part of the input"
    NUMERAL = "an integer's text"
    DIGITS = "only the digits 0 to 9"


type Texts = frozenset[str | TextKind]


class Address(int):
    """The address of an abstract object. A loop or a recursion may fold the objects of one
    allocation `site` into a summary object.

    `descriptor` is any other data that is fixed at allocation, such as a function's code.
    """

    type: int
    site: Hashable
    descriptor: Any
    is_folded = False  # if so, the address denotes a different object in each iteration

    @staticmethod
    def allocate(type_: int = 0, site: Hashable = None, descriptor: Any = None) -> Address:
        """Return a new address, which is greater than all earlier ones."""
        address = Address(fresh_id())
        address.type, address.site, address.descriptor = type_, site, descriptor
        return address


class KeyOrigin(NamedTuple):
    """A dict or a set that contained a key, and the version of that table at the time."""

    table: Address
    version: int


class Value(NamedTuple):
    """An abstract value. Values with the same `identity` denote the same run-time value, so a test
    of either refines both."""

    types: int
    identity: int = 0
    number: Number | None = None
    length: Number | None = None  # of a string
    texts: Texts = frozenset()
    addresses: tuple[Address, ...] = ()
    key_origin: KeyOrigin | None = None

    def has_only_types(self, allowed: int) -> bool:
        """Return whether every type of this value is in `allowed`."""
        return not self.types & ~allowed

    def filter_types(self, allowed: int) -> Value:
        """Return the components of this value whose types are in `allowed`."""
        if not self.types & ~allowed:
            return self
        remaining_types = self.types & allowed
        return Value(
            remaining_types,
            self.identity,
            self.number if remaining_types & NUMBER else None,
            self.length if remaining_types & STR else None,
            self.texts if remaining_types & STR else frozenset(),
            tuple([address for address in self.addresses if address.type & remaining_types]),
            self.key_origin,
        )

    def replace_addresses(self, addresses: tuple[Address, ...]) -> Value:
        """Return this value with `addresses` as its objects, and with its types updated."""
        remaining_types = self.types & (types.SCALAR | NOTHING | UNDEFINED)
        for address in addresses:
            remaining_types |= address.type
        return self._replace(types=remaining_types, addresses=addresses)

    def copy_with_fresh_identity(self) -> Value:
        """Return a value that denotes the same set, but is not known to equal this value."""
        return Value(self.types, fresh_id(), *self[2:])

    @property
    def constant_texts(self) -> list[str] | None:
        """The possible strings in sorted order, or `None` if they are not all constants."""
        constants = [text for text in self.texts if isinstance(text, str)]
        return sorted(constants) if len(constants) == len(self.texts) else None

    @property
    def text(self) -> str | None:
        """The string, if this value is a single constant string."""
        if self.types == STR and len(self.texts) == 1:
            [text] = self.texts
            return text if isinstance(text, str) else None
        return None


BOTTOM, ABSENT = Value(0), Value(UNDEFINED)


def make_integer(number: Number, type_: int = INT) -> Value:
    """Return a new integer or boolean whose abstraction is `number`."""
    return Value(type_, fresh_id(), number)


def make_string(length: Number | None = None, *texts: str | TextKind) -> Value:
    """Return a new string of `length` that is in one of `texts`, by default `TextKind.ANY`."""
    return Value(
        STR, fresh_id(), None, length or Range(NATURAL), normalize_texts(texts or [TextKind.ANY])
    )


def normalize_texts(texts: Iterable[str | TextKind]) -> Texts:
    """Return `texts` as a set, generalised to one kind if it is too large or has a top element."""
    text_set = frozenset(texts)
    if len(text_set) > _MAX_TEXTS or TextKind.ANY in text_set or TextKind.UNENCODABLE in text_set:
        return frozenset([generalize_texts(text_set)])
    return text_set


def may_contain_surrogate(texts: Iterable[str | TextKind]) -> bool:
    """Return whether a string in `texts` may contain a surrogate code point."""
    return any(
        _SURROGATE_PATTERN.search(text) if isinstance(text, str) else text is TextKind.UNENCODABLE
        for text in texts
    )


def generalize_texts(texts: Iterable[str | TextKind]) -> TextKind:
    """Return a set that includes every string built from the characters of `texts`."""
    return TextKind.UNENCODABLE if may_contain_surrogate(texts) else TextKind.ANY


def make_reference(address: Address) -> Value:
    """Return a new value that refers to the object at `address`."""
    return Value(address.type, fresh_id(), addresses=(address,))


def make_constant(value: int | str | None) -> Value:
    """Return the abstraction of the constant `value`."""
    if value is None:
        return Value(NONE, fresh_id())
    if isinstance(value, str):
        return make_string(LinearForm(len(value)), value)
    number = (
        LinearForm(int(value))
        if abs(value) <= MAX_FINITE_BOUND
        else Range(Interval(value, value).clamp_bounds())
    )
    return make_integer(number, types.get_type(value))
