"""Transfer functions for the methods of strings.

An abstract string has a length, and a set of constant texts and `TextKind`s. If all the operands of
a method are constants, the call is folded.
"""

import re
from collections.abc import Callable, Sequence
from math import inf

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import Range
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ONE,
    ZERO,
    LinearForm,
)
from lowerlab_compiler.abstract_interpreter.heap.state import CACHED_MEMBERSHIP
from lowerlab_compiler.abstract_interpreter.heap.values import (
    TextKind,
    Value,
    generalize_texts,
    make_constant,
    make_integer,
    make_string,
)
from lowerlab_compiler.abstract_interpreter.transfer import comparisons, hash_tables, sequences
from lowerlab_compiler.abstract_interpreter.transfer.constant_folding import (
    MAX_CASES,
    MAX_TEXT_LENGTH,
    fold_constants,
    register_with_folding,
)
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferResult,
    register_transfer,
)
from lowerlab_compiler.abstract_interpreter.transfer.iterators import get_contents
from lowerlab_compiler.abstract_interpreter.transfer.sequences import (
    get_length,
    make_bounded_number,
)
from lowerlab_compiler.core.intervals import Interval
from lowerlab_vm.signatures.types import LIST, NONE, NUMBER, STR, TUPLE

_NUMERAL_CHARACTER = re.compile(r"[-+_\d]")


def make_unknown_string(
    context: TransferContext, size: LinearForm | None = None, *kinds: TextKind
) -> Value:
    """Return a string in one of `kinds`, of length `size`, or of any length if `size` is `None`."""
    return make_string(
        context.constraints.abstract_form(size) if size else make_bounded_number(context, None),
        *kinds,
    )


def build_from_characters(
    context: TransferContext, size: LinearForm | None, *sources: Value
) -> Value:
    """Return an unknown string that contains a surrogate only if one of `sources` does."""
    return make_unknown_string(
        context, size, generalize_texts(text for source in sources for text in source.texts)
    )


# Concatenating and splitting


def concatenate_strings(context: TransferContext, parts: Sequence[Value]) -> Value:
    """Return the concatenation of `parts`."""
    size, texts = ZERO, [""]
    for part in parts:
        size = context.constraints.abstract_form(size.add_form(get_length(context, part)))
        texts = [a + b for a in texts for b in part.constant_texts or ()]
        texts *= len(texts) <= MAX_CASES and all(len(x) <= MAX_TEXT_LENGTH for x in texts)
    kinds = {x for part in parts for x in sequences.get_character_kinds(part)}
    is_digits = all(
        x is TextKind.DIGITS or (isinstance(x, str) and x in "0123456789") for x in kinds
    )
    if texts:
        return make_string(size, *texts)
    return make_string(size, TextKind.DIGITS if is_digits else generalize_texts(kinds))


@register_transfer("join")
def join_strings(context: TransferContext, separator: Value, source: Value) -> Value:
    """Evaluate `separator.join(source)`."""
    count, item, elements = get_contents(context, source)
    if not item.has_only_types(STR) and context.constraints.compute_upper_bound(count) > 0:
        context.report_alarm("type", "`join` may be given an item that is no string", source)
    if elements is not None:
        parts = [
            x for part in elements for x in (separator, context.state.restrict_types(part, STR))
        ]
        return concatenate_strings(context, parts[1:])
    widths = context.constraints.compute_interval(item.length or Range())
    if separator.text == "" and widths == (1, 1):
        kinds = sequences.get_substring_kinds(item)
        return concatenate_strings(
            context, [item.filter_types(STR)._replace(length=count, texts=kinds)]
        )
    context.constraints.assume_at_most(
        count if widths.low > 0 else ZERO, size := make_bounded_number(context, None)
    )
    return build_from_characters(context, size, separator, item)


register_transfer("concatenate")(
    lambda context, parts: join_strings(context, make_constant(""), parts)
)


def _get_word_kinds(text: Value, preserves_numerals: bool = True) -> list[TextKind]:
    """Return the kinds of a word of `text`. `int` is assumed to accept `TextKind.INPUT`, so the
    result has that kind only if the operation `preserves_numerals`: `"0".strip("0")` is no longer
    an integer."""
    if not preserves_numerals:
        return [x for x in sequences.get_substring_kinds(text) if isinstance(x, TextKind)]
    preserved_kinds = (TextKind.INPUT, TextKind.INPUT_SUBSTRING, TextKind.DIGITS)
    return [kind if kind in preserved_kinds else generalize_texts([kind]) for kind in text.texts]


def _is_absent_from_numerals(substring: Value) -> bool:
    """Return whether `substring` is known to contain a character that no numeral contains."""
    texts = substring.constant_texts
    return texts is not None and all(_NUMERAL_CHARACTER.sub("", text) for text in texts)


@register_with_folding("split")
def split_string(
    context: TransferContext,
    text: Value,
    separator: Value | None = None,
    max_splits: Value | None = None,
) -> Value:
    """Evaluate `text.split(separator, max_splits)`."""
    splits_on_whitespace = not separator or separator.types == NONE
    if (
        separator
        and not splits_on_whitespace
        and context.constraints.compute_lower_bound(get_length(context, separator)) < 1
    ):
        context.report_alarm("value", "this separator may be empty", separator)
    if max_splits:
        sequences.check_machine_word(context, max_splits, "count")
    is_present = separator and context.state.get_cached(
        text, (CACHED_MEMBERSHIP, hash_tables.get_canonical_key(context, separator))
    )
    limit = context.constraints.get_constant(context.get_form(max_splits)) if max_splits else -1
    minimum = 0 if splits_on_whitespace else 2 if is_present and limit else 1
    count = make_bounded_number(
        context, LinearForm(limit + 1) if limit and limit > 0 else None, minimum
    )
    kinds = _get_word_kinds(text, not separator or _is_absent_from_numerals(separator))
    word = make_string(Range(Interval(int(splits_on_whitespace), inf)), *kinds)
    return sequences.create_uniform(context, LIST, count, word)


@register_with_folding("strip")
def strip_string(context: TransferContext, text: Value, characters: Value | None = None) -> Value:
    """Evaluate `text.strip(characters)`."""
    stripped = characters.constant_texts if characters else []
    preserves_numerals = stripped is not None and not any(map(_NUMERAL_CHARACTER.search, stripped))
    return make_unknown_string(
        context,
        make_bounded_number(context, get_length(context, text)),
        *_get_word_kinds(text, preserves_numerals),
    )


@register_with_folding("replace")
def replace_substring(
    context: TransferContext, text: Value, old: Value, new: Value, count: Value | None = None
) -> Value:
    """Evaluate `text.replace(old, new, count)`. Input remains `TextKind.INPUT` only if a separator
    is deleted or replaced by whitespace."""
    if count:
        sequences.check_machine_word(context, count, "count")
    is_whitespace = new.constant_texts is not None and not "".join(new.constant_texts).strip()
    if text.texts == {TextKind.INPUT} and is_whitespace and _is_absent_from_numerals(old):
        return make_unknown_string(context, None, TextKind.INPUT)
    return build_from_characters(context, None, text, new)


def _change_case(context: TransferContext, text: Value) -> Value:
    """Evaluate `upper` or `lower`, which may lengthen `text`: `"ß".upper()` is `"SS"`."""
    size = make_bounded_number(context, get_length(context, text).scale_by(3))
    context.constraints.assume_at_most(get_length(context, text), size)
    return make_unknown_string(context, size, *_get_word_kinds(text))


register_with_folding("upper")(_change_case)
register_with_folding("lower")(_change_case)

# Predicates and searches


def _split_on_predicate(
    context: TransferContext,
    text: Value,
    predicate: Callable[[str], bool],
    minimum: LinearForm,
    replacement: Value | None = None,
) -> TransferResult:
    def assume_true(context: TransferContext) -> None:
        context.constraints.assume_at_most(minimum, get_length(context, text))
        comparisons.restrict_texts(context, text, predicate, replacement)

    return comparisons.fork_on_condition(
        context,
        assume_true,
        lambda context: comparisons.restrict_texts(
            context, text, lambda candidate: not predicate(candidate)
        ),
    )


@register_transfer("isdigit")
def evaluate_isdigit(context: TransferContext, text: Value) -> TransferResult:
    """Evaluate `text.isdigit()`. `"²".isdigit()` is true although `int` rejects it, so such a
    character in the input counts as malformed input."""
    is_read = TextKind.INPUT_SUBSTRING in text.texts and text.texts <= {
        TextKind.INPUT,
        TextKind.INPUT_SUBSTRING,
    }
    return _split_on_predicate(
        context, text, str.isdigit, ONE, make_string(None, TextKind.INPUT) if is_read else None
    )


register_transfer("isalpha")(
    lambda context, text: _split_on_predicate(context, text, str.isalpha, ONE)
)


def _evaluate_affix_test(
    context: TransferContext, name: str, text: Value, affix: Value, *bounds: Value
) -> TransferResult:
    if affix.types == TUPLE and not sequences.join_items(context, affix).has_only_types(STR):
        context.report_alarm("type", f"`{name}` may be given a tuple of more than strings", affix)
    if bounds or affix.types == TUPLE:
        return comparisons.fork_on_condition(context)
    if (affix_text := affix.text) is not None:
        return _split_on_predicate(
            context,
            text,
            lambda candidate: getattr(candidate, name)(affix_text),
            get_length(context, affix),
        )
    return comparisons.fork_on_condition(
        context,
        lambda context: context.constraints.assume_at_most(
            get_length(context, affix), get_length(context, text)
        ),
    )


register_transfer("startswith")(
    lambda context, *operands: _evaluate_affix_test(context, "startswith", *operands)
)
register_transfer("endswith")(
    lambda context, *operands: _evaluate_affix_test(context, "endswith", *operands)
)


def check_substring(context: TransferContext, text: Value, part: Value) -> TransferResult:
    """Evaluate `part in text`."""
    if part.types != STR:
        context.report_alarm("type", "only a string can be `in` a string", part)
    part, constant_text = context.state.restrict_types(part, STR), text.text

    def assume_present(context: TransferContext) -> None:
        context.constraints.assume_at_most(get_length(context, part), get_length(context, text))
        context.state.cache_value(
            text,
            (CACHED_MEMBERSHIP, hash_tables.get_canonical_key(context, part)),
            make_constant(None),
        )
        if constant_text is not None:
            is_single = (
                constant_text and context.constraints.get_constant(get_length(context, part)) == 1
            )
            comparisons.restrict_texts(
                context,
                part,
                constant_text.__contains__,
                make_string(ONE, *constant_text) if is_single else None,
            )

    def assume_absent(context: TransferContext) -> None:
        if constant_text is not None:
            comparisons.restrict_texts(
                context, part, lambda candidate: candidate not in constant_text
            )

    return comparisons.fork_on_condition(context, assume_present, assume_absent)


def search_substring(
    context: TransferContext, name: str, text: Value, part: Value, *bounds: Value
) -> TransferResult:
    """Evaluate the method `name` of `text`, which is `find`, `index` or `count`."""
    if part.types != STR or not all(bound.has_only_types(NUMBER | NONE) for bound in bounds):
        context.report_alarm(
            "type", f"`{name}` may be given an operand of the wrong type", part, *bounds
        )
    part = context.state.restrict_types(part, STR)
    if result := fold_constants(context, name, [text, part, *bounds]):
        return result
    is_present = not bounds and context.state.get_cached(
        text, (CACHED_MEMBERSHIP, hash_tables.get_canonical_key(context, part))
    )
    if name == "count":
        return make_integer(
            make_bounded_number(
                context, get_length(context, text).add_constant(1), int(bool(is_present))
            )
        )
    if name == "index" and not is_present:
        context.report_alarm("value", "this may not be found", part)

    def make_index(context: TransferContext) -> Value:
        return make_integer(
            make_bounded_number(
                context, get_length(context, text).subtract_form(get_length(context, part))
            )
        )

    return context.fork_paths(
        make_index, *[lambda context: make_constant(-1)] * (name == "find" and not is_present)
    )


register_transfer("find")(lambda context, *operands: search_substring(context, "find", *operands))
