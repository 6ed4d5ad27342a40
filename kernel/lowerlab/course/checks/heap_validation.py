"""The postcondition of each step of a copying collector. No reference collector is run.

A heap is correct if it is isomorphic to the `HeapSpec` that it was built from, whatever the order
of its objects. Each validator raises `Violation` at the first difference.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

from lowerlab.api.assembling import abbreviate_repr
from lowerlab.course.checks.heap_graphs import Fields, HeapSpec, Value
from lowerlab.heaps import Heap, address_of, header, is_pointer, pointer
from lowerlab_vm.support.diagnostics import format_count


class Violation(Exception):
    """A broken postcondition. Shrinking treats violations of equal `kind` as the same bug.
    `locations` are the addresses, or names of roots, to highlight."""

    def __init__(self, kind: str, detail: str = "", *locations: Hashable) -> None:
        self.kind, self.detail, self.locations = kind, detail, locations


def validate_reachable(spec: HeapSpec, heap: Heap, answer: Any) -> None:
    """Check that `answer` is the set of live addresses, and that `heap` is unchanged."""
    if not (
        isinstance(answer, set | frozenset) and all(type(address) is int for address in answer)
    ):
        raise Violation(
            "should return a set of addresses", f"It returned {abbreviate_repr(answer)}."
        )
    live = {spec.addresses[name] for name in spec.live}
    if missing := sorted(live - answer):
        raise Violation(
            "misses a live object", f"The one at {missing[0]} can be reached.", *missing
        )
    if extra := sorted(answer - live):
        raise Violation("gives too many addresses", f"No live object starts at {extra[0]}.", *extra)
    if heap != spec.build_heap()[0]:
        raise Violation("changes the heap", "It should only look.")


def validate_forward(spec: HeapSpec, heap: Heap, answers: Any) -> None:
    """Check `heap` after a flip and one call of `forward` per root, which returned `answers`."""
    before, _ = spec.build_heap()
    _check_spaces(spec, heap, flipped=True)
    copies: dict[str, int] = {}
    for index, (value, answer) in enumerate(zip(spec.roots, answers, strict=True)):
        if type(answer) is not int:
            raise Violation("should return a word", f"It returned {abbreviate_repr(answer)}.")
        if not _visit_word(value, answer, f"roots[{index}]", heap, copies):
            continue
        old, new = spec.addresses[str(value)], address_of(answer)
        size = len(spec.objects[str(value)])
        for offset in range(size + 1):
            if heap.words[new + offset : new + offset + 1] != [before.words[old + offset]]:
                detail = f"Word {new + offset} should be just what word {old + offset} was."
                raise Violation("makes a copy that differs", detail, new + offset)
        if heap.words[old] != answer:
            raise Violation(
                "leaves no forwarding pointer", f"Word {old} should point at {new}.", old
            )
    _check_compacted(spec, heap, copies)


def validate_collect(spec: HeapSpec, heap: Heap, answer: Any) -> None:
    """Check that the other semispace of `heap` holds exactly the live objects of `spec`."""
    _check_spaces(spec, heap, flipped=True)
    _check_compacted(spec, heap, _check_isomorphic(spec, heap, []))


def can_allocate(spec: HeapSpec) -> bool:
    """Return whether the new object fits in one semispace beside the live objects."""
    return spec.count_words(spec.live) + 1 + len(spec.fields) <= spec.size


def validate_new(spec: HeapSpec, heap: Heap, answer: Any) -> None:
    """Check that `answer` points to a new object with `spec.fields`, and that `heap` was collected
    only if the object did not fit."""
    if not can_allocate(spec):
        raise Violation(
            "should raise `course.Fault`", "Even with no garbage, the object does not fit."
        )
    if type(answer) is not int:
        raise Violation("should return a pointer", f"It returned {abbreviate_repr(answer)}.")
    fits = 1 + len(spec.fields) <= spec.free_words
    if fits and heap.start != spec.size * spec.in_upper_space:
        raise Violation(
            "collects though the object fits", f"There were {spec.free_words} free words."
        )
    _check_spaces(spec, heap, flipped=not fits)
    extended_spec = replace(spec, objects=spec.objects | {"new": spec.fields})
    copies = _check_isomorphic(extended_spec, heap, [("new", answer, "result")])
    _check_compacted(extended_spec, heap, spec.addresses | copies if fits else copies)


VALIDATORS: dict[str, Callable[[HeapSpec, Heap, Any], None]] = {
    "reachable": validate_reachable,
    "forward": validate_forward,
    "collect": validate_collect,
    "new": validate_new,
}


def check_well_formed(spec: HeapSpec, heap: Heap) -> None:
    """Check that `heap` has valid field types and its original size, so that it can be validated
    and drawn."""
    for name in ("words", "roots"):
        if not isinstance(words := getattr(heap, name, None), list):
            raise Violation(
                "corrupts the heap", f"`heap.{name}` is {abbreviate_repr(words)}, and not a list."
            )
        for index, word in enumerate(words):
            if type(word) is not int or word.bit_length() > 64:
                raise Violation(
                    "stores what is not a word",
                    f"`heap.{name}[{index}]` is {abbreviate_repr(word)}.",
                )
    for name in ("start", "free"):
        if type(address := getattr(heap, name, None)) is not int or address.bit_length() > 64:
            raise Violation("corrupts the heap", f"`heap.{name}` is {abbreviate_repr(address)}.")
    if len(heap.words) != 2 * spec.size:
        detail = f"It had {format_count(2 * spec.size, 'word')}, and now has {len(heap.words):,}."
        raise Violation("changes the size of the memory", detail)


def _check_spaces(spec: HeapSpec, heap: Heap, flipped: bool) -> None:
    if heap.start != (start := spec.size * (spec.in_upper_space != flipped)):
        raise Violation(
            "ends in the wrong space", f"`heap.start` is {heap.start}, and not {start}."
        )
    if len(heap.roots) != len(spec.roots):
        detail = f"There were {len(spec.roots)}, and now there are {len(heap.roots)}."
        raise Violation("changes the number of roots", detail)


def _check_isomorphic(
    spec: HeapSpec, heap: Heap, extra_roots: Sequence[tuple[Value, int, Hashable]]
) -> dict[str, int]:
    """Check that the reachable part of `heap` matches `spec`, and return each live object's
    address."""
    names = (f"roots[{index}]" for index in range(len(spec.roots)))
    pending: list[tuple[Value, int, Hashable]] = [
        *extra_roots, *reversed([*zip(spec.roots, heap.roots, names, strict=True)])
    ]  # fmt: skip
    addresses: dict[str, int] = {}
    while pending:
        value, word, location = pending.pop()
        if _visit_word(value, word, location, heap, addresses):
            fields, address = spec.objects[str(value)], address_of(word)
            _check_object(fields, heap, address)
            if not isinstance(fields, bytes):
                pending += [
                    (field, heap.words[a], a) for a, field in enumerate(fields, address + 1)
                ]
    return addresses


def _visit_word(
    value: Value, word: int, location: Hashable, heap: Heap, addresses: dict[str, int]
) -> bool:
    """Check that `word` encodes `value`, and record a pointer's target in `addresses`. Return
    whether `word` is the first pointer seen to its object."""
    label = f"Word {location}" if isinstance(location, int) else f"`{location}`"
    if isinstance(value, int):
        if word != 2 * value:
            detail = f"{label} should be {2 * value}, the integer {value}, but is {word}."
            raise Violation("gets an integer wrong", detail, location)
        return False
    if not is_pointer(word):
        raise Violation(
            "loses a pointer", f"{label} should be a pointer, but is the even {word}.", location
        )
    if not heap.start <= (address := address_of(word)) < heap.end:
        detail = f"{label} points at {address}, which is outside the space that is now in use."
        raise Violation("leaves a dangling pointer", detail, location)
    if value in addresses and word != pointer(addresses[value]):
        detail = f"{label} points at {address}, but its object is also at {addresses[value]}."
        raise Violation("makes two objects of one", detail, location, address, addresses[value])
    is_first, addresses[value] = value not in addresses, address
    return is_first


def _check_object(fields: Fields, heap: Heap, address: int) -> None:
    if heap.words[address] != (expected_header := header(len(fields), isinstance(fields, bytes))):
        detail = (
            f"Word {address} should be the header {expected_header}, but is {heap.words[address]}."
        )
        raise Violation("points at the wrong thing", detail, address)
    if address + len(fields) >= heap.end:
        raise Violation(
            "runs past the end of the space", f"The object at {address} does not fit.", address
        )
    raw_words = fields if isinstance(fields, bytes) else b""
    for field_address, expected in enumerate(raw_words, address + 1):
        if (actual := heap.words[field_address]) != expected:
            detail = f"Word {field_address} should be the untagged {expected}, but is {actual}."
            raise Violation("changes a raw object", detail, field_address)


def _check_compacted(spec: HeapSpec, heap: Heap, addresses: dict[str, int]) -> None:
    """Check that the objects at `addresses` exactly fill the semispace up to `heap.free`."""
    free = heap.start
    for name, address in sorted(addresses.items(), key=lambda entry: entry[1]):
        if address < free:
            raise Violation("lets two objects overlap", f"Word {address} is in both.", address)
        if address > free:
            raise Violation("wastes space", f"Nothing live starts at {free}.", free)
        free += 1 + len(spec.objects[name])
    if heap.free != free:
        kind = "wastes space" if heap.free > free else "leaves live words past `heap.free`"
        raise Violation(kind, f"`heap.free` should be {free}, but is {heap.free}.", free)
