"""Finds what one step changed, by comparing a machine's snapshots before and after the step."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.support.source import Span

Snapshot = dict[str, list[str]]

_BINDING = re.compile(r"(\S+) [=↦] ")
_TEMPORARY = re.compile(r"\.?t[0-9]+ = ")
# The state components that map names or addresses to values. The others are stacks.
_MAPPING_COMPONENTS = ("locals", "globals", "store", "environment", "registers", "memory")
_TOP_FIRST_STACKS = ("control", "values")
_EMPTY = "∅"
_MAX_STACK_ENTRIES = 40  # in a snapshot of a stack
_MAX_PUSHED = 4  # entries that one rule may push


class Entry(NamedTuple):
    """A binding or a stack entry of a snapshot, and whether the last step changed it."""

    text: str
    is_new: bool

    @property
    def name(self) -> str | None:
        return match[1] if (match := _BINDING.match(self.text)) else None

    @property
    def is_temporary(self) -> bool:
        return bool(_TEMPORARY.match(self.text))


def diff_snapshots(before: Snapshot, after: Snapshot, rule: str = "") -> dict[str, list[Entry]]:
    """Return the entries of each component of `after`, marking those that differ from `before`.

    A variable that the applied `rule` assigns is marked even if its value is unchanged.
    """
    assignment = _BINDING.match(rule)
    top_frame = "locals" if len(after.get("frames", ())) > 1 else "globals"
    changes = {}
    for name, entries in after.items():
        if name in _MAPPING_COMPONENTS:
            assigned = f"{assignment[1]} = " if assignment and name == top_frame else ()
            old = {text for text in before[name] if not text.startswith(assigned)}
            changes[name] = [Entry(text, text not in old and text != _EMPTY) for text in entries]
        elif name in _TOP_FIRST_STACKS:
            changes[name] = _diff_stack(before[name][::-1], entries[::-1])[::-1]
        elif "registers" in after:  # the stack is memory: mark the overwritten words
            overwritten = {Entry(text, False).name for text in before[name] if text not in entries}
            changes[name] = [
                Entry(text, Entry(text, False).name in overwritten) for text in entries
            ]
        else:
            changes[name] = _diff_stack(before[name], entries)
    return changes


def _diff_stack(old: Sequence[str], new: Sequence[str]) -> list[Entry]:
    """Mark every entry of `new` above its first difference from `old`.

    The snapshot of a deep stack omits the bottom, so first align the two for the longest match.
    """
    shifts = range(-_MAX_PUSHED, _MAX_PUSHED + 1) if len(new) >= _MAX_STACK_ENTRIES else [0]
    unchanged_count = max(
        max(-n, 0) + _count_common_prefix(old[max(n, 0) :], new[max(-n, 0) :]) for n in shifts
    )
    return [
        Entry(text, index >= unchanged_count and text != _EMPTY) for index, text in enumerate(new)
    ]


def _count_common_prefix(old: Sequence[str], new: Sequence[str]) -> int:
    differences = (i for i, (a, b) in enumerate(zip(old, new, strict=False)) if a != b)
    return next(differences, min(len(old), len(new)))


def get_current_span(machine: Machine) -> Span | None:
    """Return the source span that `machine` is executing, or in library code, the call site's."""
    if machine.halted:
        return None
    return machine.get_span() or next(
        (call.span for call in machine.get_call_stack() if call.span), None
    )
