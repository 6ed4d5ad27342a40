"""A three-address program in SSA form, which is listed and run with its φ-functions."""

from lowerlab_compiler.backends.executable import Executable, FlowGraph, Line
from lowerlab_compiler.backends.tac.executable import ThreeAddressCode
from lowerlab_compiler.ssa.machine import SsaMachine
from lowerlab_vm.machines.tac.instructions import Program
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.results import RunResult


class SsaCode(Executable):
    def __init__(self, program: Program) -> None:
        self._code = ThreeAddressCode(program)

    def get_lines(self) -> list[Line]:
        return self._code.get_lines()

    def build_graphs(self) -> list[FlowGraph]:
        return self._code.build_graphs()

    def create_machine(self, host: Host, globals_: dict[str, Value]) -> SsaMachine:
        return SsaMachine(self._code.program, host, globals_)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        return self.create_machine(host, globals_).run()
