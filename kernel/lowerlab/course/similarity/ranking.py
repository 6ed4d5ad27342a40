"""Ranks pairs of submissions by their shared fingerprints, in time linear in the class's size.

A fingerprint weighs less the more submissions have it. A pair's similarity is the shared weight
over the weight of the smaller submission, so padding a copy does not lower it. MinHash proposes a
few candidates for each submission, and only those pairs are compared exactly.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from statistics import median
from typing import NamedTuple

from datasketch import MinHash

_MAX_EXHAUSTIVE_COUNT = 60  # in a class of up to this size, every pair is a candidate
_PERMUTATION_COUNT = 256
_BUCKET_WINDOW = 5  # a submission is paired with this many predecessors in each bucket
_CANDIDATE_COUNT = 12  # for each submission
_MIN_FINGERPRINT_COUNT = 10  # of a submission that can reach a similarity of 1


class Match(NamedTuple):
    """The `similarity`, from 0 to 1, of the submissions with the indices `left` and `right`."""

    similarity: float
    left: int
    right: int


class Ranker:
    """Compares submissions, given the distinct fingerprints of each."""

    def __init__(self, fingerprints: Sequence[Collection[int]]) -> None:
        self._fingerprints, self._counts = fingerprints, Counter[int]()
        for values in fingerprints:
            self._counts.update(values)
        count = len(fingerprints)
        self._weights = [
            math.log((count + 1) / max(n, 2)) if count > 1 else 1 for n in range(count + 1)
        ]
        self._totals = list(map(self._sum_weights, fingerprints))
        # A few tokens match by chance, so a small submission is measured against a minimum.
        typical_total = median([total for total in self._totals if total] or [0])
        self._min_total = max(typical_total / 2, _MIN_FINGERPRINT_COUNT * self._weights[0])

    def rank_pairs(self) -> list[Match]:
        """Return the candidate pairs that share a fingerprint, the most similar first."""
        matches = []
        for left, candidates in self._find_candidates().items():
            values = set(self._fingerprints[left])
            for right in candidates:
                if shared := self._sum_weights(values.intersection(self._fingerprints[right])):
                    total = max(min(self._totals[left], self._totals[right]), self._min_total)
                    matches.append((round(shared / total, 6), shared, -left, -right))
        return [Match(x[0], -x[2], -x[3]) for x in sorted(matches, reverse=True)]

    def _sum_weights(self, values: Iterable[int]) -> float:
        return math.fsum(map(self._weights.__getitem__, map(self._counts.__getitem__, values)))

    def _find_candidates(self) -> dict[int, Collection[int]]:
        """Return the greater indices with which to compare each index."""
        if (count := len(self._fingerprints)) <= _MAX_EXHAUSTIVE_COUNT:
            return {index: range(index + 1, count) for index in range(count)}
        votes = defaultdict[int, defaultdict[int, float]](lambda: defaultdict(float))
        for bucket in self._build_buckets():
            for position, right in enumerate(bucket):
                for left in bucket[max(0, position - _BUCKET_WINDOW) : position]:
                    votes[left][right] += 1 / len(bucket)
                    votes[right][left] += 1 / len(bucket)
        candidates = defaultdict(set)
        for index, scores in votes.items():
            for other in sorted(scores, key=scores.__getitem__)[-_CANDIDATE_COUNT:]:
                candidates[min(index, other)].add(max(index, other))
        return dict(candidates)

    def _build_buckets(self) -> Iterator[list[int]]:
        """Yield each list of the submissions that have the same minimum under a permutation."""
        buckets = defaultdict(list)
        empty_sketch = MinHash(_PERMUTATION_COUNT, hashfunc=lambda value: value & 0xFFFFFFFF)
        for index, values in enumerate(self._fingerprints):
            # A fingerprint that no other submission has would only displace a shared one.
            if shared := [value for value in values if self._counts[value] > 1]:
                (sketch := empty_sketch.copy()).update_batch(shared)
                for key in enumerate(sketch.digest().tolist()):
                    buckets[key].append(index)
        yield from buckets.values()
