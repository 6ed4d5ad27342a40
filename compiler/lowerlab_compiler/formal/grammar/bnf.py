"""The parser for grammars in the BNF notations of slides and textbooks.

    E  -> T E'                  <list> ::= <item> "," <list>         (1) S → aSb
    E' -> + T E' | ε                     | <item>                    (2)   → ε

A symbol with no rule is a terminal, so nearly any text is a valid grammar. Where that grammar may
not be the intended one, the parser adds a note.
"""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from lowerlab_compiler.formal.common import EPSILON, EPSILONS
from lowerlab_compiler.formal.grammar import ebnf
from lowerlab_compiler.formal.grammar.builder import (
    ASSOCIATIVITY_KEYWORDS,
    Alternative,
    GrammarBuilder,
    split_alternatives,
)
from lowerlab_compiler.formal.grammar.productions import END
from lowerlab_compiler.frontends.common.decoding import build_character_error
from lowerlab_compiler.frontends.common.interface import Token
from lowerlab_vm.support.diagnostics import LowerlabError, join_alternatives, make_error
from lowerlab_vm.support.source import Source

_PRIMES = "'’′″‴´ʹ"  # noqa: RUF001
_ASCII_EQUIVALENTS = str.maketrans({
    **dict.fromkeys(_PRIMES + "‘", "'"), "″": "''", "‴": "'''",  # noqa: RUF001
    "“": '"', "”": '"', "⟨": "<", "⟩": ">", "〈": "<", "〉": ">", "\xa0": " ",
})  # fmt: skip
_BRACKETED = rf"[<⟨〈][^\W\d][-\w \xa0{_PRIMES}]*(?<!\s)[>⟩〉](?:[{_PRIMES}]+(?!\S))?"
_MID_RULE_NAME = r"\$@[0-9]+"  # so that the rules of a yacc file can be printed and read back
_NAME = rf"{_BRACKETED}|(?:{_MID_RULE_NAME}|\w+(?:-\w+)*)[{_PRIMES}]*"
# U+F0E0 and U+F0AE are the code points of arrows pasted from PowerPoint.
_ARROW = r"[-–—−]+>|::=|:=|==?>|[→⟶⇒⟹➔➝➞⇾↦⩴\uf0e0\uf0ae]|\\(?:to|rightarrow)\b"  # noqa: RUF001
_LABEL = r"\(?[0-9]+[.):]?\s+|[•◦▪■●‣\uf0b7\uf0a7]\s*"  # a rule's number, or a bullet
_RULE_PREFIX = re.compile(
    rf"\s*(?:(?:{_LABEL})(?=(?:(?:{_NAME})\s*)?(?:{_ARROW}|\|)))?"
    rf"(?:(?P<head>{_NAME})\s*(?P<arrow>{_ARROW}|=)|(?P<again>{_ARROW}))?"
)
_OPERATOR = r"""(?:(?!%s|/\*.*\*/)[-!#%%&*+./:<=>?@\\^`~])+""" % _BRACKETED  # noqa: UP031
_TOKEN = re.compile(
    r"(?P<space>(?:^\s*|\s\s+)(?:#|//)(?!\s*(?:\||$)).*|^\s*(?:#|//).*|\s)"
    rf"|(?P<empty>(?:[{EPSILONS}]|(?i:epsilon)|%empty|\\(?:var)?epsilon)(?![\w{_PRIMES}])|''(?!')|\"\")"
    r"""|(?P<string>'''|'(?:\\.|[^'\\])+'|"(?:\\.|[^"\\])+"|['"]\\['"]|[‘’].+?’|[“”].+?”)"""  # noqa: RUF001
    r"|(?P<keyword>%(?:left|right|nonassoc|precedence|prec|start|token)\b)"
    rf"|(?P<name>{_NAME})"
    rf"|(?P<bar>\|(?!\|\s*[^\s|])|[∣│｜]|\\mid\b)|(?P<symbol>\|\||\\[nt]\b|{_OPERATOR}|.)"  # noqa: RUF001
)
_BLOCK_COMMENT = re.compile(r"""(?<!\w)'[^'\s]+'|"[^"\n]+"|(/\*.*?\*/)""", re.DOTALL)
_LOOKALIKES = re.compile("""['"“”„‘’‚′´−–—‐‑‒∗∕\uff01-\uff5e\ufffd]""")  # noqa: RUF001
_ASSIGNMENTS = ("=", ":=")  # arrows in some books, and terminals in most
_ONE_CAPITAL = re.compile(r"[A-Z][0-9₀-₉]*'*")
_CHARACTER_CLASS = re.compile(r"\[[^\s\]]*(?:a-z|A-Z|[01]-9)[^\s\]]*\]")

Line = list[Token]


def tokenize_lines(source: Source) -> Iterator[Line]:
    """Yield the tokens of each non-empty line. A rule starts with a `head` and an `arrow`."""
    text = _BLOCK_COMMENT.sub(
        lambda match: re.sub("[^\n]", " ", match[0]) if match[1] else match[0], source.text
    )
    for offset, line in zip(source.line_starts, text.split("\n"), strict=True):
        prefix = _RULE_PREFIX.match(line)
        assert prefix
        start = prefix.end() if prefix[0].strip() else 0
        pieces = [(kind, prefix.span(kind)) for kind, part in prefix.groupdict().items() if part]
        pieces += [(match.lastgroup or "", match.span()) for match in _TOKEN.finditer(line, start)]
        spans = [(kind, source.make_span(offset + a, offset + b)) for kind, (a, b) in pieces]
        if tokens := [Token(kind, span.text, span) for kind, span in spans if kind != "space"]:
            yield list(map(_normalize_token, tokens))


def tokenize(source: Source) -> Iterator[Token]:
    """Yield the tokens of `source`."""
    return (token for line in tokenize_lines(source) for token in line)


def _normalize_token(token: Token) -> Token:
    """Return `token` with typeset primes, quotes, italics and ligatures converted to plain text."""
    kind, text, span = token
    for index, character in enumerate(text if kind in ("symbol", "string") else ""):
        is_lookalike = kind == "symbol" and _LOOKALIKES.match(character)
        if character in "'\"" and is_lookalike:
            hint = 'a prime follows its name with no space, and the terminal is `"\'"`'
            raise make_error("this quote is never closed", span, hint)
        if is_lookalike or not (character.isprintable() or character.isspace()):
            raise build_character_error(span.source, span.start + index)
    if kind == "string":
        opener, closer = (quote.translate(_ASCII_EQUIVALENTS) for quote in (text[0], text[-1]))
        text = opener + text[1:-1] + closer
    elif kind in ("head", "name"):
        typeset = "[\ufb00-\ufb06\u210e\U0001d400-\U0001d7ff]"
        text = re.sub(typeset, lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = text.translate(_ASCII_EQUIVALENTS)
    return Token(kind, text, span)


def parse_grammar(source: Source) -> GrammarBuilder:
    """Return a builder with the rules and declarations of `source`."""
    builder, rules = GrammarBuilder(source, are_quotes_significant=False), list[Line]()
    wrapped_lines = []
    for line in tokenize_lines(source):
        is_continuation = bool(rules) and rules[-1][-1].kind == "bar"
        if (
            is_continuation
            and line[0].kind == "head"
            and rules[-1][1].text != line[1].text in _ASSIGNMENTS
        ):
            line[:2] = line[0]._replace(kind="name"), line[1]._replace(kind="symbol")
        first = line[0]
        if first.kind == "head":
            rules.append(line)
        elif first.kind == "keyword" and first.text != "%prec":
            _parse_declaration(builder, line)
        elif is_continuation or (rules and first.kind in ("bar", "again")):
            if rules[-1][-1].kind == "arrow":
                builder.notes.append(f"`{rules[-1][0].text}` has an empty first alternative")
            rules[-1] += line
        elif [token.text for token in line] != [";"]:
            if not rules or re.search(_ARROW, first.span.extend_to(line[-1].span).text):
                raise _make_expected_rule_error(line)
            wrapped_lines.append(line)
            rules[-1] += line
    rules = [single_rule for rule in rules for single_rule in _split_rules(rule)]
    rules = _expand_ebnf(builder, rules)
    if wrapped_lines and not builder.is_expanded:  # only EBNF continues a rule with no `|`
        raise _make_expected_rule_error(wrapped_lines[0])
    builder.alternatives = [
        alternative for rule in rules for alternative in _parse_alternatives(rule)
    ]
    _drop_subscripts(builder)
    _split_words(builder)
    _drop_end_marker(builder)
    _drop_lambdas(builder)
    builder.notes += _generate_notes(builder.alternatives)
    return builder


def _expand_ebnf(builder: GrammarBuilder, rules: list[Line]) -> list[Line]:
    """Return `rules` as plain rules, and record in `builder` whether they were EBNF."""
    merged_rules = list(map(_merge_character_classes, rules))
    if not (operators := ebnf.find_operators(merged_rules)):
        return rules
    rules, builder.is_expanded = merged_rules, True
    # Wirth ends each rule with `.`, and the ISO standard with `;` and has `,` between symbols.
    if len({rule[-1].text for rule in rules}) == 1 and rules[0][-1].text in (";", "."):
        is_iso = (rules[0][1].text, rules[0][-1].text) == ("=", ";")
        rules = [[t for t in rule[:-1] if not (is_iso and t.text == ",")] for rule in rules]
    terminals = [
        t.text for rule in rules for t in rule if t.text in ebnf.OPERATORS and t not in operators
    ]
    if terminals:
        listed = join_alternatives([f"`{text}`" for text in dict.fromkeys(terminals)], "and")
        builder.notes.append(f"this is EBNF, but some {listed} are terminals, as the rules show")
    return ebnf.expand_rules(rules, operators)


def _merge_character_classes(rule: Line) -> Line:
    """Return `rule` with each class of characters, such as `[a-z]`, as one terminal."""
    merged: Line = []
    for token in rule:
        source, start, end = token.span.source, token.span.start, token.span.end
        if match := _CHARACTER_CLASS.match(source.text, start):
            token = Token("name", match[0], source.make_span(*match.span()))
        if not merged or merged[-1].span.end < end or merged[-1].text[0] != "[":
            merged.append(token)
    return merged


def _make_expected_rule_error(line: Line) -> LowerlabError:
    """Return the error for a `line` that is not a rule. The likeliest cause is a non-ASCII
    character pasted as the head or the arrow."""
    message = "expected a rule, such as `E -> E + T | T`"
    for kind, text, span in line[:2]:
        if kind == "symbol" and not text.isascii():
            name = f"U+{ord(text[0]):04X} {unicodedata.name(text[0], '').lower()}".strip()
            return make_error(f"unexpected character `{text}` ({name})", span, message)
    hint = "a rule is one name, an arrow and its symbols. To continue it, start the line with `|`"
    return make_error(message, line[0].span, hint)


def _parse_declaration(builder: GrammarBuilder, line: Line) -> None:
    keyword, *symbols = line
    if keyword.text in ASSOCIATIVITY_KEYWORDS:
        builder.precedence_levels.append((keyword.text, symbols))
    elif keyword.text == "%start":
        if len(symbols) != 1:
            raise make_error("`%start` takes one name", keyword.span)
        builder.start = symbols[0]


def _split_rules(line: Line) -> Iterator[Line]:
    """Yield the rules in `line`. For example, `A -> a; B -> b` is two rules."""
    arrow, start = line[1].text, 0
    for index in range(2, len(line) - 2) if arrow not in _ASSIGNMENTS else ():
        if (line[index].text, line[index + 1].kind, line[index + 2].text) == (";", "name", arrow):
            yield line[start:index]
            start = index + 1
    yield line[start:]


def _parse_alternatives(rule: Line) -> Iterator[Alternative]:
    head, arrow, *body_tokens = rule
    if head.text in (*EPSILONS, "epsilon"):
        raise make_error(f"`{head.text}` is the empty string, and cannot have a rule", head.span)
    for token in body_tokens:
        if token.kind != "again" and token.text == arrow.text and arrow.text not in _ASSIGNMENTS:
            hint = f"start each rule on a line of its own. For the terminal, write `'{token.text}'`"
            raise make_error(f"this rule has a second `{token.text}`", token.span, hint)
    for tokens, span in split_alternatives(arrow, body_tokens):
        prec = None
        if [token.text for token in tokens[-2:-1]] == ["%prec"]:
            *tokens, _, prec = tokens
        for token in tokens:
            if token.kind == "keyword":
                hint = "`%prec` and one terminal end an alternative. The others start a line"
                raise make_error(f"`{token.text}` is not allowed here", token.span, hint)
            if token.text in "∈∊€Є∅" and len(tokens) == 1:
                message = f"unexpected character `{token.text}` (U+{ord(token.text):04X})"
                raise make_error(
                    message, token.span, "the empty string is `ε`. A terminal needs quotes"
                )
        yield Alternative(head.text, [t for t in tokens if t.kind != "empty"], prec, span)


def _drop_subscripts(builder: GrammarBuilder) -> None:
    """Remove subscripts that only distinguish occurrences of a nonterminal, as in `E → E₁ + T`."""
    heads = {alternative.head for alternative in builder.alternatives}
    for body in (alternative.body for alternative in builder.alternatives):
        for index, token in enumerate(body):
            name = token.text.rstrip("₀₁₂₃₄₅₆₇₈₉")
            if token.kind == "name" and token.text not in heads and name in heads:
                body[index] = token._replace(text=name)


def _split_words(builder: GrammarBuilder) -> None:
    """Split `E-T` into three symbols, and `aSb` or `TE'` if the grammar uses no spaces."""
    heads = {alternative.head for alternative in builder.alternatives}

    def split_tokens(pattern: str, names: set[str]) -> None:
        for body in (alternative.body for alternative in builder.alternatives):
            body[:] = [
                Token(token.kind, piece, token.span)
                for token in body
                for piece in (
                    re.findall(pattern, token.text) if token.text in names else [token.text]
                )
                if piece != EPSILON
            ]

    def find_terminal_names() -> set[str]:
        tokens = (token for alternative in builder.alternatives for token in alternative.body)
        return {t.text for t in tokens if t.kind == "name" and t.text[0] != "<"} - heads

    split_tokens(
        "[^-]+|-", {word for word in find_terminal_names() if heads.intersection(word.split("-"))}
    )
    if not all(map(_ONE_CAPITAL.fullmatch, heads)):
        return
    nonterminal = "(?:" + "|".join(sorted(heads, key=len, reverse=True)) + ")(?!')"
    names, concatenation = find_terminal_names(), re.compile(f"(?:{nonterminal}|[^A-Z_'])+")
    concatenated = {
        word for word in names if re.search("[A-Z]", word) and concatenation.fullmatch(word)
    }
    spaced = [
        a.text[0].isalnum() and b.text[0].isalnum()
        for alternative in builder.alternatives
        for a, b in pairwise(alternative.body)
        if a.span.end < b.span.start
    ]
    name = f"[A-Z](?:[a-z]{{{2 if spaced else 3},}}|[0-9]+)"  # such as `True`, or `T1`
    ordinary_names = {word for word in concatenated if re.fullmatch(name, word)}
    has_spaces = any(spaced)
    primed_names = {word for word in concatenated if "'" in word}
    chosen = primed_names if has_spaces else concatenated - ordinary_names
    if not has_spaces and any(re.sub(nonterminal, "", word) for word in chosen):
        chosen |= {word for word in names if len(word) > 1 and not word.isupper()}
    split_tokens(piece := f"{nonterminal}|id|num|int|.'*", chosen)
    for word in sorted(chosen & concatenated)[:1]:
        builder.notes.append(
            f"`{word}` is read as `{' '.join(re.findall(piece, word))}`, and so on"
        )
    for word in sorted(concatenated - chosen - ordinary_names)[:1]:
        builder.notes.append(f"`{word}` is one terminal. Put spaces between symbols")


def _drop_end_marker(builder: GrammarBuilder) -> None:
    """Remove a `$` that ends every body of the start symbol, since the tables add their own."""
    if not builder.alternatives:
        return
    start = builder.start.text if builder.start else builder.alternatives[0].head
    bodies = [alternative.body for alternative in builder.alternatives if alternative.head == start]
    used = [token.text for alternative in builder.alternatives for token in alternative.body]
    ends_every_body = all(body and body[-1].text == END for body in bodies)
    if ends_every_body and used.count(END) == len(bodies) and start not in used:
        for body in bodies:
            body.pop()
    elif END in used:
        builder.notes.append("`$` is the end of the input, so this grammar's is shown as `'$'`")


def _drop_lambdas(builder: GrammarBuilder) -> None:
    """Read λ as ε, as some textbooks do, unless λ occurs in a body with another symbol."""
    for name in {"λ", "Λ"} - {alternative.head for alternative in builder.alternatives}:
        bodies = [
            alternative.body
            for alternative in builder.alternatives
            if name in (t.text for t in alternative.body)
        ]
        if all(len(body) == 1 for body in bodies):
            for body in bodies:
                body.clear()


def _generate_notes(alternatives: list[Alternative]) -> Iterator[str]:
    heads = {alternative.head for alternative in alternatives}
    for _, body, _, span in alternatives:
        texts = [token.text for token in body]
        if texts in (["eps"], ["empty"], ["lambda"], ["<empty>"]) and texts[0] not in heads:
            yield f"`{texts[0]}` is a terminal. The empty string is `ε`"
        elif missing := [t for t in texts if t not in heads and re.fullmatch(r"<\w.*>|\w+'+", t)]:
            yield f"`{missing[0]}` has no rule, so it is a terminal"
        bare = [token.text for token in body if token.kind == "symbol"]
        if bare[-1:] == texts[-1:] and bare[-2:] in ([")", "*"], [")", "+"], [")", "?"]):
            yield f"the `){bare[-1]}` here is two terminals, and not EBNF's"
        if re.search(r"\s(#|//) \w+ \w", span.text):
            yield "a comment after a rule needs two spaces before it, or it is read as terminals"
    last_symbols = {
        alternative.head: alternative.body[-1].text if alternative.body else ""
        for alternative in alternatives
    }
    if len(last_symbols) > 1 and set(last_symbols.values()) in ({";"}, {"."}):
        yield f"the `{last_symbols.popitem()[1]}` that ends each rule is a terminal"
