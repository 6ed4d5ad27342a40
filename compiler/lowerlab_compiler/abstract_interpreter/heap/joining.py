"""The join of two states, field by field, and the narrowing of an invariant."""

from collections.abc import Iterator, Sequence
from functools import reduce

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import Number, Range
from lowerlab_compiler.abstract_interpreter.domains.numeric.joining import Iteration, NumberJoin
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import LinearForm
from lowerlab_compiler.abstract_interpreter.heap.state import (
    LENGTH,
    READ_CACHE,
    Field,
    Fields,
    State,
    combine_values,
    get_field_value,
)
from lowerlab_compiler.abstract_interpreter.heap.values import BOTTOM, Address, Value
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.intervals import Interval
from lowerlab_vm.signatures.types import INT

_RECENT_COMPARISON_COUNT = 4  # the comparisons that a join outside a loop uses as hints


class StateJoin:
    """Joins `a` and `b` into `state`, with widening if `iteration` has thresholds. `has_grown` is
    true unless `b` is known to be included in `a`."""

    def __init__(
        self,
        a: State,
        b: State,
        hints: list[LinearForm],
        iteration: Iteration | None = None,
        before: State | None = None,
    ) -> None:
        self._entry_heap = before.heap if before else {}
        self.iteration, self.has_grown = iteration, not b.summary_addresses <= a.summary_addresses
        self.numbers = number_join = NumberJoin(a.constraints, b.constraints, hints, iteration)
        heap = a.heap.copy()
        pairs = list(self._find_differing_fields(a, b, heap))
        a.constraints.shared.work += (
            10 + 3 * len(pairs) + (len(heap) + len(a.constraints.symbols)) // 64
        )

        forms = [
            (n, part, x, y)
            for n, (_, _, a_value, b_value) in enumerate(pairs)
            for part, x, y in [
                (0, a_value.number, b_value.number),
                (1, a_value.length, b_value.length),
            ]
            if isinstance(x, LinearForm) and isinstance(y, LinearForm)
        ]
        forms.sort(key=lambda entry: number_join.get_sort_key(*entry[2:]))
        joined_forms: dict[tuple[int, int], Number] = {
            (n, part): number_join.join_forms(x, y, not part and _is_bounded(*pairs[n][1:]))
            for n, part, x, y in forms
        }
        constraints = number_join.build_constraints()
        for n, (address, field, x, y) in enumerate(pairs):
            if field == LENGTH and not x.types and y.number and _is_constant(y.number):
                joined_forms[n, 0] = y.number
            number = joined_forms.get((n, 0)) or number_join.join_as_range(
                x.number, y.number, _are_booleans(x, y)
            )
            length = joined_forms.get((n, 1)) or number_join.join_as_range(x.length, y.length)
            heap[address][field] = self._join_values(x, y, number, length)
        self.has_grown |= number_join.has_grown
        self.state = State(heap, a.summary_addresses | b.summary_addresses, constraints)

    def _find_differing_fields(
        self, a: State, b: State, heap: dict[Address, Fields]
    ) -> Iterator[tuple[Address, Field, Value, Value]]:
        """Yield the fields to join, with both values. Put a copy of each differing object in
        `heap`."""
        first_new_id = self.iteration.first_new_id if self.iteration else None
        # Each iteration renames the invariant's symbols, so no object that has one is skipped.
        changed = [
            address
            for address, fields in a.heap.items()
            if fields is not b.heap.get(address)
            or (
                first_new_id
                and fields is not self._entry_heap.get(address)
                and _has_new_value(fields, first_new_id)
            )
        ]
        for address in changed + [address for address in b.heap if address not in a.heap]:
            a_fields, b_fields = a.heap.get(address), b.heap.get(address)
            if a_fields is None or b_fields is None:
                heap[address] = {}
                self.has_grown |= a_fields is None
                for field, value in (a_fields or b_fields or {}).items():
                    yield address, field, *((value, BOTTOM) if a_fields else (BOTTOM, value))
                continue
            fields = heap[address] = a_fields | b_fields
            for field in [
                f
                for f, value in fields.items()
                if a_fields.get(f) is not b_fields.get(f)
                or (first_new_id and _is_new(value, first_new_id))
            ]:
                if (field not in a_fields or field not in b_fields) and _is_optional(
                    address, field
                ):
                    self.has_grown |= address is READ_CACHE and field in a_fields
                    del fields[field]
                else:
                    self.has_grown |= field not in a_fields
                    yield (
                        address,
                        field,
                        get_field_value(a_fields, field),
                        get_field_value(b_fields, field),
                    )

    def _join_values(
        self, x: Value, y: Value, number: Number | None, length: Number | None
    ) -> Value:
        value = combine_values(x, y, number, length)
        is_loop_local = self.iteration is not None and _is_new(x, self.iteration.first_new_id)
        self.has_grown |= (
            value.types != x.types
            or value.addresses != x.addresses
            or value.key_origin != x.key_origin
            or value.texts != x.texts
            or not (x.identity in (0, y.identity) or is_loop_local)
        )
        if x.identity == y.identity and not is_loop_local:
            return value._replace(identity=x.identity)
        return value


def _is_new(value: Value, first_new_id: int) -> bool:
    if value.identity >= first_new_id:
        return True
    return any(
        number and number.newest_symbol >= first_new_id for number in (value.number, value.length)
    )


def _has_new_value(fields: Fields, first_new_id: int) -> bool:
    return any(_is_new(value, first_new_id) for value in fields.values())


def _is_optional(address: Address, field: Field) -> bool:
    """Return whether `field` is dropped unless both paths have it: a cache entry, or a temporary,
    which is never read unassigned."""
    return address is READ_CACHE or (isinstance(field, core.Variable) and not field.name)


def _is_bounded(field: Field, x: Value, y: Value) -> bool:
    """Return whether the number needs no widening: a boolean, or an item that was a constant."""
    return _are_booleans(x, y) or (type(field) is int and _is_constant(x.number))


def _are_booleans(x: Value, y: Value) -> bool:
    return not (x.types | y.types) & INT


def _is_constant(number: Number | None) -> bool:
    return isinstance(number, LinearForm) and not number.terms


def join_states(states: Sequence[State]) -> State:
    """Return the join of `states`, which must not be empty."""
    result = states[0]
    for state in states[1:]:
        result = StateJoin(
            result, state, result.constraints.shared.compared_forms[-_RECENT_COMPARISON_COUNT:]
        ).state
    return result


def narrow_invariant(
    invariant: State, incoming_states: list[State], before: State, first_new_id: int
) -> State | None:
    """Return `invariant` narrowed by `incoming_states`, or `None` if no interval shrinks.

    Only the entry and the back edge reach a loop's head, so each interval can be met with the join
    of its intervals in those states.
    """
    result, is_narrower = invariant.copy(), False
    for address, fields in invariant.heap.items():
        if fields is before.heap.get(address):
            continue
        for field, value in fields.items():
            if value.identity < first_new_id or value.number is None:
                continue
            sources = [
                (state, number)
                for state in incoming_states
                if address in state.heap
                and (number := get_field_value(state.heap[address], field).number)
            ]
            intervals = [state.constraints.compute_interval(number) for state, number in sources]
            old = result.constraints.compute_interval(value.number)
            if not intervals or (new := reduce(Interval.join, intervals).clamp_bounds()).includes(
                old
            ):
                continue
            new = result.constraints.shared.domain.abstract(new.meet(old))
            if isinstance(value.number, Range):
                number = value.number._replace(interval=new)
                result.set_field(address, field, value._replace(number=number))
            elif [type(number) for _, number in sources] == [LinearForm] * len(incoming_states):
                result.constraints.assume_within(value.number, Range(new))
            is_narrower |= (
                result.constraints.compute_interval(result.heap[address][field].number or Range())
                != old
            )
    return result if is_narrower else None
