"""States, in terms of the program's own variables."""

from collections.abc import Iterator
from functools import reduce
from itertools import permutations
from math import inf
from typing import NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import LinearForm
from lowerlab_compiler.abstract_interpreter.heap.state import LENGTH, State
from lowerlab_compiler.abstract_interpreter.heap.summaries import ValueSummary, summarize_value
from lowerlab_compiler.abstract_interpreter.heap.values import Value
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.intervals import Bound, Interval
from lowerlab_vm.signatures.types import (
    DICT,
    FUNCTION,
    INT,
    LIST,
    NUMBER,
    SET,
    STR,
    TUPLE,
    UNDEFINED,
)

_MAX_RELATED_QUANTITIES = 8


class Quantity(NamedTuple):
    """The value of a numeric variable, or the length of a string or container variable."""

    variable: core.Variable
    is_length: bool = False

    def __str__(self) -> str:
        return f"len({self.variable.name})" if self.is_length else self.variable.name


class Invariant(NamedTuple):
    """Each variable's summary, and the relations between quantities.

    `offsets[x, k, y] = c` means x <= k * y + c, and `offsets[x, -k, y] = c` means x >= k * y - c.
    """

    values: dict[core.Variable, ValueSummary]
    offsets: dict[tuple[Quantity, int, Quantity], Bound]

    def join(self, other: Invariant) -> Invariant:
        """Return the invariant that holds wherever this invariant or `other` holds."""
        unassigned = ValueSummary(UNDEFINED)
        return Invariant(
            {
                x: self.values.get(x, unassigned).join(other.values.get(x, unassigned))
                for x in self.values | other.values
            },
            {
                key: max(c, other.offsets[key])
                for key, c in self.offsets.items()
                if key in other.offsets
            },
        )

    def format_facts(self) -> list[str]:
        """Return a line of text for each assigned data variable and for each relation."""
        displayed = {
            x: summary
            for x, summary in self.values.items()
            if summary.types & ~(FUNCTION | UNDEFINED)
        }
        return [
            *(f"{x.name}: {summary}" for x, summary in displayed.items()),
            *self.format_relations(),
        ]

    def format_relations(self) -> Iterator[str]:
        """Yield the relations that follow neither from the intervals nor from other relations."""
        reported_pairs = set[frozenset[Quantity]]()
        for (x, k, y), c in sorted(self.offsets.items(), key=lambda entry: -entry[0][1]):
            a, b = self._get_interval(x), self._get_interval(y)
            if k < 0 or a.low == a.high or b.low == b.high or frozenset([x, y]) in reported_pairs:
                continue
            right = f"{k}·{y}" if k > 1 else str(y)
            sum_ = right + (f" + {c}" if c > 0 else f" - {-c}" if c else "")
            if self.offsets.get((y, 1, x) if k == 1 else (x, -k, y)) == -c:
                reported_pairs.add(frozenset([x, y]))
                yield f"{x} = {sum_}"
            elif k == 1 and c < a.high - b.low and not self._is_transitively_implied(x, y):
                yield f"{x} < {right}" if c == -1 else f"{x} ≤ {sum_}"

    def _is_transitively_implied(self, x: Quantity, z: Quantity) -> bool:
        """Return whether the bound on `x - z` follows through a quantity that equals neither."""

        def get_offset(a: Quantity, b: Quantity) -> Bound:
            return self.offsets.get((a, 1, b), inf)

        return any(
            get_offset(x, y) + get_offset(y, z) <= get_offset(x, z)
            and get_offset(x, y) + get_offset(y, x) > 0 < get_offset(y, z) + get_offset(z, y)
            for first, _, y in self.offsets
            if first == x
        )

    def _get_interval(self, quantity: Quantity) -> Interval:
        summary = self.values[quantity.variable]
        return (summary.length if quantity.is_length else summary.number) or Interval()


class InvariantRecord(NamedTuple):
    """A log entry: what holds before a statement, or at a loop's head, in one calling context."""

    statement: core.Node
    invariant: Invariant


class LoopTrace(NamedTuple):
    """A log entry: the phase and the invariant of each iteration of a loop's fixed point."""

    loop: core.Node
    steps: list[tuple[str, Invariant]]


def extract_invariant(state: State, values: dict[core.Variable, Value]) -> Invariant:
    """Return the invariant that `state` implies for the variables in `values`."""
    forms: dict[Quantity, LinearForm] = {}
    for variable, value in (
        values.items() if state.constraints.shared.domain.admits_relation else ()
    ):
        size = value.length if value.types == STR else None
        if value.has_only_types(LIST | TUPLE | DICT | SET) and (
            address := state.get_singleton_address(value)
        ):
            size = state.heap[address][LENGTH].number
        number = value.number if value.has_only_types(NUMBER) and value.types & INT else size
        if isinstance(number, LinearForm) and len(forms) < _MAX_RELATED_QUANTITIES:
            forms[Quantity(variable, number is size)] = number
    offsets = {}
    for (x, a), (y, b) in permutations(forms.items(), 2):
        offsets[x, 1, y] = state.constraints.compute_upper_bound(a.subtract_form(b))
        k = a.terms[0][1] // b.terms[0][1] if a.terms and b.terms else 0
        if k > 1 and not (difference := a.add_form(b, -k)).terms:
            offsets[x, k, y], offsets[x, -k, y] = difference.constant, -difference.constant
    return Invariant(
        {variable: summarize_value(state, value) for variable, value in values.items()},
        {key: c for key, c in offsets.items() if c != inf},
    )


def join_invariants(invariants: list[Invariant]) -> Invariant:
    """Return the join of `invariants`, which must not be empty."""
    return reduce(Invariant.join, invariants)
