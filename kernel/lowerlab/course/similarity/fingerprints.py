"""Removes the starter code from a submission's tokens, and hashes each run of the others."""

import re
import zlib
from collections.abc import Collection, Iterable, Sequence

from lowerlab.course.similarity.tokens import Document, Token, tokenize_document

RUN_LENGTH = 12  # the tokens in the shortest match


def hash_runs(tokens: Iterable[Token]) -> list[int]:
    """Return the fingerprint of the `RUN_LENGTH` tokens that start at each index of `tokens`."""
    # The hash of a string differs between processes, but that of a tuple of integers does not.
    codes = [zlib.crc32(token.symbol.encode(errors="replace")) for token in tokens]
    return list(map(hash, zip(*(codes[start:] for start in range(RUN_LENGTH)), strict=False)))


def find_covered_indices(tokens: Iterable[Token], fingerprints: Collection[int]) -> set[int]:
    """Return the indices of the `tokens` that are in a run with one of `fingerprints`."""
    starts = (start for start, value in enumerate(hash_runs(tokens)) if value in fingerprints)
    return {index for start in starts for index in range(start, start + RUN_LENGTH)}


class StarterCode:
    """The `documents` that every student was given."""

    def __init__(self, documents: Sequence[Document]) -> None:
        self._attributes = {name for x in documents for name in re.findall(r"\w+", x.text)}
        tokens = [list(tokenize_document(x, self._attributes)) for x in documents]
        self._tokens_by_name = dict(zip((x.name for x in documents), tokens, strict=True))
        self._fingerprints = {value for x in tokens for value in hash_runs(x)}

    def find_own_tokens(self, document: Document) -> list[Token]:
        """Return the tokens of `document` that are not starter code. A stub may be shorter than a
        run, so a prefix or suffix in common with the stub is starter code too."""
        tokens = list(tokenize_document(document, self._attributes))
        stub = self._tokens_by_name.get(document.name, [])
        start = _count_common_prefix(tokens, stub)
        end = len(tokens) - _count_common_prefix(tokens[::-1], stub[start:][::-1])
        covered = find_covered_indices(tokens, self._fingerprints)
        return [tokens[index] for index in range(start, end) if index not in covered]


def _count_common_prefix(left: Sequence[Token], right: Sequence[Token]) -> int:
    pairs = enumerate(zip(left, right, strict=False))
    mismatches = (index for index, (first, second) in pairs if first.symbol != second.symbol)
    return next(mismatches, min(len(left), len(right)))
