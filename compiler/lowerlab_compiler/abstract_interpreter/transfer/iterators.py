"""Transfer functions for iteration: one item at a time, or over all the items at once.

An iterator's descriptor is its kind. Its fields are a `POSITION` and a `SOURCE`, which becomes
`None` when the iterator is exhausted. A generator is a closure that the front end calls, so
advancing it needs no transfer function.
"""

from typing import NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric import arithmetic
from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import (
    Range,
    make_lower_bound,
    make_upper_bound,
)
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ZERO,
    LinearForm,
    fresh_id,
)
from lowerlab_compiler.abstract_interpreter.heap.state import CACHED_MEMBERSHIP, KEYS, Fields
from lowerlab_compiler.abstract_interpreter.heap.values import (
    BOTTOM,
    NOTHING,
    Value,
    make_constant,
    make_integer,
)
from lowerlab_compiler.abstract_interpreter.transfer import hash_tables, sequences
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferResult,
    get_type_classes,
    register_transfer,
)
from lowerlab_compiler.abstract_interpreter.transfer.sequences import SOURCE, get_length
from lowerlab_compiler.core.intervals import Interval
from lowerlab_vm.signatures.types import ITERATOR, NONE, RANGE, SEQUENCE, TABLE, TUPLE, VIEW

POSITION = ".position"
FORWARD, BACKWARD = "forward", "backward"
ENUMERATED, ZIPPED, GENERATOR = "numbered", "zipped", "lazy"
_MUTATION_MESSAGE = "this dict or set may have changed while a loop went through it"
_MAX_NESTING_DEPTH = 8  # iterators of iterators


class Contents(NamedTuple):
    """An iterable's length, the join of its items, and the individual `elements` if they are
    few."""

    size: LinearForm
    item: Value
    elements: list[Value] | None = None


@register_transfer("nothing")
def make_end_marker(context: TransferContext) -> Value:
    """Return the marker that an exhausted iterator produces."""
    return Value(NOTHING, fresh_id())


def _get_underlying_table(context: TransferContext, value: Value) -> Value:
    return context.state.read_field(value, SOURCE) if value.types == VIEW else value


def _allocate_iterator(
    context: TransferContext, source: Value, start: LinearForm, iterator_kind: str
) -> Value:
    iterator = context.allocate_object(
        ITERATOR, {SOURCE: source, POSITION: make_integer(start)}, iterator_kind
    )
    if source.types & TABLE:
        context.state.cache_value(
            _get_underlying_table(context, source),
            (hash_tables.KEYS_UNCHANGED, *iterator.addresses),
            make_constant(None),
        )
    return iterator


@register_transfer("iterate")
def create_iterator(context: TransferContext, value: Value) -> Value:
    """Evaluate `iter(value)`."""
    if not value.types & (SEQUENCE | TABLE | ITERATOR):
        context.fail_path("type", "this may be nothing to go through", value)
    return value if value.types == ITERATOR else _allocate_iterator(context, value, ZERO, FORWARD)


@register_transfer("reversed")
def create_reverse_iterator(context: TransferContext, value: Value) -> Value:
    """Evaluate `reversed(value)`."""
    return _allocate_iterator(context, value, get_length(context, value).add_constant(-1), BACKWARD)


@register_transfer("enumerate")
def create_enumerate_iterator(
    context: TransferContext, value: Value, start: Value | None = None
) -> Value:
    """Evaluate `enumerate(value, start)`."""
    first = make_integer(context.get_form(start) if start else ZERO)
    return context.allocate_object(
        ITERATOR, {SOURCE: create_iterator(context, value), POSITION: first}, ENUMERATED
    )


@register_transfer("zipped")
def create_zip_iterator(context: TransferContext, iterables: Value) -> TransferResult:
    """Evaluate `zip(*iterables)`."""
    if (sources := sequences.enumerate_items(context, iterables)) is None:
        context.abandon_path("`zip` of an unknown number of things")

    def collect_iterators(context: TransferContext, iterators: list[Value]) -> TransferResult:
        if len(iterators) < len(sources):
            paths = context.split_by_type(sources[len(iterators)], create_iterator)
            return context.continue_paths(
                paths, lambda context, iterator: collect_iterators(context, [*iterators, iterator])
            )
        fields: Fields = dict(enumerate(iterators))
        return context.allocate_object(ITERATOR, fields, (ZIPPED, len(iterators)))

    return collect_iterators(context, [])


@register_transfer("generator")
def create_generator(context: TransferContext, function: Value, name: Value) -> Value:
    """Return a generator whose items come from calling `function`."""
    return context.allocate_object(ITERATOR, {SOURCE: function}, GENERATOR)


@register_transfer("producer")
def get_generator_function(context: TransferContext, value: Value) -> TransferResult:
    """Return the function of the generator `value`, or `None` if `value` is not a generator."""

    def read_function(context: TransferContext, iterator: Value) -> Value:
        return (
            context.state.read_field(iterator, SOURCE)
            if iterator.addresses[0].descriptor == GENERATOR
            else make_constant(None)
        )

    return (
        context.split_by_descriptor(value, read_function)
        if value.types == ITERATOR
        else make_constant(None)
    )


@register_transfer("next")
def advance_iterator(
    context: TransferContext, iterator: Value, depth: int = _MAX_NESTING_DEPTH
) -> TransferResult:
    """Return the next item of `iterator` or the end marker, through `depth` nested iterators."""

    def dispatch_kind(context: TransferContext, iterator: Value) -> TransferResult:
        iterator_kind = iterator.addresses[0].descriptor
        if iterator_kind == GENERATOR or not depth:
            context.abandon_path("this chain of iterators")
        if iterator_kind in (FORWARD, BACKWARD):
            source = context.state.read_field(iterator, SOURCE)
            return context.split_by_type(
                source, lambda context, source: _advance_over_source(context, iterator, source)
            )
        fields = [SOURCE] if iterator_kind == ENUMERATED else range(iterator_kind[1])
        return collect_items(
            context, iterator, [context.state.read_field(iterator, field) for field in fields], []
        )

    def collect_items(
        context: TransferContext, iterator: Value, sources: list[Value], items: list[Value]
    ) -> TransferResult:
        if not sources or (items and items[-1].types == NOTHING):
            return make_end_marker(context)
        if len(items) < len(sources):
            paths = advance_iterator(context, sources[len(items)], depth - 1)
            return context.continue_paths(
                paths,
                lambda context, item: collect_items(context, iterator, sources, [*items, item]),
            )
        if iterator.addresses[0].descriptor == ENUMERATED:
            items = [count := context.state.read_field(iterator, POSITION), *items]
            _set_position(context, iterator, context.get_form(count).add_constant(1))
        return sequences.create_from_items(context, TUPLE, items)

    return context.split_by_descriptor(iterator, dispatch_kind)


def _set_position(context: TransferContext, iterator: Value, position: LinearForm) -> None:
    context.state.write_field(
        iterator, POSITION, make_integer(context.constraints.abstract_form(position))
    )


def _check_keys_unchanged(context: TransferContext, iterator: Value, source: Value) -> None:
    selector = hash_tables.KEYS_UNCHANGED, *iterator.addresses
    if source.types & TABLE and not context.state.get_cached(
        _get_underlying_table(context, source), selector
    ):
        context.report_alarm("value", _MUTATION_MESSAGE)


def _advance_over_source(
    context: TransferContext, iterator: Value, source: Value
) -> TransferResult:
    if source.types == NONE:
        return make_end_marker(context)
    _check_keys_unchanged(context, iterator, source)
    i, size = (
        context.get_form(context.state.read_field(iterator, POSITION)),
        get_length(context, source),
    )
    step = 1 if iterator.addresses[0].descriptor == FORWARD else -1
    context.constraints.shared.compared_forms.append(size)

    def take_item(context: TransferContext) -> TransferResult:
        context.constraints.assume_at_most(ZERO, i)
        context.constraints.assume_at_most(i, size, 1)
        _set_position(context, iterator, i.add_constant(step))
        if source.types == VIEW:
            return context.split_by_descriptor(source, _get_table_item)
        return (
            _get_table_item(context, source)
            if source.types & TABLE
            else sequences.get_item(context, source, i)
        )

    def finish_iteration(
        context: TransferContext, smaller: LinearForm, larger: LinearForm
    ) -> Value:
        context.constraints.assume_at_most(smaller, larger)
        context.state.write_field(iterator, SOURCE, make_constant(None))
        return make_end_marker(context)

    before_start = [lambda context: finish_iteration(context, i, LinearForm(-1))] * (step < 0)
    return context.fork_paths(
        take_item, lambda context: finish_iteration(context, size, i), *before_start
    )


def _get_table_item(context: TransferContext, source: Value) -> Value:
    """Return an arbitrary item of `source`, a non-empty dict, set or view."""
    state, table = context.state, _get_underlying_table(context, source)
    view_kind = source.addresses[0].descriptor if source.types == VIEW else "keys"
    key = hash_tables.attach_key_origin(
        context, table, state.restrict_types(state.join_field_values(table, KEYS), -1)
    )
    state.cache_value(
        table, (CACHED_MEMBERSHIP, hash_tables.get_canonical_key(context, key)), make_constant(None)
    )
    if view_kind == "keys":
        return key
    value = state.restrict_types(hash_tables.join_table_values(context, table), -1)
    return (
        value
        if view_kind == "values"
        else sequences.create_from_items(context, TUPLE, [key, value])
    )


def get_contents(
    context: TransferContext, value: Value, depth: int = _MAX_NESTING_DEPTH
) -> Contents:
    """Return the items that iterating over `value` produces. An iterator is left at an unknown
    position."""
    state = context.state
    if (
        value.types & (VIEW | ITERATOR)
        and len({address.descriptor for address in value.addresses}) > 1
    ):
        context.abandon_path("going through one of several kinds of iterator at once")
    # With several type classes, no component is certain to exist or to have a length.
    if len(kinds := get_type_classes(value)) > 1:
        parts = [value.filter_types(type_class) for type_class in kinds if type_class != NONE]
        if value.types & (VIEW | ITERATOR):
            context.abandon_path("going through what is left of this iterator")
        return Contents(
            sequences.make_bounded_number(context, None),
            state.join_values(_join_all_items(context, x) for x in parts),
        )
    if value.types & SEQUENCE:
        value = state.materialize_value(value)
        return Contents(
            get_length(context, value),
            sequences.join_items(context, value),
            sequences.enumerate_items(context, value),
        )
    if value.types & TABLE:
        table = _get_underlying_table(context, value)
        pair = [
            hash_tables.attach_key_origin(context, table, state.join_field_values(table, KEYS)),
            hash_tables.join_table_values(context, table),
        ]
        view_kind = value.addresses[0].descriptor if value.types == VIEW else "keys"
        item = (
            _build_summary_tuple(context, pair)
            if view_kind == "items"
            else pair[view_kind == "values"]
        )
        return Contents(get_length(context, table), item)
    if value.types != ITERATOR:  # the source of an exhausted iterator
        return Contents(ZERO, BOTTOM)
    if value.addresses[0].descriptor == GENERATOR or not depth:
        context.abandon_path("this chain of iterators")
    return _exhaust_iterator(context, value, depth - 1)


def _exhaust_iterator(context: TransferContext, iterator: Value, depth: int) -> Contents:
    state, constraints = context.state, context.constraints
    iterator_kind = iterator.addresses[0].descriptor
    if isinstance(iterator_kind, tuple):
        parts = [
            get_contents(context, state.read_field(iterator, index), depth)
            for index in range(iterator_kind[1])
        ]
        size = parts[0].size if parts else ZERO
        for part in parts[1:]:
            size = arithmetic.compute_minimum(constraints, size, part.size)
        return Contents(size, _build_summary_tuple(context, [part.item for part in parts]))
    source = state.read_field(iterator, SOURCE)
    i = context.get_form(state.read_field(iterator, POSITION))
    _check_keys_unchanged(context, iterator, source)
    size, item, _ = get_contents(context, source, depth)
    min_position = constraints.compute_lower_bound(i) if iterator_kind != BACKWARD else -1
    state.write_field(iterator, POSITION, make_integer(Range(Interval(min_position))))
    if iterator_kind == ENUMERATED:
        last = i.add_form(size).add_constant(-1)
        bounds = tuple(
            bound for bound in (make_lower_bound(i), make_upper_bound(last)) if bound[1].terms
        )
        count = Range(
            Interval(
                constraints.compute_lower_bound(i), constraints.compute_upper_bound(last)
            ).clamp_bounds(),
            bounds,
        )
        return Contents(size, _build_summary_tuple(context, [make_integer(count), item]))
    state.write_field(iterator, SOURCE, state.join_values([source, make_constant(None)]))
    consumed = i if iterator_kind == FORWARD else size.subtract_form(i).add_constant(-1)
    is_at_start = constraints.get_constant(consumed) == 0
    return Contents(size if is_at_start else sequences.make_bounded_number(context, size), item)


def _build_summary_tuple(context: TransferContext, parts: list[Value]) -> Value:
    """Return a summary object for any number of tuples whose items are in `parts`."""
    if not all(part.types for part in parts):
        return BOTTOM
    return sequences.create_from_items(
        context, TUPLE, [part.copy_with_fresh_identity() for part in parts], is_summary=True
    )


def _join_all_items(context: TransferContext, source: Value) -> Value:
    if source.types & TABLE:
        return context.state.join_field_values(source, KEYS)
    return make_integer(Range()) if source.types == RANGE else sequences.join_items(context, source)
