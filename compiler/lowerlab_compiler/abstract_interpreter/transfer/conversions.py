"""Transfer functions for conversions to and from strings, and for string formatting."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from math import inf

from lowerlab_compiler.abstract_interpreter.alarms import classify_fault
from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import Range
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import ONE
from lowerlab_compiler.abstract_interpreter.heap.values import (
    SURROGATES,
    TextKind,
    Value,
    make_constant,
    make_integer,
    make_string,
    may_contain_surrogate,
)
from lowerlab_compiler.abstract_interpreter.transfer import comparisons, sequences
from lowerlab_compiler.abstract_interpreter.transfer.constant_folding import (
    fold_constants,
    register_with_folding,
)
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferResult,
    get_type_classes,
    register_transfer,
)
from lowerlab_compiler.abstract_interpreter.transfer.sequences import (
    get_length,
    make_bounded_number,
)
from lowerlab_compiler.abstract_interpreter.transfer.strings import (
    build_from_characters,
    make_unknown_string,
)
from lowerlab_compiler.core.intervals import TOP, Interval
from lowerlab_vm.runtime import values
from lowerlab_vm.runtime.builtins import formatting
from lowerlab_vm.signatures.primitives import PRIMITIVES
from lowerlab_vm.signatures.types import FUNCTION, INT, NUMBER, OBJECT, STR, TUPLE
from lowerlab_vm.support.diagnostics import Fault

_CODE_POINTS = Interval(0, 0x10FFFF)
_CHARACTER_CONVERSION = re.compile(r"%[-+ #*.0-9hlL]*c|c\Z")  # in a `%` format, or ending a spec

# Conversions


@register_with_folding("int")
def convert_to_integer(context: TransferContext, value: Value) -> Value:
    """Evaluate `int(value)`."""
    if value.types & NUMBER:
        return make_integer(context.get_form(value))
    if context.constraints.get_constant(get_length(context, value)) == 1:
        digit = context.get_form(comparisons.get_code_point(context, value)).add_constant(-ord("0"))
        if Interval(0, 9).includes(context.constraints.compute_interval(digit)):
            return make_integer(digit)
    is_nonempty = context.constraints.compute_lower_bound(get_length(context, value)) > 0
    for candidate in sorted(value.texts, key=str):
        is_digits = candidate is TextKind.DIGITS or (
            isinstance(candidate, str) and candidate.isdecimal()
        )
        if candidate is TextKind.INPUT:
            context.report_alarm("input", "the input may be no integer here")
        elif candidate is not TextKind.NUMERAL and not (is_digits and is_nonempty):
            context.report_alarm("value", "this text may be no integer", value)
    if value.texts != {TextKind.DIGITS}:
        return make_integer(context.constraints.materialize_number(Range(TOP)))
    digits = context.constraints.compute_upper_bound(get_length(context, value))
    return make_integer(
        context.constraints.materialize_number(
            Range(Interval(0, 10**digits - 1 if digits < 30 else inf))
        )
    )


@register_with_folding("based")
def parse_with_base(context: TransferContext, text: Value, base: Value) -> Value:
    """Evaluate `int(text, base)`."""
    context.report_alarm("value", "this text may be no integer in this base", text)
    return make_integer(context.constraints.materialize_number(Range()))


@register_with_folding("repr")
def evaluate_repr(context: TransferContext, value: Value) -> Value:
    """Evaluate `repr(value)`."""
    if value.types == INT:
        kind = (
            TextKind.DIGITS
            if context.constraints.compute_lower_bound(context.get_form(value)) >= 0
            else TextKind.NUMERAL
        )
        return make_unknown_string(context, make_bounded_number(context, None, 1), kind)
    names = [
        address.descriptor for address in value.addresses if isinstance(address.descriptor, str)
    ]
    if value.types in (OBJECT, FUNCTION) and len(names) == len(value.addresses):
        pattern = "<__main__.{} object>" if value.types == OBJECT else "<class '__main__.{}'>"
        return context.state.materialize_value(
            context.state.join_values(make_constant(pattern.format(x)) for x in names)
        )
    return make_unknown_string(context, make_bounded_number(context, None, 1))


@register_transfer("str")
def evaluate_str(context: TransferContext, value: Value) -> TransferResult:
    """Evaluate `str(value)`."""
    return (
        value
        if value.types == STR
        else fold_constants(context, "str", [value]) or evaluate_repr(context, value)
    )


@register_with_folding("chr")
def evaluate_chr(context: TransferContext, code: Value) -> Value:
    """Evaluate `chr(code)`."""
    if not _CODE_POINTS.includes(context.constraints.compute_interval(context.get_form(code))):
        context.report_alarm("value", "this may be the code of no character", code)
    return make_string(
        ONE, TextKind.UNENCODABLE if _may_be_surrogate(context, code) else TextKind.ANY
    )


def _may_be_surrogate(context: TransferContext, code: Value) -> bool:
    if code.number is None:
        return False
    low, high = context.constraints.compute_interval(code.number).meet(SURROGATES)
    return low <= high


@register_with_folding("ord")
def evaluate_ord(context: TransferContext, text: Value) -> Value:
    """Evaluate `ord(text)`."""
    if context.constraints.get_constant(get_length(context, text)) != 1:
        context.report_alarm(
            "type", "`ord` may be given more or less than one character", sized=text
        )
    return comparisons.get_code_point(context, text)


@register_transfer("write", split_count=0)
def write_text(context: TransferContext, value: Value) -> Value:
    """Check that `value` can be printed. A non-string is printed as its `repr`, which escapes
    surrogates."""
    if may_contain_surrogate(value.texts):
        context.report_alarm("value", "this text may contain a surrogate, which cannot be printed")
    return make_constant(None)


register_with_folding("bin")(
    lambda context, number: make_unknown_string(context, make_bounded_number(context, None, 3))
)
register_with_folding("ascii")(lambda context, text: make_unknown_string(context))

# Formats. Whether a format faults depends on its arguments' types and magnitudes, so it is run on
# a sample of each type and on the bounds of each interval.


def _generate_samples(context: TransferContext, value: Value) -> Iterator[values.Value]:
    for type_ in get_type_classes(value):
        if type_ & NUMBER and value.number:
            interval = context.constraints.compute_interval(value.number)
            yield from (
                int(x) if abs(x) != inf else 10**400 * (1 if x > 0 else -1) for x in interval
            )
        elif type_ == STR:
            is_single = value.length and context.constraints.get_constant(value.length) == 1
            yield "a" if is_single else "ab"
        else:
            yield None


def _check_format(
    context: TransferContext,
    apply_format: Callable[..., str],
    template: Value,
    samples: Sequence[object],
) -> None:
    if (texts := template.constant_texts) is None or len(samples) > 1_000:
        context.report_unknown("a format that is made as the program runs")
    for text, sample in product(texts or (), samples[:1_000]):
        try:
            apply_format(text, sample)
        except Fault as fault:
            context.report_alarm(
                classify_fault(fault.message), "this format may not fit its values"
            )


def _build_formatted(
    context: TransferContext, template: Value, arguments: Sequence[Value]
) -> Value:
    """Return the result of a format. The conversion `c` turns an integer into a character."""
    has_conversion = template.constant_texts is None or any(
        _CHARACTER_CONVERSION.search(text) for text in template.constant_texts
    )
    if has_conversion and any(_may_be_surrogate(context, argument) for argument in arguments):
        return make_unknown_string(context, None, TextKind.UNENCODABLE)
    return build_from_characters(context, None, template, *arguments)


def format_with_percent(context: TransferContext, template: Value, operands: Value) -> Value:
    """Evaluate `template % operands`."""
    if operands.types != TUPLE:
        _check_format(
            context, formatting.format_percent, template, [*_generate_samples(context, operands)]
        )
        return _build_formatted(context, template, [operands])
    if (items := sequences.enumerate_items(context, operands)) is None:
        context.report_unknown("`%` with a tuple of unknown length")
        return _build_formatted(context, template, [sequences.join_items(context, operands)])
    combinations = islice(product(*(_generate_samples(context, item) for item in items)), 1_001)
    _check_format(context, formatting.format_percent, template, [*combinations])
    return _build_formatted(context, template, items)


@register_transfer("format")
def format_with_spec(context: TransferContext, value: Value, spec: Value) -> Value:
    """Evaluate `format(value, spec)`."""
    _check_format(
        context,
        lambda text, x: PRIMITIVES["format"](x, text),
        spec,
        [*_generate_samples(context, value)],
    )
    return _build_formatted(context, spec, [value])
