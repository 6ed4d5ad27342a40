"""Descriptions of abstract values that are independent of any state, for alarms, views and
tests."""

from math import inf
from typing import Any, NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import ZERO, LinearForm
from lowerlab_compiler.abstract_interpreter.heap.state import ITEMS, LENGTH, State
from lowerlab_compiler.abstract_interpreter.heap.values import CELL, NOTHING, Value
from lowerlab_compiler.core.intervals import (
    NATURAL,
    TOP,
    Bound,
    Interval,
)
from lowerlab_vm.runtime import values
from lowerlab_vm.signatures import types
from lowerlab_vm.signatures.types import BOOL, CONTAINER, NUMBER, STR, UNDEFINED
from lowerlab_vm.support.diagnostics import format_count, join_alternatives, truncate_text

TYPE_DESCRIPTIONS = {
    NUMBER: "an integer", STR: "a string", types.LIST: "a list", types.ARRAY: "an array",
    types.TUPLE: "a tuple", types.RANGE: "a range", types.DICT: "a dict", types.SET: "a set",
    types.VIEW: "a dict's view", types.ITERATOR: "an iterator", types.FUNCTION: "a function",
    types.OBJECT: "an object", CELL: "a reference", types.NONE: "`None`",
    NOTHING | UNDEFINED: "unassigned",
}  # fmt: skip
_TYPES_WITH_LENGTH = types.SEQUENCE | types.DICT | types.SET


class ValueSummary(NamedTuple):
    """A state-independent abstract value. A component is `None` if no type in `types` has it."""

    types: int
    number: Interval | None = None
    is_nonzero: bool = True
    length: Interval | None = None
    texts: frozenset[str] | None = frozenset()  # here `None` means any string
    items: ValueSummary | None = None

    def join(self, other: ValueSummary) -> ValueSummary:
        """Return the least summary that includes this summary and `other`."""
        texts = None if self.texts is None or other.texts is None else self.texts | other.texts
        return ValueSummary(
            self.types | other.types,
            _join_optional(self.number, other.number),
            self.is_nonzero and other.is_nonzero,
            _join_optional(self.length, other.length),
            texts,
            _join_optional(self.items, other.items),
        )

    def contains_value(self, value: values.Value) -> bool:
        """Return whether the run-time `value` is in the concretisation of this summary."""
        type_ = NOTHING if value is values.NOTHING else types.get_type(value)
        if not self.types & (type_ | CELL * (type_ == types.OBJECT)):
            return False
        if type_ & NUMBER:
            return bool(
                self.number and self.number.contains(value) and (value or not self.is_nonzero)
            )
        if type_ == STR and self.texts is not None and value not in self.texts:
            return False
        if type_ & _TYPES_WITH_LENGTH & ~types.RANGE and not (
            self.length and self.length.contains(len(value))
        ):
            return False
        return not (type_ & CONTAINER and self.items) or all(map(self.items.contains_value, value))

    def __str__(self) -> str:
        parts = [
            self._describe_type(mask & self.types, noun) for mask, noun in TYPE_DESCRIPTIONS.items()
        ]
        return join_alternatives([part for part in parts if part] or ["nothing"])

    def _describe_type(self, type_: int, noun: str) -> str:
        if type_ == BOOL and self.number:
            low, high = self.number
            return "false" if low == high == 0 else "true" if low == high == 1 else "true or false"
        if type_ & NUMBER and self.number:
            excludes_zero = self.is_nonzero and self.number.contains(0)
            return format_interval(self.number) + " but 0" * excludes_zero
        if type_ == STR and self.texts and len(self.texts) <= 3:
            return join_alternatives([truncate_text(repr(text), 20) for text in sorted(self.texts)])
        if type_ & _TYPES_WITH_LENGTH and self.length:
            size = self.describe_length("character" if type_ == STR else "item")
            noun += f" of {size}" * (self.length != NATURAL)
            if type_ & CONTAINER and self.items and self.items.types and self.length.high:
                noun += f" (each {self.items})"
        return noun if type_ else ""

    def describe_length(self, noun: str = "item") -> str:
        """Return the length as a count of `noun`, such as "at least 2 items"."""
        low, high = self.length or NATURAL
        if low == high or (high == inf and low):
            return "at least " * (high == inf) + format_count(int(low), noun)
        return (
            f"any number of {noun}s"
            if high == inf
            else f"{format_interval(Interval(low, high))} {noun}s"
        )


def format_interval(interval: Interval) -> str:
    """Return `interval` as a phrase, such as "0 to 9" or "at least 1"."""
    low, high = map(_format_bound, interval)
    if interval == TOP:
        return "any integer"
    if interval.low == -inf or interval.high == inf:
        return f"at least {low}" if interval.high == inf else f"at most {high}"
    return low if low == high else f"{low} to {high}"


def _format_bound(bound: Bound) -> str:
    return f"{bound:,}" if abs(bound) >= 10_000 else str(bound)


def _join_optional(a: Any, b: Any) -> Any:
    return a.join(b) if a and b else a or b


def summarize_value(state: State, value: Value, depth: int = 1) -> ValueSummary:
    """Return the summary of `value` in `state`, with the items of containers to `depth` levels."""
    constraints, number, constant_texts = state.constraints, value.number, value.constant_texts
    is_nonzero = number is None or (
        constraints.is_nonzero(number)
        if isinstance(number, LinearForm)
        else ZERO in number.disequalities or not number.interval.contains(0)
    )
    length = constraints.compute_interval(value.length).meet(NATURAL) if value.length else None
    items = ValueSummary(0) if depth and value.types & CONTAINER else None
    for address in value.addresses:
        fields = state.heap[address]
        if address.type & _TYPES_WITH_LENGTH and (size := fields[LENGTH].number):
            length = _join_optional(length, constraints.compute_interval(size).meet(NATURAL))
        if items and address.type & CONTAINER:
            item_values = [item for field, item in fields.items() if type(field) is int]
            is_contiguous = all(index in fields for index in range(len(item_values)))
            if not (
                is_contiguous
                and size
                and constraints.compute_interval(size).high <= len(item_values)
            ):
                item_values.append(fields[ITEMS])
            for item in item_values:
                items = items.join(summarize_value(state, item, depth - 1))
    interval = constraints.compute_interval(number) if number else None
    texts = None if constant_texts is None else frozenset(constant_texts)
    return ValueSummary(value.types, interval, is_nonzero, length, texts, items)
