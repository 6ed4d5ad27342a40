"""Validates three-address instructions that a student built, and converts them to a `Program`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, get_args

from lowerlab.api.assembling import abbreviate_repr, compile_listing, validate_instructions
from lowerlab.api.programs import Program
from lowerlab_compiler.frontends.assembly.spvm.lexer import NAME
from lowerlab_vm.machines.tac import instructions
from lowerlab_vm.machines.tac.instructions import Binary, Constant, Def, Instruction, Skip
from lowerlab_vm.runtime.operators import BinaryOperator, UnaryOperator
from lowerlab_vm.support.diagnostics import UsageError, join_alternatives

_NAME_RULE = "a variable's name, such as `x` or `.t1`"
_OPERAND_RULE = f"a `Constant`, or {_NAME_RULE}"


def assemble_tac(code: object, dialect: instructions.Dialect) -> Program:
    """Return the instructions in `code` as a `Program`. Raise `LowerlabError` if they are not valid
    in `dialect`."""
    flattened = list(_flatten_code(code, 0))
    width = max(
        (len(f"{instruction.label} : ") for instruction, _ in flattened if instruction.label),
        default=0,
    )

    def format_line(instruction: Instruction, depth: int) -> str:
        margin = f"{instruction.label} : " if instruction.label else ""
        text = instructions.format_instruction(instruction, dialect)
        return margin.rjust(width) + "    " * depth + text

    return compile_listing(
        (format_line(instruction, depth) for instruction, depth in flattened), dialect
    )


def _flatten_code(code: object, depth: int) -> Iterator[tuple[Instruction, int]]:
    for instruction in validate_instructions(code, Instruction, "tac"):
        for field, value in vars(instruction).items():
            if rule := _find_violated_rule(instruction, field, value):
                class_name = type(instruction).__name__
                message = f"a `{class_name}` has {abbreviate_repr(value)} as its `{field}`"
                raise UsageError(message, f"it must be {rule}")
        if not isinstance(instruction, Def):
            yield instruction, depth
            continue
        if instruction.label:  # a label in the margin would hide the indentation of the `def`
            yield Skip(label=instruction.label), depth
        yield replace(instruction, label=None), depth
        yield from list(_flatten_code(instruction.body, depth + 1)) or [(Skip(), depth + 1)]


def _find_violated_rule(instruction: Instruction, field: str, value: Any) -> str | None:
    """Return a description of the valid values of `field`, or `None` if `value` is valid."""
    is_sequence = isinstance(value, list | tuple)
    match field:
        case "span" | "title" | "body" | "integer" | "newline" | "declared" | "assumption":
            return None
        case "label" | "message" if value is None:
            return None
        case "label" | "destination":
            valid, rule = type(value) is int and value > 0, "an `int`, from 1 up"
        case "target":
            valid, rule = _is_name(value), _NAME_RULE
        case "when":
            valid, rule = isinstance(value, bool), "`True` or `False`"
        case "type_name":
            valid, rule = isinstance(value, str), 'a type\'s name, such as `"int"`'
        case "operator":
            operator_type = BinaryOperator if isinstance(instruction, Binary) else UnaryOperator
            symbols = get_args(operator_type.__value__)
            valid = value in symbols
            rule = "" if valid else join_alternatives(map(repr, symbols))
        case "parameters":
            valid = is_sequence and all(
                isinstance(x, str) and _is_name(x.lstrip("*")) for x in value
            )
            rule = "a tuple of names"
        case "arguments" | "captured" | "items" | "bounds":
            valid = is_sequence and all(map(_is_operand, value))
            rule = f"a tuple, each {_OPERAND_RULE}"
        case _:
            valid, rule = _is_operand(value), _OPERAND_RULE
    return None if valid else rule


def _is_name(value: object) -> bool:
    is_identifier = isinstance(value, str) and re.fullmatch(NAME, value) is not None
    return is_identifier and value not in instructions.CONSTANT_KEYWORDS


def _is_operand(value: object) -> bool:
    if isinstance(value, Constant):
        return isinstance(value.value, int | str | None)
    return _is_name(value)
