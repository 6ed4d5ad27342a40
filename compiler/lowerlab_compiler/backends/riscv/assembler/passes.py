"""The two passes. The first assigns every label its address, and reserves space for each
instruction or value that refers to a label. The second applies the fixups that fill that space.

    line      → statement (";" statement)*
    statement → (label ":")* (mnemonic operand* | directive operand* | name "=" expression)?
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import groupby

from lowerlab_compiler.backends.riscv.assembler import sections
from lowerlab_compiler.backends.riscv.assembler.forms import FORMS, Form
from lowerlab_compiler.backends.riscv.assembler.matching import (
    expand_form,
    is_register_role,
    match_form,
)
from lowerlab_compiler.backends.riscv.assembler.operands import (
    LOCAL_LABEL,
    AssemblyError,
    Operand,
    OperandParser,
    Token,
    evaluate_expression,
    tokenize_line,
)
from lowerlab_compiler.backends.riscv.assembler.preprocessor import Preprocessor
from lowerlab_compiler.backends.riscv.assembler.source_lines import LITERAL, SourceLine
from lowerlab_compiler.backends.riscv.assembler.symbols import Linkage, SymbolTable
from lowerlab_compiler.frontends.common.decoding import UNDECODED, build_character_error
from lowerlab_vm.machines.riscv.ieee754 import FloatFormat
from lowerlab_vm.machines.riscv.instructions import encode_instruction
from lowerlab_vm.support.diagnostics import truncate_text
from lowerlab_vm.support.source import Source

_MAX_ALIAS_TOKENS = 20
# A label in Venus may contain a hyphen, or start with a digit. This finds one that does.
_VENUS_LABEL = re.compile(r"^[ \t]*((?=[\w.$]*-|\d+[^\W\d])[\w.$-]+)[ \t]*:", re.MULTILINE)
_VENUS_WORD = re.compile(rf"{LITERAL}|#.*|[\w.$-]+")


class FileAssembler:
    """Assembles one file, with those that it includes, into the sections of `linkage`."""

    def __init__(self, linkage: Linkage) -> None:
        self.linkage, self.out, self.dialect = linkage, linkage.out, linkage.out.dialect
        self.symbols = SymbolTable(linkage)
        self.aliases: dict[str, list[Token]] = {}  # names for a register, or for any other text
        self.local_label_counts = Counter[str]()  # the definitions so far of each label like `1:`
        self.fixups: list[tuple[int, Callable[[], None]]] = []
        self.continued_directive: Token | None = None  # applies to a line that has only values
        self.encoding_cache: dict[str, tuple[list[int], int, int]] = {}  # lines that use no label

    def run_first_pass(self, source: Source) -> None:
        """Assemble every line of `source`, leaving fixups for the labels."""
        linkage, is_venus = self.linkage, self.dialect.name == "venus"
        self.out.switch_section(".text")
        labels = _VENUS_LABEL.findall(source.text) if is_venus else ()
        spellings = {label: "$" * label[0].isdigit() + label.replace("-", "$") for label in labels}
        with self.report_errors():
            for line in Preprocessor(self, linkage.allow_includes, is_venus).expand_file(source):
                if spellings:
                    line = line.substitute_text(_VENUS_WORD, lambda x: spellings.get(x, x))
                linkage.add_line(line)
                if not line.is_consumed:
                    self.assemble_line(line.text)
            self.symbols.export_labels()

    def apply_fixups(self) -> None:
        """Run the second pass, once every file has had its first."""
        with self.report_errors():
            for row, apply_fixup in self.fixups:
                self.linkage.row = row
                apply_fixup()

    @contextmanager
    def report_errors(self) -> Iterator[None]:
        """Resolve names in this file, and locate any `AssemblyError` in the current row."""
        self.out.resolve_symbol = self.symbols.resolve_symbol
        try:
            yield
        except AssemblyError as error:
            line, location = self.linkage.lines[self.linkage.row], error.location
            raise line.make_error(error.message, location.start, location.end, error.hint) from None

    def evaluate_constant(self, line: SourceLine) -> int:
        """Return the value of the one expression in `line`, for the preprocessor."""
        try:
            match self.parse_operands(self.substitute_aliases(tokenize_line(line.text))):
                case [Operand(value=value, base=None, string=None)]:
                    return evaluate_expression(value, self.symbols.resolve_symbol)
        except AssemblyError as error:
            location = error.location
            raise line.make_error(error.message, location.start, location.end, error.hint) from None
        start = len(line.text) - len(line.text.lstrip())
        raise line.make_error("expected one expression", start, len(line.text))

    def is_defined(self, name: str) -> bool:
        """Return whether an earlier line defines `name`."""
        return name in self.symbols.definition_rows

    def import_file(self, source: Source) -> None:
        """Add `source` to the files of the program."""
        self.linkage.sources.append(source)

    def assemble_line(self, line: str) -> None:
        """Assemble the statements of `line`."""
        if line in self.encoding_cache and self.out.in_text:
            self.emit_code(*self.encoding_cache[line])
            return
        tokens = tokenize_line(line)
        for token in tokens:
            is_invalid = token.kind in ("stray", "opening")
            if is_invalid or (not line.isascii() and UNDECODED.search(token.text)):
                raise self.make_stray_error(token)
        if ";" not in line:
            self.assemble_statement(tokens, line, is_cacheable=":" not in line)
            return
        for is_separator, group in groupby(tokens, lambda token: token.text == ";"):
            if not is_separator:
                self.assemble_statement(list(group), line, is_cacheable=False)

    def make_stray_error(self, token: Token) -> Exception:
        """Return the error for an unterminated literal or an invalid character at `token`."""
        if token.kind == "opening":
            return AssemblyError("this comment is never closed", token)
        if token.text == '"':
            return AssemblyError("this string is never closed", token)
        if token.text == "'":
            hint = "a string goes in double quotes"
            return AssemblyError("expected one character between single quotes", token, hint)
        column = token.start + (byte.start() if (byte := UNDECODED.search(token.text)) else 0)
        span = self.linkage.lines[self.linkage.row].make_span(column, column + 1)
        return build_character_error(span.source, span.start)

    def assemble_statement(self, tokens: list[Token], line: str, is_cacheable: bool) -> None:
        """Assemble one statement. If `is_cacheable`, its encoding is cached under `line`."""
        start = 0
        while start + 1 < len(tokens) and tokens[start + 1].text == ":":
            kinds = [token.kind for token in tokens[start : start + 3 : 2]]
            if self.continued_directive and kinds == ["number", "number"]:
                break  # `0:10` is a repeated value, and not a label
            self.define_label(tokens[start])
            start += 2
        if not (tokens := tokens[start:]):
            return
        name = tokens[0].text.lower()
        if tokens[1:] and tokens[1].text == "=":
            self.define_constant(tokens[1], [tokens[0], *tokens[2:]])
        elif name in sections.IGNORED or name.startswith(".cfi_"):
            pass
        elif sections.is_skipped_by_rars(tokens, self.dialect) and not self.is_defined(
            tokens[0].text
        ):
            self.linkage.notes[f"As in RARS, `{truncate_text(name)}` was skipped."] = None
        elif name in sections.DEFINITIONS:
            self.define_constant(tokens[0], tokens[1:])
        elif name in sections.GLOBALS:
            self.symbols.global_names |= {x.text: (self.linkage.row, x) for x in tokens[1:]}
        elif name == ".local":
            self.symbols.local_names |= {token.text for token in tokens}
        else:
            first, *operand_tokens = self.substitute_aliases(tokens)
            if first.text.lower() in sections.DIRECTIVES:
                self.assemble_directive(first, operand_tokens)
            elif first.text.startswith(".") and first.text not in self.symbols.definition_rows:
                raise sections.make_unknown_directive_error(first)
            elif directive := self.find_continued_directive(first, operand_tokens):
                self.assemble_directive(directive, [first, *operand_tokens])
            else:
                self.assemble_instruction(first, operand_tokens, line, is_cacheable)

    def find_continued_directive(self, first: Token, operand_tokens: list[Token]) -> Token | None:
        """Return the directive that a statement of only values continues: at first, `.word`."""
        directive = self.continued_directive
        if directive is None and not self.out.in_text and first.kind == "number":
            directive = first._replace(text=".word")
        if directive and self.is_value(first, operand_tokens):
            return first._replace(text=directive.text)
        return None

    def is_value(self, first: Token, operand_tokens: list[Token]) -> bool:
        """Return whether a statement that starts with `first` continues a data directive."""
        if first.kind != "word" or first.text in self.symbols.definition_rows:
            return first.text.lower() not in FORMS
        is_list = not operand_tokens or operand_tokens[0].text == ","
        return is_list and not self.out.in_text and first.text.lower() not in FORMS

    def substitute_aliases(self, tokens: list[Token]) -> list[Token]:
        """Return `tokens` with aliases expanded, and a unique name for each `.`, `1b` and `1f`."""
        result = []
        for token in tokens:
            if token.text in self.aliases:
                result += [
                    x._replace(start=token.start, end=token.end) for x in self.aliases[token.text]
                ]
            elif token.text == ".":
                address = self.out.location_counter
                self.symbols.deferred_constants[name := f"{address}."] = (self.linkage.row, address)
                result.append(token._replace(text=name))
            elif token.kind == "number" and LOCAL_LABEL.fullmatch(token.text):
                number = token.text[:-1]
                name = f"{number}:{self.local_label_counts[number] + token.text.endswith('f')}"
                result.append(token._replace(kind="word", text=name))
            elif token.text.endswith("@plt"):
                result.append(token._replace(text=token.text.removesuffix("@plt")))
            else:
                result.append(token)
        return result

    def define_label(self, token: Token) -> None:
        """Define the label `token`. Each definition of a numeric label gets a unique name."""
        if token.text.isdigit():
            self.local_label_counts[token.text] += 1
            token = token._replace(
                kind="word", text=f"{token.text}:{self.local_label_counts[token.text]}"
            )
        self.out.define_label(self.symbols.define_label(token))

    def define_constant(self, directive: Token, tokens: list[Token]) -> None:
        """Define `tokens[0]` as a constant or, if the rest is not an expression, as an alias."""
        replacement = self.substitute_aliases(
            tokens[2:] if tokens[1:] and tokens[1].text == "," else tokens[1:]
        )
        if not replacement:
            raise AssemblyError(f"expected a name and its value with `{directive.text}`", directive)
        name = tokens[0].text
        constants = self.symbols.constants
        if name not in constants and name not in self.aliases:
            self.symbols.declare_symbol(tokens[0], "name")
        self.encoding_cache.clear()
        try:
            is_instruction = replacement[0].text in ("ecall", "ret", "nop")
            operands = [] if is_instruction else self.parse_operands(replacement)
        except AssemblyError:
            if directive.text.lower() != ".eqv":  # which names any text, such as `3.14`
                raise
            operands = []
        constants.pop(name, None)
        self.aliases.pop(name, None)
        match operands:
            case [Operand(value=int(value), register=None, base=None, string=None)]:
                constants[name] = value
            case [Operand(value=value, register=None, base=None, string=None)]:
                self.symbols.deferred_constants[name] = (self.linkage.row, value)
            case _ if len(replacement) > _MAX_ALIAS_TOKENS:
                raise AssemblyError(f"the text of `{name}` is too long", tokens[0])
            case _:
                self.aliases[name] = replacement

    def parse_operands(self, tokens: list[Token], form: FloatFormat | None = None) -> list[Operand]:
        """Return the operands in `tokens`, with the known constants substituted."""
        return OperandParser(tokens, self.symbols.constants, self.dialect).parse_operands(form)

    def assemble_directive(self, directive: Token, tokens: list[Token]) -> None:
        """Assemble `directive`, whose operands are `tokens`."""
        name, out = directive.text.lower(), self.out
        if foreign := sections.find_foreign_data([directive, *tokens], self.dialect):
            note = f"RARS lacks `{foreign}`, which was read as GNU as or Venus reads it."
            self.linkage.notes[note] = None
        if name in sections.SIZES or name in sections.STRINGS:
            self.continued_directive = directive
        if name in sections.SWITCHES:
            out.apply_switch(name, tokens[0].text.strip('"') if tokens else ".text")
        elif name in sections.COMMONS:
            self.assemble_common(directive, tokens)
        elif name in sections.SIZES:
            self.assemble_values(directive, tokens)
        elif tokens or name not in sections.STRINGS:
            out.apply_directive(directive, self.parse_operands(tokens))
        end = tokens[-1].end if tokens else directive.end
        self.linkage.locate_code(directive.start, end)

    def assemble_common(self, directive: Token, tokens: list[Token]) -> None:
        """Assemble `.comm name, size`, which allocates a variable in `.bss` from any section."""
        name, out, linkage = directive.text.lower(), self.out, self.linkage
        if not (sizes := self.parse_operands(tokens[1:])) or tokens[0].text in linkage.global_keys:
            return
        if name != ".lcomm" and tokens[0].text not in self.symbols.local_names:
            self.symbols.global_names[tokens[0].text] = linkage.row, tokens[0]
        section, size = out.section, out.evaluate_count(sizes[0])
        out.switch_section(".bss")
        if name == ".extern":  # RARS's, which has an area of its own
            out.labels[self.symbols.define_label(tokens[0])] = out.allocate_extern(size, directive)
        else:
            out.align_section(8, directive)
            self.define_label(tokens[0])
            out.add_data(b"\0", size, directive)
        out.switch_section(section)

    def assemble_values(self, directive: Token, tokens: list[Token]) -> None:
        """Assemble the operands of a directive such as `.word`. `value:count` repeats a value."""
        runs: list[list[Token]] = [[]]
        for token in tokens:
            if token.text == ":":
                runs.append([])
            else:
                runs[-1].append(token)
        form = sections.FLOATS.get(directive.text.lower())
        items = [(operand, 1) for operand in self.parse_operands(runs[0], form)]
        for run in runs[1:]:
            if form:
                operands = self.parse_operands(run[:1]) + self.parse_operands(run[1:], form)
            else:
                operands = self.parse_operands(run)
            if not (items and operands):
                raise AssemblyError("a repeat is written `value:count`", tokens[-1])
            items[-1] = (items[-1][0], self.out.evaluate_count(operands[0]))
            items += [(operand, 1) for operand in operands[1:]]
        for operand, count in items:
            relocation = self.out.reserve_value(directive, operand, count)
            self.fixups.append((self.linkage.row, partial(self.out.apply_relocation, relocation)))

    def assemble_instruction(
        self, mnemonic: Token, tokens: list[Token], line: str, is_cacheable: bool
    ) -> None:
        """Encode an instruction, or reserve space and add a fixup if it refers to a label."""
        if mnemonic.kind != "word":
            message = f"expected an instruction, but found `{truncate_text(mnemonic.text)}`"
            raise AssemblyError(message, mnemonic)
        name = mnemonic.text.lower()
        operands = self.parse_operands(tokens) if name in FORMS and name != "fence" else []
        form = match_form(mnemonic, operands, line, tokens, self.dialect)
        if not self.out.in_text:
            message = "an instruction cannot go among the data"
            raise AssemblyError(message, mnemonic, "put `.text` before the code")
        end, address = tokens[-1].end if tokens else mnemonic.end, self.out.location_counter
        if name in ("call", "tail") and tokens:
            self.symbols.called_names.add(tokens[-1].text)
        roles = zip(form.operands, operands, strict=True)
        if all(is_register_role(role) or isinstance(x.value, int) for role, x in roles):
            instructions = expand_form(form, operands, address, self.symbols.resolve_symbol)
            code = [encode_instruction(instruction) for instruction in instructions]
            if is_cacheable:
                self.encoding_cache[line] = (code, mnemonic.start, end)
        else:
            code = [0] * form.size
            self.fixups.append(
                (self.linkage.row, partial(self.patch_instruction, form, operands, address))
            )
        self.emit_code(code, mnemonic.start, end)

    def emit_code(self, code: Sequence[int], start: int, end: int) -> None:
        """Append `code`, which comes from the columns `start` to `end` of the current row."""
        self.out.code += code
        self.linkage.locate_code(start, end)
        self.continued_directive = None

    def patch_instruction(self, form: Form, operands: list[Operand], address: int) -> None:
        """Encode `form` into the space reserved at `address`, once all labels are defined."""
        instructions = expand_form(form, operands, address, self.symbols.resolve_symbol)
        for index, instruction in enumerate(instructions, address - self.dialect.text >> 2):
            self.out.code[index] = encode_instruction(instruction)
