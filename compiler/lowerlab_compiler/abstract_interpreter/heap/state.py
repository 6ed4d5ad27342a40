"""The abstract state on one path: a heap, and constraints on its numbers.

An address that denotes one concrete object has *strong* updates, which overwrite a field. A summary
object, listed in `summary_addresses`, denotes several, so it has *weak* updates, which join the new
value with the old.

A read that may select several locations is cached until a write may have changed them. So a test of
`node.next` or `a[i]` still holds when that expression is read again.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import (
    Constraints,
    InfeasiblePath,
    Number,
    Range,
)
from lowerlab_compiler.abstract_interpreter.domains.numeric.joining import NumberJoin
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import LinearForm, fresh_id
from lowerlab_compiler.abstract_interpreter.heap.values import (
    ABSENT,
    BOTTOM,
    Address,
    Value,
    make_reference,
    normalize_texts,
)
from lowerlab_vm.signatures.types import NUMBER, STR, UNDEFINED

# A field is a variable, an attribute's name, an index, `(KEY, constant)`, or a name defined below.
type Field = Hashable
type Fields = dict[Field, Value]  # never mutated, since states share them
LENGTH, KEYS, KEY, CONTENTS, RESULT = ".length", ".keys", ".key", ".contents", ".result"
ITEMS = ".items"  # summarises the items or values that have no field of their own
CACHED_ITEM, CACHED_MEMBERSHIP = ".at", ".has"  # the cache's selectors for `x[k]` and `k in x`
_MAX_CACHED_READS = 24

GLOBALS, READ_CACHE = Address.allocate(), Address.allocate()


def get_field_value(fields: Fields, field: Field) -> Value:
    """Return the value of `field` in `fields`. An index or a key falls back to `ITEMS`."""
    if (value := fields.get(field)) is not None:
        return value
    if type(field) is int:
        return fields.get(ITEMS, BOTTOM)
    if type(field) is tuple and field[0] == KEY:
        return fields[ITEMS]._replace(types=fields[ITEMS].types | UNDEFINED)
    return ABSENT


def combine_values(a: Value, b: Value, number: Number | None, length: Number | None) -> Value:
    """Return the join of `a` and `b`, whose `number` and `length` the caller has joined."""
    addresses = a.addresses
    if b.addresses and b.addresses != addresses:
        addresses = tuple(sorted({*addresses, *b.addresses}))
    texts = a.texts if b.texts <= a.texts else normalize_texts(a.texts | b.texts)
    origins = {operand.key_origin for operand in (a, b) if operand.types & ~UNDEFINED}
    key_origin = origins.pop() if len(origins) == 1 else None
    return Value(a.types | b.types, fresh_id(), number, length, texts, addresses, key_origin)


class State:
    """An abstract heap, the addresses of its summary objects, and the constraints on its
    symbols."""

    __slots__ = ("constraints", "heap", "summary_addresses")

    def __init__(
        self,
        heap: dict[Address, Fields],
        summary_addresses: frozenset[Address],
        constraints: Constraints,
    ) -> None:
        self.heap, self.summary_addresses, self.constraints = heap, summary_addresses, constraints

    def copy(self) -> State:
        """Return a copy that can be updated independently of this state."""
        self.constraints.shared.work += (len(self.heap) + len(self.constraints.symbols)) // 1_000
        return State(self.heap.copy(), self.summary_addresses, self.constraints.copy())

    # Values

    def join_values(self, values: Iterable[Value]) -> Value:
        """Return the join of `values`, with a fresh identity."""
        result = BOTTOM
        for value in values:
            if not result.types:
                result = value.copy_with_fresh_identity()
            elif value.types:
                number = self._join_numbers(result.number, value.number)
                result = combine_values(
                    result, value, number, self._join_numbers(result.length, value.length)
                )
        return result

    def _join_numbers(self, x: Number | None, y: Number | None) -> Number | None:
        if x is None or y is None or x == y:
            return x or y
        if isinstance(y, LinearForm) and x == Range(
            self.constraints.compute_interval(x).join(self.constraints.compute_interval(y))
        ):
            return x
        return NumberJoin(self.constraints, self.constraints, [], None).join_as_range(x, y)

    def materialize_value(self, value: Value) -> Value:
        """Return `value` with a symbol for its number or length, if it is only a number or a
        string. The value must exist on this path."""
        if type(value.number) is Range and value.has_only_types(NUMBER):
            return value._replace(number=self.constraints.materialize_number(value.number))
        if type(value.length) is Range and value.types == STR:
            return value._replace(length=self.constraints.materialize_number(value.length))
        return value

    def get_form(self, value: Value) -> LinearForm:
        """Return the linear form of `value`, which must be a number."""
        if value.number is None:
            raise InfeasiblePath
        return self.constraints.materialize_number(value.number)

    def refine_value(self, value: Value, refinement: Callable[[Value], Value]) -> Value:
        """Apply `refinement` to every occurrence of `value` in the heap, and return the result."""
        locations = [
            (address, field, field_value)
            for address, fields in self.heap.items()
            for field, field_value in fields.items()
            if field_value.identity == value.identity
        ]
        self.constraints.shared.work += len(self.heap) // 16
        if not (refined := refinement(locations[0][2] if locations else value)).types:
            raise InfeasiblePath
        refined = self.materialize_value(refined)
        for address, field, _ in locations:
            self.set_field(address, field, refined)
        return refined

    def restrict_types(self, value: Value, allowed: int) -> Value:
        """Assume that `value` has a type in `allowed`, and return the refined value."""
        if not value.types & allowed:
            raise InfeasiblePath
        if value.has_only_types(allowed):
            return self.materialize_value(value)
        return self.refine_value(value, lambda operand: operand.filter_types(allowed))

    def restrict_addresses(self, value: Value, addresses: Iterable[Address]) -> Value:
        """Assume that `value` refers to one of `addresses`, and return the refined value."""
        chosen = set(addresses)
        return self.refine_value(
            value,
            lambda operand: operand.filter_types(0).replace_addresses(
                tuple(a for a in operand.addresses if a in chosen)
            ),
        )

    # Objects

    def add_object(self, address: Address, fields: Fields) -> Value:
        """Store `fields` at `address`, and return a reference to the new object."""
        self.heap[address] = fields
        return make_reference(address)

    def set_field(self, address: Address, field: Field, value: Value) -> None:
        """Overwrite `field` of the object at `address` with `value`: a strong update."""
        self.heap[address] = {**self.heap[address], field: value}

    def drop_relations(self, address: Address, field: Field) -> None:
        """Replace the number in `field` of the object at `address` by its interval."""
        if (value := self.heap[address].get(field)) and value.number and value.number.newest_symbol:
            interval = self.constraints.compute_interval(value.number).clamp_bounds()
            self.set_field(address, field, value._replace(number=Range(interval)))

    def remove_fields(self, address: Address, is_dropped: Callable[[Field], bool]) -> None:
        """Remove the fields that satisfy `is_dropped` from the object at `address`."""
        self.heap[address] = {f: v for f, v in self.heap[address].items() if not is_dropped(f)}

    def get_field(self, address: Address, field: Field) -> Value:
        """Return `field` of the object at `address`, which must not be a summary object."""
        value = get_field_value(self.heap[address], field)
        if field not in self.heap[address]:
            return self.materialize_value(value.copy_with_fresh_identity())
        if (materialized := self.materialize_value(value)) is not value:
            self.set_field(address, field, materialized)
        return materialized

    def get_singleton_address(self, owner: Value) -> Address | None:
        """Return the address of `owner` if it denotes a single concrete object, or else `None`."""
        is_singleton = (
            len(owner.addresses) == 1 and owner.addresses[0] not in self.summary_addresses
        )
        return owner.addresses[0] if is_singleton else None

    def join_field_values(self, owner: Value, field: Field) -> Value:
        """Return the join of `field` over all the objects of `owner`."""
        return self.join_values(
            get_field_value(self.heap[address], field) for address in owner.addresses
        )

    def read_field(self, owner: Value, field: Field) -> Value:
        """Return `field` of `owner`. The read is cached if `owner` may be several objects."""
        if address := self.get_singleton_address(owner):
            return self.get_field(address, field)
        return self.get_cached(owner, field) or self.cache_value(
            owner, field, self.materialize_value(self.join_field_values(owner, field))
        )

    def write_field(self, owner: Value, field: Field, value: Value) -> None:
        """Store `value` in `field` of `owner`, by a strong update if `owner` is a single object."""
        self.invalidate_cache(owner.addresses, field)
        if address := self.get_singleton_address(owner):
            self.set_field(address, field, value)
        else:
            for target in owner.addresses:
                self.update_weakly(target, field, value)
            self.cache_value(owner, field, value)

    def update_weakly(self, address: Address, field: Field, value: Value) -> None:
        """Join `value` into `field` of the object at `address`: a weak update."""
        self.set_field(
            address, field, self.join_values([get_field_value(self.heap[address], field), value])
        )

    # The read cache

    def _make_cache_key(self, owner: Value, selector: Field) -> Field:
        return (
            (0 if self.get_singleton_address(owner) else owner.identity),
            owner.addresses,
            selector,
        )

    def get_cached(self, owner: Value, selector: Field) -> Value | None:
        """Return the cached result of reading `selector` from `owner`, or `None`."""
        key = self._make_cache_key(owner, selector)
        return self.get_field(READ_CACHE, key) if key in self.heap[READ_CACHE] else None

    def cache_value(self, owner: Value, selector: Field, value: Value) -> Value:
        """Cache `value` for `selector` of `owner`, and return it. A full cache evicts an entry."""
        if len(cache := self.heap[READ_CACHE]) >= _MAX_CACHED_READS:
            items = [key for key in cache if _get_selector_kind(key) == CACHED_ITEM]
            oldest = items[0] if 2 * len(items) > len(cache) else next(iter(cache))
            self.remove_fields(READ_CACHE, lambda key: key is oldest)
        self.set_field(READ_CACHE, self._make_cache_key(owner, selector), value)
        return value

    def invalidate_cache(self, addresses: Iterable[Address], *kinds: Field) -> None:
        """Remove the cached reads of `addresses`: all, or those whose selector is of `kinds`."""
        changed = set(addresses)

        def is_stale(key: Any) -> bool:
            return not changed.isdisjoint(key[1]) and (
                not kinds or _get_selector_kind(key) in kinds
            )

        if any(map(is_stale, self.heap[READ_CACHE])):
            self.remove_fields(READ_CACHE, is_stale)


def _get_selector_kind(key: Any) -> Field:
    """Return the field that a cache `key` selects, or a tag such as `CACHED_ITEM`."""
    kind: Field = key[2][0] if type(key[2]) is tuple else key[2]
    return kind
