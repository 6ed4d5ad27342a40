"""The calculator's syntax trees and parser. The grammar is in `calc.lark`."""

from pathlib import Path

from lowerlab_compiler.frontends.common.interface import Context, Node, Token, parse_integer
from lowerlab_compiler.frontends.common.parsing import Grammar
from lowerlab_vm.support.source import Source, Span


class Literal(Node):
    value: int | bool


class Not(Node):
    operand: Expression


class Operation(Node):
    operator: str
    left: Expression
    right: Expression


Expression = Literal | Not | Operation


def _find_syntax_hint(span: Span) -> str | None:
    if span.text.isalpha():
        return r"there are no variables, and logic is written `true`, `false`, `~`, `/\` and `\/`"
    return {
        "-": "there is no unary minus: write `(0 - 5)`",
        "=": "equality is written with one `=`",
        ".": "there are only integers",
        "#": "the calculator has no comments",
    }.get(span.text)


GRAMMAR = Grammar(
    Path(__file__).with_name("calc.lark"),
    {
        "an expression": {"NUMBER", "true", "false", "(", "~"},
        "an operand": {"NUMBER", "true", "false", "("},
        "an operator": {"\\/", "/\\", "=", "ORDER", "ADDITIVE", "MULTIPLICATIVE"},
    },
    _find_syntax_hint,
)


class _TreeBuilder:
    """Builds syntax trees. `Grammar.parse_source` calls the method named after each rule."""

    def number(self, span: Span, digits: Token) -> Literal:
        return Literal(parse_integer(digits.text, span), span=span)

    def boolean(self, span: Span, token: Token) -> Literal:
        return Literal(token.text == "true", span=span)

    def logical_not(self, span: Span, operand: Expression) -> Not:
        return Not(operand, span=span)

    def operation(
        self, span: Span, left: Expression, operator: Token, right: Expression
    ) -> Operation:
        return Operation(operator.text, left, right, span=span)


def parse_program(source: Source, context: Context) -> Expression:
    """Return the syntax tree of `source`."""
    expression: Expression = GRAMMAR.parse_source(source, _TreeBuilder())
    return expression
