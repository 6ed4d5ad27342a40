"""Infers a plug-in language's keywords, comments and stubs from the terminals of its grammar.

A terminal's pattern is in Python's syntax, which the editor may not share. So a pattern is never
copied: it is tried on samples of the usual comments and strings.
"""

import re
from collections.abc import Iterable

from lowerlab_compiler.frontends.common.interface import Token
from lowerlab_compiler.frontends.common.traits import (
    STUB_PLACEHOLDER,
    StubSyntax,
    Traits,
    Vocabulary,
)
from lowerlab_compiler.frontends.plugin.grammar import PluginGrammar
from lowerlab_vm.support.source import Source

_LINE_COMMENTS = ("//", "#", "--", ";", "%", "!", "'")
_BLOCK_COMMENTS = (("/*", "*/"), ("(*", "*)"), ("{-", "-}"), ("{", "}"), ("#|", "|#"))
_CONSTANTS = ("true", "false", "null", "nil", "none")
_TOKEN = re.compile(r"(?P<number>[0-9]+)|(?P<name>\w+)|(?P<symbol>\S)")
_MAX_STUB_COUNT = 200


def split_tokens(source: Source) -> list[Token]:
    """Return the numbers, names and symbols of `source`, for a language that has no grammar."""
    return [
        Token(match.lastgroup or "", match[0], source.make_span(*match.span()))
        for match in _TOKEN.finditer(source.text)
    ]


def infer_traits(grammar: PluginGrammar | None, keywords: Iterable[str]) -> Traits:
    """Return the traits of a language that has `grammar`, and the further `keywords`."""
    ignored = grammar.list_terminals(is_ignored=True) if grammar else []
    significant = grammar.list_terminals(is_ignored=False) if grammar else []

    def is_matched(names: list[str], sample: str) -> bool:
        return any(grammar and grammar.is_match(name, sample) for name in names)

    spellings = {
        variant
        for name in significant
        for text in (grammar.get_spellings(name) if grammar else ())
        for variant in (text, text.lower(), text.upper(), text.capitalize())
        if is_matched([name], variant)  # a terminal may ignore case
    }
    words = {*keywords, *filter(str.isidentifier, spellings)}
    line_comments = [
        start
        for start in _LINE_COMMENTS
        if any(is_matched(ignored, f"{start} any text{end}") for end in ("", "\n"))
    ]
    block_comment = next(
        (
            (start, end)
            for start, end in _BLOCK_COMMENTS
            if is_matched(ignored, f"{start} any\ntext {end}")
        ),
        None,
    )
    quotes = [quote for quote in "\"'" if is_matched(significant, f"{quote}a{quote}")]
    constants = {word for word in words if word.lower() in _CONSTANTS}
    vocabulary = Vocabulary(
        " ".join(sorted(words - constants)),
        constants=" ".join(sorted(constants)),
        comment=next(iter(line_comments), None),
        comment_pattern="|".join(f"{start}.*" for start in line_comments),
        block_comment=block_comment,
        string="|".join(rf"{quote}(?:[^{quote}\\\n]|\\.)*{quote}" for quote in quotes),
    )
    comment = f" {STUB_PLACEHOLDER} ".join(block_comment) if block_comment else ""
    comment = f"{line_comments[0]} {STUB_PLACEHOLDER}" if line_comments else comment
    phrases = grammar.list_shortest_phrases() if grammar else ["0"]
    # A typed language may need a constant where the shortest expression is a number.
    phrases += [x.replace("0", word) for word in sorted(constants) for x in phrases if "0" in x]
    has_braces = {"{", "}"} <= spellings
    return Traits(
        vocabulary,
        stubs=StubSyntax(comment, ["", *phrases[:_MAX_STUB_COUNT]], fallbacks=()),
        has_braces=has_braces,
        has_semicolons=has_braces and ";" in spellings,
    )
