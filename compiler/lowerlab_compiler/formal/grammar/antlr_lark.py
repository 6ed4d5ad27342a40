"""The parser for the rules of two parser generators that have EBNF: ANTLR and lark.

In both, a name that starts with a capital is a token. Its definition is left out, except that a
token defined as one literal is the same terminal as that literal. Actions, labels and aliases only
affect the tree that the generated parser builds, so they are skipped.
"""

import re
from collections.abc import Iterator

from lowerlab_compiler.formal.common import C_COMMENT, C_LITERAL
from lowerlab_compiler.formal.grammar import ebnf
from lowerlab_compiler.formal.grammar.builder import Alternative, GrammarBuilder, split_alternatives
from lowerlab_compiler.formal.grammar.yacc import find_code_end
from lowerlab_compiler.frontends.common.decoding import build_character_error
from lowerlab_compiler.frontends.common.interface import Token
from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source

_ANTLR_HEADER = re.compile(r"^[ \t]*(?:(lexer|parser)\s+)?grammar\s+\w+\s*;", re.MULTILINE)
_ANTLR_TOKEN = re.compile(
    rf"(?P<space>\s+|{C_COMMENT}|\#\s*\w+|<[^<>]*>|\w+\s*\+?=|(?<=\():|(?<=[*+?])\?|fragment\b)"
    r"|(?P<code>(?:(?:options|tokens|channels|@[\w:]+|finally|catch\s*\[[^]]*\])\s*)?\{)"
    r"|(?P<brackets>(?:(?:returns|locals)\s*)?\[(?:\\.|[^]\\])*\])"
    rf"|(?P<string>{C_LITERAL})|(?P<name>[^\W\d]\w*)|(?P<bar>\|)|(?P<symbol>->|[-:;()*+?~.,=\d])"
)
_LARK_TOKEN = re.compile(
    r"(?P<space>[^\S\n]+|\\\n|(?://|\#).*|->[ \t]*\w+|\n(?=(?:\s|(?://|\#).*)*+\|))|(?P<end>\n)"
    r"|(?P<keyword>%\w+(?:[^\n(]|\([^)]*\))*)"
    r"|(?:(?<![^\n])[ \t]*[?!]+)?(?P<name>[^\W\d]\w*)(?:\.-?\d+(?=\s*:))?"
    rf"|(?P<string>(?:{C_LITERAL})(?:\s*\.\.\s*(?:{C_LITERAL}))?)i?"
    r"|(?P<pattern>/(?!/)(?:\\.|[^/\\])*/[imslux]*)|(?P<bar>\|)|(?P<symbol>\.\.|\d+|[][:(){}*+?~,])"
)
_NOT_RULES = re.compile(rf"{C_COMMENT}|{C_LITERAL}|(?<!\S)#.*|\{{[^{{}}]*\}}")
_EVIDENCE = re.compile(
    r"[\w)\]][*+?](?![\w(])|\([^()]*\w\s*\|[^()]*\)|\s\[|\s->\s*\w|^\s*(?:%ignore|%import|[?!]\w)"
    r"|^\s*[A-Z]\w*\s*:\s*/",
    re.MULTILINE,
)
_UNSUPPORTED_MESSAGES = {
    "~": "`~` is not supported: list the tokens or the repetitions",
    ".": "the wildcard `.` is not supported: list the tokens",
    "{": "templates are not supported",
}


def has_generator_notation(source: Source) -> bool:
    """Return whether `source`, whose rules have colons and which has no `%%`, uses what only ANTLR
    or lark has."""
    return bool(_EVIDENCE.search(_NOT_RULES.sub("x", source.text)))


def has_antlr_header(source: Source) -> bool:
    """Return whether `source` has a line such as `grammar Expr;`."""
    return bool(_ANTLR_HEADER.search(source.text))


def _is_antlr(source: Source) -> bool:
    masked = _NOT_RULES.sub("", source.text)
    return has_antlr_header(source) or bool(re.search(r";[ \t]*$", masked, re.MULTILINE))


def tokenize(source: Source) -> Iterator[Token]:
    """Yield the tokens of `source`, but not its actions. A rule ends with a token of kind `end`."""
    pattern, offset = _ANTLR_TOKEN if _is_antlr(source) else _LARK_TOKEN, 0
    while offset < len(source.text):
        if not (match := pattern.match(source.text, offset)):
            raise build_character_error(source, offset, "a terminal needs quotes")
        kind, offset = match.lastgroup or "", match.end()
        if kind == "code":
            offset = find_code_end(source, offset)
            offset += source.text.startswith("?", offset)  # a predicate
        elif kind not in ("space", "brackets"):
            span = source.make_span(*match.span(kind))
            yield Token("end" if span.text == ";" else kind, span.text, span)


def parse_grammar(source: Source) -> GrammarBuilder:
    """Return a builder with the parser rules of `source`, as plain rules."""
    builder = GrammarBuilder(source, are_quotes_significant=True)
    statements: list[list[Token]] = [[]]
    for token in tokenize(source):
        if token.kind == "end":
            statements.append([])
        else:
            statements[-1].append(token)
    rules = []
    for first, *rest in filter(None, statements):
        if first.text.lstrip("_")[:1].isupper() and rest[:1] and rest[0].text == ":":
            if [token.kind for token in rest[1:]] == ["string"]:
                builder.token_aliases[rest[1].text] = first.text
        elif first.kind == "name" and rest[:1] and rest[0].text == ":":
            rules.append(_check_rule([first, *rest]))
        else:
            _check_declaration(first, rest)
    heads = {rule[0].text: rule[0] for rule in rules}
    imported = {
        word
        for [first, *_] in filter(None, statements)
        if first.kind == "keyword"
        for word in re.findall(r"\w+", first.text)
    }
    for token in (token for rule in rules for token in rule[2:] if token.kind == "name"):
        if token.text.lstrip("_")[:1].islower() and token.text not in {*heads, *imported}:
            builder.notes.append(f"`{token.text}` has no rule, so it is a terminal")
    ends_input = (rule[0] for rule in rules if any(token.text == "EOF" for token in rule))
    builder.start = next(ends_input, None) if _is_antlr(source) else heads.get("start")
    operators = {token for rule in rules for token in rule[2:] if token.kind == "symbol"}
    for head, arrow, *body in ebnf.expand_rules(rules, operators):
        builder.alternatives += [
            Alternative(head.text, tokens, None, span)
            for tokens, span in split_alternatives(arrow, body)
        ]
    builder.end_names, builder.is_expanded = {"EOF"} if _is_antlr(source) else set(), True
    return builder


def _check_rule(rule: ebnf.Rule) -> ebnf.Rule:
    for token in rule[2:]:
        if token.kind == "symbol" and (token.text not in ebnf.OPERATORS or token.text == "{"):
            message = _UNSUPPORTED_MESSAGES.get(token.text, f"`{token.text}` is not allowed here")
            raise make_error(message, token.span)
    return rule


def _check_declaration(first: Token, rest: list[Token]) -> None:
    """Raise an error unless the statement that starts with `first` leaves the rules as they are."""
    keyword = first.text.split()[0]
    if keyword == "lexer":
        raise make_error(
            "this is an ANTLR lexer grammar, and only parser rules are read", first.span
        )
    if keyword in ("import", "%override", "%extend"):
        hint = "put all of the rules in one file"
        raise make_error(f"`{keyword}` is not supported", first.span, hint)
    if rest[:1] and rest[0].text == "{":
        raise make_error(_UNSUPPORTED_MESSAGES["{"], rest[0].span)
    if keyword not in ("grammar", "parser", "mode", "%import", "%ignore", "%declare"):
        raise make_error("expected a rule, such as `sum : term ('+' term)*`", first.span)
