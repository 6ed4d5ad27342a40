"""Linking: a program as one `LinkedFunction` for each function, with its labels resolved."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Self

from lowerlab_vm.machines.tac.instructions import (
    CompiledDef,
    Def,
    Instruction,
    Program,
    index_labels,
)
from lowerlab_vm.runtime.calls import Convention


@dataclass(frozen=True, eq=False)
class LinkedFunction:
    program: Program
    definition: Def | None  # None for the top level
    code: Sequence[Instruction]
    index_of: dict[int, int]  # by label
    addresses: list[int]  # of each instruction, in the whole listing
    inner: dict[int, LinkedFunction]  # by the index of its `def`
    # By the number of captured values, since closures that have equally many are called alike.
    conventions: dict[int, Convention] = field(default_factory=lambda: defaultdict(Convention))
    _general: dict[frozenset[str], LinkedFunction] = field(default_factory=dict)

    def select_version(self, is_global: Callable[[str], bool]) -> LinkedFunction:
        """Return this function, or its general version if a global shadows an inlined built-in."""
        assumption = (
            self.definition.assumption if isinstance(self.definition, CompiledDef) else None
        )
        if not assumption or not (shadowed := frozenset(filter(is_global, assumption.names))):
            return self
        if shadowed not in self._general:
            program = Program((assumption.general(shadowed),))
            self._general[shadowed] = link_program(program).inner[0]
        return self._general[shadowed]

    @cached_property
    def parameters(self) -> list[str]:
        names = self.definition.parameters if self.definition else ()
        return [name.removeprefix("*") for name in names]

    @cached_property
    def is_variadic(self) -> bool:
        return bool(self.definition and any(name[0] == "*" for name in self.definition.parameters))

    @cached_property
    def name(self) -> str:
        return (self.definition.title or self.definition.target) if self.definition else "top level"

    def walk_functions(self) -> Iterator[LinkedFunction]:
        """Yield this function and every function nested in it, in listing order."""
        yield self
        for function in self.inner.values():
            yield from function.walk_functions()

    def __deepcopy__(self, memo: object) -> Self:
        return self  # code never changes, so a copy of a machine's state shares it


def link_program(program: Program) -> LinkedFunction:
    """Return the top level of `program`, with every function linked."""
    next_address = count()

    def link_function(definition: Def | None, code: Sequence[Instruction]) -> LinkedFunction:
        addresses, inner = [], {}
        for index, instruction in enumerate(code):
            addresses.append(next(next_address))
            if isinstance(instruction, Def):
                inner[index] = link_function(instruction, instruction.body)
        return LinkedFunction(program, definition, code, index_labels(code), addresses, inner)

    return link_function(None, program.code)
