"""The facts that a function may assume about the rest of its program, from `interprocedural`.

The facts describe run-time behaviour. Passes preserve behaviour, so the facts stay true after a
pass, though a new analysis may be more precise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from lowerlab_vm.machines.tac.instructions import Constant
from lowerlab_vm.signatures.types import ANY

# Reserved function numbers. `UNKNOWN_CALLEE` is the callee of an unresolved call.
TOP_LEVEL, UNKNOWN_CALLEE = 0, 1


class FunctionValue(NamedTuple):
    """The function `number`, with its first `captured_count` parameters bound by a closure."""

    number: int
    captured_count: int = 0


type KnownValue = Constant | FunctionValue | None  # None for a value that varies


class ValueSummary(NamedTuple):
    """The possible types of a variable or a function's result, and its `value` if constant."""

    type: int = ANY
    value: KnownValue = None


ANY_VALUE = ValueSummary()


@dataclass(frozen=True, eq=False)
class ProgramFacts:
    shared: frozenset[str] | None = None  # the globals shared between cells; None outside a cell
    results: frozenset[str] = frozenset()  # the variables read when the program halts
    nonlocals: frozenset[str] = frozenset()  # the names that a function may read in callers' frames
    clobbered: frozenset[str] = frozenset()  # the nonlocals that `tupinsert` may assign
    possible_types: int = ~0  # the union of the types of all values
    may_test_identity: bool = True  # whether the program may use `is`
    nested: frozenset[int] = frozenset()  # the functions defined inside another function
    # By function and name, for each parameter and free variable.
    entry_summaries: Mapping[tuple[int, str], ValueSummary] = field(default_factory=dict)
    return_summaries: Mapping[int, ValueSummary] = field(default_factory=dict)
    item_types: int = ANY  # the union of the types of all list and tuple items
    mutation_effects: Mapping[int, int] = field(default_factory=dict)  # on lists, by callee
    reaching_recursion: frozenset[int] = frozenset()  # the functions that reach a call-graph cycle
    reachable_from_recursion: frozenset[int] = frozenset()  # the functions that a cycle reaches

    @cached_property
    def escaping_in_functions(self) -> frozenset[str]:
        """The variables of a function's frame that code outside the function may read."""
        return self.nonlocals | self.clobbered | self.results

    @cached_property
    def escaping_at_top_level(self) -> frozenset[str]:
        return self.nonlocals | self.results | (self.shared or frozenset())
