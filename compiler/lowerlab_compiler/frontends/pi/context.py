"""The state of lowering one Π program."""

from collections.abc import Iterator
from contextlib import contextmanager

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.pi.frames import Frame
from lowerlab_compiler.frontends.pi.representation import PiBuilder
from lowerlab_compiler.frontends.pi.types import Binding, KindAnalysis
from lowerlab_vm.machines.pi import terms as pi


class Lowering:
    """The context of every function that lowers Π IR.

    `frame` holds the slots of the current procedure. `functions[n]` is the global variable that
    holds the Core function of `procedures[n]`.
    """

    def __init__(self, analysis: KindAnalysis) -> None:
        self.analysis, self.builder = analysis, PiBuilder()
        self.frame = Frame(self.builder, None, None)
        self.procedures = list(analysis.procedures.values())
        self.functions = [
            core.Variable(procedure.name, is_global=True) for procedure in self.procedures
        ]
        self._exit_flag: core.Variable | None = None  # None until the block allocates a location

    def get_binding(self, identifier: pi.Id) -> Binding | None:
        """Return the binding that `identifier` refers to, or `None` if `identifier` is unbound."""
        return self.analysis.bindings.get(id(identifier))

    def require_exit_flag(self) -> core.Variable:
        """Return the exit flag of the current block, which is created on first use."""
        self._exit_flag = self._exit_flag or core.Variable()
        return self._exit_flag

    @contextmanager
    def enter_location_scope(self) -> Iterator[None]:
        """Enter a block. Its locations share an exit flag, which is set when the block ends."""
        builder = self.builder
        outer, self._exit_flag, start = self._exit_flag, None, len(builder.code)
        yield
        if flag := self._exit_flag:
            builder.code.insert(start, builder.build_let(flag, core.NewArray(1, builder.span)))
            builder.emit_set_index(flag, 0, 1)
        self._exit_flag = outer
