"""Interval arithmetic over the unbounded integers. A missing bound is an infinity.

Each operation returns an interval that contains its result for every choice of operands from the
given intervals. The abstract interpreter uses the operations as they are, and
`ssa.passes.intervals` adds the wraparound of 32-bit words.
"""

from collections.abc import Collection
from math import inf
from typing import NamedTuple

type Bound = int | float
MAX_FINITE_BOUND = 2**128  # `clamp_bounds` drops larger bounds: adding one to `inf` may overflow


class Thresholds(NamedTuple):
    """The values at which widening may stop a falling lower bound or a rising upper bound."""

    lows: Collection[int] = ()
    highs: Collection[int] = ()


class Interval(NamedTuple):
    """The integers from `low` to `high`, inclusive. The interval is empty if `low > high`."""

    low: Bound = -inf
    high: Bound = inf

    def contains(self, number: int) -> bool:
        """Return whether `number` is within the bounds."""
        return self.low <= number <= self.high

    def includes(self, other: Interval) -> bool:
        """Return whether `other` is a subinterval."""
        return self.low <= other.low and other.high <= self.high

    def join(self, other: Interval) -> Interval:
        """Return the smallest interval that includes both intervals."""
        return Interval(min(self.low, other.low), max(self.high, other.high))

    def meet(self, other: Interval) -> Interval:
        """Return the intersection, which may be empty."""
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def widen(self, new: Interval, thresholds: Thresholds) -> Interval:
        """Return the interval with each bound that `new` exceeds moved to the next threshold, or
        else to infinity. A bound also stops before it would change its sign."""
        low, high = self
        if new.low < low:
            low = max([t for t in (*thresholds.lows, 0, 1) if t <= new.low], default=-inf)
        if new.high > high:
            high = min([t for t in (*thresholds.highs, 0, -1) if t >= new.high], default=inf)
        return Interval(low, high)

    def negate(self) -> Interval:
        """−[a, b] = [−b, −a]"""
        return Interval(-self.high, -self.low)

    def add(self, other: Interval) -> Interval:
        """[a, b] + [c, d] = [a + c, b + d]"""
        return Interval(self.low + other.low, self.high + other.high)

    def subtract(self, other: Interval) -> Interval:
        """[a, b] − [c, d] = [a − d, b − c]"""
        return Interval(self.low - other.high, self.high - other.low)

    def multiply(self, other: Interval) -> Interval:
        """[a, b] · [c, d] is the hull of ac, ad, bc and bd, where 0 · ∞ = 0."""
        corners = [a * b if a and b else 0 for a in self for b in other]
        return Interval(min(corners), max(corners))

    def divide(self, divisor: Interval, floors: bool) -> Interval:
        """Return the quotients by the nonzero members of `divisor`, rounded down if `floors` and
        otherwise toward zero."""
        parts = divisor.meet(Interval(1, inf)), divisor.meet(Interval(-inf, -1))
        endpoints = [endpoint for part in parts if part.low <= part.high for endpoint in part]
        corners = [_divide_bounds(a, b, floors) for a in self for b in endpoints]
        return Interval(min(corners, default=0), max(corners, default=0))

    def compute_remainder(self, divisor: Interval, floors: bool) -> Interval:
        """Return the remainders of `divide`. A remainder has the divisor's sign if `floors`, and
        otherwise the dividend's."""
        if floors:
            return Interval(min(divisor.low + 1, 0), max(divisor.high - 1, 0))
        max_magnitude = divisor.magnitude - 1
        return Interval(-max_magnitude, max_magnitude).meet(self.join(Interval(0, 0)))

    def apply_bitwise(self, operator: str, other: Interval) -> Interval:
        """Return the results of `operator`, which is `&`, `|` or `^`, in two's complement."""
        if operator == "&" and (masks := [high for low, high in (self, other) if low >= 0]):
            return Interval(0, min(masks))
        hull = self.join(other)
        maximum = max(-hull.low - 1, hull.high)
        size = inf if maximum == inf else 2 ** int(maximum).bit_length()
        if hull.low < 0:
            return Interval(-size, size - 1)
        return Interval(max(self.low, other.low) if operator == "|" else 0, size - 1)

    def clamp_bounds(self) -> Interval:
        """Return an enclosing interval whose finite bounds are within ±`MAX_FINITE_BOUND`."""
        low, high = self
        if -MAX_FINITE_BOUND <= low <= high <= MAX_FINITE_BOUND:
            return self
        return Interval(
            min(low, MAX_FINITE_BOUND) if low >= -MAX_FINITE_BOUND else -inf,
            max(high, -MAX_FINITE_BOUND) if high <= MAX_FINITE_BOUND else inf,
        )

    @property
    def magnitude(self) -> Bound:
        return max(-self.low, self.high)


TOP, NATURAL, BIT = Interval(), Interval(0, inf), Interval(0, 1)
INT32 = Interval(-(2**31), 2**31 - 1)


def refine_intervals(test: str, a: Interval, b: Interval) -> tuple[Interval, Interval] | None:
    """Return `a` and `b` narrowed to where the comparison `a test b` can hold, or `None` if it
    never holds."""
    gap = test in ("<", ">")
    match test:
        case "<" | "<=":
            a, b = a.meet(Interval(high=b.high - gap)), b.meet(Interval(low=a.low + gap))
        case ">" | ">=":
            a, b = a.meet(Interval(low=b.low + gap)), b.meet(Interval(high=a.high - gap))
        case "==":
            a = b = a.meet(b)
        case "!=" if b.low == b.high:
            a = Interval(a.low + (a.low == b.low), a.high - (a.high == b.low))
    return (a, b) if a.low <= a.high and b.low <= b.high else None


def _divide_bounds(a: Bound, b: Bound, floors: bool) -> Bound:
    is_negative = a != 0 and (a < 0) != (b < 0)
    if abs(b) == inf:
        return -1 if floors and is_negative else 0
    if abs(a) == inf:
        return -inf if is_negative else inf
    return -(abs(a) // abs(b)) if is_negative and not floors else a // b
