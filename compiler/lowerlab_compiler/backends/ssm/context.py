"""The state that the functions of `translate` and `expressions` share."""

from collections.abc import Callable
from typing import NamedTuple

from lowerlab_compiler.backends.ssm.calls import CallEmitter
from lowerlab_compiler.backends.ssm.emitter import Emitter
from lowerlab_compiler.backends.ssm.frames import Frames
from lowerlab_compiler.core import nodes as core
from lowerlab_vm.machines.ssm.instructions import FRAME_POINTER
from lowerlab_vm.support.source import Span


class Loop(NamedTuple):
    continue_label: str
    break_label: str


class Context:
    """The translation of one program.

    An expression can contain statements. `translate_block` is a field so that `expressions` can
    translate them without importing `translate`.
    """

    def __init__(
        self,
        program: core.Program,
        max_depth: int,
        translate_block: Callable[[Context, core.Block], None],
    ) -> None:
        self.out, self.frames = Emitter(), Frames(program)
        self.calls = CallEmitter(self.out, self.frames, max_depth)
        self.translate_block = translate_block
        self.current_function: core.Variable | None = None
        self.call_nodes: list[core.Call] = []  # indexed by return point
        self.loops: list[Loop] = []  # the enclosing loops, innermost last

    def set_span(self, span: Span | None) -> Emitter:
        """Give the following instructions the source span `span`, and return the emitter."""
        self.out.span = span
        return self.out

    def emit_address(self, variable: core.Variable, span: Span | None) -> None:
        """Emit code that pushes the address of `variable`."""
        function = self.frames.functions[self.current_function] if self.current_function else None
        if (offset := self.frames.get_offset(variable, function)) is None:
            self.set_span(span).emit(self.frames.get_address(variable))
        else:
            self.set_span(span).emit(FRAME_POINTER, "load", offset, "iadd")
