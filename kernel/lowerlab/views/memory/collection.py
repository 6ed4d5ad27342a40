"""One garbage collection of a run: the roots and the semispaces before and after.

Addresses have ten digits, so each is shown as an offset into its space. For brevity, a header's
four cells are one row, and the contents of a string, a range or a function's code add no rows.
"""

from collections.abc import Hashable, Iterator
from itertools import islice

from lowerlab.views.memory.objects import ObjectLayout
from lowerlab.views.memory.observer import ObservedRun
from lowerlab.views.memory.snapshot import MemoryDiagram
from lowerlab.views.memory.tagged import (
    describe_word,
    follow_forwarding,
    is_in_heap,
    list_captured_variables,
    list_slots,
)
from lowerlab.views.memory.words import MAX_WORDS, HeapSnapshot, Region, Word, build_word_diagram
from lowerlab_compiler.lowering import layout
from lowerlab_vm.support.diagnostics import format_count

_MAX_ROOTS, _MAX_ITEMS = 12, 6
_UNTRUNCATED_SCALE = 20  # multiplies a cell's limits
_POINTER_FIELDS = {
    layout.DICT: "entries buckets",
    layout.SET: "entries buckets",
    layout.VIEW: "table",
    layout.ITERATOR: "source",
    layout.ADAPTER: "inner receiver defaults",
    layout.CLASS: "constructor base members methods slots defines subclass sibling",
}


class CollectionRecorder:
    """Records the last completed collection of `run`."""

    def __init__(self, run: ObservedRun, untruncated: bool) -> None:
        self._run, self._scale = run, _UNTRUNCATED_SCALE if untruncated else 1
        self._roots: list[tuple[str, int]] = []
        self._from_space = range(0)
        self._before = HeapSnapshot("", [])
        self._snapshots: list[HeapSnapshot] = []
        self._summary = ""
        run.store.on_collection_start = self._record_start
        run.store.on_collection_end = self._record_end

    def build_diagram(self, description: str) -> MemoryDiagram | None:
        """Return the recorded collection, if any, captioned by `description`."""
        if not self._snapshots:
            return None
        notes = [description, self._summary]
        columns = [column for snapshot in self._snapshots for column in snapshot.columns]
        if any(region.omitted_count for column in columns for region in column):
            notes.append("It is cut: only the start of each is drawn.")
        return build_word_diagram(self._snapshots, notes)

    def _record_start(self) -> None:
        run = self._run
        assert run.collector
        self._from_space = range(
            run.read_runtime_variable("from_space") + layout.FIRST_OBJECT,
            run.read_runtime_variable("from_end"),
        )
        roots = [(variable.name, address) for variable, address in run.iterate_globals()]
        innermost = None if run.is_forced_collection else run.collector[1]
        for function, _, saved, _ in run.list_activations(innermost):
            owner = f"{function.name}: " if function else ""
            roots += [
                (owner + (variable.name or "(temporary)"), address)
                for variable, address in saved.items()
            ]
        self._roots = [(name, address) for name, address in roots if is_in_heap(run.store[address])]
        from_space = self._build_space_region("from-space", self._from_space, is_evacuated=False)
        self._before = HeapSnapshot("Before", [[self._build_roots_region()], [from_space]])

    def _record_end(self) -> None:
        to_space = range(
            self._run.read_runtime_variable("chunk") + layout.FIRST_OBJECT,
            self._run.read_runtime_variable("free"),
        )
        from_space = self._build_space_region("from-space", self._from_space, is_evacuated=True)
        after = [
            [self._build_roots_region(), from_space],
            [self._build_space_region("to-space", to_space, is_evacuated=False)],
        ]
        self._snapshots = [self._before, HeapSnapshot("After", after)]
        self._summary = (
            f"It found {len(self._from_space):,} cells in use, and left {len(to_space):,}."
        )

    def _build_roots_region(self) -> Region:
        visible_roots = self._roots[: _MAX_ROOTS * self._scale]
        words: dict[Hashable, Word] = {
            f"root {address}": self._decode_word(name, address) for name, address in visible_roots
        }
        return Region("roots", words, len(self._roots) - len(visible_roots))

    def _build_space_region(self, title: str, cells: range, is_evacuated: bool) -> Region:
        """Return the region of `cells`. If `is_evacuated`, each object is forwarded or garbage."""
        store, address = self._run.store, cells.start
        words: dict[Hashable, Word] = {}
        owners: dict[int, int] = {}  # maps a backing store to its list or instance
        garbage: list[int] = []  # consecutive dead objects, which share a row
        while address < cells.stop and len(words) < MAX_WORDS * self._scale:
            name, copy = self._format_address(address), follow_forwarding(self._run, address)
            if copy != address:
                words[address] = Word(
                    name, f"moved to {self._format_address(copy)}", copy, "forwarding"
                )
                garbage.clear()
            elif is_evacuated:
                garbage.append(address)
                text = format_count(len(garbage), "dead object")
                words[garbage[0]] = Word(self._format_address(garbage[0]), text, None, "garbage")
            else:
                words[address] = Word(name, self._format_header(address), None, "header")
                words |= self._iterate_fields(address, owners)
            capacity = store[address + layout.CAPACITY]
            address += layout.HEADER + capacity + capacity % 2
        return Region(title, words, max(cells.stop - address, 0))

    def _format_header(self, address: int) -> str:
        type_ = self._run.store[address + layout.TYPE]
        description = describe_word(self._run, address)
        if type_ == layout.STORE:
            return f"store, capacity {self._run.store[address + layout.CAPACITY]:,}"
        if type_ == layout.ADAPTER:
            return "adapter"
        if isinstance(description, ObjectLayout):
            size = f" of {description.size:,}" if description.is_sequence else ""
            return description.label + size
        return f"string {description}" if type_ == layout.STRING else description

    def _iterate_fields(
        self, address: int, owners: dict[int, int]
    ) -> Iterator[tuple[Hashable, Word]]:
        """Yield the address and the word of each displayed field of the object at `address`.

        A sequence that has grown keeps its items in a backing store, at a higher address.
        """
        store = self._run.store
        type_ = store[address + layout.TYPE]
        container = store[address + layout.ITEMS] - layout.HEADER
        cells = range(0)
        if container != address:
            owners.update({container: address} if type_ in (layout.LIST, layout.INSTANCE) else {})
            pointer = Word("items", f"→ {self._format_address(container)}", container)
            yield address + layout.ITEMS, pointer
        elif type_ == layout.FUNCTION:
            captured = list_captured_variables(self._run, address)
            for cell, variable in enumerate(captured, address + layout.CAPTURED):
                yield cell, self._decode_word(variable.name, cell)
        elif type_ in _POINTER_FIELDS:
            for name in _POINTER_FIELDS[type_].split():
                cell = address + getattr(layout, name.upper())
                if is_in_heap(store[cell]):
                    yield cell, self._decode_word(name, cell)
        elif store[(owner := owners.get(address, address)) + layout.TYPE] == layout.INSTANCE:
            slots = [("class", address + layout.CLASS_POINTER), *list_slots(self._run, owner)]
            yield from ((cell, self._decode_word(name, cell)) for name, cell in slots)
        elif type_ in (layout.TUPLE, layout.LIST) or address in owners:
            first = address + layout.HEADER
            cells = range(first, first + store[owners.get(address, address) + layout.LENGTH])
        max_items = _MAX_ITEMS * self._scale
        for index, cell in enumerate(islice(cells, max_items)):
            yield cell, self._decode_word(f"[{index}]", cell)
        if len(cells) > max_items:
            yield cells[max_items], Word("", f"{len(cells) - max_items:,} more")

    def _decode_word(self, name: str, cell: int) -> Word:
        word = self._run.store.get(cell, 0)
        if is_in_heap(word):
            return Word(name, f"→ {self._format_address(word)}", word)
        return Word(name, str(describe_word(self._run, word)))

    def _format_address(self, address: int) -> str:
        if address in self._from_space:
            return f"old+{address - self._from_space.start}"
        return f"new+{address - self._run.read_runtime_variable('chunk') - layout.FIRST_OBJECT}"
