"""The preprocessor: included files, macros, repetition and conditional assembly.

It yields one line at a time, because a condition may use a constant from the line before.
"""

import operator
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Protocol

from lowerlab_compiler.backends.riscv.assembler import macros
from lowerlab_compiler.backends.riscv.assembler.macros import STATEMENT, Macro
from lowerlab_compiler.backends.riscv.assembler.source_lines import (
    LITERAL,
    SourceLine,
    iterate_lines,
    read_named_file,
)
from lowerlab_vm.support.diagnostics import LowerlabError, truncate_text
from lowerlab_vm.support.source import Source

_MAX_DEPTH = 100  # of macro calls, blocks and includes, as in GNU as
_MAX_EXPANDED_LINES, _MAX_EXPANDED_CHARACTERS = 50_000, 5_000_000
_COMPARISONS = {
    ".if": operator.ne, ".ifne": operator.ne, ".ifeq": operator.eq, ".ifgt": operator.gt,
    ".ifge": operator.ge, ".iflt": operator.lt, ".ifle": operator.le,
}  # fmt: skip
_CONDITIONS = (*_COMPARISONS, ".ifdef", ".ifndef", ".ifb", ".ifnb", ".ifc", ".ifnc")
_TERMINATORS = {
    ".macro": (".end_macro", ".endm"),
    **dict.fromkeys((".rept", ".irp", ".irpc"), (".endr",)),
    **dict.fromkeys(_CONDITIONS, (".endif",)),
}
DIRECTIVES = {
    *_TERMINATORS, ".end_macro", ".endm", ".endr", ".endif", ".else", ".elseif", ".exitm",
    ".purgem", ".error", ".include", ".import",
}  # fmt: skip
_ANY_DIRECTIVE = re.compile(rf"\.(?i:{'|'.join(x[1:] for x in sorted(DIRECTIVES))})\b")
_SEPARATOR = re.compile(rf"{LITERAL}|#.*|//.*|(;)")
_C_DIRECTIVE = re.compile(r"\s*#(define|undef|if|ifdef|ifndef|elif|else|endif)\b\s*(\S*)(.*)")


class Environment(Protocol):
    """What the preprocessor needs from the assembler."""

    def evaluate_constant(self, line: SourceLine) -> int: ...

    def is_defined(self, name: str) -> bool: ...

    def import_file(self, source: Source) -> None: ...


class _Statement:
    """A line, split into its labels, its first word `name`, and its `operands`."""

    def __init__(self, line: SourceLine) -> None:
        match = STATEMENT.match(line.text)
        assert match
        self.line, self.name, self.operands = line, match[2], match[3].strip()
        self.directive = self.name.lower()
        self.labels_end, self.start, self.name_end = match.end(1), match.start(2), match.end(2)
        self.end = self.name_end + len(match[3].rstrip())

    def make_error(self, message: str, hint: str | None = None) -> LowerlabError:
        return self.line.make_error(message, self.start, self.end, hint)


class Preprocessor:
    """The macros of one file and of those that it includes. `#define` is a comment, unless
    `has_c_directives`."""

    def __init__(
        self, environment: Environment, allow_includes: bool, has_c_directives: bool
    ) -> None:
        self._environment = environment
        self._allow_includes, self._has_c_directives = allow_includes, has_c_directives
        self.macros: dict[str, list[Macro]] = {}  # newest first
        self._defines: dict[str, str] = {}
        self._open_files: list[Path] = []
        self._depth = self._expansion_count = self._line_count = self._character_count = 0
        self._is_exiting_macro = False

    def expand_file(self, source: Source) -> Iterator[SourceLine]:
        """Return the lines of `source`, expanded."""
        lines = iterate_lines(source)
        if not (self._has_c_directives or _ANY_DIRECTIVE.search(source.text)):
            return lines  # as for every compiled listing
        self._open_files.append(Path(source.name).resolve())
        return self._expand_lines(lines)

    def _expand_lines(self, lines: Iterable[SourceLine]) -> Iterator[SourceLine]:
        statements = (statement for line in lines for statement in self._split_line(line))
        for statement in statements:
            line = statement.line
            if statement.directive in DIRECTIVES or statement.name in self.macros:
                if statement.labels_end:
                    yield line.keep_columns(0, statement.labels_end)
                yield line.keep_columns(statement.start, len(line.text))._replace(is_consumed=True)
                yield from self._apply_statement(statement, statements)
            elif self._has_c_directives:
                yield self._apply_defines(line)
            else:
                yield line
            if self._is_exiting_macro:
                return

    def _split_line(self, line: SourceLine) -> list[_Statement]:
        """Return `line` as one statement, or if the preprocessor acts on any, split at each `;`."""
        if ";" in line.text:
            ends = [match.start() for match in _SEPARATOR.finditer(line.text) if match[1]]
            bounds = zip([-1, *ends], [*ends, len(line.text)], strict=True)
            slices = [(start + 1, end) for start, end in bounds]
            heads = (_Statement(line._replace(text=line.text[a:b])) for a, b in slices)
            if any(x.directive in DIRECTIVES or x.name in self.macros for x in heads):
                return [_Statement(line.keep_columns(start, end)) for start, end in slices]
        return [_Statement(line)]

    def _apply_defines(self, line: SourceLine) -> SourceLine:
        match _C_DIRECTIVE.match(line.text):
            case None:
                return line.substitute_text(macros.NAME, lambda x: self._defines.get(x, x))
            case directive if directive[1] == "define":
                value = self._apply_defines(line.keep_columns(*directive.span(3))).text
                self._defines[directive[2]] = value.strip()
            case directive if directive[1] == "undef":
                self._defines.pop(directive[2], None)
            case directive if directive[1] == "endif":
                hint = "use `.if` and `.endif`"
                raise line.make_error("`#if` is not supported", *directive.span(1), hint)
        return line

    def _apply_statement(
        self, statement: _Statement, following: Iterator[_Statement]
    ) -> Iterable[SourceLine]:
        directive, operands = statement.directive, statement.operands
        if directive in _TERMINATORS:
            body, terminator = self._collect_block(statement, following)
            if directive == ".macro":
                self._define_macro(statement, body, terminator)
                return ()
            if directive in _CONDITIONS:
                return self._expand_nested(statement, self._select_branch(statement, body))
            return self._expand_nested(statement, self._repeat_block(statement, body))
        match directive:
            case ".include" | ".import":
                return self._read_file(statement)
            case ".purgem":
                self.macros.pop(operands, None)
            case ".error":
                raise statement.make_error(truncate_text(operands.strip('"'), 200) or "`.error`")
            case ".exitm" if statement.line.macro_calls:
                self._is_exiting_macro = True
            case _ if directive in DIRECTIVES:
                raise statement.make_error(f"`{statement.name}` is outside any block that it ends")
            case _:
                return self._call_macro(statement)
        return ()

    def _collect_block(
        self, opening: _Statement, following: Iterator[_Statement]
    ) -> tuple[list[SourceLine], str]:
        """Return the lines of the block that `opening` starts, and the directive that ends it."""
        terminators, body, depth = _TERMINATORS[opening.directive], list[SourceLine](), 1
        for statement in following:
            depth += _TERMINATORS.get(statement.directive) == terminators
            depth -= statement.directive in terminators
            if not depth:
                labels = [statement.line.keep_columns(0, statement.labels_end)]
                return body + labels * bool(statement.labels_end), statement.directive
            body.append(statement.line)
        expected = " or ".join(f"`{name}`" for name in terminators)
        raise opening.make_error(f"this `{opening.name}` is never closed by {expected}")

    def _expand_nested(
        self, origin: _Statement, body: Iterable[SourceLine]
    ) -> Iterator[SourceLine]:
        """Expand `body`, the replacement of `origin`, within the limits on expansion."""
        if self._depth >= _MAX_DEPTH:
            message = f"`{origin.name}` is nested more than {_MAX_DEPTH} expansions deep"
            raise origin.make_error(message, "a macro that calls itself must stop, with `.if`")

        def count_line(line: SourceLine) -> SourceLine:
            self._line_count += 1
            self._character_count += len(line.text)
            if self._line_count > _MAX_EXPANDED_LINES:
                raise origin.make_error(f"expansions exceed {_MAX_EXPANDED_LINES:,} lines")
            if self._character_count > _MAX_EXPANDED_CHARACTERS:
                raise origin.make_error(
                    f"expansions exceed {_MAX_EXPANDED_CHARACTERS:,} characters"
                )
            return line

        self._depth += 1
        yield from self._expand_lines(map(count_line, body))
        self._depth -= 1

    def _define_macro(self, statement: _Statement, body: list[SourceLine], terminator: str) -> None:
        if not (
            header := re.fullmatch(r"([^\W\d][\w.$]*|[.$][\w.$]+)[\s,]*(.*)", statement.operands)
        ):
            raise statement.make_error("expected the macro's name after `.macro`")
        name, text = header.groups()
        is_gnu = text[0] not in "(%$" if text else terminator == ".endm"
        split_parameters = macros.split_gnu_arguments if is_gnu else macros.split_rars_arguments
        self.macros.setdefault(name, []).insert(0, Macro(split_parameters(text), body, is_gnu))

    def _call_macro(self, statement: _Statement) -> Iterator[SourceLine]:
        line, body = statement.line, None
        for macro in self.macros[statement.name]:
            if not isinstance(
                body := macro.expand_body(statement.operands, self._expansion_count), str
            ):
                break
        if not isinstance(body, list):
            raise statement.make_error(f"the macro `{statement.name}` {body}")
        self._expansion_count += 1
        call = statement.name, line.make_span(statement.start, statement.end)._replace(inlined=())
        macro_calls = (call, *line.macro_calls)
        yield from self._expand_nested(
            statement, (x._replace(macro_calls=macro_calls) for x in body)
        )
        self._is_exiting_macro = False

    def _repeat_block(self, statement: _Statement, body: list[SourceLine]) -> Iterator[SourceLine]:
        if statement.directive == ".rept":
            for _ in range(self._evaluate_operand(statement) if body else 0):
                yield from body
            return
        name, *values = macros.split_gnu_arguments(statement.operands) or [""]
        for value in ("".join(values) if statement.directive == ".irpc" else values) or [""]:
            yield from macros.substitute_gnu_references(body, {name: value})

    def _select_branch(self, opening: _Statement, body: list[SourceLine]) -> list[SourceLine]:
        """Return the lines of the first branch in `body` whose condition holds."""
        branches: list[tuple[_Statement, list[SourceLine]]] = [(opening, [])]
        depth = 0
        for statement in map(_Statement, body):
            depth += (statement.directive in _CONDITIONS) - (statement.directive == ".endif")
            if not depth and statement.directive in (".else", ".elseif"):
                branches.append((statement, []))
            else:
                branches[-1][1].append(statement.line)
        return next((lines for test, lines in branches if self._evaluate_condition(test)), [])

    def _evaluate_condition(self, statement: _Statement) -> bool:
        directive, operands = statement.directive, statement.operands
        tests: dict[str, Callable[[], bool]] = {
            "def": lambda: self._environment.is_defined(operands),
            "b": lambda: not operands,
            "c": lambda: len({text.strip() for text in operands.partition(",")[::2]}) == 1,
        }
        if test := tests.get(directive.removeprefix(".if").removeprefix("n")):
            return test() != directive.startswith(".ifn")
        compare = _COMPARISONS.get(directive, operator.ne)
        return directive == ".else" or compare(self._evaluate_operand(statement), 0)

    def _evaluate_operand(self, statement: _Statement) -> int:
        line = statement.line.keep_columns(statement.name_end, statement.end)
        return self._environment.evaluate_constant(line)

    def _read_file(self, statement: _Statement) -> Iterator[SourceLine]:
        """Expand an included file in place. An imported file is assembled on its own, later."""
        if not self._allow_includes:
            raise statement.make_error(f"`{statement.name}` is not allowed: this must be one file")
        if not (name := statement.operands.strip("\"'<>")):
            raise statement.make_error(f"expected a file name after `{statement.name}`")
        source = read_named_file(name, statement.line, statement.start, statement.end)
        if statement.directive == ".import":
            self._environment.import_file(source)
            return
        if (path := Path(source.name).resolve()) in self._open_files:
            cycle = [*self._open_files[self._open_files.index(path) :], path]
            chain = " -> ".join(file.name for file in cycle)
            raise statement.make_error(f"`{name}` includes itself: {chain}")
        self._open_files.append(path)
        yield from self._expand_nested(statement, iterate_lines(source))
        self._open_files.pop()
