"""The parser for yacc and bison files. It skips their C code, types and settings.

A mid-rule action runs before the rest of its rule is parsed, so the parser needs a reduction there.
As in bison, `s : A { f(); } B ;` is read as `$@1 : %empty ;` followed by `s : A $@1 B ;`.
"""

import re
from ast import literal_eval
from collections.abc import Iterator
from itertools import count, pairwise

from lowerlab_compiler.formal.common import C_COMMENT, EPSILONS
from lowerlab_compiler.formal.grammar.builder import (
    ASSOCIATIVITY_KEYWORDS,
    Alternative,
    GrammarBuilder,
)
from lowerlab_compiler.frontends.common.decoding import UNDECODED, build_character_error
from lowerlab_compiler.frontends.common.interface import Token
from lowerlab_vm.support.diagnostics import make_error, suggest_spelling
from lowerlab_vm.support.source import Source

_QUOTED = r"""'(?:\\.|[^'\\\n])+'|"(?:\\.|[^"\\\n])*\""""
_NAME = r"(?:[^\W\d]|\.)[\w.-]*"
_TOKEN = re.compile(
    rf"(?P<space>\s+|{C_COMMENT}|^#[^\n]*|\[{_NAME}\]|<(?:->|[^<>\n]|<(?:[^<>\n]|<[^<>\n]*>)*>)*>|,|_\(|\))"
    r"|(?P<code>%\{.*?%\}|(?:%\?)?\{)|(?P<keyword>%%|%[a-z][\w-]*)|(?P<number>[0-9]\w*)"
    rf"|(?P<string>{_QUOTED})|(?P<name>{_NAME})|(?P<symbol>[:|;=])",
    re.DOTALL | re.MULTILINE,
)
_CODE_TOKEN = re.compile(
    rf"""{C_COMMENT}|'(?:\\[^\n][^'\n]*|[^'\\\n])'|"(?:\\.|[^"\\\n])*"|[{{}}]""", re.S
)
_YACC_MARKERS = re.compile(
    rf"^[^\S\n]*%(?:%|\{{)|\A(?:\s|{C_COMMENT}|[%#][^\n]*)*+{_NAME}\s*:(?!:?=)", re.DOTALL | re.M
)
_CHARACTER = re.compile(
    r"""'(?:[ -&(-[\]-~]|\\(?:[abfnrtv\\'"]|[0-3]?[0-7]{1,2}|x[0-9a-fA-F]{2}))'"""
)
_FLEX_LINE = re.compile(r"^(?:%option\b|\[(?:0-9|a-z|A-Z| ?\\[tn]))", re.MULTILINE)
_SYNONYMS = {"%binary": "%nonassoc", "%term": "%token"}
_SUPPORTED_DECLARATIONS = (*ASSOCIATIVITY_KEYWORDS, "%token", "%start")


def is_yacc(source: Source) -> bool:
    """Return whether `source` has `%%`, or a colon as the arrow of its first rule."""
    return bool(_YACC_MARKERS.search(source.text))


def tokenize(source: Source) -> Iterator[Token]:
    """Yield the tokens of `source` up to the second `%%`, which only C code follows."""
    text, offset, separator_count = source.text, 0, 0
    while offset < len(text) and separator_count < 2:
        match = _TOKEN.match(text, offset)
        if not match or (separator_count and match[0] in (",", ")")):
            if opener := re.match(r"""/\*|%\{|['"]""", text[offset : offset + 2]):
                raise make_error(
                    f"this `{opener[0]}` is never closed",
                    source.make_span(offset, offset + opener.end()),
                )
            raise build_character_error(
                source, offset, f"in yacc, a terminal needs quotes: `'{text[offset]}'`"
            )
        end = find_code_end(source, match.end()) if match[0] in ("{", "%?{") else match.end()
        if match.lastgroup == "string" and (byte := UNDECODED.search(text, offset, end)):
            raise build_character_error(source, byte.start())
        if match.lastgroup != "space":
            yield Token(match.lastgroup or "", text[offset:end], source.make_span(offset, end))
        offset, separator_count = end, separator_count + (match[0] == "%%")


def find_code_end(source: Source, start: int) -> int:
    """Return the offset after the brace that closes the one before `start`."""
    depth = 1
    for match in _CODE_TOKEN.finditer(source.text, start):
        depth += (match[0] == "{") - (match[0] == "}")
        if depth == 0:
            return match.end()
    raise make_error("this `{` is never closed", source.make_span(start - 1, start))


def parse_grammar(source: Source) -> GrammarBuilder:
    """Return a builder with the rules and declarations of `source`."""
    if flex_line := _FLEX_LINE.search(source.text):
        span, hint = source.make_span(*flex_line.span()), "run it as a `regex`"
        raise make_error("this is a flex file, and not a grammar", span, hint)
    builder = GrammarBuilder(source, are_quotes_significant=True, end_names={"YYEOF"})
    builder.token_aliases["YYerror"] = "error"
    all_tokens = list(_unify_characters(tokenize(source)))
    statements: list[list[Token]] = []
    for token, next_token in zip(all_tokens, [*all_tokens[1:], None], strict=False):
        is_head = token.kind == "name" and next_token is not None and next_token.text == ":"
        in_rule = bool(statements) and statements[-1][0].kind == "name"
        is_declaration = token.kind == "keyword" and not (
            in_rule and statements[-1][-1].text != ";" and token.text != "%%"
        )
        if is_head or is_declaration or not statements:
            statements.append([])
        statements[-1].append(token)
    marker_names = (f"$@{number}" for number in count(1))
    for first, *remaining_tokens in statements:
        if first.kind == "name" and remaining_tokens and remaining_tokens[0].text == ":":
            builder.start = builder.start or first  # a mid-rule action's rule may precede this one
            _parse_rule(builder, first, remaining_tokens, marker_names)
        elif first.text == "%%" and (
            stray := [token for token in remaining_tokens if token.kind != "code"]
        ):
            raise make_error("expected a rule, such as `e : e '+' t | t ;`", stray[0].span)
        elif first.kind == "keyword":
            _parse_declaration(builder, first, remaining_tokens)
        elif first.kind != "code":
            raise make_error("expected a declaration or a rule", first.span)
    known = {"error", "YYEOF", "YYerror", "YYUNDEF", *builder.declared_tokens}
    known |= {alternative.head for alternative in builder.alternatives}
    known |= {token.text for _, level in builder.precedence_levels for token in level}
    known |= {alternative.prec.text for alternative in builder.alternatives if alternative.prec}
    is_whole_file = any(token.text == "%%" for token in all_tokens)
    for token in (token for alternative in builder.alternatives for token in alternative.body):
        if token.kind == "name" and token.text not in known:
            message = f"`{token.text}` has no rule and no `%token`"
            if is_whole_file:
                hint = suggest_spelling(token.text, known) or f"add `%token {token.text}`"
                raise make_error(message, token.span, hint)
            if builder.declared_tokens:
                builder.notes.append(f"{message}: it is treated as a token")
    return builder


def _unify_characters(tokens: Iterator[Token]) -> Iterator[Token]:
    """Yield `tokens` with one spelling for each character, which a code can also denote."""
    spellings: dict[str, str] = {}
    for token in tokens:
        if _CHARACTER.fullmatch(token.text):
            token = token._replace(text=spellings.setdefault(literal_eval(token.text), token.text))
        yield token


def _parse_declaration(
    builder: GrammarBuilder, keyword: Token, remaining_tokens: list[Token]
) -> None:
    directive = _SYNONYMS.get(keyword.text, keyword.text)
    symbols = [token for token in remaining_tokens if token.kind in ("name", "string")]
    if directive in (*ASSOCIATIVITY_KEYWORDS, "%token"):
        builder.end_names |= {
            name.text
            for name, number in pairwise(remaining_tokens)
            if re.fullmatch("0[xX]?0*", number.text)
        }
    if directive in ASSOCIATIVITY_KEYWORDS:
        builder.precedence_levels.append((directive, symbols))
    elif directive == "%token":
        for previous, token in zip([None, *symbols], symbols, strict=False):
            if token.text.startswith('"') and previous and previous.text[0] != '"':
                builder.token_aliases[token.text] = previous.text
            else:
                builder.declared_tokens[token.text] = token
    elif directive == "%start":
        if len(symbols) != 1:
            raise make_error("`%start` takes one name", keyword.span)
        builder.start = symbols[0]
    elif [directive, *(token.text for token in symbols[:1])] == ["%define", "lr.type"]:
        builder.notes.append("`lr.type` is ignored: `--method` chooses the table")
    elif directive in ("%default-prec", "%no-default-prec"):
        builder.uses_default_precedence = directive == "%default-prec"
    elif sorted(directive) in map(sorted, _SUPPORTED_DECLARATIONS) or directive == "%nonasoc":
        raise make_error(
            f"there is no `{directive}`",
            keyword.span,
            suggest_spelling(directive, _SUPPORTED_DECLARATIONS),
        )


def _parse_rule(
    builder: GrammarBuilder, head: Token, remaining_tokens: list[Token], marker_names: Iterator[str]
) -> None:
    groups: list[list[Token]] = []
    for previous, token in zip([head, *remaining_tokens], remaining_tokens, strict=False):
        if token.text == "|" or not groups:
            groups.append([token])
        elif previous.text == ";" and token.text != ";":
            raise make_error("expected a rule, such as `e : e '+' t | t ;`", token.span)
        elif token.text != ";":
            groups[-1].append(token)
    for opener, *tokens in groups:
        body, prec, pending = list[Token](), None, iter(tokens)
        action: Token | None = None
        for token in pending:
            if token.text in ("%empty", *EPSILONS, "%merge"):
                continue
            if token.text in ("%dprec", "%expect", "%expect-rr"):
                next(pending, None)
            elif token.text == "%prec":
                prec = next(pending, token)
                if prec.kind not in ("name", "string"):
                    raise make_error("`%prec` needs a terminal after it", token.span)
            elif token.kind in ("name", "string", "code"):
                if action:
                    body.append(_add_marker_rule(builder, next(marker_names), action))
                action = token if token.kind == "code" else None
                body += [] if action else [token]
            else:
                raise make_error(f"`{token.text}` is not allowed in a rule", token.span)
        span = body[0].span.extend_to(body[-1].span) if body else opener.span
        builder.alternatives.append(Alternative(head.text, body, prec, span))


def _add_marker_rule(builder: GrammarBuilder, name: str, action: Token) -> Token:
    """Add the empty rule `name` for the mid-rule `action`, and return a token for `name`."""
    builder.alternatives.append(Alternative(name, [], None, action.span))
    builder.notes.append("each mid-rule action is an empty rule, as in bison: `$@1` is the first")
    return Token("name", name, action.span)
