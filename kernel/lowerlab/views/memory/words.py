"""Memory as a collector sees it: words at addresses, as a diagram and as text."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from lowerlab.views.memory.diagram import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    YELLOW,
    ArrowTarget,
    Box,
    Column,
    Slot,
)
from lowerlab.views.memory.snapshot import MemoryDiagram
from lowerlab_vm.support.diagnostics import truncate_text

MAX_WORDS = 36  # of one region

# An object starts with a header, with a forwarding pointer, or as garbage. Any word may be dead.
WordKind = Literal["field", "header", "forwarding", "garbage", "dead", "wrong"]
_FILLS = {
    "field": None,
    "header": YELLOW,
    "forwarding": ORANGE,
    "garbage": GREY,
    "dead": GREY,
    "wrong": RED,
}


class Word(NamedTuple):
    """One row of a region. `name` is an address or a root's name, and `target` is the key of the
    word that this word points to."""

    name: str
    text: str
    target: Hashable = None
    kind: WordKind = "field"


class Region(NamedTuple):
    """The roots, or a semispace. `omitted_count` counts the words that were truncated."""

    title: str
    words: Mapping[Hashable, Word]
    omitted_count: int = 0


class HeapSnapshot(NamedTuple):
    """The heap at one time, as columns of regions. No arrow leaves its snapshot."""

    heading: str
    columns: Sequence[Sequence[Region]]


def build_word_diagram(
    snapshots: Sequence[HeapSnapshot], notes: Sequence[str] = ()
) -> MemoryDiagram:
    """Return the diagram of `snapshots`, side by side, captioned by `notes`."""
    lines = [line for snapshot in snapshots for line in _format_snapshot(snapshot)]
    return MemoryDiagram(
        lines,
        lambda: [column for snapshot in snapshots for column in _build_columns(snapshot)],
        notes,
    )


def _format_snapshot(snapshot: HeapSnapshot) -> Iterator[str]:
    """Yield the text form of `snapshot`, with one line per object."""
    yield from [f"{snapshot.heading}:"] * bool(snapshot.heading)
    for region in (region for column in snapshot.columns for region in column):
        lines = [region.title]
        is_in_object = False
        for key, word in region.words.items():
            text = word.text + " (!)" * (word.kind == "wrong")
            starts_object = word.kind in ("header", "forwarding", "garbage")
            if is_in_object and not starts_object and isinstance(key, int):
                lines[-1] += f" | {text}"
            else:
                lines.append(f"  {word.name}: {text}")
            is_in_object |= starts_object
        lines += [f"  ... {region.omitted_count:,} more words"] * bool(region.omitted_count)
        yield from ("  " * bool(snapshot.heading) + line for line in lines)


def _build_columns(snapshot: HeapSnapshot) -> Iterator[Column]:
    positions = {
        key: ((snapshot.heading, region.title), index)
        for column in snapshot.columns
        for region in column
        for index, key in enumerate(region.words)
    }

    def build_slot(word: Word) -> Slot:
        position = positions.get(word.target)
        target = position and ArrowTarget(*position, is_dashed=word.kind == "forwarding")
        return Slot(
            truncate_text(word.name, 24), truncate_text(word.text, 28), target, _FILLS[word.kind]
        )

    def build_box(region: Region) -> Box:
        slots = [build_slot(word) for word in region.words.values()]
        if region.omitted_count:
            slots.append(Slot("", f"{region.omitted_count:,} more", fill=GREY))
        fill = BLUE if region.title == "roots" else GREY
        return Box((snapshot.heading, region.title), region.title, slots, fill)

    for index, column in enumerate(snapshot.columns):
        yield Column(snapshot.heading * (not index), [build_box(region) for region in column])
