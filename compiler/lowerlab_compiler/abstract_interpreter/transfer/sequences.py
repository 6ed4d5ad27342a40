"""The lengths and items of lists, tuples, arrays, ranges and strings.

A list's first `MAX_ITEM_FIELDS` indices may have fields of their own, and `ITEMS` summarises the
other items. A field describes the item at its index if the list is that long, and implies nothing
about the length.
"""

from collections.abc import Callable, Sequence
from math import inf

from lowerlab_compiler.abstract_interpreter.domains.numeric import arithmetic
from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import (
    InfeasiblePath,
    Range,
    make_lower_bound,
    make_upper_bound,
)
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ONE,
    ZERO,
    LinearForm,
)
from lowerlab_compiler.abstract_interpreter.heap.state import (
    CACHED_ITEM,
    CACHED_MEMBERSHIP,
    ITEMS,
    LENGTH,
    Field,
    Fields,
    get_field_value,
)
from lowerlab_compiler.abstract_interpreter.heap.values import (
    BOTTOM,
    TextKind,
    Value,
    generalize_texts,
    make_constant,
    make_integer,
    make_string,
)
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferResult,
    register_transfer,
)
from lowerlab_compiler.core.intervals import NATURAL, Interval
from lowerlab_vm.signatures.types import ARRAY, LIST, NONE, NUMBER, RANGE, STR, TUPLE, VIEW

MAX_ITEM_FIELDS = 130
_MACHINE_WORD = Interval(-(2**63), 2**63 - 1)
_MAX_LENGTH = 2**62  # no string or container in memory is longer
START, STOP, STEP, SOURCE = ".start", ".stop", ".step", ".source"

# Construction


def create_from_items(
    context: TransferContext, type_: int, items: Sequence[Value], is_summary: bool = False
) -> Value:
    """Return a new sequence of `items`. A tuple's descriptor is its length, so tuples of different
    lengths are never folded together."""
    first, remaining = items[:MAX_ITEM_FIELDS], context.state.join_values(items[MAX_ITEM_FIELDS:])
    fields: Fields = {LENGTH: make_constant(len(items)), ITEMS: remaining, **dict(enumerate(first))}
    return context.allocate_object(
        type_, fields, len(items) if type_ == TUPLE else None, is_summary
    )


def create_uniform(context: TransferContext, type_: int, size: LinearForm, item: Value) -> Value:
    """Return a new sequence of length `size`, all of whose items are summarised by `item`."""
    return context.allocate_object(
        type_,
        {
            LENGTH: make_integer(size),
            ITEMS: item.copy_with_fresh_identity() if item.types else item,
        },
    )


def create_array(context: TransferContext, size: int) -> Value:
    """Return a new array of `size` zeros."""
    return create_uniform(context, ARRAY, LinearForm(size), make_constant(0))


def make_bounded_number(
    context: TransferContext, maximum: LinearForm | None, minimum: int = 0
) -> LinearForm:
    """Return a form for an unknown integer from `minimum` to `maximum`, or unbounded above if
    `maximum` is `None`."""
    if maximum is None:
        return context.constraints.materialize_number(Range(Interval(minimum, inf)))
    interval = Interval(minimum, context.constraints.compute_upper_bound(maximum))
    return context.constraints.materialize_number(
        Range(interval, (make_upper_bound(maximum),) if maximum.terms else ())
    )


def clamp_to_nonnegative(
    context: TransferContext,
    count: LinearForm,
    continuation: Callable[[TransferContext, LinearForm], Value],
) -> TransferResult:
    """Apply `continuation` to `max(count, 0)`. With trace partitioning, fork on the sign."""
    low, high = context.constraints.compute_interval(count)
    if context.operation.analysis_pass.precision.max_paths == 1 or not low < 0 < high:
        return continuation(context, arithmetic.compute_maximum(context.constraints, count, ZERO))

    def take_branch(context: TransferContext, is_positive: bool) -> Value:
        context.constraints.assume_at_most(*((ONE, count) if is_positive else (count, ZERO)))
        return continuation(context, count if is_positive else ZERO)

    return context.fork_paths(
        lambda context: take_branch(context, True), lambda context: take_branch(context, False)
    )


@register_transfer("range")
def create_range(
    context: TransferContext, first: Value, last: Value, step_value: Value | None = None
) -> TransferResult:
    """Evaluate `range(first, last, step_value)`. Without `step_value`, the result is a list."""
    constraints, start, stop = context.constraints, context.get_form(first), context.get_form(last)
    if not step_value:
        size = arithmetic.compute_maximum(constraints, stop.subtract_form(start), ZERO)
        item = make_integer(_make_range_between(context, start, stop.add_constant(-1)))
        return create_uniform(context, LIST, size, item)
    if not constraints.is_nonzero(step := context.get_form(step_value)):
        context.report_alarm("value", "this range's step may be zero", step_value)
        constraints.assume_nonzero(step)
    result = context.allocate_object(
        RANGE, {START: make_integer(start), STOP: make_integer(stop), STEP: make_integer(step)}
    )

    def set_length(context: TransferContext, size: LinearForm) -> Value:
        context.state.set_field(result.addresses[0], LENGTH, make_integer(size))
        return result

    if (stride := constraints.get_constant(step)) is not None:
        distance = (
            stop.subtract_form(start)
            .scale_by(1 if stride > 0 else -1)
            .add_constant(abs(stride) - 1)
        )
        return clamp_to_nonnegative(
            context,
            arithmetic.divide(constraints, distance, LinearForm(abs(stride)), True),
            set_length,
        )
    is_nonempty = constraints.compute_lower_bound(step) > 0 and constraints.proves_at_most(
        start, stop, 1
    )
    return set_length(context, make_bounded_number(context, None, int(is_nonempty)))


def _make_range_between(context: TransferContext, low: LinearForm, high: LinearForm) -> Range:
    interval = Interval(
        context.constraints.compute_lower_bound(low), context.constraints.compute_upper_bound(high)
    ).clamp_bounds()
    return Range(
        interval, tuple(x for x in (make_lower_bound(low), make_upper_bound(high)) if x[1].terms)
    )


# Reads


def get_length(context: TransferContext, value: Value) -> LinearForm:
    """Return the length of `value`, a string, a container or a view."""
    if value.types == VIEW:
        return get_length(context, context.state.read_field(value, SOURCE))
    size = value.length if value.types == STR else context.state.read_field(value, LENGTH).number
    if size is None:
        raise InfeasiblePath
    context.constraints.assume_at_most(ZERO, form := context.constraints.materialize_number(size))
    return form


@register_transfer("length")
def evaluate_length(context: TransferContext, value: Value) -> Value:
    """Return the length of `value`, as the `length` operator does."""
    return make_integer(get_length(context, value))


@register_transfer("len")
def evaluate_len(context: TransferContext, value: Value) -> Value:
    """Evaluate `len(value)`, which faults if a range's length exceeds 64 bits."""
    size = get_length(context, value)
    if value.types == RANGE and not fits_machine_word(context, size):
        context.report_alarm("value", "this range may be too long for `len`", sized=value)
    return make_integer(size)


def fits_machine_word(context: TransferContext, number: LinearForm) -> bool:
    """Return whether `number` fits in 64 bits, by its interval or by a bound that is a length."""
    low, high = context.constraints.compute_interval(number)
    return (low >= _MACHINE_WORD.low or _is_bounded_by_length(context, number.scale_by(-1))) and (
        high <= _MACHINE_WORD.high or _is_bounded_by_length(context, number)
    )


def _is_bounded_by_length(context: TransferContext, number: LinearForm) -> bool:
    """Return whether `number < length + _MAX_LENGTH` for the length of some string or container."""
    values = [*context.operation.operands]
    lengths = []
    for address, fields in context.state.heap.items():
        values += fields.values()
        if address.type != RANGE and LENGTH in fields:
            lengths.append(fields[LENGTH].number)
    lengths += [value.length for value in values if value.types == STR]
    return any(
        isinstance(size, LinearForm)
        and context.constraints.proves_at_most(number, size.add_constant(_MAX_LENGTH), 1)
        for size in dict.fromkeys(lengths)
    )


def check_machine_word(context: TransferContext, value: Value, role: str) -> None:
    """Report an alarm if `value`, an index or a count that CPython converts to C, may overflow."""
    if not fits_machine_word(context, context.get_form(value)):
        context.report_alarm("value", f"this {role} may not fit in 64 bits", value)


def normalize_index(context: TransferContext, sequence: Value, index: Value) -> LinearForm:
    """Check `index` against the bounds of `sequence`, and return it as a non-negative index."""
    constraints, i = context.constraints, context.get_form(index)
    size = get_length(context, sequence)
    minimum = ZERO if sequence.types == ARRAY else size.scale_by(-1)
    constraints.shared.compared_forms.append(size)
    is_above_minimum = constraints.proves_at_most(ZERO, i) or constraints.proves_at_most(minimum, i)
    if not (is_above_minimum and constraints.proves_at_most(i, size, 1)):
        context.report_alarm("index", "this index may be out of range", index, sized=sequence)
        constraints.assume_at_most(i, size, 1)
        constraints.assume_at_most(minimum, i)
    if sequence.types == ARRAY or constraints.compute_lower_bound(i) >= 0:
        return i
    return (
        i.add_form(size)
        if constraints.compute_upper_bound(i) < 0
        else make_bounded_number(context, size.add_constant(-1))
    )


def _find_fields_within(fields: Fields, indices: Interval) -> list[Field]:
    item_fields: list[Field] = [f for f in fields if type(f) is int and indices.contains(f)]
    return item_fields if len(item_fields) > indices.high - indices.low else [*item_fields, ITEMS]


def join_items(context: TransferContext, sequence: Value, indices: Interval = NATURAL) -> Value:
    """Return the join of the items of `sequence` at `indices`. There may be no such item, so the
    result is not materialised."""
    state = context.state
    if sequence.types == STR:
        return make_string(ONE, *get_character_kinds(sequence)) if sequence.text != "" else BOTTOM
    if sequence.types == RANGE:
        start, stop, step = (
            context.get_form(state.read_field(sequence, f)) for f in (START, STOP, STEP)
        )
        if context.constraints.compute_lower_bound(step) > 0:
            return make_integer(_make_range_between(context, start, stop.add_constant(-1)))
        is_descending = context.constraints.compute_upper_bound(step) < 0
        return make_integer(
            _make_range_between(context, stop.add_constant(1), start) if is_descending else Range()
        )
    candidates = []
    for fields in map(state.heap.__getitem__, sequence.addresses):
        size = context.constraints.compute_interval(fields[LENGTH].number or Range())
        within = indices.meet(Interval(0, size.high - 1))
        candidates += [fields[field] for field in _find_fields_within(fields, within)]
    return state.join_values(candidates)


def get_character_kinds(text: Value) -> set[str | TextKind]:
    """Return the characters, or the kinds of character, that `text` may contain."""
    kinds: set[str | TextKind] = set()
    for candidate in text.texts:
        kinds.update(
            candidate
            if isinstance(candidate, str)
            else [_CHARACTER_KINDS.get(candidate, candidate)]
        )
    return kinds


_CHARACTER_KINDS = {TextKind.INPUT: TextKind.INPUT_SUBSTRING, TextKind.NUMERAL: TextKind.ANY}


def get_substring_kinds(text: Value) -> frozenset[str | TextKind]:
    """Return the kinds of any string that consists of characters of `text`."""
    return frozenset(
        generalize_texts([x]) if isinstance(x, str) else x for x in get_character_kinds(text)
    )


def get_item(context: TransferContext, sequence: Value, i: LinearForm) -> Value:
    """Return `sequence[i]`, where `i` is non-negative and in range."""
    state, constant_index = context.state, context.constraints.get_constant(i)
    if sequence.types == STR and constant_index is not None and (texts := sequence.constant_texts):
        characters = [
            candidate[constant_index] for candidate in texts if 0 <= constant_index < len(candidate)
        ]
        return _require_value(context, make_string(ONE, *characters) if characters else BOTTOM)
    if sequence.types == RANGE:
        start, step = (
            context.get_form(state.read_field(sequence, field)) for field in (START, STEP)
        )
        limits = join_items(context, sequence).number
        assert isinstance(limits, Range)
        if context.constraints.get_constant(step) is None:
            return _require_value(context, make_integer(limits))
        number = context.constraints.abstract_form(
            start.add_form(arithmetic.multiply(context.constraints, i, step))
        )
        context.constraints.assume_within(number, limits)
        return make_integer(number)
    if (address := state.get_singleton_address(sequence)) and constant_index in state.heap[address]:
        return _require_value(context, state.get_field(address, constant_index))
    if cached := state.get_cached(sequence, (CACHED_ITEM, i)):
        return cached
    item = join_items(context, sequence, context.constraints.compute_interval(i))
    return state.cache_value(sequence, (CACHED_ITEM, i), _require_value(context, item))


def _require_value(context: TransferContext, value: Value) -> Value:
    if not value.types:
        raise InfeasiblePath
    return context.state.materialize_value(value)


def enumerate_items(context: TransferContext, sequence: Value) -> list[Value] | None:
    """Return the items of `sequence` if its length is a small constant, or else `None`."""
    size = context.constraints.get_constant(get_length(context, sequence))
    if size is None or size > MAX_ITEM_FIELDS:
        return None
    address = context.state.get_singleton_address(sequence)
    if size > 8 and not (sequence.text or (address and size - 1 in context.state.heap[address])):
        return None
    return [get_item(context, sequence, LinearForm(index)) for index in range(size)]


# Updates


def store_item(context: TransferContext, sequence: Value, i: LinearForm, value: Value) -> None:
    """Execute `sequence[i] = value`: a strong update if the object and the index are unique."""
    state, indices = context.state, context.constraints.compute_interval(i).meet(NATURAL)
    state.invalidate_cache(sequence.addresses, CACHED_ITEM, CACHED_MEMBERSHIP)
    is_exact_index = indices.low == indices.high and indices.low < MAX_ITEM_FIELDS
    if is_exact_index and (address := state.get_singleton_address(sequence)):
        state.set_field(address, int(indices.low), value)
        return
    for target in sequence.addresses:
        for field in (
            [int(indices.low)]
            if is_exact_index
            else _find_fields_within(state.heap[target], indices)
        ):
            state.update_weakly(target, field, value)
    state.cache_value(sequence, (CACHED_ITEM, i), value)


def set_size(context: TransferContext, sequence: Value, size: LinearForm) -> None:
    """Set the length of `sequence` to `size`."""
    context.state.write_field(
        sequence, LENGTH, make_integer(context.constraints.abstract_form(size))
    )


def summarize_items(
    context: TransferContext, sequence: Value, size: LinearForm, added: Value = BOTTOM
) -> Value:
    """Join the items of `sequence`, and `added`, into its `ITEMS` field, and set its length to
    `size`. Return the abstract `None`."""
    state = context.state
    for address in sequence.addresses:
        summary = state.join_values(
            [join_items(context, sequence.replace_addresses((address,))), added]
        )
        state.heap[address] = {LENGTH: get_field_value(state.heap[address], LENGTH), ITEMS: summary}
    state.invalidate_cache(sequence.addresses, CACHED_ITEM, CACHED_MEMBERSHIP)
    set_size(context, sequence, size)
    return make_constant(None)


def replace_items(context: TransferContext, sequence: Value, new: Sequence[Value]) -> bool:
    """Replace the items of `sequence` by `new` if a strong update can, and return whether it
    did."""
    if (address := context.state.get_singleton_address(sequence)) and len(new) <= MAX_ITEM_FIELDS:
        context.state.invalidate_cache([address])
        context.state.heap[address] = {
            LENGTH: make_constant(len(new)),
            ITEMS: BOTTOM,
            **dict(enumerate(new)),
        }
        return True
    return False


@register_transfer("append", split_count=1)
def append_item(context: TransferContext, sequence: Value, value: Value) -> Value:
    """Execute `sequence.append(value)`."""
    if sequence.types != LIST:
        context.fail_path("type", "only a list has `append`", sequence)
    store_item(context, sequence, size := get_length(context, sequence), value)
    set_size(context, sequence, size.add_constant(1))
    return make_constant(None)


# Slices


def compute_slice_extent(
    context: TransferContext, sequence: Value, *bounds: Value
) -> tuple[LinearForm | None, LinearForm]:
    """Return the first index and the length of the slice of `sequence` whose start, stop and step
    are `bounds`. The index is `None` unless the step is 1."""
    constraints, size = context.constraints, get_length(context, sequence)
    for bound in bounds:
        if not bound.has_only_types(NUMBER | NONE):
            context.fail_path("type", "a slice's bound may be no integer", bound)
    start, stop, step = (
        context.get_form(bound) if bound.types != NONE else None for bound in bounds
    )
    if step and not constraints.is_nonzero(step):
        context.report_alarm("value", "this slice's step may be zero", bounds[2])
    if step and (stride := constraints.get_constant(step)) != 1:
        if start or stop or not stride:
            return None, make_bounded_number(context, size)
        return None, arithmetic.divide(
            constraints, size.add_constant(abs(stride) - 1), LinearForm(abs(stride)), True
        )

    def clamp_bound(bound: LinearForm) -> LinearForm:
        if constraints.compute_lower_bound(bound) >= 0:
            return arithmetic.compute_minimum(constraints, bound, size)
        if constraints.compute_upper_bound(bound) < 0:
            return arithmetic.compute_maximum(constraints, bound.add_form(size), ZERO)
        return make_bounded_number(context, size)

    first, last = clamp_bound(start) if start else ZERO, clamp_bound(stop) if stop else size
    count = arithmetic.compute_maximum(
        constraints, constraints.abstract_form(last.subtract_form(first)), ZERO
    )
    constraints.assume_at_most(count, size)
    return first, count


@register_transfer("slice")
def load_slice(context: TransferContext, sequence: Value, *bounds: Value) -> Value:
    """Return the slice of `sequence` whose start, stop and step are `bounds`."""
    first, count = compute_slice_extent(context, sequence, *bounds)
    constant_bounds = [x.number and context.constraints.get_constant(x.number) for x in bounds]
    is_known = all(
        x.types == NONE or n is not None for x, n in zip(bounds, constant_bounds, strict=True)
    )
    constant_slice = slice(*constant_bounds) if is_known and constant_bounds[2] != 0 else None
    if sequence.types == STR:
        if constant_slice and (texts := sequence.constant_texts):
            return make_string(count, *(candidate[constant_slice] for candidate in texts))
        return make_string(count, *get_substring_kinds(sequence))
    if sequence.types == RANGE:
        start, stop, step = (
            context.state.read_field(sequence, field) for field in (START, STOP, STEP)
        )
        if first:  # the old stop still bounds the items, and has no other use
            skipped = arithmetic.multiply(context.constraints, first, context.get_form(step))
            start = make_integer(
                context.constraints.abstract_form(context.get_form(start).add_form(skipped))
            )
        else:
            start, stop, step = (make_integer(Range()) for _ in range(3))
        return context.allocate_object(
            RANGE, {START: start, STOP: stop, STEP: step, LENGTH: make_integer(count)}
        )
    type_ = TUPLE if sequence.types == TUPLE else LIST
    if constant_slice and (elements := enumerate_items(context, sequence)) is not None:
        return create_from_items(context, type_, elements[constant_slice])
    indices = Interval(context.constraints.compute_lower_bound(first), inf) if first else NATURAL
    return create_uniform(context, type_, count, join_items(context, sequence, indices))
