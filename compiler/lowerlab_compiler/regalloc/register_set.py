"""The allocatable registers, and the type of an allocation."""

from typing import NamedTuple

# A register's name or, for a spilled variable, the number of its spill slot.
type Location = str | int
type Allocation = dict[str, Location]


class RegisterSet(NamedTuple):
    """A call clobbers every register that is not `callee_saved`. A function that uses a
    callee-saved register must save and restore it, which costs a store and a load."""

    caller_saved: tuple[str, ...]
    callee_saved: tuple[str, ...]

    @property
    def registers(self) -> tuple[str, ...]:
        return self.caller_saved + self.callee_saved

    def limit_to(self, count: int) -> RegisterSet:
        """Return a subset of `count` registers, half of them callee-saved if there are enough."""
        callee_saved_count = min(count // 2, len(self.callee_saved))
        return RegisterSet(
            self.caller_saved[: count - callee_saved_count], self.callee_saved[:callee_saved_count]
        )


def get_fixed_register(variable: str) -> str | None:
    """Return the register that a precoloured `variable` such as `$a0` names, or else `None`."""
    return variable[1:] if variable[0] == "$" else None
