"""The constraints on the symbols of one path, and their consequences.

Each inequality is stored as a bound on its newest symbol, in terms of older symbols. To bound a
form, we replace its newest symbol by each of that symbol's bounds in turn, which must terminate. To
add a bound, we combine it with the symbol's opposite bounds, as Fourier-Motzkin elimination does.
On differences, these two steps compute the shortest paths of a zone, on demand.
"""

from dataclasses import dataclass, field
from math import gcd, inf
from typing import Any, NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.domain import Domain
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ZERO,
    LinearForm,
    Symbol,
    Terms,
    add_terms,
    fresh_id,
    make_symbol_form,
)
from lowerlab_compiler.core.intervals import (
    MAX_FINITE_BOUND,
    TOP,
    Bound,
    Interval,
)

_MAX_DEPTH = 4  # of a chain of bounds that is followed
_MAX_TERMS = 5
_MAX_BOUNDS = 12  # on one symbol
_MAX_COEFFICIENT = 2**32


class InfeasiblePath(Exception):
    """The state is bottom: no run continues along this path."""


class Range(NamedTuple):
    """A set of integers x. It describes a symbol, all the items of a list, or the numeric component
    of a value with several types. Except for a symbol, it may be empty on a feasible path."""

    interval: Interval = TOP
    bounds: tuple[tuple[int, LinearForm], ...] = ()  # (k, e) means that k * x <= e
    disequalities: tuple[LinearForm, ...] = ()
    congruence: tuple[int, int] = (1, 0)  # (m, r) means that x = r modulo m

    @property
    def newest_symbol(self) -> Symbol:
        return max(
            (e.newest_symbol for e in (*(e for _, e in self.bounds), *self.disequalities)),
            default=0,
        )

    def substitute_symbols(self, forms: dict[Symbol, LinearForm]) -> Range:
        """Return this range with each symbol in `forms` replaced by its form."""
        return self._replace(
            bounds=tuple((k, e.substitute_symbols(forms)) for k, e in self.bounds),
            disequalities=tuple(e.substitute_symbols(forms) for e in self.disequalities),
        )


type Number = LinearForm | Range


def make_upper_bound(form: LinearForm) -> tuple[int, LinearForm]:
    """Return the entry of `Range.bounds` for `x <= form`."""
    return 1, form


def make_lower_bound(form: LinearForm) -> tuple[int, LinearForm]:
    """Return the entry of `Range.bounds` for `x >= form`."""
    return -1, form.scale_by(-1)


@dataclass
class SharedContext:
    """The data that all the paths of one pass share."""

    domain: Domain
    work: int = 0
    compared_forms: list[LinearForm] = field(default_factory=list)  # hints for joins, latest last
    lower_thresholds: list[int] = field(default_factory=list)  # for widening
    upper_thresholds: list[int] = field(default_factory=list)


class Constraints:
    """The range of each symbol. `terms` memoises the form of each non-linear operation."""

    __slots__ = ("_upper_bound_cache", "shared", "symbols", "terms")

    def __init__(
        self,
        shared: SharedContext,
        symbols: dict[Symbol, Range],
        terms: dict[tuple[Any, ...], LinearForm],
    ) -> None:
        self.shared, self.symbols, self.terms = shared, symbols, terms
        self._upper_bound_cache: dict[Terms, Bound] = {}

    def copy(self) -> Constraints:
        """Return a copy that can be constrained independently."""
        copy = Constraints(self.shared, self.symbols.copy(), self.terms.copy())
        copy._upper_bound_cache = self._upper_bound_cache  # shared until either gains a bound
        return copy

    # Creating forms

    def materialize_number(self, number: Number) -> LinearForm:
        """Return a form for an arbitrary element of `number`, which the caller knows is not
        empty."""
        if isinstance(number, LinearForm):
            return number
        domain, interval = self.shared.domain, number.interval.clamp_bounds()
        if interval.low > interval.high:
            raise InfeasiblePath
        if interval.low == interval.high:
            self.assume_within(singleton := LinearForm(int(interval.low)), number)
            return singleton
        if not domain.admits_relation:
            number = Range(disequalities=number.disequalities if domain.has_nonzero else ())
        self.symbols[symbol := fresh_id()] = number._replace(interval=domain.abstract(interval))
        return make_symbol_form(symbol)

    def abstract_form(self, form: LinearForm) -> LinearForm:
        """Return `form` if the domain can express it, or else a new symbol for its abstraction."""
        is_small = abs(form.constant) <= MAX_FINITE_BOUND
        for _, coefficient in form.terms:
            is_small = is_small and abs(coefficient) <= _MAX_COEFFICIENT
        if self.shared.domain.admits_relation and is_small and len(form.terms) <= _MAX_TERMS:
            return form
        if form.symbol:
            return form
        interval = self.shared.domain.abstract(self.compute_interval(form).clamp_bounds())
        return self.materialize_number(
            Range(interval, disequalities=(ZERO,) * self.is_nonzero(form))
        )

    # Queries

    def compute_upper_bound(self, form: LinearForm) -> Bound:
        """Return the least upper bound of `form` that can be derived, which may be `inf`."""
        return (
            form.constant + self._maximize_terms(form.terms, _MAX_DEPTH)
            if form.terms
            else form.constant
        )

    def compute_lower_bound(self, form: LinearForm) -> Bound:
        """Return the greatest lower bound of `form` that can be derived, which may be `-inf`."""
        return -self.compute_upper_bound(form.scale_by(-1)) if form.terms else form.constant

    def _maximize_terms(self, terms: Terms, depth: int) -> Bound:
        if (best := self._upper_bound_cache.get(terms)) is not None:
            return best
        self.shared.work += 1
        (symbol, c), remaining_terms = terms[0], terms[1:]
        symbol_range = self.symbols[symbol]
        best = c * symbol_range.interval[c > 0]
        if remaining_terms and best != inf:
            best += self._maximize_terms(remaining_terms, depth)
        if not depth:
            return best
        for k, e in symbol_range.bounds:
            if (k > 0) == (c > 0):
                k, scale = abs(k), abs(c)
                substituted_terms = add_terms(
                    remaining_terms if k == 1 else add_terms((), remaining_terms, k), e.terms, scale
                )
                if len(substituted_terms) <= _MAX_TERMS:
                    upper_bound = (
                        self._maximize_terms(substituted_terms, depth - 1)
                        if substituted_terms
                        else 0
                    )
                    if upper_bound != inf:
                        best = min(best, (upper_bound + scale * e.constant) // k)
        self._upper_bound_cache[terms] = best
        return best

    def compute_interval(self, number: Number) -> Interval:
        """Return an interval that includes `number`."""
        if isinstance(number, Range):
            return number.interval
        return Interval(self.compute_lower_bound(number), self.compute_upper_bound(number))

    def get_constant(self, number: Number) -> int | None:
        """Return the only possible value of `number`, or `None` if it may have several."""
        if isinstance(number, LinearForm) and not number.terms:
            return number.constant
        low, high = self.compute_interval(number)
        return int(low) if low == high else None

    def proves_at_most(self, smaller: LinearForm, larger: LinearForm, offset: int = 0) -> bool:
        """Return whether the constraints imply `smaller + offset <= larger`."""
        return self.compute_upper_bound(smaller.subtract_form(larger)) + offset <= 0

    def compute_congruence(self, form: LinearForm) -> tuple[int, int]:
        """Return (m, r) such that `form` = r modulo m. The modulus of a constant is 0."""
        modulus, residue = 0, form.constant
        for symbol, coefficient in form.terms:
            m, r = self.symbols[symbol].congruence
            modulus, residue = gcd(modulus, coefficient * m), residue + coefficient * r
        return modulus, residue % modulus if modulus else residue

    def is_nonzero(self, form: LinearForm) -> bool:
        """Return whether the constraints imply `form != 0`."""
        if not form.terms:
            return form.constant != 0
        solution = _solve_for_newest_symbol(form)
        if solution and solution[1] in self.symbols[solution[0]].disequalities:
            return True
        return (
            self.compute_congruence(form)[1] != 0
            or self.compute_lower_bound(form) > 0
            or self.compute_upper_bound(form) < 0
        )

    # Assumptions. Each raises `InfeasiblePath` if it finds a contradiction.

    def assume_at_most(self, smaller: LinearForm, larger: LinearForm, offset: int = 0) -> None:
        """Add the constraint `smaller + offset <= larger`."""
        self._assume_nonpositive(smaller.subtract_form(larger).add_constant(offset), _MAX_DEPTH - 1)

    def assume_equal(self, a: LinearForm, b: LinearForm) -> None:
        """Add the constraint `a == b`."""
        if self.is_nonzero(a.subtract_form(b)):
            raise InfeasiblePath
        self.assume_at_most(a, b)
        self.assume_at_most(b, a)
        domain, difference = self.shared.domain, a.subtract_form(b)
        if (
            not domain.admits_relation
            and len(difference.terms) == 1
            and (solution := _solve_for_newest_symbol(difference))
        ):
            # The domain of constants cannot express either inequality alone.
            symbol, (singleton, _) = solution
            interval = domain.abstract(Interval(singleton, singleton).clamp_bounds())
            self.symbols[symbol] = self.symbols[symbol]._replace(interval=interval)
            self._upper_bound_cache = {}

    def assume_nonzero(self, form: LinearForm) -> None:
        """Add the constraint `form != 0`, if the domain can express it."""
        domain = self.shared.domain
        if self.compute_upper_bound(form) <= 0:
            self.assume_at_most(form, ZERO, 1)
        elif self.compute_lower_bound(form) >= 0:
            self.assume_at_most(ZERO, form, 1)
        elif domain.has_nonzero and (solution := _solve_for_newest_symbol(form)):
            symbol, e = solution
            if e not in (symbol_range := self.symbols[symbol]).disequalities and (
                domain.admits_relation or e == ZERO
            ):
                self.symbols[symbol] = symbol_range._replace(
                    disequalities=(*symbol_range.disequalities, e)[-_MAX_BOUNDS:]
                )

    def assume_within(self, form: LinearForm, number_range: Range) -> None:
        """Constrain `form` by the interval and the bounds of `number_range`."""
        low, high = number_range.interval
        if low != -inf:
            self.assume_at_most(LinearForm(int(low)), form)
        if high != inf:
            self.assume_at_most(form, LinearForm(int(high)))
        for k, e in number_range.bounds:
            self.assume_at_most(form.scale_by(k), e)

    def _assume_nonpositive(self, form: LinearForm, depth: int) -> None:
        """Add the constraint `form <= 0`, and propagate it to `depth` levels."""
        if self.compute_upper_bound(form) <= 0:
            return
        modulus, residue = self.compute_congruence(form)
        if modulus > 1:
            form = form.add_constant(-residue % modulus)
        if self.compute_lower_bound(form) > 0:
            raise InfeasiblePath
        if (divisor := gcd(*[c for _, c in form.terms])) > 1:
            terms = tuple([(s, c // divisor) for s, c in form.terms])
            form = LinearForm(-(-form.constant // divisor), terms)
        if abs(form.constant) > 4 * MAX_FINITE_BOUND or any(
            abs(c) > _MAX_COEFFICIENT for _, c in form.terms
        ):
            return
        (symbol, k), e = form.terms[0], LinearForm(form.constant, form.terms[1:]).scale_by(-1)
        symbol_range = self._add_bound(symbol, k, e)

        # From k * x <= e and -j * x <= f, it follows that 0 <= j * e + k * f.
        if depth:
            endpoint = symbol_range.interval[k < 0]
            if e.terms and abs(endpoint) != inf:
                self._assume_nonpositive(LinearForm(k * int(endpoint)).subtract_form(e), depth - 1)
            for j, f in symbol_range.bounds:
                if (j > 0) != (k > 0):
                    self._assume_nonpositive(e.scale_by(-abs(j)).add_form(f, -abs(k)), depth - 1)
            for excluded in symbol_range.disequalities:
                difference = (
                    make_symbol_form(symbol).subtract_form(excluded).scale_by(1 if k > 0 else -1)
                )
                if self.compute_upper_bound(difference) == 0:
                    self._assume_nonpositive(difference.add_constant(1), depth - 1)

    def _add_bound(self, symbol: Symbol, k: int, e: LinearForm) -> Range:
        """Add the constraint `k * symbol <= e`, and return the symbol's new range."""
        domain, symbol_range = self.shared.domain, self.symbols[symbol]
        interval, bounds = symbol_range.interval, symbol_range.bounds
        if (upper_bound := self.compute_upper_bound(e)) != inf:
            upper_bound //= abs(k)
            interval = interval.meet(
                Interval(high=upper_bound) if k > 0 else Interval(low=-upper_bound)
            )
            if interval.low > interval.high:
                raise InfeasiblePath
        if e.terms and domain.admits_relation and len(e.terms) < _MAX_TERMS:
            other_bounds = [(j, f) for j, f in bounds if j != k or f.terms != e.terms]
            bounds = (*other_bounds, (k, e))[-_MAX_BOUNDS:]
        symbol_range = symbol_range._replace(
            interval=domain.abstract(interval.clamp_bounds()), bounds=bounds
        )
        self.symbols[symbol], self._upper_bound_cache = symbol_range, {}
        return symbol_range


def _solve_for_newest_symbol(form: LinearForm) -> tuple[Symbol, LinearForm] | None:
    """Return the newest symbol of `form` and its solution of `form == 0`, if that is integral."""
    (symbol, c), constant, remaining_terms = form.terms[0], form.constant, form.terms[1:]
    if constant % c or any(coefficient % c for _, coefficient in remaining_terms):
        return None
    return symbol, LinearForm(
        -constant // c, tuple([(s, -coefficient // c) for s, coefficient in remaining_terms])
    )
