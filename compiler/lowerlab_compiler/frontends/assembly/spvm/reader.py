"""The parser for a three-address listing: labels, function bodies and static checks.

    line → [number ":"] instruction

The label 0 means "no label", unless it is the target of a jump.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from lowerlab_compiler.backends.directives import WITH_EXTENSIONS, parse_result_directives
from lowerlab_compiler.backends.tac.dialects import is_in_base_language, is_in_t_dialect
from lowerlab_compiler.frontends.assembly.spvm.forms import parse_instruction
from lowerlab_compiler.frontends.assembly.spvm.lexer import NAME, tokenize_source
from lowerlab_compiler.frontends.common.interface import (
    Context,
    DisplayTree,
    build_extension_error,
    check_nesting,
    parse_integer,
)
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source, Span


class _ParsedLine(NamedTuple):
    """An instruction, with the columns of its line's first token, its label's colon and itself."""

    instruction: tac.Instruction
    start_column: int
    colon_column: int | None
    instruction_column: int


def parse_program(source: Source, context: Context, dialect: tac.Dialect = "spvm") -> tac.Program:
    """Return the checked program in `source`, which is written in `dialect`."""
    strict = context.textbook and WITH_EXTENSIONS not in map(str.strip, source.lines)
    lines = [_check_line(line, dialect, strict) for line in _parse_lines(source)]
    code = _parse_body(lines[::-1], None, 0)
    assigned = {getattr(instruction, "target", None) for instruction in code}
    result_bindings = [
        binding for binding in parse_result_directives(source, NAME) if binding.value in assigned
    ]
    return tac.Program(code, dialect, tuple(result_bindings))


def build_display_tree(program: tac.Program, context: Context) -> DisplayTree:
    """Return a tree with a node for each instruction, and each function's body under its `def`."""

    def build_subtrees(code: Sequence[tac.Instruction]) -> list[DisplayTree]:
        return [
            DisplayTree(
                tac.format_instruction(instruction, program.dialect),
                build_subtrees(getattr(instruction, "body", ())),
                instruction.span,
            )
            for instruction in code
        ]

    return DisplayTree("Program", build_subtrees(program.code))


def _parse_lines(source: Source) -> Iterator[_ParsedLine]:
    def get_column(span: Span) -> int:
        return len(source.lines[span.row][: span.column - 1].expandtabs())

    for _, group in groupby(tokenize_source(source), lambda token: token.span.row):
        first, *_ = tokens = list(group)
        label = colon = None
        if len(tokens) > 1 and tokens[1].text == ":":
            if first.kind != "number":
                raise make_error("a label is a number, as in `7 : SKIP`", first.span)
            if len(tokens) == 2:
                raise make_error(
                    "expected an instruction after the label", tokens[1].span, "try `SKIP`"
                )
            label, colon = parse_integer(first.text, first.span), get_column(tokens[1].span)
            tokens = tokens[2:]
        span = tokens[0].span.extend_to(tokens[-1].span)
        instruction = replace(parse_instruction(tokens), label=label, span=span)
        yield _ParsedLine(instruction, get_column(first.span), colon, get_column(span))


def _check_line(line: _ParsedLine, dialect: tac.Dialect, strict: bool) -> _ParsedLine:
    """Return `line` adapted to `dialect`. If `strict`, reject extensions to the base language."""
    instruction = line.instruction
    if dialect == "t":
        match instruction:
            case tac.Read(integer=False):
                instruction = replace(instruction, integer=True)
            case tac.Write(newline=False):
                instruction = replace(instruction, newline=True)
        if not is_in_t_dialect(instruction):
            raise make_error(
                "T has no such instruction", instruction.span, "SPVM has: try `%%spvm`"
            )
    if strict and not is_in_base_language(instruction, dialect):
        raise build_extension_error("this form of instruction", instruction.span)
    return line._replace(instruction=instruction)


def _parse_body(
    pending: list[_ParsedLine], header: _ParsedLine | None, depth: int
) -> tuple[tac.Instruction, ...]:
    """Pop the lines that are indented under `header` from `pending`, and return their code."""
    lines: list[_ParsedLine] = []
    while pending and (header is None or _is_indented_under(pending[-1], header, lines[:1])):
        line = pending.pop()
        match line.instruction:
            case tac.Def(name, parameters) as definition:
                check_nesting(depth, definition.span)
                if len({parameter.lstrip("*") for parameter in parameters}) < len(parameters):
                    raise make_error(
                        f"`{name}` has two parameters of the same name", definition.span
                    )
                if not (body := _parse_body(pending, line, depth + 1)):
                    raise make_error(
                        f"expected an indented body under `def {name}`", definition.span
                    )
                line = line._replace(instruction=replace(definition, body=body))
            case tac.Return() if header is None:
                raise make_error("`return` outside a function", line.instruction.span)
        lines.append(line)
    return _resolve_labels([line.instruction for line in lines])


def _is_indented_under(line: _ParsedLine, header: _ParsedLine, body: list[_ParsedLine]) -> bool:
    """Return whether `line` is in the body of `header`. `body` has the body's first line, if any.

    Labels differ in width and may be in the margin, so no single column decides.
    """
    if line.colon_column is None:
        aligned = line.instruction_column == header.instruction_column and any(
            body_line.instruction_column > line.instruction_column for body_line in body
        )
        return line.start_column > header.start_column and not aligned
    if header.colon_column is None:
        in_margin = (
            line.start_column < header.start_column
            and line.instruction_column > header.instruction_column
        )
        return line.start_column > header.start_column or in_margin
    indented_after_label = (
        line.instruction_column - line.colon_column
        > header.instruction_column - header.colon_column
    )
    return line.instruction_column > header.instruction_column and (
        line.start_column > header.start_column or indented_after_label
    )


def _resolve_labels(code: list[tac.Instruction]) -> tuple[tac.Instruction, ...]:
    """Return the body `code` without unused 0 labels. Reject undefined and duplicate labels."""
    jumps = [instruction for instruction in code if isinstance(instruction, tac.Goto | tac.Branch)]
    if all(jump.destination != 0 for jump in jumps):
        code = [
            replace(instruction, label=None) if instruction.label == 0 else instruction
            for instruction in code
        ]
    defined = set()
    for instruction in code:
        if instruction.label is not None and instruction.label in defined:
            raise make_error(f"the label {instruction.label} is defined twice", instruction.span)
        defined.add(instruction.label)
    for jump in jumps:
        if jump.destination not in defined:
            hint = "a jump cannot enter or leave a function's body"
            raise make_error(f"the label {jump.destination} is not defined here", jump.span, hint)
    return tuple(code)
