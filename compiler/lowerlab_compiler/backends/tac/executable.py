"""A three-address program: listed, drawn and run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, takewhile

from lowerlab_compiler.backends.directives import WITH_EXTENSIONS, format_result_directives
from lowerlab_compiler.backends.executable import Executable, FlowGraph, Line, build_flow_graph
from lowerlab_compiler.backends.tac.dialects import is_in_base_language
from lowerlab_vm.jit.tac import driver
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.linking import LinkedFunction, link_program
from lowerlab_vm.machines.tac.machine import ThreeAddressMachine
from lowerlab_vm.machines.tac.operands import get_target, replace_fields, retarget_jump
from lowerlab_vm.runtime.debugging import LIBRARY_PREFIX
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.results import RunResult


@dataclass(frozen=True)
class ThreeAddressCode(Executable):
    """With `textbook`, the listing ends with a directive if the program uses an extension."""

    program: tac.Program
    textbook: bool = False
    # Reruns the optimizer pass by pass. Retaining every stage would slow each compilation.
    history: Callable[[], Iterable[tuple[str, tac.Program]]] = tuple
    libraries: tuple[str, ...] = ()

    @cached_property
    def _instruction_texts(self) -> list[str]:
        """The text of each instruction, indexed by address."""
        code, dialect = self.program.code, self.program.dialect
        return [
            tac.format_instruction(instruction, dialect)
            for instruction, _ in tac.walk_instructions(code)
        ]

    def get_lines(self) -> list[Line]:
        dialect, code = self.program.dialect, list(tac.walk_instructions(self.program.code))
        width = max((len(str(instruction.label or 0)) for instruction, _ in code), default=0)
        labelled = any(instruction.label is not None for instruction, _ in code)

        def format_prefix(instruction: tac.Instruction, depth: int) -> str:
            if dialect == "t":
                label = f"{instruction.label or 0} : "
            elif instruction.label is None:
                label = " " * (width + 3) * labelled
            else:
                label = f"{instruction.label:>{width}} : "
            return " " * max(4, width + 1) * depth + label

        user_code_start = self._find_user_code_start()
        lines = [
            Line(
                format_prefix(instruction, depth) + self._instruction_texts[address],
                instruction.span,
                address,
                address < user_code_start,
            )
            for address, (instruction, depth) in enumerate(code)
        ]
        if self.textbook and not all(is_in_base_language(item, dialect) for item, _ in code):
            lines.append(Line(WITH_EXTENSIONS))
        if self.program.shared is None:
            lines += format_result_directives(self.program.reports)
        return lines

    def build_graphs(self) -> list[FlowGraph]:
        def build_line(instruction: tac.Instruction, address: int) -> Line:
            label = "" if instruction.label is None else f"{instruction.label} : "
            text = label + self._instruction_texts[address]
            return Line(text, instruction.span, address, address < user_code_start)

        def build_graph(function: LinkedFunction) -> FlowGraph:
            lines = list(map(build_line, function.code, function.addresses, strict=False))
            graph = build_flow_graph(function.name, lines, tac.compute_controls(function.code))
            return graph._replace(library=bool(lines) and all(line.library for line in lines))

        user_code_start = self._find_user_code_start()
        return list(map(build_graph, link_program(self.program).walk_functions()))

    def _find_user_code_start(self) -> int:
        """Return the address after the library's definitions, which come first and have no
        spans."""
        prelude = list(takewhile(lambda instruction: not instruction.span, self.program.code))
        while prelude and not _defines_library(prelude[-1]):
            prelude.pop()
        return len(list(tac.walk_instructions(prelude)))

    def get_stages(self) -> list[tuple[str, Executable]]:
        return [
            (name, ThreeAddressCode(program, libraries=self.libraries))
            for name, program in self.history()
        ]

    def create_machine(self, host: Host, globals_: dict[str, Value]) -> ThreeAddressMachine:
        host.libraries = self.libraries
        return ThreeAddressMachine(self.program, host, globals_)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        try:
            with host.link_libraries(self.libraries):
                return driver.run(self.program, host, globals_)
        finally:
            if self.program.shared is not None:  # temporaries do not outlive their notebook cell
                for name in globals_.keys() - self.program.shared:
                    del globals_[name]


def _defines_library(instruction: tac.Instruction) -> bool:
    is_named = (get_target(instruction) or "").startswith(LIBRARY_PREFIX)
    return is_named or isinstance(instruction, tac.CompiledDef)


def renumber_labels(program: tac.Program) -> tac.Program:
    """Return `program` with every SPVM instruction labelled consecutively, from 1. A T program is
    returned unchanged."""
    labels = count(1)

    def renumber_body(code: Sequence[tac.Instruction]) -> tuple[tac.Instruction, ...]:
        new_labels = {}
        result: list[tac.Instruction] = []
        for instruction in code:
            new_labels[instruction.label] = label = next(labels)
            if isinstance(instruction, tac.Def):
                body = renumber_body(instruction.body)
                result.append(replace_fields(instruction, label=label, body=body))
            else:
                result.append(replace_fields(instruction, label=label))
        return tuple([retarget_jump(instruction, new_labels.__getitem__) for instruction in result])

    return program if program.dialect == "t" else replace(program, code=renumber_body(program.code))
