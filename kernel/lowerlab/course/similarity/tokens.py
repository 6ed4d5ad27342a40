"""Reduces a document to tokens that survive renaming and reformatting.

Pygments classifies the text. Every name becomes one symbol, and comments, docstrings, whitespace
and the punctuation that a formatter may add are dropped.
"""

import re
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import PurePath
from typing import NamedTuple

from pygments.lexer import Lexer
from pygments.lexers import find_lexer_class_for_filename
from pygments.token import Comment, Name, String, Text

from lowerlab.highlighting.lexers import CellLexer, create_lexer
from lowerlab_compiler.registry import LANGUAGES

_SYMBOL = re.compile(r"""(?P<word>[^\W\d]\w*)|\w+|[^\s(){},;'"\\]""")
_ANY_NAME = "<name>"
_PROSE_SUFFIXES = (".md", ".rst", ".tex", ".txt")


class Document(NamedTuple):
    """A cell or a file. `lexer` is `None` for prose, which is compared word by word."""

    name: str
    text: str
    lexer: Lexer | None


class Token(NamedTuple):
    """The normalized `symbol` for the characters from `start` to `end` of a document."""

    symbol: str
    start: int
    end: int


CELL_LEXER = CellLexer()


@cache
def find_file_lexer(file_name: str) -> Lexer | None:
    """Return the lexer for `file_name`, or `None` if it is prose or of an unknown type."""
    suffix = PurePath(file_name).suffix.lower()
    for language in LANGUAGES.values():
        if suffix != ".py" and suffix in language.extensions:
            return create_lexer(language.name)
    lexer_class = None if suffix in _PROSE_SUFFIXES else find_lexer_class_for_filename(file_name)
    return lexer_class() if lexer_class else None


def tokenize_document(document: Document, attributes: Collection[str]) -> Iterator[Token]:
    """Yield the tokens of `document`. A name after a dot is kept if it is in `attributes`, the
    provided names that a student cannot rename."""
    text, lexer, previous_symbol = document.text, document.lexer, ""
    lexemes = lexer.get_tokens_unprocessed(text + "\n") if lexer else [(0, String, text)]
    for offset, kind, lexeme in lexemes:
        if any(x in kind.split() for x in (Comment, String.Doc, String.Affix)):
            continue
        has_names = Name in kind.split() or Text in kind.split()  # our lexers leave names as text
        for match in _SYMBOL.finditer(lexeme):
            is_renamable = has_names and not (previous_symbol == "." and match[0] in attributes)
            previous_symbol = _ANY_NAME if match["word"] and is_renamable else match[0].lower()
            yield Token(previous_symbol, offset + match.start(), offset + match.end())
