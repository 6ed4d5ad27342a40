"""Conditions. A condition forks into a true path and a false path, and refines the state of
each."""

import sys
from collections.abc import Callable
from itertools import product

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import InfeasiblePath, Range
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ONE,
    ZERO,
    LinearForm,
)
from lowerlab_compiler.abstract_interpreter.heap.state import ITEMS, LENGTH, get_field_value
from lowerlab_compiler.abstract_interpreter.heap.values import (
    CELL,
    NOTHING,
    Address,
    TextKind,
    Value,
    make_constant,
    make_integer,
    normalize_texts,
)
from lowerlab_compiler.abstract_interpreter.paths import Paths
from lowerlab_compiler.abstract_interpreter.transfer import sequences
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferResult,
    get_type_classes,
    register_transfer,
)
from lowerlab_compiler.core.intervals import Interval
from lowerlab_vm.runtime import operators
from lowerlab_vm.signatures.types import (
    AGGREGATE,
    CONTAINER,
    FUNCTION,
    ITERATOR,
    MUTABLE,
    NONE,
    NUMBER,
    OBJECT,
    RANGE,
    SEQUENCE,
    SET,
    STR,
    TABLE,
    TUPLE,
    VIEW,
)

Assumption = Callable[[TransferContext], object]
_IDENTITY_COMPARED_TYPES = OBJECT | ITERATOR | CELL


def is_true(truth: Value) -> bool:
    """Return whether `truth`, the constant boolean result of a condition, is true."""
    return truth.number == ONE


def fork_on_condition(
    context: TransferContext, if_true: Assumption | None = None, if_false: Assumption | None = None
) -> Paths:
    """Return a path with `True` that assumes `if_true`, and one with `False` that assumes
    `if_false`."""

    def take_branch(context: TransferContext, assume: Assumption | None, truth: bool) -> Value:
        if assume:
            assume(context)
        return make_constant(truth)

    return context.fork_paths(
        lambda context: take_branch(context, if_true, True),
        lambda context: take_branch(context, if_false, False),
    )


def negate_result(context: TransferContext, result: TransferResult) -> Paths:
    """Return the paths of the condition `result`, with their truth values negated."""
    return context.continue_paths(result, lambda context, truth: make_constant(not is_true(truth)))


def split_on_types(context: TransferContext, value: Value, types: int) -> TransferResult:
    """Evaluate the condition that `value` has one of `types`."""
    if value.has_only_types(types) or not value.types & types:
        return make_constant(value.has_only_types(types))
    return fork_on_condition(
        context,
        lambda context: context.state.restrict_types(value, types),
        lambda context: context.state.restrict_types(value, ~types),
    )


def evaluate_truth(context: TransferContext, value: Value) -> TransferResult:
    """Evaluate `bool(value)`."""
    if value.has_only_types(NUMBER):
        return negate_result(
            context, evaluate_number_equality(context, context.get_form(value), ZERO)
        )
    if len(get_type_classes(value)) > 1:
        return context.split_by_type(value, evaluate_truth)
    if value.types == STR:
        return negate_result(
            context,
            _evaluate_string_equality(
                context, context.state.materialize_value(value), make_constant("")
            ),
        )
    if value.types & (SEQUENCE | TABLE):
        return evaluate_less_than(context, ZERO, sequences.get_length(context, value))
    return make_constant(value.types != NONE)


@register_transfer("!", split_count=0)
def evaluate_not(context: TransferContext, value: Value) -> TransferResult:
    """Evaluate `not value`."""
    return negate_result(context, evaluate_truth(context, value))


def _evaluate_logical_operator(
    context: TransferContext, a: Value, b: Value, short_circuit_value: bool
) -> TransferResult:
    return context.continue_paths(
        evaluate_truth(context, a),
        lambda context, x: x if is_true(x) == short_circuit_value else evaluate_truth(context, b),
    )


register_transfer("&&", split_count=0)(
    lambda context, a, b: _evaluate_logical_operator(context, a, b, False)
)
register_transfer("||", split_count=0)(
    lambda context, a, b: _evaluate_logical_operator(context, a, b, True)
)
register_transfer("is_item", split_count=0)(
    lambda context, value: split_on_types(context, value, ~NOTHING)
)

# Order


def _record_comparison(
    context: TransferContext,
    a: LinearForm,
    b: LinearForm,
    lower_offsets: tuple[int, ...],
    upper_offsets: tuple[int, ...],
) -> None:
    """Record `a` and `b` as hints for joins, and a constant `b` plus each offset as a threshold for
    widening. The forms that a loop compares are likely to bound it."""
    shared = context.constraints.shared
    shared.compared_forms += [form for form in (a, b) if form.terms]
    if not b.terms:
        shared.lower_thresholds += [b.constant + offset for offset in lower_offsets]
        shared.upper_thresholds += [b.constant + offset for offset in upper_offsets]


def evaluate_less_than(context: TransferContext, a: LinearForm, b: LinearForm) -> TransferResult:
    """Evaluate `a < b` on integers."""
    constraints = context.constraints
    if constraints.proves_at_most(a, b, 1) or constraints.proves_at_most(b, a):
        return make_constant(constraints.proves_at_most(a, b, 1))
    return fork_on_condition(
        context,
        lambda context: context.constraints.assume_at_most(a, b, 1),
        lambda context: context.constraints.assume_at_most(b, a),
    )


def evaluate_ordering(
    context: TransferContext, operator: operators.BinaryOperator, a: Value, b: Value
) -> TransferResult:
    """Evaluate `a operator b`, where `operator` is `<`, `<=`, `>` or `>=`."""
    if a.types & NUMBER:
        x, y = context.get_form(a), context.get_form(b).add_constant(operator in ("<=", ">"))
        _record_comparison(context, x, y, (-1,), (0,))
        return (
            evaluate_less_than(context, x, y)
            if operator[0] == "<"
            else negate_result(context, evaluate_less_than(context, x, y))
        )
    if a.text is not None and b.text is not None:
        return make_constant(operators.apply_binary(operator, a.text, b.text))
    if a.types == STR and all(
        context.constraints.get_constant(sequences.get_length(context, x)) == 1 for x in (a, b)
    ):
        return evaluate_ordering(
            context, operator, get_code_point(context, a), get_code_point(context, b)
        )
    check_order(context, a, b)
    return fork_on_condition(context)


for _operator in ("<", "<=", ">", ">="):
    register_transfer(_operator)(
        lambda context, a, b, operator=_operator: evaluate_ordering(context, operator, a, b)
    )


def get_code_point(context: TransferContext, character: Value) -> Value:
    """Return `ord(character)`, which is cached so that tests of it accumulate."""
    if cached := context.state.get_cached(character, "ord"):
        return cached
    codes = [ord(candidate) for candidate in character.constant_texts or () if len(candidate) == 1]
    codes = codes or ([48, 57] if character.texts == {TextKind.DIGITS} else [0, sys.maxunicode])
    code = make_integer(
        context.constraints.materialize_number(Range(Interval(min(codes), max(codes))))
    )
    return code if character.text else context.state.cache_value(character, "ord", code)


def check_order(context: TransferContext, a: Value, b: Value) -> None:
    """Report an alarm unless `a` and `b` can be ordered, comparing their items recursively."""
    heap, worklist, seen = context.state.heap, [(a, b)], set[tuple[int, int]]()
    while worklist:
        x, y = worklist.pop()
        combined_types = x.types | y.types
        if not (x.types and y.types):
            continue
        if combined_types & VIEW:
            return context.report_unknown("comparing a dict's view")
        if all(combined_types & ~type_class for type_class in (NUMBER, STR, MUTABLE, TUPLE, SET)):
            return context.report_alarm("type", "this may compare values that have no order")
        for pair in product(
            x.filter_types(CONTAINER).addresses, y.filter_types(CONTAINER).addresses
        ):
            if pair not in seen:
                seen.add(pair)
                x_fields, y_fields = heap[pair[0]], heap[pair[1]]
                fields = [field for field in x_fields | y_fields if field not in (LENGTH, ITEMS)]
                worklist += [
                    (get_field_value(x_fields, f), get_field_value(y_fields, f))
                    for f in (*fields, ITEMS)
                ]
    return None


# Equality


def check_equality(context: TransferContext, a: Value, b: Value) -> None:
    """Report an alarm if `a == b` may fault. Comparing a dict's items with a set or a view hashes
    the dict's values, which may be unhashable, and the two may be nested at any depth."""
    if not (a.types & AGGREGATE and b.types & AGGREGATE):
        return
    left, right = _find_set_like(context, a), _find_set_like(context, b)
    if left and right and any(address.descriptor == "items" for address in left + right):
        context.report_unknown("comparing a dict's view")


def _find_set_like(context: TransferContext, value: Value) -> list[Address]:
    """Return the sets and views that `value` may be, or may contain at any depth."""
    worklist, visited = [value], set[Address]()
    while worklist:
        for address in worklist.pop().addresses:
            if address.type & AGGREGATE and address not in visited:
                visited.add(address)
                worklist += context.state.heap[address].values()
    return [address for address in visited if address.type & (SET | VIEW)]


def evaluate_number_equality(
    context: TransferContext, a: LinearForm, b: LinearForm
) -> TransferResult:
    """Evaluate `a == b` on integers."""
    if not (difference := a.subtract_form(b)).terms or context.constraints.is_nonzero(difference):
        return make_constant(difference == ZERO)
    return fork_on_condition(
        context,
        lambda context: context.constraints.assume_equal(a, b),
        lambda context: context.constraints.assume_nonzero(difference),
    )


def restrict_texts(
    context: TransferContext,
    text: Value,
    is_allowed: Callable[[str], bool],
    replacement: Value | None = None,
) -> None:
    """Assume that `text` satisfies `is_allowed`, which filters its constant strings. The texts of
    `replacement`, if given, replace its `TextKind`s."""

    def filter_texts(value: Value) -> Value:
        constants = [
            candidate
            for candidate in value.texts
            if isinstance(candidate, str) and is_allowed(candidate)
        ]
        kinds = [candidate for candidate in value.texts if isinstance(candidate, TextKind)]
        if not constants and not kinds:
            raise InfeasiblePath
        texts = normalize_texts(
            [*constants, *(replacement.texts if replacement and kinds else kinds)]
        )
        return value.filter_types(STR)._replace(texts=texts)

    if constant_texts := context.state.refine_value(text, filter_texts).constant_texts:
        size = sequences.get_length(context, text)
        context.constraints.assume_at_most(LinearForm(min(map(len, constant_texts))), size)
        context.constraints.assume_at_most(size, LinearForm(max(map(len, constant_texts))))


def _evaluate_string_equality(context: TransferContext, a: Value, b: Value) -> TransferResult:
    if a.text is not None and b.text is not None:
        return make_constant(a.text == b.text)

    def assume_equal(context: TransferContext) -> None:
        context.constraints.assume_equal(
            sequences.get_length(context, a), sequences.get_length(context, b)
        )
        for first, second in (a, b), (b, a):
            if (constant_texts := second.constant_texts) and first.text is None:
                restrict_texts(context, first, constant_texts.__contains__, second)

    def assume_unequal(context: TransferContext) -> None:
        for first, second in (a, b), (b, a):
            if second.text == "":
                context.constraints.assume_at_most(ONE, sequences.get_length(context, first))
            if second.text in first.texts:
                restrict_texts(context, first, second.text.__ne__)

    return fork_on_condition(context, assume_equal, assume_unequal)


def _compare_by_type(
    context: TransferContext,
    a: Value,
    b: Value,
    compare: Callable[[TransferContext, Value, Value], TransferResult],
) -> TransferResult:
    """Split `a` and `b` by type class for `==` or `is`, and apply `compare` to each pair."""
    for first, second in (a, b), (b, a):
        if second.types in (NONE, NOTHING):
            return split_on_types(context, first, second.types)
    if len(get_type_classes(a)) > 1:
        return context.split_by_type(a, lambda context, x: _compare_by_type(context, x, b, compare))
    if len(get_type_classes(b)) > 1:
        return context.split_by_type(b, lambda context, y: _compare_by_type(context, a, y, compare))
    return compare(context, context.state.materialize_value(a), context.state.materialize_value(b))


def _evaluate_object_identity(context: TransferContext, a: Value, b: Value) -> TransferResult:
    if not (shared := set(a.addresses) & set(b.addresses)):
        return make_constant(False)
    if a.identity == b.identity or (
        a.addresses == b.addresses and context.state.get_singleton_address(a)
    ):
        return make_constant(True)
    return fork_on_condition(
        context,
        lambda context: [context.state.restrict_addresses(operand, shared) for operand in (a, b)],
    )


def _evaluate_equality(context: TransferContext, a: Value, b: Value) -> TransferResult:
    combined_types = a.types | b.types
    if not combined_types & ~NUMBER:
        _record_comparison(
            context, x := context.get_form(a), y := context.get_form(b), (0, 1), (-1, 0)
        )
        return evaluate_number_equality(context, x, y)
    if combined_types == STR:
        return _evaluate_string_equality(context, a, b)
    if combined_types & VIEW and not combined_types & ~(VIEW | SET):
        context.report_unknown("comparing a dict's view")
        return fork_on_condition(context)
    if a.types != b.types and combined_types != MUTABLE:
        return make_constant(False)
    if combined_types & _IDENTITY_COMPARED_TYPES:
        return _evaluate_object_identity(context, a, b)
    if combined_types == FUNCTION:
        return fork_on_condition(context)
    check_equality(context, a, b)
    x, y = sequences.get_length(context, a), sequences.get_length(context, b)

    def assume_unequal(context: TransferContext) -> None:
        for first, second in (x, y), (y, x):
            if context.constraints.get_constant(second) == 0:
                context.constraints.assume_at_most(ONE, first)

    return fork_on_condition(
        context, lambda context: context.constraints.assume_equal(x, y), assume_unequal
    )


def _evaluate_identity(context: TransferContext, a: Value, b: Value) -> TransferResult:
    """Evaluate `a is b`. Numbers, strings and tuples may be identical if they share a type."""
    if not a.types & b.types:
        return make_constant(False)
    return (
        fork_on_condition(context)
        if a.types & (NUMBER | STR | TUPLE | RANGE)
        else _evaluate_object_identity(context, a, b)
    )


register_transfer("==", split_count=0)(
    lambda context, a, b: _compare_by_type(context, a, b, _evaluate_equality)
)
register_transfer("!=", split_count=0)(
    lambda context, a, b: negate_result(
        context, _compare_by_type(context, a, b, _evaluate_equality)
    )
)
register_transfer("same", "identical", split_count=0)(
    lambda context, a, b: _compare_by_type(context, a, b, _evaluate_identity)
)
