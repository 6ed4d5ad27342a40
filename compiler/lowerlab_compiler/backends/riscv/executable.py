"""A RISC-V executable: its listing, its control-flow graphs, and its execution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from lowerlab_compiler.backends.executable import Executable, FlowGraph, Line, build_flow_graph
from lowerlab_compiler.backends.riscv import control_flow
from lowerlab_compiler.backends.riscv.assembler.linker import Assembly, assemble_source
from lowerlab_vm.graphs.basic_blocks import Control
from lowerlab_vm.jit.riscv import driver
from lowerlab_vm.machines.riscv.convention import CheckedMachine
from lowerlab_vm.machines.riscv.machine import RiscvMachine
from lowerlab_vm.machines.riscv.program import HaltHandler, Program
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.memory import pause_garbage_collector
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Source, Span


def load_program(
    assembly: Assembly,
    spans: Sequence[Span | None],
    library: Sequence[bool],
    function_names: Mapping[str, str],
    stops: Mapping[str, HaltHandler],
) -> Program:
    """Return `assembly` as a program for the simulator. `spans` and `library` have an entry for
    each word of code. `function_names` and the halt handlers in `stops` are keyed by label."""
    labels = assembly.labels
    return Program(
        assembly.code, assembly.data, labels, labels.get("_start", assembly.dialect.text), spans,
        library,
        {labels[label]: name for label, name in function_names.items() if label in labels},
        {labels[label]: stop for label, stop in stops.items() if label in labels},
        assembly.dialect, assembly.c_functions,
    )  # fmt: skip


@dataclass(frozen=True, eq=False)
class RiscvCode(Executable):
    """A listing, which is assembled on first use.

    `function_names` maps each function's label to its name in the source. The simulator halts at
    any label in `stops`, and calls that label's handler.
    """

    listing: Sequence[Line]
    function_names: Mapping[str, str]
    stops: Mapping[str, HaltHandler]

    @property
    def checks_convention(self) -> bool:
        return False

    @cached_property
    def assembly(self) -> Assembly:
        source = Source("\n".join(line.text for line in self.listing), "<listing>")
        with pause_garbage_collector():
            return assemble_source(source)

    @cached_property
    def program(self) -> Program:
        lines = [self.listing[source_range.row] for source_range in self.assembly.source_ranges]
        spans, library = [line.span for line in lines], [line.library for line in lines]
        return load_program(self.assembly, spans, library, self.function_names, self.stops)

    def get_lines(self) -> list[Line]:
        """Return the listing, with the address of each line's first instruction."""
        lines = list(self.listing)
        for index, source_range in reversed(list(enumerate(self.assembly.source_ranges))):
            lines[source_range.row] = lines[source_range.row]._replace(
                address=self.assembly.dialect.text + 4 * index
            )
        return lines

    def build_graphs(self) -> list[FlowGraph]:
        starts = control_flow.find_function_starts(self.program)
        graphs = {
            start: self._build_graph(start, stop)
            for start, stop in pairwise([*starts, self.program.end])
        }
        entry_first = sorted(starts, key=lambda address: address != self.program.entry)
        return [graphs[start] for start in entry_first]

    def _build_graph(self, start: int, stop: int) -> FlowGraph:
        """Return the graph of the code from `start` to `stop`. A jump out of that range is an
        exit."""
        program, addresses = self.program, range(start, stop, 4)

        def localize_control(control: Control) -> Control:
            if control.target is None:
                return control
            target = control.target if control.target in addresses else stop
            return control._replace(target=(target - start) // 4)

        name = program.get_function_name(start) if start in program.label_at else "top level"
        lines = [
            Line(self._format_instruction(x, x != start), program.get_span(x), x) for x in addresses
        ]
        controls = [localize_control(control_flow.get_control(program, x)) for x in addresses]
        graph = build_flow_graph(name, lines, controls)
        return graph._replace(library=program.is_library_address(start))

    def _format_instruction(self, address: int, with_label: bool) -> str:
        """Return the source text of the instruction at `address`, or its disassembly if its
        statement expands to several instructions."""
        index, source_ranges = address - self.program.start >> 2, self.assembly.source_ranges
        text = self.get_source_text(index)
        if source_ranges[max(index - 1, 0) : index + 2].count(source_ranges[index]) > 1:
            is_first = index == 0 or source_ranges[index - 1] != source_ranges[index]
            text = self.program.disassemble_instruction(address) + f"  # {text}" * is_first
        label = self.program.label_at.get(address) if with_label else None
        return f"{label}: {text}" if label else text

    def get_source_text(self, index: int) -> str:
        """Return the statement that produced the word of code at `index`."""
        row, start, end = self.assembly.source_ranges[index]
        return " ".join(self.assembly.lines[row].text[start:end].split())

    def create_machine(self, host: Host, globals_: dict[str, Value]) -> RiscvMachine:
        with host.activate_limits():
            return (CheckedMachine if self.checks_convention else RiscvMachine)(self.program, host)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        machine = self.create_machine(host, globals_)
        return machine.run() if self.checks_convention else driver.run_to_completion(machine)
