"""Transfer functions for the primitives that search, sort or reduce the items of an iterable."""

from typing import Literal

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import (
    Range,
    make_lower_bound,
    make_upper_bound,
)
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ONE,
    ZERO,
    LinearForm,
)
from lowerlab_compiler.abstract_interpreter.heap.state import CACHED_MEMBERSHIP
from lowerlab_compiler.abstract_interpreter.heap.values import Value, make_constant, make_integer
from lowerlab_compiler.abstract_interpreter.transfer import (
    comparisons,
    hash_tables,
    sequences,
    strings,
)
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferResult,
    register_transfer,
)
from lowerlab_compiler.abstract_interpreter.transfer.iterators import get_contents
from lowerlab_compiler.abstract_interpreter.transfer.sequences import (
    SOURCE,
    get_length,
    make_bounded_number,
)
from lowerlab_vm.signatures.types import (
    AGGREGATE,
    DICT,
    INT,
    ITERATOR,
    LIST,
    NONE,
    NUMBER,
    SEQUENCE,
    SET,
    STR,
    TUPLE,
    VIEW,
)

# Searching


@register_transfer("contains", split_count=1)
def check_membership(context: TransferContext, container: Value, target: Value) -> TransferResult:
    """Evaluate `target in container`."""
    if container.types == STR:
        return strings.check_substring(context, container, target)
    if container.types == VIEW and all(
        address.descriptor == "keys" for address in container.addresses
    ):
        container = context.state.read_field(container, SOURCE)
    if container.types & (DICT | SET):
        return hash_tables.split_on_key(
            context,
            container,
            target,
            lambda *_: make_constant(True),
            lambda _: make_constant(False),
        )
    if container.types == VIEW and any(
        address.descriptor != "values" for address in container.addresses
    ):
        hash_tables.check_key(context, target)
    size, item, elements = get_contents(context, container)
    comparisons.check_equality(context, item, target)

    def assume_present(context: TransferContext) -> None:
        context.constraints.assume_at_most(ONE, size)
        # An iterator, a view or an aggregate target may change without invalidating the cache.
        if not container.types & (ITERATOR | VIEW) and not target.types & AGGREGATE:
            context.state.cache_value(
                container,
                (CACHED_MEMBERSHIP, hash_tables.get_canonical_key(context, target)),
                make_constant(None),
            )
        if item.has_only_types(NUMBER | STR | NONE):
            matching = context.state.restrict_types(
                target, item.types | NUMBER * bool(item.types & NUMBER)
            )
            if matching.has_only_types(NUMBER) and isinstance(item.number, Range):
                context.constraints.assume_within(context.get_form(matching), item.number)
            elif matching.types == STR and (texts := item.constant_texts):
                comparisons.restrict_texts(context, matching, texts.__contains__, item)

    def assume_absent(context: TransferContext) -> None:
        for element in elements or ():
            if target.has_only_types(NUMBER) and element.has_only_types(NUMBER):
                context.constraints.assume_nonzero(
                    context.get_form(target).subtract_form(context.get_form(element))
                )
        if target.types == STR and elements:
            texts = {element.text for element in elements}
            comparisons.restrict_texts(context, target, lambda text: text not in texts)

    return comparisons.fork_on_condition(context, assume_present, assume_absent)


def _check_present(
    context: TransferContext, sequence: Value, target: Value, is_unbounded: bool = True
) -> None:
    comparisons.check_equality(context, sequences.join_items(context, sequence), target)
    name = hash_tables.get_canonical_key(context, target)
    is_present = context.state.get_cached(sequence, (CACHED_MEMBERSHIP, name)) or any(
        hash_tables.get_canonical_key(context, element) == name
        for element in sequences.enumerate_items(context, sequence) or ()
    )
    if not (is_present and is_unbounded):
        context.report_alarm("value", "this may not be found", target)


@register_transfer("index", split_count=1)
def find_index(
    context: TransferContext, sequence: Value, target: Value, *bounds: Value
) -> TransferResult:
    """Evaluate `sequence.index(target, *bounds)`."""
    if sequence.types == STR:
        return strings.search_substring(context, "index", sequence, target, *bounds)
    if not all(bound.has_only_types(NUMBER) for bound in bounds):
        context.report_alarm("type", "a bound of `index` may be no integer", *bounds)
    _check_present(context, sequence, target, not bounds)
    return make_integer(
        make_bounded_number(context, get_length(context, sequence).add_constant(-1))
    )


@register_transfer("count", split_count=1)
def count_occurrences(
    context: TransferContext, sequence: Value, target: Value, *bounds: Value
) -> TransferResult:
    """Evaluate `sequence.count(target, *bounds)`."""
    if sequence.types == STR:
        return strings.search_substring(context, "count", sequence, target, *bounds)
    comparisons.check_equality(context, sequences.join_items(context, sequence), target)
    is_present = context.state.get_cached(
        sequence, (CACHED_MEMBERSHIP, hash_tables.get_canonical_key(context, target))
    )
    return make_integer(
        make_bounded_number(context, get_length(context, sequence), int(bool(is_present)))
    )


@register_transfer("remove", split_count=1)
def remove_item(context: TransferContext, container: Value, target: Value) -> Value:
    """Execute `container.remove(target)`."""
    if container.types == SET:
        hash_tables.look_up_key(context, container, target)
        hash_tables.remove_entry(context, container, target)
        return make_constant(None)
    _check_present(context, container, target)
    context.constraints.assume_at_most(ONE, size := get_length(context, container))
    return sequences.summarize_items(context, container, size.add_constant(-1))


@register_transfer("discard", split_count=1)
def discard_member(context: TransferContext, members: Value, member: Value) -> TransferResult:
    """Execute `members.discard(member)`."""
    return hash_tables.split_on_key(
        context,
        members,
        member,
        lambda context, _: remove_item(context, members, member),
        lambda context: make_constant(None),
    )


# Sorting and reductions


def _check_sortable(context: TransferContext, size: LinearForm, keys: Value) -> None:
    if context.constraints.compute_upper_bound(size) > 1:
        comparisons.check_order(context, keys, keys)


@register_transfer("sorted")
def build_sorted_list(
    context: TransferContext,
    source: Value,
    keys: Value | None = None,
    is_reversed: Value | None = None,
) -> Value:
    """Return the items of `source`, sorted by themselves or by the list `keys`."""
    size, item, _ = get_contents(context, source)
    _check_sortable(
        context, size, sequences.join_items(context, keys) if keys and keys.types == LIST else item
    )
    return sequences.create_uniform(context, LIST, size, item)


@register_transfer("sort")
def sort_list(context: TransferContext, items: Value) -> Value:
    """Execute `items.sort()`."""
    _check_sortable(
        context, size := get_length(context, items), sequences.join_items(context, items)
    )
    return sequences.summarize_items(context, items, size)


def select_extremum(
    context: TransferContext, operator: Literal["<", ">"], first: Value, second: Value | None = None
) -> TransferResult:
    """Evaluate `min` if `operator` is `<`, or `max` if it is `>`, of `first` and `second`, or of
    the items of `first`. A tie selects the earlier value."""
    if second:
        is_better = comparisons.evaluate_ordering(context, operator, second, first)
        return context.continue_paths(
            is_better, lambda context, x: second if comparisons.is_true(x) else first
        )
    size, item, elements = get_contents(context, first)
    if context.constraints.compute_lower_bound(size) < 1:
        context.report_alarm("value", "there may be no items to choose from", sized=first)
        context.constraints.assume_at_most(ONE, size)
    _check_sortable(context, size, item)
    best = context.state.restrict_types(item, -1)
    for element in elements or () if best.has_only_types(NUMBER) else ():
        smaller, larger = (best, element) if operator == "<" else (element, best)
        context.constraints.assume_at_most(context.get_form(smaller), context.get_form(larger))
    if first.types & SEQUENCE:
        context.state.cache_value(
            first,
            (CACHED_MEMBERSHIP, hash_tables.get_canonical_key(context, best)),
            make_constant(None),
        )
    return best


register_transfer("min")(lambda context, *arguments: select_extremum(context, "<", *arguments))
register_transfer("max")(lambda context, *arguments: select_extremum(context, ">", *arguments))


@register_transfer("sum")
def compute_sum(context: TransferContext, source: Value, start: Value | None = None) -> Value:
    """Evaluate `sum(source, start)`."""
    constraints, (size, item, elements) = context.constraints, get_contents(context, source)
    if start and start.types == STR:
        context.fail_path("type", "`sum` cannot add strings")
    if start and start.types in (LIST, TUPLE):
        if not item.has_only_types(start.types):
            context.report_alarm("type", "`sum` may add items of different types", source)
        parts = [sequences.join_items(context, x) for x in (start, item.filter_types(start.types))]
        concatenation = sequences.create_uniform(
            context,
            start.types,
            make_bounded_number(context, None),
            context.state.join_values(parts),
        )
        return context.state.join_values([start, concatenation])  # an empty sum is `start` itself
    if start and not start.has_only_types(NUMBER):
        context.abandon_path("`sum` with this start")
    if not item.has_only_types(NUMBER):
        context.report_alarm("type", "`sum` may be given an item that is no integer", source)
    result = context.get_form(start) if start else ZERO
    if elements is not None and len(elements) <= 4:
        for element in elements:
            result = result.add_form(
                context.get_form(context.state.restrict_types(element, NUMBER))
            )
    elif item.number:
        item_interval = constraints.compute_interval(item.number).clamp_bounds()
        limits = [(make_lower_bound, item_interval.low), (make_upper_bound, item_interval.high)]
        bounds = tuple(bound(size.scale_by(int(c))) for bound, c in limits if 0 < abs(c) < 2**31)
        interval = item_interval.multiply(constraints.compute_interval(size).clamp_bounds())
        result = result.add_form(
            constraints.materialize_number(Range(interval, bounds if size.terms else ()))
        )
    return make_integer(constraints.abstract_form(result), INT | (start.types if start else 0))


def _check_any_truth(context: TransferContext, source: Value, target_truth: bool) -> TransferResult:
    size = get_contents(context, source).size
    assumptions = (lambda context: context.constraints.assume_at_most(ONE, size), None)
    return comparisons.fork_on_condition(context, *assumptions[:: 1 if target_truth else -1])


register_transfer("any")(lambda context, source: _check_any_truth(context, source, True))
register_transfer("all")(lambda context, source: _check_any_truth(context, source, False))
