"""A Π term as an executable, listed in constructor notation and run on the Π automaton."""

from dataclasses import replace
from functools import cached_property

from lowerlab_compiler.backends.executable import Executable, FlowGraph, Line
from lowerlab_compiler.frontends.pi.lower import lower_program
from lowerlab_compiler.frontends.pi.types import find_result_variables, wrap_in_block
from lowerlab_compiler.options import Options
from lowerlab_vm.machines.pi.automaton import Automaton
from lowerlab_vm.machines.pi.notation import format_lines
from lowerlab_vm.machines.pi.terms import Term
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.results import RunResult


class PiProgram(Executable):
    """The executable for `term`."""

    def __init__(self, term: Term, options: Options) -> None:
        self.term, self._options = term, options
        self._block = wrap_in_block(term)
        self._result_variables = find_result_variables(self._block)

    def get_lines(self) -> list[Line]:
        return [Line(text, span) for text, span in format_lines(self.term)]

    def build_graphs(self) -> list[FlowGraph]:
        """Return the control-flow graphs of the term's three-address code. A term has no jumps."""
        return self._compiled.build_graphs()

    @cached_property
    def _compiled(self) -> Executable:
        from lowerlab_compiler.backends.tac import build  # imported only when a graph is needed

        options = replace(self._options, to="spvm", default_target=False)
        return build(lower_program(self.term).program, options)

    def create_machine(self, host: Host, globals_: dict[str, Value]) -> Automaton:
        return Automaton(self._block, host, self._result_variables)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        return self.create_machine(host, globals_).run()
