"""Pygments lexers, which highlight Lowerlab's listings and nbconvert's exports.

Each language's lexer is registered as `lowerlab-NAME`, and the lexer of a cell as `lowerlab`.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from pygments.lexer import Lexer
from pygments.token import Comment, Keyword, Name, Number, String, Text

from lowerlab.highlighting.vocabulary import get_vocabulary, stored_vocabularies
from lowerlab.support.routing import split_cell
from lowerlab_compiler.frontends.common.traits import Vocabulary
from lowerlab_compiler.registry import DEFAULT_LANGUAGE, LANGUAGES, Language

Tokens = Iterator[tuple[int, Any, str]]  # an offset, a Pygments token type, and the text

_TOKEN_TYPES = {
    "comment": Comment, "block": Comment, "string": String, "label": Name.Label, "number": Number,
    "keyword": Keyword, "builtin": Name.Builtin, "constant": Keyword.Constant,
}  # fmt: skip


def compile_token_pattern(language: str) -> tuple[re.Pattern[str], dict[str, str]]:
    """Return the token pattern of `language`, with a named group per token kind, and the kinds of
    the reserved words that the `name` group matches."""
    return _compile_vocabulary(get_vocabulary(language))


@cache
def _compile_vocabulary(vocabulary: Vocabulary) -> tuple[re.Pattern[str], dict[str, str]]:
    patterns = vocabulary.patterns
    if vocabulary.block_comment:
        start, end = map(re.escape, vocabulary.block_comment)
        # A regular expression cannot count, so comments nest only two levels deep.
        inner = rf"{start}(?:(?!{end}|{start})[\s\S])*+{end}|" if vocabulary.comments_nest else ""
        patterns = {"block": rf"{start}(?:{inner}[\s\S])*?(?:{end}|\Z)"} | patterns
    pattern = "|".join(f"(?P<{kind}>{regex})" for kind, regex in patterns.items())
    return re.compile(pattern), vocabulary.word_kinds


class VocabularyLexer(Lexer):
    """A lexer that finds highlighted tokens with one pattern. Text between matches is plain."""

    language: str

    def get_tokens_unprocessed(self, text: str) -> Tokens:
        (pattern, word_kinds), position = compile_token_pattern(self.language), 0
        for match in pattern.finditer(text):
            if kind := word_kinds.get(match[0]) if match.lastgroup == "name" else match.lastgroup:
                if position < match.start():
                    yield position, Text, text[position : match.start()]
                yield match.start(), _TOKEN_TYPES[kind], match[0]
                position = match.end()
        if position < len(text):
            yield position, Text, text[position:]


def create_lexer(language: str) -> VocabularyLexer:
    """Return a lexer for `language`, which may be a plug-in's."""
    lexer = VocabularyLexer()
    lexer.language = language
    return lexer


def _create_lexer_class(definition: Language) -> type[VocabularyLexer]:
    language = definition.name
    attributes = {
        "language": language,
        "name": f"Lowerlab {definition.title}",
        "aliases": [f"lowerlab-{language}"],
        # Pygments assigns `.s`, `.sc` and `.t` to other languages, so do not claim them.
        "filenames": [f"*.{language}"] if len(language) > 2 else [],
    }
    return type(f"{language.title()}Lexer", (VocabularyLexer,), attributes)


_LEXER_CLASSES = [_create_lexer_class(x) for x in LANGUAGES.values() if not x.definition]
globals().update({lexer.__name__: lexer for lexer in _LEXER_CLASSES})  # for the entry points


class CellLexer(Lexer):
    """A lexer for a notebook cell, in the language that the cell's magic names."""

    name = "Lowerlab"
    aliases = ["lowerlab"]  # noqa: RUF012

    def get_tokens_unprocessed(self, text: str) -> Tokens:
        preamble, magic = split_cell(text)
        start = magic.end() if magic else len(preamble)
        for line in re.finditer(r".+\n?|\n", text[:start]):
            is_comment = not line[0].lstrip().startswith(("%", "!"))
            yield line.start(), Comment if is_comment else Name.Decorator, line[0]
        language = magic["name"] if magic else DEFAULT_LANGUAGE
        if language in LANGUAGES or language in stored_vocabularies:
            lexer: Lexer = create_lexer(language)
        else:
            from pygments.lexers.python import PythonLexer

            lexer = PythonLexer()
        for offset, kind, token in lexer.get_tokens_unprocessed(text[start:]):
            yield start + offset, kind, token
