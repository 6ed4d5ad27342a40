"""Test heaps for a collector, as object graphs: their random generation and their shrinking."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from random import Random

from lowerlab import heaps
from lowerlab_vm.graphs.traversal import compute_postorder

Value = int | str  # an integer, or the name of an object
Fields = tuple[Value, ...] | bytes


@dataclass(frozen=True)
class HeapSpec:
    """A heap as a graph of named `objects`. `fields` are the argument of the step `new`: they keep
    objects live, but are not among the heap's roots."""

    roots: tuple[Value, ...]
    objects: dict[str, Fields]
    free_words: int = 0
    in_upper_space: bool = False
    fields: tuple[Value, ...] = ()

    def build_heap(self) -> tuple[heaps.Heap, list[int]]:
        """Return the concrete heap, and `fields` encoded as words."""
        values = self.roots + self.fields
        heap = heaps.build(values, spare=self.free_words, upper=self.in_upper_space, **self.objects)
        heap.roots, fields = heap.roots[: len(self.roots)], heap.roots[len(self.roots) :]
        return heap, fields

    @cached_property
    def size(self) -> int:
        """The size of one semispace, in words."""
        return self.count_words(list(self.objects)) + self.free_words

    @cached_property
    def addresses(self) -> dict[str, int]:
        """The address of each object in the heap that `build_heap` returns."""
        addresses, address = {}, self.size * self.in_upper_space
        for name, fields in self.objects.items():
            addresses[name], address = address, address + 1 + len(fields)
        return addresses

    @cached_property
    def live(self) -> list[str]:
        """The names of the objects that are reachable from `roots` or `fields`."""
        names = ["", *self.objects]
        indices = {name: index for index, name in enumerate(names)}
        containers = [self.roots + self.fields, *self.objects.values()]
        graph = [
            [indices[value] for value in values if isinstance(value, str)] for values in containers
        ]
        return [names[index] for index in sorted(compute_postorder(graph))[1:]]

    def count_words(self, names: list[str]) -> int:
        """Return the total size of the objects `names`, including their headers."""
        return sum(1 + len(self.objects[name]) for name in names)


def extract_spec(heap: heaps.Heap, field_count: int) -> HeapSpec:
    """Return the spec of `heap`, whose last `field_count` roots become `fields`."""

    def decode_words(words: list[int]) -> tuple[Value, ...]:
        return tuple(str(heaps.address_of(w)) if heaps.is_pointer(w) else w // 2 for w in words)

    objects: dict[str, Fields] = {}
    address = heap.start
    while address < heap.free:
        body = heap.words[address + 1 : address + 1 + heaps.size_of(heap.words[address])]
        objects[str(address)] = (
            bytes(body) if heaps.is_raw(heap.words[address]) else decode_words(body)
        )
        address += 1 + len(body)
    roots, split = decode_words(heap.roots), max(len(heap.roots) - field_count, 0)
    return HeapSpec(roots[:split], objects, heap.end - heap.free, heap.start > 0, roots[split:])


def generate_specs(seed: int, with_fields: bool) -> Iterator[HeapSpec]:
    """Yield an infinite sequence of random heaps, with sharing, cycles, garbage, empty objects, and
    integers that look like addresses."""
    random = Random(seed)
    while True:
        names = [str(number) for number in range(random.randint(2, 12))]

        def generate_values(
            min_count: int, max_count: int, names: list[str] = names
        ) -> tuple[Value, ...]:
            return tuple(
                random.choice(names) if random.random() < 0.6 else random.randint(-3, 20)
                for _ in range(random.randint(min_count, max_count))
            )

        objects: dict[str, Fields] = {
            name: generate_values(0, 4)
            if random.random() < 0.8
            else bytes(random.choices(range(40), k=random.randint(0, 4)))
            for name in names
        }
        free_words, in_upper_space = random.choice([0, 0, 1, 2, 3, 6]), random.random() < 0.5
        yield HeapSpec(
            generate_values(1, 4),
            objects,
            free_words,
            in_upper_space,
            generate_values(0, 4) if with_fields else (),
        )


def generate_shrink_candidates(spec: HeapSpec) -> Iterator[HeapSpec]:
    """Yield simpler variants of `spec`, largest reduction first."""
    names, length = list(spec.objects), len(spec.objects)
    while length:
        for start in range(0, len(names), length):
            yield _remove_objects(spec, set(names[start : start + length]), 0)
        length //= 2
    yield from (
        _remove_objects(spec, {name}, replacement)
        for name, replacement in permutations(names[:6], 2)
    )
    yield from (replace(spec, roots=roots) for roots in _shrink_values(spec.roots))
    yield from (replace(spec, fields=fields) for fields in _shrink_values(spec.fields))
    for name, fields in spec.objects.items():
        for values in _shrink_values(tuple(fields)):
            new_fields = bytes(map(int, values)) if isinstance(fields, bytes) else values
            yield replace(spec, objects=spec.objects | {name: new_fields})
    yield from (
        replace(spec, free_words=free_words) for free_words in range(min(spec.free_words, 8))
    )
    yield from [replace(spec, in_upper_space=False)] * spec.in_upper_space


def _remove_objects(spec: HeapSpec, removed: set[str], replacement: Value) -> HeapSpec:
    def substitute_values(values: tuple[Value, ...]) -> tuple[Value, ...]:
        return tuple(replacement if value in removed else value for value in values)

    objects = {
        name: fields if isinstance(fields, bytes) else substitute_values(fields)
        for name, fields in spec.objects.items()
        if name not in removed
    }
    return replace(
        spec,
        roots=substitute_values(spec.roots),
        objects=objects,
        fields=substitute_values(spec.fields),
    )


def _shrink_values(values: tuple[Value, ...]) -> Iterator[tuple[Value, ...]]:
    for index in range(len(values)):
        yield values[:index] + values[index + 1 :]
    for index, value in enumerate(values):
        for replacement in (0, 1)[: 2 if isinstance(value, str) else min(abs(value), 2)]:
            yield (*values[:index], replacement, *values[index + 1 :])
