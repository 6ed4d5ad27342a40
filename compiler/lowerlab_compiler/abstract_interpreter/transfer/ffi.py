"""Calls to C. A C function may return any value, and overwrite the arrays that are passed to it."""

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import Range
from lowerlab_compiler.abstract_interpreter.heap.values import Value, make_constant, make_integer
from lowerlab_compiler.abstract_interpreter.transfer import sequences
from lowerlab_compiler.abstract_interpreter.transfer.context import (
    TransferContext,
    register_transfer,
)
from lowerlab_compiler.core.intervals import BIT, INT32, Interval
from lowerlab_vm.ffi.prototypes import NULL_RESULT, is_pointer, parse_prototype
from lowerlab_vm.signatures.types import ARRAY

_CHARACTER = Interval(-1, 255)
# The result intervals of the standard functions that cannot fault and do not write to arrays.
SAFE_C_FUNCTIONS = {
    "int getchar()": _CHARACTER,
    "int putchar(int)": _CHARACTER,
    "int rand()": Interval(0, INT32.high),
    **{f"int {name}(int)": INT32 for name in ("abs", "toupper", "tolower")},
}
_SAFE_FUNCTION_NAMES = {parse_prototype(prototype).name for prototype in SAFE_C_FUNCTIONS}


@register_transfer("find_c")
def find_c_function(context: TransferContext, name: Value) -> Value:
    """Report an alarm unless `name` is a safe standard function."""
    if context.operation.is_linked or name.text not in _SAFE_FUNCTION_NAMES:
        context.report_alarm(
            "foreign", f"the analysis cannot see the C function `{name.text}`, which may be missing"
        )
    return make_constant(None)


@register_transfer("call_c")
def call_c_function(context: TransferContext, text: Value, arguments: Value) -> Value:
    """Return the result of calling the prototype `text`, and weakly update arrays in
    `arguments`."""
    prototype = parse_prototype(str(text.text))
    modelled_interval = (
        None if context.operation.is_linked else SAFE_C_FUNCTIONS.get(str(text.text))
    )
    if not modelled_interval:
        context.report_alarm(
            "foreign",
            f"the analysis does not model the C function `{prototype.name}`, which may fault",
        )
    arrays = sequences.join_items(context, arguments).filter_types(ARRAY)
    for address in arrays.addresses:
        array = arrays.replace_addresses((address,)).copy_with_fresh_identity()
        sequences.summarize_items(
            context, array, sequences.get_length(context, array), make_integer(Range(INT32))
        )
    result_interval = (
        Interval(NULL_RESULT)
        if is_pointer(prototype.result)
        else BIT
        if prototype.result == "bool"
        else INT32
    )
    return make_integer(
        context.constraints.materialize_number(Range(modelled_interval or result_interval))
    )
