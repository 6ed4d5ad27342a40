"""Signs: whether a number may be negative, zero or positive. The lattice has eight elements."""

from math import inf

from lowerlab_compiler.abstract_interpreter.domains.domain import Domain
from lowerlab_compiler.core.intervals import Interval


def _abstract_to_sign(interval: Interval) -> Interval:
    low, high = interval
    return Interval(-inf if low < 0 else min(low, 1), inf if high > 0 else max(high, -1))


SIGNS = Domain("signs", _abstract_to_sign, has_nonzero=True)
