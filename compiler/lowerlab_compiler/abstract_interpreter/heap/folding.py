"""The allocation-site abstraction, which keeps the heap finite.

Each allocation creates a new address. At a loop's back edge, or at a recursive call, the objects
allocated since the entry are folded: the reachable ones get one address per allocation site. An
address that receives several objects is a summary object.
"""

from collections.abc import Hashable
from typing import Any

from lowerlab_compiler.abstract_interpreter.heap.state import (
    READ_CACHE,
    Fields,
    State,
    get_field_value,
)
from lowerlab_compiler.abstract_interpreter.heap.values import Address, Value


def collect_garbage(
    state: State, first_new_id: int, before: State
) -> tuple[list[Address], list[Address]]:
    """Remove from `state` the unreachable objects whose addresses are at least `first_new_id`.

    `before` is a state with no such new objects. Return the old objects that have changed since
    `before`, and the new objects that remain.
    """
    heap = state.heap
    if not (new := [address for address in heap if address >= first_new_id]):
        return [], []
    old = before.heap
    changed = [
        a for a in heap if heap[a] is not old.get(a) and a < first_new_id and a is not READ_CACHE
    ]
    reached, worklist = set[Address](), changed.copy()
    while worklist:
        for value in heap[worklist.pop()].values():
            for address in value.addresses:
                if address >= first_new_id and address not in reached:
                    reached.add(address)
                    worklist.append(address)
    dead = {address for address in new if address not in reached}
    for address in dead:
        del heap[address]
    cache: dict[Any, Value] = heap[READ_CACHE]  # a key's second item has its owner's addresses
    heap[READ_CACHE] = {
        key: value
        for key, value in cache.items()
        if dead.isdisjoint(key[1]) and dead.isdisjoint(value.addresses)
    }
    state.summary_addresses -= dead
    state.constraints.shared.work += len(heap) // 16
    return changed, sorted(reached)


def remap_addresses(value: Value, address_map: dict[Address, list[Address]]) -> Value:
    """Return `value` with each address replaced by its targets in `address_map`, if it has any."""
    if address_map.keys().isdisjoint(value.addresses):
        return value
    return value.replace_addresses(
        tuple(sorted({new for a in value.addresses for new in address_map.get(a, [a])}))
    )


class HeapFolding:
    """The address of each allocation site in one loop or recursion, whose entry state is
    `before`."""

    def __init__(self, first_new_id: int, before: State) -> None:
        self.first_new_id, self.before = first_new_id, before
        self._addresses: dict[Hashable, Address] = {}

    def fold_new_objects(self, state: State) -> dict[Address, list[Address]]:
        """Fold the new objects of `state`, and map each folded address to its source addresses."""
        self._undo_refinements(state)
        changed, new = collect_garbage(state, self.first_new_id, self.before)
        groups: dict[Address, list[Address]] = {}
        for address in new:
            key = address.type, address.site, address.descriptor
            if key not in self._addresses:
                self._addresses[key] = Address.allocate(*key)
                self._addresses[key].is_folded = True
            groups.setdefault(self._addresses[key], []).append(address)
        address_map = {
            old: [summary_address]
            for summary_address, group in groups.items()
            for old in group
            if old is not summary_address
        }
        if not address_map:
            return groups
        heap = state.heap
        for address in [*changed, *new, READ_CACHE]:
            heap[address] = {
                field: remap_addresses(value, address_map) for field, value in heap[address].items()
            }
        for summary_address, group in groups.items():
            objects = [heap.pop(address) for address in group]
            heap[summary_address] = (
                objects[0] if len(objects) == 1 else _merge_objects(state, objects)
            )
            if len(group) > 1 or group[0] in state.summary_addresses:
                state.summary_addresses |= {summary_address}
        state.summary_addresses -= address_map.keys()
        return groups

    def _undo_refinements(self, state: State) -> None:
        """Restore the entry values that an iteration refined but did not overwrite."""
        old = self.before.heap
        state.remove_fields(READ_CACHE, lambda key: key not in old[READ_CACHE])
        for address, old_fields in old.items():
            if (fields := state.heap[address]) is not old_fields:
                state.heap[address] = {
                    field: old_fields[field]
                    if is_same_value(old_fields.get(field), value)
                    else value
                    for field, value in fields.items()
                }


def is_same_value(a: Value | None, b: Value | None) -> bool:
    """Return whether `a` and `b` denote the same run-time value, or are both missing."""
    return a is b or (a is not None and b is not None and a.identity == b.identity != 0)


def _merge_objects(state: State, objects: list[Fields]) -> Fields:
    fields = dict.fromkeys(field for object_fields in objects for field in object_fields)
    return {
        field: state.join_values(get_field_value(object_fields, field) for object_fields in objects)
        for field in fields
    }
