"""Milestone 1: from text to a syntax tree. A node is a dict, exactly as in the JSON."""

import re
from typing import Any, NamedTuple

Node = dict[str, Any]

KEYWORDS = {
    "assert", "bool", "break", "continue", "def", "else", "false", "if", "int", "return", "true",
    "var", "while",
}  # fmt: skip
TOKEN_PATTERN = re.compile(
    r"(?P<space>\s+|//[^\n]*|/\*(?s:.*?)\*/)|(?P<NAME>[A-Za-z_][A-Za-z0-9_]*)|(?P<NUMBER>[0-9]+)"
    r"|(?P<symbol>->|&&|\|\||[<>=!]=|\+\+|--|/\*|\S)"
)


class CompileError(Exception):
    """The program is rejected, because of `message` at `line`."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


class Token(NamedTuple):
    """`kind` is `NAME`, `NUMBER` or `END`. For a keyword or a symbol it is the text itself."""

    kind: str
    text: str
    line: int


def tokenize(text: str) -> list[Token]:
    """Return the tokens of `text`, and then an `END`. A stray character is a token of its own."""
    tokens, line = [], 1
    for match in TOKEN_PATTERN.finditer(text):
        kind, lexeme = str(match.lastgroup), match[0]
        if kind != "space":
            is_fixed = kind == "symbol" or lexeme in KEYWORDS
            tokens.append(Token(lexeme if is_fixed else kind, lexeme, line))
        line += lexeme.count("\n")
    return [*tokens, Token("END", "the end", line)]


def parse_program(text: str) -> Node:
    """Return the `Program` node of `text`. Raise `CompileError` for a syntax error."""
    ### BEGIN SOLUTION
    parser, functions = Parser(tokenize(text)), []
    while not parser.accept_token("END"):
        functions.append(parser.parse_function())
    return {"node": "Program", "functions": functions}


# The binary operators, loosest first.
LEVELS = [["||"], ["&&"], ["==", "!="], ["<", ">", "<=", ">="], ["+", "-"], ["*", "/", "%"]]
PRECEDENCE = {operator: index for index, level in enumerate(LEVELS) for operator in level}


class Parser:
    """A recursive-descent parser, with one token of lookahead."""

    def __init__(self, tokens: list[Token]) -> None:
        self.pending = tokens[::-1]

    @property
    def next(self) -> Token:
        return self.pending[-1]

    def accept_token(self, *kinds: str) -> Token | None:
        return self.pending.pop() if self.next.kind in kinds else None

    def expect_token(self, *kinds: str) -> Token:
        if token := self.accept_token(*kinds):
            return token
        raise CompileError(
            f"expected {' or '.join(kinds)}, but found {self.next.text}", self.next.line
        )

    def start_node(self, kind: str) -> Node:
        return {"node": kind, "line": self.next.line}

    def parse_number(self) -> int:
        token = self.expect_token("NUMBER")
        if re.match("0.", token.text):
            raise CompileError("a number cannot start with 0", token.line)
        return int(token.text)

    def parse_list(self, opener: str, parse_item: Any, closer: str) -> list[Node]:
        self.expect_token(opener)
        items: list[Node] = []
        while not self.accept_token(closer):
            if items:
                self.expect_token(",")
            items.append(parse_item())
        return items

    def parse_function(self) -> Node:
        node = self.start_node("Function")
        self.expect_token("def")
        node["name"] = self.expect_token("NAME").text
        node["parameters"] = self.parse_list("(", self.parse_parameter, ")")
        self.expect_token("->")
        return node | {"result": self.parse_type(), "body": self.parse_block()}

    def parse_parameter(self) -> Node:
        node = self.start_node("Parameter")
        return node | {"type": self.parse_type(), "name": self.expect_token("NAME").text}

    def parse_type(self) -> Node:
        base: str | Node = self.expect_token("int", "bool").text
        lengths, item_count = [], 1
        while bracket := self.accept_token("["):
            lengths.append(self.parse_number())
            item_count *= lengths[-1]
            if not 0 < item_count < 2**31:
                raise CompileError("an array has from 1 to 2147483647 items", bracket.line)
            self.expect_token("]")
        for length in reversed(lengths):
            item = {"node": "Type", "base": base, "is_reference": False}
            base = {"node": "Array", "item": item, "length": length}
        return {"node": "Type", "base": base, "is_reference": bool(self.accept_token("&"))}

    def parse_block(self) -> Node:
        node, statements = self.start_node("Block"), []
        self.expect_token("{")
        while not self.accept_token("}"):
            statements.append(self.parse_statement())
        return node | {"statements": statements}

    def parse_condition(self) -> Node:
        self.expect_token("(")
        condition = self.parse_expression()
        self.expect_token(")")
        return condition

    def parse_statement(self) -> Node:
        if self.next.kind == "{":
            return self.parse_block()
        node = self.start_node(self.next.kind.capitalize())
        if self.accept_token("if"):
            node |= {"condition": self.parse_condition(), "if_true": self.parse_statement()}
            return node | {"if_false": self.accept_token("else") and self.parse_statement()}
        if self.accept_token("while"):
            return node | {"condition": self.parse_condition(), "body": self.parse_statement()}
        if self.accept_token("return"):
            node["value"] = self.parse_expression()
        elif self.accept_token("assert"):
            node["condition"] = self.parse_expression()
        elif self.accept_token("var"):
            node = self.parse_parameter() | {"node": "Declaration"}
            self.expect_token("=")
            node["value"] = self.parse_initializer()
        elif not self.accept_token("break", "continue"):
            node |= {"node": "Evaluate", "value": self.parse_expression()}
        self.expect_token(";")
        return node

    def parse_initializer(self) -> Node:
        if self.next.kind != "{":
            return self.parse_expression()
        node = self.start_node("Braces")
        return node | {"items": self.parse_list("{", self.parse_initializer, "}")}

    def parse_expression(self) -> Node:
        left = self.parse_binary(0)
        node = self.start_node("Assignment" if self.next.kind == "=" else "Conditional")
        if self.accept_token("="):
            return node | {"target": left, "value": self.parse_expression()}
        if self.accept_token("?"):
            node |= {"condition": left, "if_true": self.parse_expression()}
            self.expect_token(":")
            return node | {"if_false": self.parse_expression()}
        return left

    def parse_binary(self, min_level: int) -> Node:
        """Parse by precedence climbing: take only the operators of `min_level` or tighter."""
        left = self.parse_unary()
        while (level := PRECEDENCE.get(self.next.kind, -1)) >= min_level:
            left = self.start_node("Binary") | {"operator": self.pending.pop().text, "left": left}
            left["right"] = self.parse_binary(level + 1)
        return left

    def parse_unary(self) -> Node:
        node = self.start_node("Unary")
        if operator := self.accept_token("-", "!"):
            return node | {"operator": operator.text, "operand": self.parse_unary()}
        node = self.parse_atom()
        while self.accept_token("["):
            node = self.start_node("Subscript") | {"array": node, "index": self.parse_expression()}
            self.expect_token("]")
        return node

    def parse_atom(self) -> Node:
        node = self.start_node("Name")
        if self.next.kind == "(":
            return self.parse_condition()
        if self.next.kind == "NUMBER":
            return node | {"node": "Number", "value": self.parse_number()}
        token = self.expect_token("NAME", "true", "false")
        if token.kind != "NAME":
            return node | {"node": "Boolean", "value": token.kind == "true"}
        if self.next.kind != "(":
            return node | {"name": token.text}
        arguments = self.parse_list("(", self.parse_expression, ")")
        return node | {"node": "Call", "function": token.text, "arguments": arguments}

    ### END SOLUTION
