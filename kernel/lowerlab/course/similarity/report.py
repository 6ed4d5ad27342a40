"""Compares a class's submissions, and writes the page that shows the closest side by side."""

from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lowerlab.course.grading.feedback_pages import CONTENT_SECURITY_POLICY, PAGE_STYLE
from lowerlab.course.similarity.corpus import Corpus, Work
from lowerlab.course.similarity.fingerprints import StarterCode, find_covered_indices, hash_runs
from lowerlab.course.similarity.ranking import Ranker
from lowerlab.course.similarity.tokens import Token

CAUTION = (
    "This is evidence for a person to read, and not a finding of copying: "
    "correct answers are often alike. No score has changed."
)


class Pair(NamedTuple):
    """Two works and their `similarity`, from 0 to 1."""

    similarity: float
    left: Work
    right: Work


class Segment(NamedTuple):
    """A part of a document's text. `kind` is `shared`, `own` or `ignored`."""

    kind: str
    text: str


class Comparison:
    """The submissions in `corpus`. `pairs` ranks them against each other. `solution_pairs` ranks
    them by the fraction of the worked solution that each contains."""

    def __init__(self, corpus: Corpus) -> None:
        self._starter, self.notes = StarterCode(corpus.load_starter()), corpus.notes
        self.works, solution = corpus.load_submissions(), corpus.load_solution()
        fingerprints = [array("q", self._compute_fingerprints(work)) for work in self.works]
        self.pairs = [
            Pair(match.similarity, self.works[match.left], self.works[match.right])
            for match in Ranker(fingerprints).rank_pairs()
        ]
        expected = self._compute_fingerprints(solution)
        solution_pairs = [
            Pair(len(expected.intersection(values)) / max(len(expected), 1), work, solution)
            for work, values in zip(self.works, fingerprints, strict=True)
        ]
        self.solution_pairs = sorted(solution_pairs, key=lambda pair: -pair.similarity)

    def render_page(self, homework_name: str, pair_count: int) -> str:
        """Return the page, with the first `pair_count` of each ranking side by side."""
        environment = Environment(
            loader=FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=StrictUndefined,
        )
        environment.filters["percentage"] = "{:.0%}".format
        return environment.get_template("report.html").render(
            name=homework_name,
            policy=CONTENT_SECURITY_POLICY,
            style=PAGE_STYLE,
            caution=CAUTION,
            comparison=self,
            pair_count=pair_count,
            solution_fractions={pair.left.name: pair.similarity for pair in self.solution_pairs},
        )

    def mark_matches(self, pair: Pair) -> Iterator[list[tuple[str, list[Segment]]]]:
        """Yield, for each work of `pair`, the name and segments of each document with a match."""
        works = pair.left, pair.right
        tokens = [[*map(self._starter.find_own_tokens, work.documents)] for work in works]
        left, right = ([token for own_tokens in side for token in own_tokens] for side in tokens)
        shared = set(hash_runs(left)).intersection(hash_runs(right))
        for work, document_tokens, all_tokens in zip(works, tokens, (left, right), strict=True):
            covered, start, documents = find_covered_indices(all_tokens, shared), 0, []
            for document, own_tokens in zip(work.documents, document_tokens, strict=True):
                if matched := {x for index, x in enumerate(own_tokens, start) if index in covered}:
                    documents.append(
                        (document.name, _split_text(document.text, own_tokens, matched))
                    )
                start += len(own_tokens)
            yield documents

    def _compute_fingerprints(self, work: Work) -> set[int]:
        # A run may span documents, so that short answers count too.
        return set(hash_runs(x for y in work.documents for x in self._starter.find_own_tokens(y)))


def _split_text(text: str, tokens: Sequence[Token], matched: Collection[Token]) -> list[Segment]:
    """Return `text` in segments. Punctuation and spaces join the token before them in a line."""
    kinds = ["ignored"] * len(text)
    for token in tokens:
        end = token.end
        while end < len(text) and text[end] in " (){},;'\"\\":
            end += 1
        kinds[token.start : end] = ["shared" if token in matched else "own"] * (end - token.start)
    runs = groupby(zip(kinds, text, strict=False), key=lambda pair: pair[0])
    return [Segment(kind, "".join(character for _, character in run)) for kind, run in runs]
