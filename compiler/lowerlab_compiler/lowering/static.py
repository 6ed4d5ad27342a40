"""Static Core to Word Core: an operation that the target lacks becomes a call of the library."""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import rewrite_children, rewrite_program
from lowerlab_compiler.lowering.checked_arithmetic import expand_checked_operator
from lowerlab_compiler.lowering.runtime import RuntimeLibrary
from lowerlab_compiler.lowering.symbols import StackArray
from lowerlab_compiler.lowering.verifier import RUNTIME_OPERATORS
from lowerlab_vm.support.diagnostics import make_error

_BITWISE_FUNCTIONS = {
    "bit_and": "and_32", "bit_or": "or_32", "bit_xor": "xor_32",
    "shift_left32": "shift_left_32", "shift_right": "shift_right_32",
}  # fmt: skip


def lower_static_program(program: core.Program, library: RuntimeLibrary) -> core.Program:
    """Return the static `program` as Word Core, linked with `library`."""
    target = library.target

    def rewrite_node(node: core.Node) -> core.Node:
        span = node.span
        match node:
            case core.Unary("-", core.Constant(int(number))) if not target.fits_in_word(number):
                # The minimum word fits, although its magnitude does not.
                return rewrite_node(core.Constant(-number, span))
            case core.Constant(int(number)) if not target.fits_in_word(number):
                message = f"integer overflow: this literal does not fit in {target.bits} bits"
                fault = core.Check(core.Constant(False, span), core.Constant(message, span), span)
                return core.Sequence((fault,), core.Constant(0, span), span)
            case core.NewArray(size) if not target.fits_in_word(size + 1):
                return core.Primitive("exceed", (core.Constant("length", span),), span)
            case core.Primitive("find_c") if not target.calls_c:
                hint = "run the program on `spvm`, `llvm` or `interp`"
                raise make_error("this target cannot call C, so it has no `extern`", span, hint)
        match new_node := rewrite_children(node, rewrite_node):
            case core.Primitive("call_c", [prototype, core.NewSequence(_, arguments)]):
                return core.Primitive("call_c", (prototype, *arguments), span)
            case core.Primitive("within", operands) if not target.has_arrays:
                return library.build_call("array_index", operands, span)
            case core.Primitive(name, operands) if name in _BITWISE_FUNCTIONS:
                result = library.build_call(_BITWISE_FUNCTIONS[name], operands, span)
                return core.Unary("int32", result, span) if target.bits else result
            case core.Unary("len", array) if not target.has_arrays:
                return library.build_call("array_length", [array], span)
            case core.NewArray(size, is_local=True) if not target.has_arrays:
                storage = StackArray(cells=size + 1)
                address = core.AddressOf(storage, span)
                array = library.build_call("local_array", [address, size], span)
                return core.Sequence((core.Let(storage, None, span),), array, span)
            case core.NewArray(size) if not target.has_arrays:
                return library.build_call("new_array", [size], span)
            case core.Index(array, index) if not target.has_arrays:
                return library.build_call("array_item", [array, index], span)
            case core.SetIndex(array, index, value) if not target.has_arrays:
                return library.build_call_statement("set_array_item", [array, index, value], span)
            case core.Write(core.Constant(str())):
                return new_node
            case core.Write(written, False) if not target.has_arithmetic:
                function_name = "write_word" if target.bits else "write_integer"
                return library.build_call_statement(function_name, [written], span)
            case core.Binary(symbol, a, b) if (
                symbol in RUNTIME_OPERATORS and not target.has_arithmetic
            ):
                if target.bits:
                    return expand_checked_operator(new_node)
                return library.build_call(RUNTIME_OPERATORS[symbol], [a, b], span)
        return new_node

    return library.link_program(rewrite_program(program, rewrite_node))
