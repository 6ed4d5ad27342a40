"""A heap of words, for writing a garbage collector.

A value is one tagged word: `2n` for the integer `n`, and `2a + 1` for a pointer to address `a`. An
object is a header followed by its fields. The fields of a raw object are untagged numbers, which a
collector must not follow. A header is even, so a collector can replace it with an odd word, such as
a forwarding pointer.

>>> from lowerlab import heaps
>>> heap = heaps.build(["pair"], pair=[7, "pair"])
>>> address = heaps.address_of(heap.roots[0])
>>> heaps.size_of(heap.words[address]), heap.words[address + 1 : address + 3]
(2, [14, 1])
"""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from lowerlab.views.memory.snapshot import MemoryDiagram, render_diagrams
from lowerlab.views.memory.words import (
    MAX_WORDS,
    HeapSnapshot,
    Region,
    Word,
    WordKind,
    build_word_diagram,
)
from lowerlab_vm.support.diagnostics import UsageError

__all__ = ["Heap", "address_of", "build", "header", "is_pointer", "is_raw", "pointer", "size_of"]

_UNINITIALIZED_WORD = -999  # odd, because uninitialized memory may look like a pointer


def pointer(address: int) -> int:
    """Return the tagged pointer to `address`."""
    return 2 * address + 1


def is_pointer(word: int) -> bool:
    """Return whether the value `word` is a pointer, and not an integer."""
    return word % 2 == 1


def address_of(pointer: int) -> int:
    """Return the address that the tagged `pointer` refers to."""
    return pointer // 2


def header(size: int, raw: bool = False) -> int:
    """Return the header of an object with `size` fields, which are untagged if `raw` is true."""
    return 4 * size + 2 * raw


def size_of(header: int) -> int:
    """Return the number of fields of the object with this `header`."""
    return header // 4


def is_raw(header: int) -> bool:
    """Return whether the object with this `header` has untagged fields."""
    return header % 4 == 2


@dataclass(repr=False)
class Heap:
    """A heap of two equal semispaces in `words`, with the root values in `roots`.

    The current space is `words[start:end]`. Its objects are contiguous, in `words[start:free]`. In
    a notebook, a heap displays as a diagram of its words.
    """

    words: list[int]
    roots: list[int]
    start: int
    free: int

    @property
    def end(self) -> int:
        """The address just past the current space."""
        return self.start + len(self.words) // 2

    def flip(self) -> None:
        """Make the other semispace current and empty, by moving `start` and `free` to its base."""
        self.start = self.free = len(self.words) // 2 - self.start

    def __repr__(self) -> str:
        return render_diagrams(_build_diagram(self)).text

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return render_diagrams(_build_diagram(self))._repr_mimebundle_()


def build(
    roots: Sequence[int | str],
    /,
    *,
    spare: int = 0,
    upper: bool = False,
    **objects: Sequence[int | str] | bytes,
) -> Heap:
    """Return a `Heap` with `objects`, in order, followed by `spare` free words.

    Each keyword argument names an object and lists its fields, or gives `bytes` for a raw object.
    In `roots` and in fields, an `int` is an integer, and a `str` is a pointer to the object of that
    name. The current space is the upper semispace if `upper` is true, and otherwise the lower.
    """
    *offsets, used = accumulate((1 + len(fields) for fields in objects.values()), initial=0)
    size = used + max(spare, 0)
    start = size * upper
    addresses = {name: start + offset for name, offset in zip(objects, offsets, strict=True)}

    def encode_value(value: int | str) -> int:
        if isinstance(value, int):
            return 2 * value
        if not isinstance(value, str) or value not in addresses:
            raise UsageError(f"`{value!r}` is neither an integer nor the name of an object")
        return pointer(addresses[value])

    words = [_UNINITIALIZED_WORD] * start
    for fields in objects.values():
        words.append(header(len(fields), isinstance(fields, bytes)))
        words += fields if isinstance(fields, bytes) else map(encode_value, fields)
    words += [_UNINITIALIZED_WORD] * (2 * size - len(words))
    return Heap(words, [encode_value(root) for root in roots], start, start + used)


def _build_diagram(heap: Heap) -> MemoryDiagram:
    """Draw the current space, and also from-space while a root still points into it."""
    space_size = len(heap.words) // 2
    used = build_space_region("in use", heap, heap.start, heap.free)
    other_space = range(space_size - heap.start, 2 * space_size - heap.start)
    if not any(is_pointer(root) and address_of(root) in other_space for root in heap.roots):
        return build_word_diagram([HeapSnapshot("", [[build_roots_region(heap.roots)], [used]])])
    written = [address for address in other_space if heap.words[address] != _UNINITIALIZED_WORD]
    stop = written[-1] + 1 if written else other_space.start
    from_space = build_space_region("from-space", heap, other_space.start, stop)
    columns = [[build_roots_region(heap.roots), from_space], [used._replace(title="to-space")]]
    return build_word_diagram([HeapSnapshot("", columns)])


def build_roots_region(
    words: Sequence[int], invalid_keys: Collection[Hashable] = (), names: Sequence[str] = ()
) -> Region:
    """Return the diagram region of the roots `words`, marking the names in `invalid_keys`."""
    names = names or [f"roots[{index}]" for index in range(len(words))]
    named_words = zip(names[:MAX_WORDS], words, strict=False)
    entries: dict[Hashable, Word] = {
        name: _decode_word(name, word, "wrong" if name in invalid_keys else "field")
        for name, word in named_words
    }
    return Region("roots", entries, max(len(words) - MAX_WORDS, 0))


def build_space_region(
    title: str, heap: Heap, start: int, stop: int, invalid_keys: Collection[Hashable] = ()
) -> Region:
    """Return the diagram region of `heap.words[start:stop]`, marking the addresses in
    `invalid_keys`. The words may be malformed, as a faulty collector leaves them."""
    words = heap.words
    addresses = range(len(words))[max(start, 0) : max(stop, 0)]
    entries: dict[Hashable, Word] = {}
    remaining_fields, header_word, is_forwarded = 0, 0, False
    for address in addresses[:MAX_WORDS]:
        name, word = str(address), words[address]
        if remaining_fields > 0:
            remaining_fields -= 1
            entry = (
                Word(name, str(word)) if is_raw(header_word) else _decode_word(name, word, "field")
            )
            entry = Word(name, entry.text, None, "dead") if is_forwarded else entry
        elif not is_pointer(word):
            remaining_fields, header_word, is_forwarded = size_of(word), word, False
            entry = Word(name, f"{'raw, ' * is_raw(word)}size {remaining_fields}", None, "header")
        elif address_of(word) in range(len(words)):
            header_word, is_forwarded = words[address_of(word)], True
            remaining_fields = size_of(header_word)
            entry = Word(name, f"moved to {address_of(word)}", address_of(word), "forwarding")
        else:
            entry = Word(name, "junk", None, "dead")
        entries[address] = entry._replace(kind="wrong") if address in invalid_keys else entry
    return Region(title, entries, max(len(addresses) - MAX_WORDS, 0))


def _decode_word(name: str, word: int, kind: WordKind) -> Word:
    if word == _UNINITIALIZED_WORD:
        return Word(name, "junk", None, kind)
    if is_pointer(word):
        return Word(name, f"→ {address_of(word)}", address_of(word), kind)
    return Word(name, f"int {word // 2}", None, kind)
