"""The back end that generates no code: the reference interpreter runs Core directly."""

from dataclasses import dataclass

from lowerlab_compiler.backends.executable import Executable, Line
from lowerlab_compiler.backends.interpreter.interpreter import Interpreter
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.printer import format_core
from lowerlab_compiler.options import Options
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.results import RunResult


@dataclass(frozen=True)
class InterpretedProgram(Executable):
    program: core.Program
    libraries: tuple[str, ...] = ()

    def get_lines(self) -> list[Line]:
        return format_core(self.program)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        with host.link_libraries(self.libraries):
            return Interpreter(self.program, host).run()


def build(program: core.Program, options: Options) -> Executable:
    """Return an executable that interprets `program`."""
    return InterpretedProgram(program, options.link)
