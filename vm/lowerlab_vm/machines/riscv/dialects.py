"""What differs between the simulators RARS and Venus, and GNU's tools under Linux."""

from typing import NamedTuple

TEXT, DATA_SEGMENT_START, DATA, HEAP = 0x0040_0000, 0x1000_0000, 0x1001_0000, 0x1004_0000
STACK_LIMIT, STACK_TOP = 0x5000_0000, 0x8000_0000
INITIAL_SP = 0x7FFF_EFF0


class Dialect(NamedTuple):
    """`text`, `data` and `heap` are start addresses, and `sp` and `gp` are initial values."""

    name: str
    title: str
    text: int = TEXT
    data: int = DATA
    heap: int = HEAP
    sp: int = INITIAL_SP
    gp: int = 0x1000_8000
    mapped_bytes: int = 0  # of the data segment and of the stack, usable without allocation
    allows_misalignment: bool = False
    stack_alignment: int = 16
    # A dialect that was detected, and not chosen, also accepts much that only another one defines.
    is_strict: bool = False

    def accepts_feature(self, *dialect_names: str) -> bool:
        """Return whether a program may use a feature that only `dialect_names` define."""
        return not self.is_strict or self.name in dialect_names


RARS = Dialect("rars", "RARS", sp=0x7FFF_EFFC, mapped_bytes=1 << 22)
VENUS = Dialect(
    "venus", "Venus", text=0, data=DATA_SEGMENT_START, heap=0x1000_8000, sp=0x7FFF_FFF0,
    gp=DATA_SEGMENT_START, allows_misalignment=True, stack_alignment=4,
)  # fmt: skip
GNU = Dialect("gnu", "GNU as", allows_misalignment=True)
COMPILED = GNU._replace(allows_misalignment=False)  # of Lowerlab's own listings
STRICT_DIALECTS = {x.name: x._replace(is_strict=True) for x in (RARS, VENUS, GNU)}
