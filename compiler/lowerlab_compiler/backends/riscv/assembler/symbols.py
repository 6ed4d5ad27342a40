"""The names of one file, and the state that all the files of a program share."""

from typing import NamedTuple

from lowerlab_compiler.backends.riscv.assembler.operands import (
    REGISTER_NUMBERS,
    AssemblyError,
    Expression,
    Token,
    evaluate_expression,
)
from lowerlab_compiler.backends.riscv.assembler.sections import Sections
from lowerlab_compiler.backends.riscv.assembler.source_lines import SourceLine
from lowerlab_vm.machines.riscv.c_library import C_FUNCTIONS
from lowerlab_vm.machines.riscv.instructions import RA, Instruction, encode_instruction
from lowerlab_vm.support.diagnostics import suggest_spelling, truncate_text
from lowerlab_vm.support.source import Source

_STUB = [encode_instruction(x) for x in (Instruction("ebreak"), Instruction("jalr", rs1=RA))]


class SourceRange(NamedTuple):
    """The row and the columns of an instruction in the expanded lines."""

    row: int
    start: int
    end: int


class Linkage:
    """The program so far. A label's *key* in `out.labels` is its name, made unique among files."""

    def __init__(self, out: Sections, sources: list[Source], allow_includes: bool) -> None:
        self.out, self.sources, self.allow_includes = out, sources, allow_includes
        self.lines: list[SourceLine] = []
        self.row = 0  # the index in `lines` of the line being assembled
        self.source_ranges: list[SourceRange] = []
        self.label_rows: dict[str, int] = {}  # by key
        self.global_keys: dict[str, str] = {}
        self.c_functions: dict[int, str] = {}
        self.notes: dict[str, None] = {}  # on what the dialects assemble differently, in order

    def add_line(self, line: SourceLine) -> None:
        """Append `line`, and make it current."""
        self.row = len(self.lines)
        self.lines.append(line)

    def locate_code(self, start: int, end: int) -> None:
        """Record that the newest code comes from the columns `start` to `end` of the row."""
        word_count = len(self.out.code) - len(self.source_ranges)
        self.source_ranges += [SourceRange(self.row, start, end)] * word_count

    def create_key(self, name: str) -> str:
        """Return a new key for the label `name`, which the current row defines."""
        key = f"{name}.{self.row}" if name in self.label_rows else name
        self.label_rows[key] = self.row
        return key

    def describe_row(self, row: int) -> str:
        """Return the position of the line `row`, with its file if that is not the current one."""
        span, current_source = self.lines[row].make_span(0, 0), self.lines[self.row].source
        return f"line {span.line}" + f" of {span.source.name}" * (span.source is not current_source)

    def add_c_function(self, name: str) -> None:
        """Append a stub for the C function `name`, at which the machine runs that function."""
        row, out = self.row, self.out
        self.add_line(SourceLine(text := f"{name}: ebreak; ret", Source(text, "<C library>"), 0))
        address = out.dialect.text + 4 * len(out.code)
        self.global_keys[name], self.c_functions[address] = self.create_key(name), name
        out.labels[self.global_keys[name]] = address
        out.code += _STUB
        self.locate_code(len(name) + 2, len(text))
        self.row = row


class SymbolTable:
    def __init__(self, linkage: Linkage) -> None:
        self._linkage = linkage
        self._label_keys: dict[str, str] = {}
        self.definition_rows: dict[str, int] = {}
        self.constants: dict[str, int] = {}
        self.deferred_constants: dict[str, tuple[int, Expression]] = {}  # these need later labels
        self.global_names: dict[str, tuple[int, Token]] = {}  # with each one's declaration
        self.local_names: set[str] = set()
        self.called_names: set[str] = set()

    def declare_symbol(self, token: Token, kind: str) -> None:
        """Record the row that defines `token`, which must be a valid and new name."""
        if token.kind != "word":
            hint = "a name starts with a letter, `_` or `.`"
            raise AssemblyError(f"`{truncate_text(token.text)}` cannot be a {kind}", token, hint)
        if token.text in self.definition_rows:
            hint = f"the first is on {self._linkage.describe_row(self.definition_rows[token.text])}"
            raise AssemblyError(f"the {kind} `{token.text}` is defined twice", token, hint)
        self.definition_rows[token.text] = self._linkage.row

    def define_label(self, token: Token) -> str:
        """Declare the label `token`, and return its key."""
        self.declare_symbol(token, "label")
        key = self._label_keys[token.text] = self._linkage.create_key(token.text)
        return key

    def export_labels(self) -> None:
        """Make the labels in `global_names` visible to the other files."""
        linkage = self._linkage
        for name, (linkage.row, token) in self.global_names.items():
            key = self._label_keys.get(name)
            if key and (first_key := linkage.global_keys.setdefault(name, key)) != key:
                hint = f"the first is on {linkage.describe_row(linkage.label_rows[first_key])}"
                raise AssemblyError(f"the global label `{name}` is defined twice", token, hint)

    def resolve_symbol(self, token: Token) -> int:
        """Return the value of the label or constant `token`."""
        name, linkage = token.text, self._linkage
        if name in self.deferred_constants:
            row, (linkage.row, formula) = linkage.row, self.deferred_constants.pop(name)
            self.constants[name] = evaluate_expression(formula, self.resolve_symbol)
            linkage.row = row
        if name in self.constants:
            return self.constants[name]
        if name not in self.definition_rows and self._needs_c_function(name):
            linkage.add_c_function(name)
        if key := self._label_keys.get(name) or linkage.global_keys.get(name):
            return linkage.out.labels[key]
        raise self._make_undefined_error(token)

    def _needs_c_function(self, name: str) -> bool:
        """`j exit` without its label is an error in a program for a simulator, and not a call."""
        linkage, dialect = self._linkage, self._linkage.out.dialect
        is_c = name in self.called_names and "main" in linkage.global_keys
        is_linked = dialect.name == "gnu" or (is_c and not dialect.is_strict)
        return is_linked and name in C_FUNCTIONS and name not in linkage.global_keys

    def _make_undefined_error(self, token: Token) -> AssemblyError:
        name, linkage = token.text, self._linkage
        line = linkage.lines[linkage.row]
        is_generated = name[0].isdigit()  # the unique name for `1f`, say
        text = truncate_text(line.text[token.start : token.end] if is_generated else name)
        hint: str | None
        if name.lower() in REGISTER_NUMBERS:
            hint = f"the address in it is `0({name})`; to copy it use `mv`, and to jump to it `jr`"
            message = f"expected a number or a label, but found the register `{name}`"
            return AssemblyError(message, token, hint)
        if name in self.definition_rows:
            return AssemblyError(f"`{text}` has no value at this point", token)
        if name in linkage.label_rows and not is_generated:
            location = linkage.describe_row(linkage.label_rows[name])
            hint = f"it is on {location}: add `.globl {name}` to that file"
        else:
            hint = suggest_spelling(name, [*self.definition_rows, *linkage.global_keys])
        return AssemblyError(f"`{text}` is not defined", token, hint)
