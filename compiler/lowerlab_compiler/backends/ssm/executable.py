"""An SSM program: listed, drawn and run."""

from dataclasses import dataclass

from lowerlab_compiler.backends.directives import WITH_EXTENSIONS, format_result_directives
from lowerlab_compiler.backends.executable import Executable, FlowGraph, Line
from lowerlab_compiler.backends.ssm.graphs import build_flow_graphs
from lowerlab_compiler.backends.ssm.locations import Locations
from lowerlab_compiler.backends.ssm.messages import format_fault_directives
from lowerlab_vm.jit.ssm import driver
from lowerlab_vm.machines.ssm.instructions import Function, Label, Program
from lowerlab_vm.machines.ssm.machine import StackMachine
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.results import RunResult


@dataclass(frozen=True)
class StackCode(Executable):
    """`with_results` and `with_extensions` select the directives that end the listing."""

    program: Program
    with_results: bool = True
    with_extensions: bool = False
    unoptimized: StackCode | None = None
    locations: Locations | None = None

    def get_lines(self) -> list[Line]:
        program = self.program
        indent = "    " if program.index_of else ""
        lines: list[Line] = []
        address, library = 0, False
        for item in program.items:
            if isinstance(item, Label):
                library = item.marks.library if isinstance(item.marks, Function) else library
                lines.append(Line(str(item), item.span, None, library))
            else:
                lines.append(Line(indent + str(item), item.span, address, library))
                address += 1
        lines += [Line(WITH_EXTENSIONS)] * self.with_extensions
        lines += format_fault_directives(program.messages, library)
        return lines + (format_result_directives(program.reports) if self.with_results else [])

    def build_graphs(self) -> list[FlowGraph]:
        return build_flow_graphs(self.program)

    def get_stages(self) -> list[tuple[str, Executable]]:
        return [("translation", self.unoptimized), ("peephole", self)] if self.unoptimized else []

    def create_machine(self, host: Host, globals_: dict[str, Value]) -> StackMachine:
        return StackMachine(self.program, host, globals_)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        return driver.run(self.program, host, globals_)
