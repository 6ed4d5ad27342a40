"""Debug information, which travels through the optimizer inside the instructions' spans.

An ordinary compilation has none. The stepper compiles the program a second time, with a
`DebugInfo` in the span of each instruction. Passes already preserve spans, and no pass reads the
debug information, so the second compilation generates the same code as the first.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lowerlab_compiler.core.nodes import Variable
from lowerlab_vm.support.source import Span


@dataclass(frozen=True)
class DebugInfo:
    """`bindings` maps each source variable to the operand that holds its value just before the
    instruction, or to `None` if no operand does. `origin` belongs to the back end.

    All instances are equal, so that debug information never makes two spans differ.
    """

    origin: Any = field(default=None, compare=False)
    bindings: Mapping[Variable, Hashable] = field(default_factory=dict, compare=False)
    is_hoisted: bool = field(default=False, compare=False)  # out of a loop


def map_debug_info(span: Span | None, update: Callable[[DebugInfo], Any]) -> Span | None:
    """Return `span` with `update` applied to its debug information and its inlined calls'."""
    if span is None or span.debug is None:
        return span
    inlined = tuple((name, map_debug_info(call, update) or call) for name, call in span.inlined)
    return span._replace(debug=update(span.debug), inlined=inlined)


def rebind_variables(span: Span | None, rename: Callable[[Any], Hashable]) -> Span | None:
    """Return `span` with each source variable bound to `rename` of its former operand."""
    return map_debug_info(
        span,
        lambda info: DebugInfo(
            info.origin, {x: rename(old) for x, old in info.bindings.items()}, info.is_hoisted
        ),
    )


def mark_hoisted(span: Span | None) -> Span | None:
    """Return the span for an instruction at `span` that is moved out of its loop."""
    return map_debug_info(span, lambda info: replace(info, is_hoisted=True))
