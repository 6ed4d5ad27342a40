"""Aligns two versions of a listing.

`difflib` takes quadratic time on long listings, so it is given one window at a time. Each window
starts where the previous window's alignment ended.
"""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import zip_longest

_WINDOW_SIZE = 200


def align_lines(
    old: Sequence[str], new: Sequence[str]
) -> Iterator[tuple[int | None, int | None, bool]]:
    """Yield `(old_index, new_index, is_equal)` per row. `None` marks an insertion or a deletion."""
    i = j = 0
    while i < len(old) or j < len(new):
        if old[i : i + 1] == new[j : j + 1]:
            yield i, j, True
            i, j = i + 1, j + 1
            continue
        matcher = SequenceMatcher(
            None, old[i : i + _WINDOW_SIZE], new[j : j + _WINDOW_SIZE], autojunk=False
        )
        opcodes = matcher.get_opcodes()
        # A match near the end of the window may be spurious.
        if max(len(old) - i, len(new) - j) > _WINDOW_SIZE:
            opcodes = [
                opcode for opcode in opcodes if max(opcode[1], opcode[3]) < _WINDOW_SIZE // 2
            ]
        for tag, old_start, old_stop, new_start, new_stop in opcodes:
            pairs = zip_longest(
                range(i + old_start, i + old_stop), range(j + new_start, j + new_stop)
            )
            yield from ((left, right, tag == "equal") for left, right in pairs)
        i, j = i + old_stop, j + new_stop
