"""The parser of Π terms in constructor notation.

    term ::= NAME | NAME "(" items ")"        items ::= [item {"," item}]
    item ::= term | NUMBER | STRING | "[" items "]"

A long program is a deeply nested chain of `CSeq`, so the parser keeps an explicit stack of open
brackets instead of recursing. Closing a bracket calls the term's constructor, which checks the
sorts of the operands.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from lowerlab_compiler.frontends.common.decoding import build_character_error
from lowerlab_compiler.frontends.common.interface import (
    Context,
    DisplayTree,
    Token,
    check_nesting,
    parse_integer,
)
from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.support.diagnostics import (
    LowerlabError,
    format_count,
    make_error,
    suggest_spelling,
    truncate_text,
)
from lowerlab_vm.support.source import Source, Span

_TOKEN = re.compile(
    rf"""(?:\s|\#[^\n]*)*+(?:(?P<name>{pi.NAME.pattern})|(?P<symbol>[][(),])|(?P<number>-?[0-9]+)
    |(?P<string>"[^"\n]*"|'[^'\n]*')|(?P<end>\Z)|(?P<stray>.))""",
    re.VERBOSE,
)
_CONSTRUCTORS: dict[str, Callable[..., pi.Term]] = {
    **{constructor.head: constructor for constructor in pi.CONSTRUCTORS},
    "BindAbs": pi.BindAbs,
}
_ARITIES = {
    constructor.head: len(constructor.__match_args__) for constructor in pi.CONSTRUCTORS
} | {"BindAbs": 2}
_CHAINS = [chain.head for chain in pi.CHAINS]
_BOOLEANS = {"true": True, "True": True, "false": False, "False": False}


@dataclass
class _Bracket:
    """An open bracket. `opener` is the constructor's name, or the `[` of a list."""

    opener: Token
    depth: int
    items: list[Any] = field(default_factory=list)

    @property
    def closer(self) -> str:
        return "]" if self.opener.text == "[" else ")"


def tokenize_source(source: Source) -> list[Token]:
    """Return the tokens of `source`, without the end marker."""
    return list(_scan_tokens(source))[:-1]


def _scan_tokens(source: Source) -> Iterator[Token]:
    for match in _TOKEN.finditer(source.text):
        kind = str(match.lastgroup)
        if kind == "stray":
            raise build_character_error(source, match.start(kind))
        if kind == "end":
            break
        yield Token(kind, match[kind], source.make_span(*match.span(kind)))
    yield Token("end", "", source.get_end_span())


def parse_program(source: Source, context: Context) -> pi.Term:
    """Return the term that `source` contains."""
    stream = _scan_tokens(source)
    token = next(stream)
    root = _Bracket(Token("start", "", token.span), 0)
    stack = [root]
    while True:
        # Read an item, or open a bracket.
        inner, first = stack[-1], token
        if first.kind in ("symbol", "end") and first.text != "[":
            raise _build_syntax_error("a term", first)
        token = next(stream)
        if first.text == "[" or (first.kind == "name" and token.text == "("):
            stack.append(_open_bracket(first, inner))
            token = token if first.text == "[" else next(stream)
            if token.text != stack[-1].closer:
                continue
        else:
            inner.items.append(_parse_leaf(first, inner.opener.text))
        # Close as many brackets as end here.
        while stack[-1] is not root and token.text == stack[-1].closer:
            closed = _close_bracket(stack.pop(), token.span)
            stack[-1].items.append(closed)
            token = next(stream)
        if stack[-1] is root:
            return _finish_program(root, token)
        if token.text != ",":
            raise _build_syntax_error(f"`,` or `{stack[-1].closer}`", token)
        token = next(stream)


def _open_bracket(opener: Token, outer: _Bracket) -> _Bracket:
    if opener.text != "[" and opener.text not in _CONSTRUCTORS:
        message = f"Π IR has no `{truncate_text(opener.text)}`"
        raise make_error(message, opener.span, suggest_spelling(opener.text, _CONSTRUCTORS))
    in_chain = opener.text == outer.opener.text and opener.text in _CHAINS
    depth = outer.depth + (not in_chain)
    check_nesting(depth, opener.span)
    return _Bracket(opener, depth)


def _parse_leaf(token: Token, head: str) -> Any:
    """Parse `token`, an item without brackets, as an operand of the constructor `head`."""
    text = token.text.strip("\"'")
    if head == "Id":
        return text
    if head == "Boo":
        return _BOOLEANS.get(text, text)
    if head == "Num":
        return parse_integer(text, token.span) if token.kind == "number" else token.text
    if token.text == "Nop":
        return pi.Nop(span=token.span)
    wrapper = "Num" if token.kind == "number" else "Boo" if text in _BOOLEANS else "Id"
    text = f"{text}(...)" if text in _CONSTRUCTORS else f"{wrapper}({truncate_text(text)})"
    raise _build_syntax_error("a term", token, f"write `{text}`")


def _close_bracket(bracket: _Bracket, end: Span) -> Any:
    head, items, span = bracket.opener.text, bracket.items, bracket.opener.span.extend_to(end)
    if head == "[":
        return items
    # Formals and actuals may also be written without their brackets.
    if head == "Abs" and items and len(items) != 2:
        items = [items[:-1], items[-1]]
    elif head == "Call" and items and len(items) != 2:
        items = [items[0], items[1:]]
    if len(items) != _ARITIES[head]:
        expected = format_count(_ARITIES[head], "operand")
        raise make_error(f"`{head}` takes {expected}, but was given {len(items)}", span)
    return _CONSTRUCTORS[head](*items, span=span)


def _finish_program(root: _Bracket, next_token: Token) -> pi.Term:
    if next_token.kind != "end":
        raise _build_syntax_error("the end of the program", next_token, "a program is one term")
    [term] = root.items
    if not isinstance(term, pi.Exp | pi.Dec | pi.Cmd):
        raise make_error("a program is an expression, a declaration or a command", root.opener.span)
    return term


def _build_syntax_error(expected: str, token: Token, hint: str | None = None) -> LowerlabError:
    actual = "the program ended" if token.kind == "end" else f"found `{truncate_text(token.text)}`"
    return make_error(f"expected {expected}, but {actual}", token.span, hint)


def build_display_tree(term: pi.Term, context: Context) -> DisplayTree:
    """Return the tree that the `ast` view draws for `term`, with each chain as one node."""
    if isinstance(term, pi.Num | pi.Boo | pi.Id):
        return DisplayTree(repr(term).replace("(", " ").removesuffix(")"), (), term.span)
    if isinstance(term, pi.CHAINS):
        operands = list(pi.flatten_chain(term, type(term)))
    else:
        operands = [
            child
            for operand in term.operands
            for child in (operand if type(operand) is tuple else [operand])
        ]
    return DisplayTree(
        term.head, [build_display_tree(operand, context) for operand in operands], term.span
    )
