"""The SSM assembler.

    program     → (label ":" | instruction)*
    instruction → "ildc" integer | ("jz" | "jnz" | "jmp") label | opcode

Layout is free, and no word is reserved: a word is a label if a colon follows it.
"""

import re

from lowerlab_compiler.backends.directives import WITH_EXTENSIONS, parse_result_directives
from lowerlab_compiler.backends.ssm.messages import parse_fault_directives
from lowerlab_compiler.frontends.common.decoding import build_character_error
from lowerlab_compiler.frontends.common.interface import Context, DisplayTree, Token, parse_integer
from lowerlab_vm.machines.ssm.instructions import JUMPS, OPCODES, Instruction, Label, Program
from lowerlab_vm.support.diagnostics import (
    LowerlabError,
    make_error,
    suggest_spelling,
    truncate_text,
)
from lowerlab_vm.support.source import Source

_TOKEN = re.compile(r"#.*|:|[^\s:#]+")
_INTEGER = re.compile(r"-?[0-9]+")
_LABEL = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_LABEL_RULE = "a label starts with a letter, and has only letters, digits and `_`"


def tokenize_source(source: Source) -> list[Token]:
    """Return the tokens of `source`, without comments."""
    tokens = []
    for match in _TOKEN.finditer(source.text):
        text = match[0]
        if text.startswith("#"):
            continue
        if invalid := re.search(r"[^!-~]", text):
            raise build_character_error(source, match.start() + invalid.start())
        kind = "symbol" if text == ":" else "number" if _INTEGER.fullmatch(text) else "word"
        tokens.append(Token(kind, text, source.make_span(*match.span())))
    return tokens


def assemble_program(source: Source, context: Context) -> Program:
    """Return the program in `source`. Reject undefined and duplicate labels."""
    items: list[Instruction | Label] = []
    labels: dict[str, Token] = {}
    destinations: list[Token] = []
    pending = tokenize_source(source)[::-1]
    while pending:
        token = pending.pop()
        if pending and pending[-1].text == ":":
            pending.pop()
            if first := labels.get(_parse_label(token)):
                hint = f"the first is on line {first.span.line}"
                raise make_error(f"the label `{token.text}` is defined twice", token.span, hint)
            labels[token.text] = token
            items.append(Label(token.text, span=token.span))
        elif token.text not in OPCODES:
            raise _build_opcode_error(token)
        elif token.text == "ildc":
            argument = _pop_argument(token, pending, "an integer")
            if argument.kind != "number":
                message = (
                    f"expected an integer after `ildc`, but found `{truncate_text(argument.text)}`"
                )
                raise make_error(message, argument.span)
            value = parse_integer(argument.text, argument.span)
            items.append(Instruction("ildc", value, span=token.span.extend_to(argument.span)))
        elif token.text in JUMPS:
            destinations.append(argument := _pop_argument(token, pending, "a label"))
            span = token.span.extend_to(argument.span)
            items.append(Instruction(token.text, _parse_label(argument), span=span))
        else:
            items.append(Instruction(token.text, span=token.span))
    for destination in destinations:
        if destination.text not in labels:
            message = f"the label `{destination.text}` is not defined"
            raise make_error(message, destination.span, suggest_spelling(destination.text, labels))
    result_bindings = tuple(
        binding.map_locations(int) for binding in parse_result_directives(source, "[0-9]{1,18}")
    )
    ports = not context.textbook or WITH_EXTENSIONS in map(str.strip, source.lines)
    return Program(
        tuple(items), result_bindings, ports=ports, messages=parse_fault_directives(source)
    )


def build_display_tree(program: Program, context: Context) -> DisplayTree:
    """Return a tree with a leaf for each instruction and label of `program`."""
    return DisplayTree(
        "Program", [DisplayTree(str(item), span=item.span) for item in program.items]
    )


def _pop_argument(opcode: Token, pending: list[Token], expected: str) -> Token:
    if not pending:
        raise make_error(
            f"expected {expected} after `{opcode.text}`, but the program ended", opcode.span
        )
    return pending.pop()


def _parse_label(token: Token) -> str:
    if not _LABEL.fullmatch(token.text):
        raise make_error(
            f"`{truncate_text(token.text)}` cannot be a label", token.span, _LABEL_RULE
        )
    return token.text


def _build_opcode_error(token: Token) -> LowerlabError:
    hint = suggest_spelling(token.text, OPCODES) or f"the instructions are {' '.join(OPCODES)}"
    if token.text.lower() in OPCODES:
        hint = f"instructions are in lower case: `{token.text.lower()}`"
    elif token.kind == "number":
        hint = f"to push it, write `ildc {truncate_text(token.text)}`"
    return make_error(
        f"expected an instruction, but found `{truncate_text(token.text)}`", token.span, hint
    )
