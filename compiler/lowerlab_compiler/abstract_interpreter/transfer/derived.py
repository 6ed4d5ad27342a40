"""The default transfer function of a pure primitive, which is derived from its signatures.

A signature gives the result's types, so the result is the top element of those types. It says
whether the primitive may fault, but not with which kind of fault, so the alarm is `UNKNOWN`. It
does not say how the heap changes, or which objects a result aliases, so a primitive that has a
side effect, or that returns an object, needs a hand-written transfer function.
"""

from functools import partial

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import Range
from lowerlab_compiler.abstract_interpreter.heap.values import (
    CELL,
    NOTHING,
    TextKind,
    Value,
    make_integer,
    make_string,
)
from lowerlab_compiler.abstract_interpreter.transfer.constant_folding import fold_constants
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    TransferFunction,
)
from lowerlab_compiler.core.intervals import BIT, TOP
from lowerlab_vm.signatures.primitives import PRIMITIVES, signature_of
from lowerlab_vm.signatures.signature import (
    ALLOCATES,
    FAULTS,
    FAULTS_ON_SQUARING,
    FAULTS_ON_ZERO,
    NEW_IDENTITY,
    READS,
    Signature,
)
from lowerlab_vm.signatures.types import BOOL, INT, NONE, NUMBER, OBJECT, SCALAR, is_subtype

# `FAULTS_ON_SQUARING` can only exceed a limit, which the analysis does not report.
_PURE_EFFECTS = FAULTS | FAULTS_ON_ZERO | FAULTS_ON_SQUARING | READS | ALLOCATES | NEW_IDENTITY
_RUNTIME_TYPES = {NOTHING: NONE, CELL: OBJECT}


def map_to_runtime_types(types: int) -> int:
    """Return `types` with the analyzer's own types replaced by those that signatures use."""
    for abstract_type, runtime_type in _RUNTIME_TYPES.items():
        if types & abstract_type:
            types = types & ~abstract_type | runtime_type
    return types


def is_derivable(signature: Signature) -> bool:
    """Return whether `signature` has no side effect and a scalar result."""
    return not signature.effects & ~_PURE_EFFECTS and is_subtype(signature.result, SCALAR)


def derive_transfer_function(name: str) -> TransferFunction:
    """Return the transfer function that the signatures of the primitive `name` imply."""
    return TransferFunction(partial(_apply_signature, name), max(PRIMITIVES[name].arities))


def _apply_signature(name: str, context: TransferContext, *operands: Value) -> Value:
    signature = signature_of(name, *(map_to_runtime_types(operand.types) for operand in operands))
    if not is_derivable(signature):
        context.abandon_path(f"`{name}`")
    result_types = signature.result
    if result_types & NONE and PRIMITIVES[name].role == "internal":
        result_types |= NOTHING  # the end-of-iteration marker, whose type in a signature is `NONE`
    elif folded := fold_constants(context, name, operands):
        return folded
    if signature.effects & FAULTS or (
        signature.effects & FAULTS_ON_ZERO and not _is_nonzero(context, operands[-1])
    ):
        context.report_unknown(f"`{name}`")
    return _make_top_value(context, result_types)


def _is_nonzero(context: TransferContext, value: Value) -> bool:
    return value.has_only_types(NUMBER) and context.constraints.is_nonzero(context.get_form(value))


def _make_top_value(context: TransferContext, types: int) -> Value:
    """Return the abstract value that includes every value of the scalar `types`."""
    parts = [
        make_integer(Range(TOP), INT),
        make_integer(Range(BIT), BOOL),
        make_string(None, TextKind.UNENCODABLE),
        Value(NONE),
        Value(NOTHING),
    ]
    top = context.state.join_values(part for part in parts if part.types & types)
    return context.state.materialize_value(top)
