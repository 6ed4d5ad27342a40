"""Partial application: a call with only its leading arguments is a lambda that captures them.

    f(e1, e2)      is      [a = e1, b = e2](t3 c) -> t { return f(a, b, c); }

If `f` is an expression other than a function's name, the lambda captures the value of `f` too.
"""

from collections.abc import Sequence

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.types import Signature, Type
from lowerlab_vm.support.source import Span


def desugar_partial_call(
    callee: c.Expression,
    signature: Signature,
    bound_arguments: Sequence[c.Expression],
    names: Sequence[str] | None,
    span: Span | None,
) -> c.Lambda:
    """Return the typed lambda that applies `callee` to `bound_arguments` and its own parameters.

    `callee` and `bound_arguments` must be typed. `names` are the callee's parameter names, if
    known.
    """

    def build_argument(symbol: c.Symbol) -> c.Expression:
        name = c.Name(symbol.name, symbol=symbol, type=symbol.type.reference, span=span)
        return name if symbol.type.is_reference else c.Val(name, type=symbol.type, span=span)

    names = names or [f"argument{n + 1}" for n in range(len(signature.parameters))]
    symbols = [
        c.Symbol(*name_and_type, span)
        for name_and_type in zip(names, signature.parameters, strict=True)
    ]
    captured = list(zip(symbols, bound_arguments, strict=False))
    remaining = symbols[len(bound_arguments) :]
    arguments, result = tuple(map(build_argument, symbols)), signature.result
    call: c.Expression
    if isinstance(callee, c.FunctionName):
        call, name = c.Call(callee.name, arguments, type=result, span=span), callee.name
    else:
        callee_symbol = c.Symbol(name := "function", Type(signature), span)
        call = c.Apply(build_argument(callee_symbol), arguments, type=result, span=span)
        captured.insert(0, (callee_symbol, callee))
    return c.Lambda(
        tuple(
            c.Parameter(symbol.type, symbol.name, symbol=symbol, span=span) for symbol in remaining
        ),
        result,
        c.Block((c.Return(call, span=span),), span=span),
        name=f"rest_of_{name}" if bound_arguments else name,
        captured=tuple(captured),
        type=Type(Signature(signature.parameters[len(bound_arguments) :], result)),
        span=span,
    )
