"""Sets as integers, with one bit for each member: union is `|`, and intersection is `&`."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

UNIVERSE = -1


def make_bitset(indices: Iterable[int]) -> int:
    """Return the bitset whose members are `indices`."""
    bits = 0
    for index in indices:
        bits |= 1 << index
    return bits


def group_by_key(keys: Iterable[Iterable[Hashable]]) -> dict[Hashable, int]:
    """Map each key to the bitset of the indices `i` for which `keys[i]` contains the key."""
    sets: dict[Hashable, int] = defaultdict(int)
    for index, item_keys in enumerate(keys):
        for key in item_keys:
            sets[key] |= 1 << index
    return sets


def iterate_members(bits: int) -> Iterator[int]:
    """Yield the members of the finite bitset `bits`, in increasing order."""
    digits = f"{bits:b}"[::-1]
    index = -1
    while (index := digits.find("1", index + 1)) >= 0:
        yield index
