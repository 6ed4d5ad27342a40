"""The loader for RISC-V assembly source, either handwritten or a compiler's saved listing."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

from lowerlab_compiler.backends.directives import parse_result_directives
from lowerlab_compiler.backends.executable import Executable, Line
from lowerlab_compiler.backends.riscv.assembler.linker import Assembly, assemble_source
from lowerlab_compiler.backends.riscv.assembler.operands import REGISTER_NUMBERS, tokenize_line
from lowerlab_compiler.backends.riscv.assembler.source_lines import SourceLine, iterate_lines
from lowerlab_compiler.backends.riscv.assembler.symbols import SourceRange
from lowerlab_compiler.backends.riscv.executable import RiscvCode
from lowerlab_compiler.backends.riscv.executable import load_program as link_program
from lowerlab_compiler.backends.riscv.traps import FINISH, build_trap_handlers
from lowerlab_compiler.frontends.assembly.riscv import detection
from lowerlab_compiler.frontends.assembly.riscv.architectures import explain_foreign_assembly
from lowerlab_compiler.frontends.common.decoding import read_source
from lowerlab_compiler.frontends.common.interface import Context, DisplayTree, Token
from lowerlab_compiler.options import Options
from lowerlab_vm.machines.riscv.dialects import COMPILED, STRICT_DIALECTS
from lowerlab_vm.machines.riscv.program import Program
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import (
    Diagnostic,
    LowerlabError,
    make_error,
    sanitize_text,
    suggest_spelling,
)
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Source, Span

_LIBRARY_PREFIX = "lib."  # of the run-time library's labels in a compiler's listing
_MAX_NOTES = 5
_FINISH_LABEL = re.compile(rf"^[ \t]*{re.escape(FINISH)}:", re.MULTILINE)


class AssembledSource(NamedTuple):
    """The syntax tree of a RISC-V program: its `source` and the assembler's output. `note` says
    which dialect the program was taken for, if another would run it differently."""

    source: Source
    assembly: Assembly
    note: str | None = None

    def get_span(self, position: SourceRange) -> Span:
        """Return the span of the assembler's `position`."""
        return self.assembly.lines[position.row].make_span(position.start, position.end)


def tokenize_source(source: Source) -> list[Token]:
    """Return the tokens of `source`."""
    return [
        Token(
            "register" if token.text in REGISTER_NUMBERS else token.kind,
            token.text,
            line.make_span(token.start, token.end),
        )
        for line in iterate_lines(source)
        for token in tokenize_line(line.text)
    ]


def parse_program(source: Source, context: Context) -> AssembledSource:
    """Assemble `source` and any other files, in the dialect that `context` names, or its own."""
    other_sources = [read_source(path, limits.get_active().source) for path in context.files]
    assemble = partial(
        assemble_source, source, other_sources=other_sources, allow_includes=context.allow_includes
    )
    with explain_foreign_assembly(source):
        if context.dialect:
            return AssembledSource(source, assemble(STRICT_DIALECTS[context.dialect]))
        if _FINISH_LABEL.search(source.text):
            return AssembledSource(source, assemble(COMPILED))
        text = "\n".join(file.text for file in [source, *other_sources])
        return AssembledSource(source, *detection.assemble_detected(text, assemble))


def build_display_tree(tree: AssembledSource, context: Context) -> DisplayTree:
    """Return a tree with a leaf for each instruction in the source."""
    spans = [tree.get_span(position) for position, _ in groupby(tree.assembly.source_ranges)]
    return DisplayTree(
        "Program", [DisplayTree(" ".join(span.text.split()), span=span) for span in spans]
    )


def load_program(tree: AssembledSource, options: Options) -> Executable:
    """Return an executable for `tree`. A compiler's listing regains its result bindings, function
    names and trap handlers."""
    source, labels = tree.source, tree.assembly.labels
    is_compiled = FINISH in labels and "_start" in labels
    result_bindings = parse_result_directives(source, r"[\w.$]+") if is_compiled else []
    for binding in result_bindings:
        for label in (binding.value, binding.is_boolean):
            if label and label not in labels:
                message = f"a `# result` comment names `{label}`, which is not defined"
                raise make_error(message, source.get_end_span(), suggest_spelling(label, labels))
    function_labels = [
        name
        for name, address in labels.items()
        if is_compiled and address < tree.assembly.dialect.data and name[0] != "."
    ]
    function_starts = {tree.assembly.definition_rows[label]: label for label in function_labels}
    lines, is_library = [], False
    for row, line in enumerate(tree.assembly.lines):
        if row in function_starts:
            is_library = function_starts[row].startswith(_LIBRARY_PREFIX)
        lines.append(_list_line(line, is_library))
    while lines and not lines[-1].text.strip():
        lines.pop()
    halt_points = build_trap_handlers(result_bindings) if is_compiled else {}
    function_names = {label: label for label in function_labels}
    return HandwrittenCode(lines, function_names, halt_points, tree, options)


def _list_line(line: SourceLine, is_library: bool) -> Line:
    """Return `line` for the listing. What the preprocessor consumed becomes a comment."""
    text, indentation = line.text, len(line.text) - len(line.text.lstrip())
    span = line.make_span(indentation, len(text)) if text.strip() and not is_library else None
    return Line(f"    # {text.strip()}" if line.is_consumed else text, span, None, is_library)


@dataclass(frozen=True, eq=False)
class HandwrittenCode(RiscvCode):
    """RISC-V code whose spans refer to its own assembly source."""

    tree: AssembledSource
    options: Options

    @property
    def checks_convention(self) -> bool:
        return self.options.check_convention

    @cached_property
    def assembly(self) -> Assembly:
        return self.tree.assembly

    @cached_property
    def program(self) -> Program:
        return self._program_and_note[0]

    @cached_property
    def _program_and_note(self) -> tuple[Program, str | None]:
        assembly, positions = self.assembly, self.assembly.source_ranges
        stub_rows = {positions[x - assembly.dialect.text >> 2].row for x in assembly.c_functions}
        library_flags = [self.listing[x.row].library or x.row in stub_rows for x in positions]
        spans = [
            None if is_library else self.tree.get_span(position)
            for position, is_library in zip(positions, library_flags, strict=True)
        ]
        program = link_program(assembly, spans, library_flags, self.function_names, self.stops)
        if self.stops:
            return program, None
        entry, note = detection.find_entry_point(program, assembly)
        is_gcc_output = detection.is_gcc_output(self.tree.source.text)
        return replace(program, entry=entry, is_gcc_output=is_gcc_output), self.tree.note or note

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        notes = [self._program_and_note[1], *self.assembly.notes[:_MAX_NOTES]]
        try:
            result = super().run(host, globals_)
        except LowerlabError as error:
            error.diagnostics += tuple(Diagnostic(note, severity="note") for note in notes if note)
            raise
        return replace(result, note="\n".join(filter(None, [result.note, *notes])) or None)

    def get_lines(self) -> list[Line]:
        """Return the listing, with each source line expanded to machine instructions, addresses and
        encodings. A compiler's listing is returned unchanged."""
        if self.stops:
            return super().get_lines()
        positions, labels = self.assembly.source_ranges, self.assembly.labels
        indices = {
            row: list(group)
            for row, group in groupby(range(len(positions)), lambda i: positions[i].row)
        }
        data_addresses = {
            self.assembly.definition_rows[name]: address
            for name, address in labels.items()
            if address >= self.assembly.dialect.data
        }
        lines = []
        for row, line in enumerate(self.listing):
            if row not in indices:
                text = sanitize_text(line.text.rstrip())
                if row in data_addresses:
                    text = f"{text:<26}  # {data_addresses[row]:08x}"
                lines.append(line._replace(text=text))
                continue
            if label := line.text[: positions[indices[row][0]].start].strip():
                lines.append(line._replace(text=label))
            lines += map(self._format_machine_instruction, indices[row])
        return lines

    def _format_machine_instruction(self, index: int) -> Line:
        program, positions = self.program, self.assembly.source_ranges
        address = program.start + 4 * index
        text, source_text = program.disassemble_instruction(address), self.get_source_text(index)
        is_first = index == 0 or positions[index - 1] != positions[index]
        is_pseudo = is_first and source_text.split()[0].lower() != text.split()[0]
        is_pseudo |= is_first and source_text.lower().startswith("jal") and "," not in source_text
        comment = f"{address:08x}: {program.code[index]:08x}" + f"  {source_text}" * is_pseudo
        return Line(f"    {text:<22}  # {sanitize_text(comment)}", program.spans[index], address)
