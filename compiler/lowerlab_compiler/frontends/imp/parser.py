"""The parser for Imp. The grammar is in `imp.lark`."""

import re
from pathlib import Path

from lowerlab_compiler.frontends.common.interface import (
    Context,
    Token,
    build_extension_error,
    parse_integer,
)
from lowerlab_compiler.frontends.common.parsing import Grammar
from lowerlab_compiler.frontends.imp import syntax as imp
from lowerlab_vm.support.source import Source, Span

_EXTENSIONS = {
    "{": "a body in braces",
    **{word: f"`{word}`" for word in ("if", "print", "const", "rec", "choose")},
}
_OPERANDS = {"NAME", "NUMBER", "True", "False", "("}
_COMMANDS = {"NAME", "nop", "while", "let", "if", "print", "choose"}
_PHRASES = {
    "an expression": {*_OPERANDS, "not"},
    "an operand": _OPERANDS,
    "an operator": {"or", "and", "==", "ORDER", "ADDITIVE", "MULTIPLICATIVE"},
    "a command": _COMMANDS,
}
HINTS = {
    "!": "write `not (a == b)` for `a != b`, and `not b` for `!b`",
    "-": "there is no unary minus: write `(0 - x)`",
    "%": "there is no remainder: write `a - a / b * b`",
    "&": "write `and`",
    "|": "write `or`",
    "=": "equality is written `==`",
    ".": "there are only integers",
}


def _find_syntax_hint(span: Span) -> str | None:
    before = span.source.text[: span.start].rpartition("\n")[2]
    if span.text == "/" and before.endswith("/"):
        return "a comment starts with `#`"
    if span.text == "=":
        return "assignment is written `:=`, and equality `==`"
    if span.text == ":=" and re.search(r"\b(var|const)\s+\w+\s*$", before):
        return "a declaration is written with `=`"
    if span.text == "(" and re.search(r"\w\s*$", before):
        return "a procedure has no result, so a call cannot be part of an expression"
    if not span.text and re.search(r"#.*\blet\b.*\bin\b", span.source.text):
        return "a comment takes the rest of its line, so give the comment a line of its own"
    return {
        **HINTS,
        ";": "commands follow one another with nothing between them",
        '"': "there are no strings",
    }.get(span.text)


GRAMMAR = Grammar(Path(__file__).with_name("imp.lark"), _PHRASES, _find_syntax_hint)


class ExpressionBuilder:
    """Builds expressions, for programs and for LTL formulas. `Grammar.parse_source` calls the
    method named after each rule."""

    def number(self, span: Span, digits: Token) -> imp.Number:
        return imp.Number(parse_integer(digits.text, span), span=span)

    def boolean(self, span: Span, word: Token) -> imp.Boolean:
        return imp.Boolean(word.text == "True", span=span)

    def name(self, span: Span, name: Token) -> imp.Name:
        return imp.Name(name.text, span=name.span)

    def logical_not(self, span: Span, operand: imp.Expression) -> imp.Not:
        return imp.Not(operand, span=span)

    def operation(
        self, span: Span, left: imp.Expression, operator: Token, right: imp.Expression
    ) -> imp.Operation:
        return imp.Operation(operator.text, left, right, span=span)


class _TreeBuilder(ExpressionBuilder):
    """Builds commands and declarations as well. With `textbook`, rejects extensions."""

    def __init__(self, textbook: bool) -> None:
        self.textbook = textbook

    def start(self, span: Span, body: imp.Command) -> imp.Command:
        return self._check_single_command(body, "a program")

    def body(self, span: Span, *commands: imp.Command) -> imp.Command:
        if len(commands) > 1:
            return imp.Sequence(commands, span=span)
        return commands[0] if commands else imp.Nop(span=span)

    braces = body

    def nop(self, span: Span) -> imp.Nop:
        return imp.Nop(span=span)

    def assign(self, span: Span, name: Token, value: imp.Expression) -> imp.Assign:
        return imp.Assign(name.text, value, span=span)

    def call(self, span: Span, name: Token, *arguments: imp.Expression) -> imp.Call:
        return imp.Call(name.text, arguments, span=span)

    def output(self, span: Span, value: imp.Expression) -> imp.Print:
        return imp.Print(value, span=span)

    def loop(self, span: Span, condition: imp.Expression, body: imp.Command) -> imp.While:
        return imp.While(condition, body, span=span)

    def conditional(
        self,
        span: Span,
        condition: imp.Expression,
        if_true: imp.Command,
        if_false: imp.Command | None,
    ) -> imp.If:
        return imp.If(condition, if_true, if_false or imp.Nop(span=span), span=span)

    def choose(self, span: Span, *branches: imp.Command) -> imp.Choose:
        return imp.Choose(branches, span=span)

    def let(self, span: Span, declaration: imp.Declaration, body: imp.Command) -> imp.Let:
        return imp.Let(declaration, body, span=span)

    def variable(self, span: Span, name: Token, value: imp.Expression) -> imp.Var:
        return imp.Var(name.text, value, span=span)

    def constant(self, span: Span, name: Token, value: imp.Expression) -> imp.Const:
        return imp.Const(name.text, value, span=span)

    def procedure(
        self, span: Span, name: Token, parameters: tuple[str, ...], body: imp.Command
    ) -> imp.Fn:
        return imp.Fn(
            name.text, parameters, self._check_single_command(body, "a procedure"), span=span
        )

    def recursive(
        self, span: Span, name: Token, parameters: tuple[str, ...], body: imp.Command
    ) -> imp.Rec:
        return imp.Rec(name.text, parameters, body, span=span)

    def parameters(self, span: Span, *names: Token) -> tuple[str, ...]:
        return tuple(name.text for name in names)

    def _check_single_command(self, body: imp.Command, construct: str) -> imp.Command:
        if self.textbook and isinstance(body, imp.Sequence):
            raise build_extension_error(f"{construct} of several commands", body.commands[1].span)
        return body


def parse_program(source: Source, context: Context) -> imp.Command:
    """Return the syntax tree of `source`."""
    for token in GRAMMAR.tokenize_source(source) if context.textbook else ():
        if token.text in _EXTENSIONS:
            raise build_extension_error(_EXTENSIONS[token.text], token.span)
    program: imp.Command = GRAMMAR.parse_source(source, _TreeBuilder(context.textbook))
    return program
