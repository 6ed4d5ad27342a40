"""Frames and the objects reachable from them, as a diagram and as text.

This module is independent of any machine. A `MemoryView` supplies the frames, and describes each
value: as text, which is written in its slot, or as an `ObjectLayout`, which is drawn once and
pointed at.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from lowerlab.views.memory.diagram import BLUE, GREEN, GREY, YELLOW, ArrowTarget, Box, Column, Slot
from lowerlab.views.memory.snapshot import MemoryDiagram
from lowerlab_vm.support.diagnostics import LowerlabError, format_count, truncate_text

MAX_TEXT_WIDTH = 32  # characters of a value's text, or of a name
_MAX_COLUMNS = 6  # of objects; a longer chain wraps around to the first column
_MAX_ROW_WIDTH = 100  # characters

# Ownership ranks. A shared variable is drawn in its lowest-ranked slot, and never in a `POINTER`.
OWNER, CAPTURED, BORROWED, POINTER = range(4)


class SharedVariable(NamedTuple):
    """A reference to a boxed variable, which is drawn at the reference of lowest `ownership`."""

    identity: Hashable
    value: Any
    ownership: int


class ObjectLayout(NamedTuple):
    """An object with `size` named `children`. If `is_sequence`, the names are the indices."""

    identity: Hashable
    label: str
    children: Iterable[tuple[str, Any]] = ()
    size: int = 0
    is_sequence: bool = False


class Frame(NamedTuple):
    """The title and the named variables of a call frame, or of the globals."""

    title: str
    variables: Sequence[tuple[str, Any]]


class MemoryView(NamedTuple):
    """A stack of `depth` frames, and the function that describes their values.

    `get_frame(index)` returns a frame, or `None` to hide it. Frame 0 holds the globals.
    """

    depth: int
    get_frame: Callable[[int], Frame | None]
    describe: Callable[[Any], str | ObjectLayout]


class DiagramLimits(NamedTuple):
    """The maximum number of each kind of element in a diagram."""

    frames: int
    variables: int
    objects: int
    items: int
    arrows: int


CELL_LIMITS = DiagramLimits(10, 40, 40, 12, 200)
FILE_LIMITS = DiagramLimits(200, 1_000, 1_000, 200, 5_000)


def build_object_diagram(
    memory: MemoryView, notes: Sequence[str] = (), untruncated: bool = False
) -> MemoryDiagram:
    """Return the diagram of `memory` with `notes`. `untruncated` selects `FILE_LIMITS`."""
    traversal = _HeapTraversal(memory, FILE_LIMITS if untruncated else CELL_LIMITS)
    notes = list(notes)
    if traversal.exceeded_limits:
        hint = "" if untruncated else " For more, run `lowerlab show heap FILE -o OUT.svg`."
        notes.append(f"Cut at {' and '.join(traversal.exceeded_limits)}.{hint}")
    return MemoryDiagram(list(traversal.format_lines()), traversal.arrange_columns, notes)


def format_fault_note(fault: LowerlabError) -> str:
    """Return the caption for a run that ended in `fault`."""
    return f"The run fails{f' at line {fault.line}' if fault.line else ''}: {fault.message}."


class _HeapTraversal:
    """A breadth-first traversal, so that truncation drops the objects furthest from a variable."""

    def __init__(self, memory: MemoryView, limits: DiagramLimits) -> None:
        self._describe, self._limits, self._arrow_count = memory.describe, limits, 0
        self.exceeded_limits: dict[str, None] = {}
        self._frames: list[Box] = []
        self._objects: dict[Hashable, Box] = {}
        self._sequences: set[Hashable] = set()
        self._queue: deque[tuple[Box, ObjectLayout]] = deque()
        self._references: dict[Hashable, list[tuple[int, Box, int]]] = defaultdict(list)
        self._add_frames(memory)
        while self._queue:
            box, layout = self._queue.popleft()
            max_count = limits.items if layout.is_sequence else limits.variables
            self._fill_slots(box, layout.children, layout.size, max_count, "parts of an object")
        self._link_shared_variables()

    def _add_frames(self, memory: MemoryView) -> None:
        """Add a box per frame. Elide the middle of a stack that exceeds the limit."""
        hidden = range(3, 3 + memory.depth - self._limits.frames)
        for index in [*range(min(3, memory.depth)), *range(max(hidden.stop, 3), memory.depth)]:
            if hidden and index == hidden.stop:
                self.exceeded_limits[f"{self._limits.frames:,} frames"] = None
                slot = Slot("", format_count(len(hidden), "more frame"), fill=GREY)
                self._frames.append(Box("gap", "...", [slot], GREY))
            if frame := memory.get_frame(index):
                self._frames.append(box := Box(f"frame {index}", frame.title, [], GREY))
                count = len(frame.variables)
                self._fill_slots(box, frame.variables, count, self._limits.variables, "variables")
        self._frames[-1].fill, self._frames[-1].is_bold = BLUE, True

    def _fill_slots(
        self, box: Box, children: Iterable[tuple[str, Any]], size: int, max_count: int, noun: str
    ) -> None:
        for name, value in islice(children, max_count):
            while isinstance(value, SharedVariable):
                self._references[value.identity].append((value.ownership, box, len(box.slots)))
                value = value.value
            box.slots.append(
                self._create_slot(truncate_text(name, MAX_TEXT_WIDTH), self._describe(value))
            )
        if size > max_count:
            self.exceeded_limits[f"{max_count:,} {noun}"] = None
            box.slots.append(Slot("", f"{size - max_count:,} more"))

    def _create_slot(self, name: str, layout: str | ObjectLayout) -> Slot:
        if isinstance(layout, str):
            return Slot(name, layout)
        if self._arrow_count == self._limits.arrows:
            self.exceeded_limits[f"{self._arrow_count:,} arrows"] = None
            return Slot(name, "...")
        if layout.identity not in self._objects:
            if len(self._objects) == self._limits.objects:
                self.exceeded_limits[f"{self._limits.objects:,} objects"] = None
                return Slot(name, "...")
            fill = YELLOW if layout.is_sequence else GREEN
            title = truncate_text(layout.label, 2 * MAX_TEXT_WIDTH)
            box = Box(f"#{len(self._objects) + 1}", title, [], fill)
            self._objects[layout.identity] = box
            self._sequences.update([box.key] * layout.is_sequence)
            self._queue.append((box, layout))
        self._arrow_count += 1
        return Slot(name, target=ArrowTarget(self._objects[layout.identity].key))

    def _link_shared_variables(self) -> None:
        """Point every other reference to a shared variable at the slot that owns the variable."""
        for references in self._references.values():
            (best_ownership, owner_box, owner_index), *others = sorted(
                references, key=lambda reference: reference[0]
            )
            for ownership, box, index in others * (best_ownership != POINTER):
                slot = box.slots[index]._replace(
                    target=ArrowTarget(owner_box.key, owner_index, ownership != POINTER)
                )
                box.slots[index] = slot._replace(text="") if ownership == POINTER else slot

    def format_lines(self) -> Iterable[str]:
        """Yield the lines of the text form: the frames, and then the objects."""
        boxes = {box.key: box for box in [*self._frames, *self._objects.values()]}

        def format_value(slot: Slot) -> str:
            if not slot.target or slot.target.slot is None:
                return str(slot.target.box) if slot.target else slot.text
            owner_box = boxes[slot.target.box]
            owner_slot = owner_box.slots[slot.target.slot]
            owner = owner_box.title if str(owner_box.key).startswith("frame") else owner_box.key
            if not slot.target.is_dashed:
                return (
                    f"&{owner}[{owner_slot.name}]"
                    if owner_slot.name.isdigit()
                    else f"&{owner_slot.name} of {owner}"
                )
            return f"{format_value(owner_slot)} (the {owner_slot.name} of {owner})"

        def format_entries(box: Box) -> list[str]:
            return [
                f"  {f'{slot.name} = ' * bool(slot.name)}{format_value(slot)}" for slot in box.slots
            ]

        for box in self._frames:
            yield from [box.title, *format_entries(box)]
        for box in self._objects.values():
            if box.key in self._sequences:
                yield f"{box.key} {box.title} [{', '.join(map(format_value, box.slots))}]"
            else:
                yield from [f"{box.key} {box.title}", *format_entries(box)]

    def arrange_columns(self) -> list[Column]:
        """Return the columns, placing objects depth first, each right of its first referrer."""
        unplaced = {box.key: box for box in self._objects.values()}
        columns: list[list[Box]] = [[] for _ in range(_MAX_COLUMNS)]

        def list_successors(box: Box, depth: int) -> list[tuple[Hashable, int]]:
            targets = (slot.target for slot in reversed(box.slots) if slot.target)
            return [(target.box, depth) for target in targets]

        stack = [
            successor for box in reversed(self._frames) for successor in list_successors(box, 0)
        ]
        while stack:
            key, depth = stack.pop()
            if box := unplaced.pop(key, None):
                columns[depth % _MAX_COLUMNS].append(self._style_box(box))
                stack += list_successors(box, depth + 1)
        objects = [
            Column("Objects" * (not n), boxes, True) for n, boxes in enumerate(columns) if boxes
        ]
        return [Column("Frames", self._frames), *objects]

    def _style_box(self, box: Box) -> Box:
        """Make a short sequence horizontal, unless an item other than the last has an arrow."""
        if box.key in self._sequences:
            is_short = sum(len(slot.text) + 2 for slot in box.slots) <= _MAX_ROW_WIDTH
            is_row = bool(box.slots) and is_short and not any(s.target for s in box.slots[:-1])
            return Box(box.key, box.title, box.slots, box.fill, is_row)
        if box.slots:
            return box
        kind, _, name = box.title.partition(" ")
        return Box(box.key, kind, [Slot("", name, fill=box.fill)], box.fill) if name else box
