"""The code and data sections, and the directives that append to them."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from lowerlab_compiler.backends.riscv.assembler import preprocessor
from lowerlab_compiler.backends.riscv.assembler.operands import (
    AssemblyError,
    Operand,
    Token,
    evaluate_expression,
)
from lowerlab_vm.machines.riscv.dialects import DATA_SEGMENT_START, STACK_LIMIT, Dialect
from lowerlab_vm.machines.riscv.ieee754 import DOUBLE, SINGLE
from lowerlab_vm.machines.riscv.instructions import Instruction, encode_instruction
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import suggest_spelling, truncate_text

FLOATS = {".float": SINGLE, ".single": SINGLE, ".double": DOUBLE}
SIZES = {
    ".byte": 1, ".half": 2, ".short": 2, ".2byte": 2, ".word": 4, ".long": 4, ".int": 4,
    ".4byte": 4, ".dword": 8, ".quad": 8, ".8byte": 8,
    **{name: form.size for name, form in FLOATS.items()},
}  # fmt: skip
STRINGS = {".ascii": b"", ".asciz": b"\0", ".asciiz": b"\0", ".string": b"\0"}
SECTIONS = (".text", ".data", ".bss", ".rodata", ".sdata", ".sbss")
DEFINITIONS = (".eqv", ".equ", ".set", ".equiv")
IGNORED = (
    ".option", ".type", ".size", ".file", ".ident", ".attribute", ".loc", ".end",
    ".hidden", ".addrsig", ".addrsig_sym",
)  # fmt: skip
GLOBALS = (".globl", ".global", ".weak")
SWITCHES = (".section", ".pushsection", ".popsection", ".previous")
_SPACES, _ALIGNMENTS = (".space", ".zero", ".skip"), (".align", ".p2align", ".balign")
COMMONS = (".comm", ".lcomm", ".extern")
DIRECTIVES = (
    *SIZES, *STRINGS, *SECTIONS, *SWITCHES, *DEFINITIONS, *IGNORED, *_SPACES, *_ALIGNMENTS,
    *COMMONS, *GLOBALS, ".local",
)  # fmt: skip
_RARS_DIRECTIVES = (
    ".text", ".data", ".section", ".byte", ".half", ".word", ".dword", ".float", ".double",
    ".ascii", ".asciz", ".string", ".space", ".align", ".extern", ".globl", ".global", ".eqv",
)  # fmt: skip
_FOREIGN_ESCAPE = re.compile(r"(\\(?:0[0-7]|[1-7xav]))|\\.")
_NOP = encode_instruction(Instruction("addi"))
_MAX_INSTRUCTIONS = 1 << 22


class Relocation(NamedTuple):
    """Space at `address` for `repeat_count` copies of `operand`, which may name a later label."""

    address: int
    size: int
    repeat_count: int
    operand: Operand


def is_skipped_by_rars(tokens: list[Token], dialect: Dialect) -> bool:
    """Return whether to skip the statement `tokens`, as RARS skips a directive that it lacks.
    Unless RARS was chosen, another dialect's directive applies, and a misspelling is an error."""
    name = tokens[0].text.lower()
    if dialect.name != "rars" or not re.match(r"\.[a-z]", name) or name in _RARS_DIRECTIVES:
        return False
    if name in DEFINITIONS and tokens[1:] and tokens[1].kind != "word":
        return True
    from difflib import get_close_matches  # lazy: few programs have such a directive

    known_names = [*DIRECTIVES, *preprocessor.DIRECTIVES]
    return dialect.is_strict or not (
        name in known_names or get_close_matches(name, known_names, 1, 0.8)
    )


def find_foreign_data(tokens: list[Token], dialect: Dialect) -> str | None:
    """Return the directive or escape in `tokens` that RARS would assemble to other bytes."""
    name = tokens[0].text.lower()
    if dialect.name != "rars" or dialect.is_strict or name not in (*SIZES, *STRINGS, *_SPACES):
        return None
    if name not in _RARS_DIRECTIVES:
        return name
    strings = "".join(token.text for token in tokens if token.kind == "string")
    return next(filter(None, _FOREIGN_ESCAPE.findall(strings)), None)


def make_unknown_directive_error(token: Token) -> AssemblyError:
    """Return the error for the unknown directive `token`."""
    hint = suggest_spelling(token.text, sorted({*DIRECTIVES, *preprocessor.DIRECTIVES}))
    return AssemblyError(f"there is no directive `{truncate_text(token.text)}`", token, hint)


class Sections:
    """The assembler's output. All sections but `.text` share one data segment.

    RARS and Venus have one data section. For GNU, each is contiguous, so its address depends on the
    sizes of the others: `offsets` has each one's offset in the segment, from an earlier first pass.
    """

    resolve_symbol: Callable[[Token], int]  # of the file being assembled

    def __init__(self, dialect: Dialect, offsets: Mapping[str, int]) -> None:
        self.dialect, self._offsets = dialect, offsets
        self.code: list[int] = []
        self.data = bytearray()  # of the current data section, until `join_data`
        self._data_sections, self._max_alignment = {".data": self.data}, 8
        self.labels: dict[str, int] = {}
        self.in_text = True
        self.section = self._previous_section = ".text"
        self._section_stack: list[str] = []
        self._data_section, self._extern_end = ".data", DATA_SEGMENT_START
        self._aligns_values = dialect.name == "rars"
        self._pending_labels: list[str] = []  # labels with no data yet, which move past padding

    @property
    def location_counter(self) -> int:
        if self.in_text:
            return self.dialect.text + 4 * len(self.code)
        return self.dialect.data + self._offsets.get(self._data_section, 0) + len(self.data)

    def define_label(self, name: str) -> None:
        """Bind `name` to the location counter."""
        self.labels[name] = self.location_counter
        if not self.in_text:
            self._pending_labels.append(name)

    def switch_section(self, section: str) -> None:
        """Make `section` current."""
        self._previous_section, self.section = self.section, section
        self._aligns_values = self.dialect.name == "rars"
        self.in_text = section.startswith((".text", ".init"))
        if not self.in_text and section != self._data_section and self.dialect.name == "gnu":
            self._data_section, self._pending_labels = section, []
            self.data = self._data_sections.setdefault(section, bytearray())

    def join_data(self) -> dict[str, int]:
        """Make `data` the whole segment, and return the offset of each section."""
        self.data, offsets = bytearray(), {}
        for name, content in self._data_sections.items():
            self.data += bytes(-len(self.data) % self._max_alignment if content else 0)
            offsets[name] = len(self.data)
            self.data += content
        return offsets

    def apply_switch(self, name: str, section: str) -> None:
        """Apply the directive `name` in `SWITCHES`. `section` is its operand, if it has one."""
        if name == ".pushsection":
            self._section_stack.append(self.section)
        elif name == ".popsection":
            section = self._section_stack.pop() if self._section_stack else self.section
        self.switch_section(self._previous_section if name == ".previous" else section)

    def apply_directive(self, directive: Token, operands: list[Operand]) -> None:
        """Apply a directive whose `operands` cannot name a later label."""
        name = directive.text.lower()
        if name in SECTIONS:
            self.switch_section(name)
            if operands:
                self._set_origin(operands[0])
        elif not operands:
            expected = "a string" if name in STRINGS else "a number"
            raise AssemblyError(f"expected {expected} after `{name}`", directive)
        elif name in _ALIGNMENTS:
            count = self.evaluate_count(operands[0], 1 << 16 if name == ".balign" else 16)
            self._aligns_values &= count > 0 or self.in_text  # `.align 0` lasts until `.data`
            self.align_section(max(count, 1) if name == ".balign" else 1 << count, directive)
        elif name in _SPACES:
            fill = (
                evaluate_expression(operands[1].value, self.resolve_symbol) if operands[1:] else 0
            )
            self.add_data(bytes([fill & 0xFF]), self.evaluate_count(operands[0]), directive)
        else:
            for operand in operands:
                if operand.string is None:
                    raise AssemblyError("expected a string in double quotes", operand)
                self.add_data(operand.string + STRINGS[name], 1, directive)

    def reserve_value(self, directive: Token, operand: Operand, count: int) -> Relocation:
        """Reserve space for `count` copies of `operand`, and return the relocation that fills
        it."""
        size = SIZES[directive.text.lower()]
        if operand.string is not None or operand.base is not None:
            hint = None if operand.string is None else "a string goes after `.string`"
            raise AssemblyError("expected a number or a label", operand, hint)
        if self.in_text and size == 4:
            address = self.location_counter
            self._add_code(0, count, directive)
        else:
            if self._aligns_values and not directive.text[1].isdigit():
                self.align_section(
                    size if directive.text.lower() in FLOATS else min(size, 4), directive
                )
            address = self.location_counter
            self.add_data(bytes(size), count, directive)
        return Relocation(address, size, count, operand)

    def apply_relocation(self, relocation: Relocation) -> None:
        """Evaluate the operand of `relocation`, and write the value into the reserved space."""
        address, size, count, operand = relocation
        value, bits = evaluate_expression(operand.value, self.resolve_symbol), 8 * size
        is_truncated = self.dialect.name == "rars" and size < 4
        if not (is_truncated or -(1 << bits - 1) <= value < 1 << bits):
            raise AssemblyError(f"{value:,} does not fit in {bits} bits", operand)
        value &= (1 << bits) - 1
        if address < DATA_SEGMENT_START:
            start = address - self.dialect.text >> 2
            self.code[start : start + count] = [value] * count
        else:
            start = address - self.dialect.data
            self.data[start : start + size * count] = value.to_bytes(size, "little") * count

    def allocate_extern(self, size: int, location: Token) -> int:
        """Return the address of `size` bytes in the area below `.data`."""
        address, self._extern_end = self._extern_end, self._extern_end + size
        if self._extern_end > self.dialect.data:
            raise AssemblyError("there is no room for this before `.data`", location, "use `.comm`")
        self._pending_labels = []
        return address

    def evaluate_count(self, operand: Operand, max_count: int = 1 << 32) -> int:
        """Return the value of `operand`, which must be from 0 to `max_count`."""
        count = evaluate_expression(operand.value, self.resolve_symbol)
        if operand.string is not None or not 0 <= count <= max_count:
            raise AssemblyError(f"expected a number from 0 to {max_count:,}", operand)
        return count

    def align_section(self, alignment: int, location: Token) -> None:
        """Pad the current section to a multiple of `alignment`, with `nop`s or zero bytes."""
        if self.in_text and self.dialect.name == "gnu":
            self._add_code(_NOP, -self.location_counter % alignment // 4, location)
            return
        self._max_alignment = max(self._max_alignment, alignment)
        # RARS and Venus align only the data, whichever section is current.
        was_in_text, self.in_text, pending_labels = self.in_text, False, self._pending_labels
        self.add_data(b"\0", padding := -self.location_counter % alignment, location)
        if padding and self.dialect.name == "rars":
            self.labels |= dict.fromkeys(pending_labels, self.location_counter)
        self.in_text, self._pending_labels = was_in_text, pending_labels

    def add_data(self, content: bytes, count: int, location: Token | Operand) -> None:
        """Append `count` copies of `content` to the data. An error is reported at `location`."""
        if self.in_text:
            raise AssemblyError("data cannot go in `.text`", location, "put `.data` before it")
        size = sum(map(len, self._data_sections.values())) + len(content) * count
        if 2 * size > limits.get_active().memory * 1_000_000:  # each run copies the data
            fault = limits.make_fault("memory")
            raise AssemblyError(fault.message, location, fault.hint)
        if self.dialect.data + size > STACK_LIMIT:
            raise AssemblyError("the data is larger than the 1 GB data segment", location)
        self.data += content * count
        self._pending_labels = []

    def _add_code(self, word: int, count: int, location: Token) -> None:
        if len(self.code) + count > _MAX_INSTRUCTIONS:
            raise AssemblyError(
                f"the code is longer than {_MAX_INSTRUCTIONS:,} instructions", location
            )
        self.code += [word] * count

    def _set_origin(self, operand: Operand) -> None:
        """Advance the location counter to `operand`, as in `.data 0x10010040`."""
        address = self.location_counter
        gap = self.evaluate_count(operand) - address
        if gap < 0 or (gap and self.in_text):
            message = f"this section is at address {address:#010x}, and cannot move there"
            raise AssemblyError(message, operand, "leave the address out")
        if gap:
            self._pending_labels = []
            self.add_data(b"\0", gap, operand)
