"""The definitions in a function, numbered so that a set of definitions is a bitset."""

from collections.abc import Iterable
from typing import NamedTuple

from lowerlab_compiler.tac.cfg import Function
from lowerlab_vm.graphs.bitsets import group_by_key, make_bitset
from lowerlab_vm.machines.tac.operands import is_temporary


class Definition(NamedTuple):
    """An assignment to `variable`. For a parameter, `block` is `None`."""

    variable: str
    block: int | None = None
    instruction_index: int = 0


class Definitions(list[Definition]):
    """The definitions of a function, except those of block-local temporaries."""

    def __init__(self, function: Function) -> None:
        self += map(Definition, function.parameters)
        self.parameter_definitions = make_bitset(range(len(self)))
        self._last: list[dict[str, int]] = [{} for _ in function.blocks]
        for block_index, block in enumerate(function.blocks):
            for index, name in enumerate(block.targets):
                if name and (name in function.variables or not is_temporary(name)):
                    self._last[block_index][name] = len(self)
                    self.append(Definition(name, block_index, index))
        self._by_variable = group_by_key([definition.variable] for definition in self)

    def get_definitions(self, variables: Iterable[str]) -> int:
        """Return the bitset of all definitions of `variables`."""
        return sum(self._by_variable[name] for name in variables)

    def get_last_definitions(self, block: int) -> int:
        """Return the bitset of the last definition of each variable in `block`."""
        return make_bitset(self._last[block].values())
