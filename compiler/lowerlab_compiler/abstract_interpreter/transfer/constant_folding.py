"""Constant folding: a pure primitive whose operands have few possible values is run on each."""

from collections.abc import Callable, Sequence
from itertools import islice, product

from lowerlab_compiler.abstract_interpreter.alarms import classify_fault
from lowerlab_compiler.abstract_interpreter.heap.values import Value, make_constant
from lowerlab_compiler.abstract_interpreter.transfer import hash_tables, sequences
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferResult,
    register_transfer,
)
from lowerlab_vm.runtime import values
from lowerlab_vm.signatures.primitives import PRIMITIVES
from lowerlab_vm.signatures.types import BOOL, LIST, NUMBER
from lowerlab_vm.support.diagnostics import Fault

MAX_TEXT_LENGTH, MAX_CASES = 500, 32


def _enumerate_cases(context: TransferContext, value: Value) -> list[values.Value] | None:
    """Return the run-time values of `value` if they are a few constants, or else `None`."""
    constants = (
        hash_tables.enumerate_constants(context, value) if value.types & NUMBER != NUMBER else None
    )
    if constants is None or value.types & BOOL == 0:
        return constants
    return [bool(case) if isinstance(case, int) else case for case in constants]


def fold_constants(context: TransferContext, name: str, operands: Sequence[Value]) -> Value | None:
    """Return the join of the results of the primitive `name` on every combination of `operands`,
    and report its faults. Return `None` if the combinations or the results are too large."""
    cases = [x for operand in operands if (x := _enumerate_cases(context, operand)) is not None]
    if len(cases) < len(operands):
        return None
    if len(combinations := [*islice(product(*cases), MAX_CASES + 1)]) > MAX_CASES:
        return None
    results = []
    for arguments in combinations:
        try:
            results.append(PRIMITIVES[name](*arguments))
        except Fault as fault:
            context.report_alarm(
                classify_fault(fault.message), f"this may stop with “{fault.message}”", *operands
            )
    if any(isinstance(result, str | list) and len(result) > MAX_TEXT_LENGTH for result in results):
        return None
    if results and isinstance(results[0], list):
        is_single = len(results) == 1
        return (
            sequences.create_from_items(context, LIST, [*map(make_constant, results[0])])
            if is_single
            else None
        )
    return context.state.restrict_types(context.state.join_values(map(make_constant, results)), -1)


def register_with_folding(
    name: str,
) -> Callable[[Callable[..., TransferResult]], Callable[..., TransferResult]]:
    """Return a decorator that registers a transfer function for `name`, as the fallback for
    operands that cannot be folded."""

    def register(fallback: Callable[..., TransferResult]) -> Callable[..., TransferResult]:
        register_transfer(name)(
            lambda context, *operands: (
                fold_constants(context, name, operands) or fallback(context, *operands)
            )
        )
        return fallback

    return register
