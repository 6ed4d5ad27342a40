"""The operations that Python lacks, expanded into those that the run-time library implements.

SPY has none of these. They come from other dynamic programs, such as a plug-in's.
"""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder
from lowerlab_compiler.core.traversal import (
    get_children,
    get_root_nodes,
    rewrite_children,
    rewrite_program,
    walk_nodes,
)
from lowerlab_vm.runtime.operators import INT32

_EXPANDED_OPERATIONS = ("/", "rem", "&&", "||", "int32", "within", "shift_left32")


def expand_operations(program: core.Program) -> core.Program:
    """Return `program` without `DoWhile`, or any of `_EXPANDED_OPERATIONS`."""
    if any(map(_needs_expansion, walk_nodes(get_root_nodes(program)))):
        return rewrite_program(program, _expand_node)
    return program


def _get_operation_name(node: core.Node) -> str | None:
    return node.name if isinstance(node, core.Primitive) else getattr(node, "operator", None)


def _needs_expansion(node: core.Node) -> bool:
    return isinstance(node, core.DoWhile) or _get_operation_name(node) in _EXPANDED_OPERATIONS


def _expand_node(original: core.Node) -> core.Node | core.Block:
    node, builder = rewrite_children(original, _expand_node), CoreBuilder(original.span)
    if isinstance(node, core.DoWhile):
        is_first = core.Variable()
        condition = builder.build_short_circuit("or", [is_first, node.condition])
        loop = builder.build_while(condition, [builder.build_assign(is_first, False), *node.body])
        return builder.build_let(is_first, True), loop
    if not _needs_expansion(node):
        return node
    operands = {core.Variable(): x for x in get_children(node) if isinstance(x, core.Expression)}
    lets = [builder.build_let(variable, value) for variable, value in operands.items()]
    return builder.build_sequence(lets, _build_operation(builder, node, *operands))


def _build_operation(
    builder: CoreBuilder, node: core.Node, a: core.Variable, b: core.Variable | None = None
) -> core.Expression:
    """Build the operation of `node` on the operands in `a` and, if it has two, `b`."""
    binary = builder.build_binary
    match name := _get_operation_name(node):
        case "/" | "rem":  # a negative quotient that is inexact was rounded down
            floor = core.Variable()
            is_inexact = binary(binary(floor, "*", b), "!=", a)
            was_rounded = builder.build_short_circuit("and", [binary(floor, "<", 0), is_inexact])
            quotient = builder.build_conditional(was_rounded, binary(floor, "+", 1), floor)
            result = quotient if name == "/" else binary(a, "-", binary(b, "*", quotient))
            return builder.build_sequence([builder.build_let(floor, binary(a, "//", b))], result)
        case "&&" | "||":
            value = builder.build_short_circuit("and" if name == "&&" else "or", [a, b])
            return builder.build_not(builder.build_not(value))
        case "int32":
            bounds = [binary(a, ">=", INT32.start), binary(a, "<", INT32.stop)]
            message = "integer overflow: the result does not fit in 32 bits"
            check = builder.build_check(builder.build_short_circuit("and", bounds), message)
            return builder.build_sequence([check], a)
        case "within":
            index = core.Variable()
            text = binary("index ", "+", builder.build_primitive("str", index))
            text = binary(text, "+", " is out of range for an array of length ")
            fault = builder.build_check(False, binary(text, "+", builder.build_primitive("str", b)))
            is_outside = [binary(index, "<", 0), binary(index, ">=", b)]
            test = builder.build_if(builder.build_short_circuit("or", is_outside), [fault])
            let = builder.build_let(index, binary(a, "+", 0))
            return builder.build_sequence([let, test], index)
    shifted = binary(builder.build_primitive("shift_left", a, b), "+", 2**31)
    return binary(binary(shifted, "%", 2**32), "-", 2**31)
