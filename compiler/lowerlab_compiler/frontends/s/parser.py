"""The parser for S. The grammar is in `s.lark`."""

import re
from pathlib import Path

from lowerlab_compiler.frontends.common.interface import Context, Token, parse_integer
from lowerlab_compiler.frontends.common.parsing import Grammar
from lowerlab_compiler.frontends.common.syntax_hints import make_hint_finder
from lowerlab_compiler.frontends.s import syntax as s
from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source, Span

_SYNTAX_HINTS = {
    r"@!=": "S has no `!=`: write `!(a == b)`",
    r"@%": "S has no `%`: write `a - a / b * b`",
    r"@//|/@/|@#": "a comment is written `/* like this */`",
    r"@\*/|\*@/": "this `*/` has no comment to close",
    r"^@": "a program is one block: `{ int x; x = 1; print (x); }`",
    r"\bint (\w+)@=": r"a declaration has no initial value: write `int \1;`, and assign it below",
    r"\bint (\w+)@\[(\w+)\]": r"the size goes with the type: `int[\2] \1;`",
    r"\bint(\[\w+\]| )\w+@,": "declare one variable at a time: `int x; int y;`",
    r"\bint\[@": "an array's size is a positive number, as in `int[10] a;`",
    r"[;}]@int\b": "declarations come before the statements of their block",
    r"\b(bool|char|long|float|double)@\w": "the only types are `int` and `int[n]`",
    r"\bfor@\(": "S has no `for`: write a `while` loop",
    r"\b(break|continue|return)@": r"S has no `\1`",
    r"\b(printf|write|println)@": "output is written `print (e);`",
    r"\b(print|read|if|while)@[^(]": r"`\1` needs parentheses after it",
    r"\bread\(\w+@\[": "`read` takes a plain variable: read into one, and then assign it",
    r"(\w+)@--;": r"S has no `--`: write `\1 = \1 - 1;`",
    r"(\w+)@([-+*/])=": r"S has no `\2=`: write `\1 = \1 \2 ...`",
    r"@\+\+": "`++` makes a statement of its own, and comes last: `x++;`",
    r"\b(if|while)\([^;{]*@=[^=]": "to compare, write `==`",
    r"@([&|])(?!\1)": r"the operator is `\1\1`",
    r"@[\"']|\d@\.": "S has only integers",
}


def _mask_comments(source: Source) -> str:
    """Return the text of `source` with a space for each character of a comment. Comments nest."""
    pieces, depth, start = [], 0, 0
    for delimiter in re.finditer(r"/\*|\*/", source.text):
        if delimiter[0] == "/*":
            if depth == 0:
                pieces.append(source.text[start : delimiter.start()])
                start = delimiter.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                pieces.append(" " * (delimiter.end() - start))
                start = delimiter.end()
    if depth:
        hint = "comments nest, so each `/*` needs a `*/` of its own"
        raise make_error("this comment is never closed", source.make_span(start, start + 2), hint)
    return "".join(pieces) + source.text[start:]


GRAMMAR = Grammar(
    Path(__file__).with_name("s.lark"),
    {
        "a statement": {"NAME", "if", "while", "do", "read", "print", "{"},
        "a declaration": {"int"},
        "an expression": {"NAME", "NUMBER", "(", "-", "!"},
        "an operator": {"+", "-", "*", "/", "==", "<", "<=", ">", ">=", "&&", "||"},
    },
    make_hint_finder(_SYNTAX_HINTS, _mask_comments),
    _mask_comments,
)


class _TreeBuilder:
    """Builds syntax trees. `Grammar.parse_source` calls the method named after each rule."""

    def block(self, span: Span, *items: s.Declaration | s.Statement) -> s.Block:
        declarations = tuple(item for item in items if isinstance(item, s.Declaration))
        statements = tuple(item for item in items if not isinstance(item, s.Declaration))
        return s.Block(declarations, statements, span=span)

    def declaration(self, span: Span, size: Token | None, name: Token) -> s.Declaration:
        length = parse_integer(size.text, size.span) if size else None
        return s.Declaration(name.text, length, span=span)

    def assignment(
        self, span: Span, target: s.Variable | s.Element, value: s.Expression
    ) -> s.Assignment:
        return s.Assignment(target, value, span=span)

    def increment(self, span: Span, target: s.Variable | s.Element) -> s.Assignment:
        successor = s.Binary("+", target, s.Number(1, span=span), span=span)
        return s.Assignment(target, successor, span=span)

    def if_statement(
        self,
        span: Span,
        condition: s.Expression,
        if_true: s.Statement,
        if_false: s.Statement | None,
    ) -> s.If:
        return s.If(condition, if_true, if_false or s.Block((), (), span=span), span=span)

    def while_statement(self, span: Span, condition: s.Expression, body: s.Statement) -> s.While:
        return s.While(condition, body, span=span)

    def do_statement(self, span: Span, body: s.Statement, condition: s.Expression) -> s.DoWhile:
        return s.DoWhile(body, condition, span=span)

    def read_statement(self, span: Span, variable: s.Variable) -> s.Read:
        return s.Read(variable.name, span=span)

    def print_statement(self, span: Span, value: s.Expression) -> s.Print:
        return s.Print(value, span=span)

    def variable(self, span: Span, name: Token) -> s.Variable:
        return s.Variable(name.text, span=span)

    def element(self, span: Span, array: s.Variable, index: s.Expression) -> s.Element:
        return s.Element(array.name, index, span=span)

    def binary(
        self, span: Span, left: s.Expression, operator: Token, right: s.Expression
    ) -> s.Binary:
        return s.Binary(operator.text, left, right, span=span)

    def unary(self, span: Span, operator: Token, operand: s.Expression) -> s.Unary:
        return s.Unary(operator.text, operand, span=span)

    def number(self, span: Span, digits: Token) -> s.Number:
        return s.Number(parse_integer(digits.text, span), span=span)


def parse_program(source: Source, context: Context) -> s.Block:
    """Return the syntax tree of `source`."""
    program: s.Block = GRAMMAR.parse_source(source, _TreeBuilder())
    return program
