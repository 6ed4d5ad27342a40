"""SC's syntax trees and parser. The grammar is in `sc.lark`."""

import re
from pathlib import Path

from lowerlab_compiler.frontends.common.interface import Context, Node, Token, parse_integer
from lowerlab_compiler.frontends.common.parsing import Grammar
from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source, Span


class Number(Node):
    value: int


class Variable(Node):
    name: str


class Operation(Node):
    operator: str
    left: Expression
    right: Expression


Expression = Number | Variable | Operation


class Assignment(Node):
    name: str
    value: Expression


class Program(Node):
    statements: tuple[Assignment, ...]


def _find_syntax_hint(span: Span) -> str | None:
    statement = span.source.text[: span.start].rpartition(";")[2]
    if span.source.text.startswith(("#", "//", "/*"), span.start):
        return "SC has no comments"
    if span.text in ("(", ")"):
        return "SC needs no parentheses: `* + 1 2 3` is (1 + 2) * 3"
    if span.text in ("+", "-", "*", "/", "%") and "=" in statement:
        return "an operator comes before its operands, as in `+ a b`"
    if span.text == "~" or re.search(r"-[0-9]", statement):
        return "a negative number is written like `~5`"
    return "each operator takes two operands" if span.text == ";" else None


GRAMMAR = Grammar(
    Path(__file__).with_name("sc.lark"),
    {"an expression": {"NAME", "NUMBER", "OPERATOR"}, "a variable": {"NAME"}},
    _find_syntax_hint,
)


class _TreeBuilder:
    """Builds syntax trees. `Grammar.parse_source` calls the method named after each rule."""

    def start(self, span: Span, *statements: Assignment) -> Program:
        return Program(statements, span=span)

    def assignment(self, span: Span, name: Token, value: Expression) -> Assignment:
        return Assignment(name.text, value, span=span)

    def number(self, span: Span, token: Token) -> Number:
        return Number(parse_integer(token.text.replace("~", "-"), span), span=span)

    def variable(self, span: Span, name: Token) -> Variable:
        return Variable(name.text, span=span)

    def operation(
        self, span: Span, operator: Token, left: Expression, right: Expression
    ) -> Operation:
        # Without the spaces that the specification requires, `-1 2` would silently mean 1 - 2.
        for operand in (left, right):
            assert operand.span
            if not span.source.text[operand.span.start - 1].isspace():
                hint = "a negative number is written like `~5`" if operator.text == "-" else None
                raise make_error("expected a space before this operand", operand.span, hint)
        return Operation(operator.text, left, right, span=span)


def parse_program(source: Source, context: Context) -> Program:
    """Return the syntax tree of `source`."""
    program: Program = GRAMMAR.parse_source(source, _TreeBuilder())
    return program
