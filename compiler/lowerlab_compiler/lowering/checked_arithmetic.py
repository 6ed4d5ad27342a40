"""`//`, `%` and `**` for a static program on bounded words, in terms of Core's checked operators.

The run-time library's versions use the machine's operators, which detect neither overflow nor a
zero divisor.
"""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder


def expand_checked_operator(node: core.Binary) -> core.Expression:
    """Return `node`, whose operator is `//`, `%` or `**`, without that operator."""
    builder, a, b, result = CoreBuilder(node.span), *(core.Variable() for _ in range(3))
    binary, assign = builder.build_binary, builder.build_assign
    statements = [builder.build_let(a, node.left), builder.build_let(b, node.right)]
    if node.operator == "**":  # by squaring
        step = [
            builder.build_if(binary(b, "rem", 2), [assign(result, binary(result, "*", a))]),
            assign(b, binary(b, "/", 2)),
            builder.build_if(b, [assign(a, binary(a, "*", a))]),
        ]
        message = "the exponent is negative, and there are no fractions"
        statements += [
            builder.build_check(binary(b, ">=", 0), message),
            builder.build_let(result, 1),
            builder.build_while(b, step),
        ]
        return builder.build_sequence(statements, result)
    # `/` rounds toward zero, which is up when the remainder and the divisor differ in sign.
    statements.append(builder.build_let(result, binary(a, "rem", b)))
    signs_differ = binary(binary(result, "<", 0), "!=", binary(b, "<", 0))
    rounded_up = binary(result, "&&", signs_differ)
    if node.operator == "//":
        return builder.build_sequence(statements, binary(binary(a, "/", b), "-", rounded_up))
    return builder.build_sequence(statements, binary(result, "+", binary(b, "*", rounded_up)))
