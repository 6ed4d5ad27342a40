"""A numeric domain selects the facts about numbers that the analysis keeps.

Every operation is computed on intervals and linear forms, and the domain then discards what it
cannot express. So a domain is its abstraction function, and needs no transfer functions of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import Terms
from lowerlab_compiler.core.intervals import Interval


class Domain(NamedTuple):
    name: str
    # Maps an interval to the least element of the domain that includes the interval.
    abstract: Callable[[Interval], Interval] = lambda interval: interval
    # Whether a join keeps `x <= terms + c`. It is `None` in a non-relational domain.
    admits_relation: Callable[[Terms], bool] | None = None
    has_nonzero: bool = False  # x != 0, and in a relational domain x != y
    has_equations: bool = False  # k = 2i + j
    has_congruences: bool = False  # i is even
