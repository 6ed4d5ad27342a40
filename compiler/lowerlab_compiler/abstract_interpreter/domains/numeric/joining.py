"""The join, and the widening, of the numeric constraints of two paths.

A number whose forms differ between the paths gets a new symbol, as a variable gets a phi in SSA
form. If the difference of its forms is a linear combination of other numbers' differences, the
number needs no symbol: it is that combination of their symbols. This yields Karr's equations.

A new symbol's bounds are found by testing candidates on both paths: the bounds that either path has
for the number, the other new symbols, and the forms that the program recently compared.
"""

from collections.abc import Iterator
from contextlib import suppress
from math import gcd, inf
from typing import NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import (
    Constraints,
    InfeasiblePath,
    Number,
    Range,
)
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ZERO,
    LinearForm,
    Symbol,
    Terms,
    fresh_id,
    make_symbol_form,
)
from lowerlab_compiler.core.intervals import (
    MAX_FINITE_BOUND,
    Bound,
    Interval,
    Thresholds,
)

_MAX_TERMS, _MAX_HINTS, _MAX_RELATED_SYMBOLS, _MAX_BOUNDS = 4, 4, 4, 7
_OFFSET_THRESHOLDS = (-1, 0, 1, 2)  # the thresholds for c, in x <= y + c
_SECOND_PATH_SYMBOL_OFFSET = 2**60  # renames the second path's symbols apart from the first's


class Iteration(NamedTuple):
    """The parameters of a join in a fixed-point iteration. The first path is the current
    invariant."""

    first_new_id: int  # symbols and values with at least this id are local to one iteration
    base: Constraints  # the constraints on older symbols, which hold in every iteration
    is_first: bool
    thresholds: Thresholds | None  # `None` for a join without widening


class _JoinOperand:
    """One of the two paths of a join."""

    def __init__(self, constraints: Constraints) -> None:
        self.constraints = constraints
        self.values: dict[Symbol, LinearForm] = {}  # each new symbol's form on this path
        self.solutions: dict[Symbol, LinearForm] = {}  # its local symbols, in terms of new symbols


class NumberJoin:
    """Joins the numbers of the paths `a` and `b`. `has_grown` is true unless those of `b` are known
    to be included in those of `a`."""

    def __init__(
        self, a: Constraints, b: Constraints, hints: list[LinearForm], iteration: Iteration | None
    ) -> None:
        self.a, self.b, self.iteration = _JoinOperand(a), _JoinOperand(b), iteration
        self.domain, self.has_grown = a.shared.domain, False
        self._result = a  # until `build_constraints` replaces it
        self._first_new_id = iteration.first_new_id if iteration else fresh_id()
        self._rows: dict[Symbol, tuple[LinearForm, LinearForm]] = {}
        self._bounded: set[Symbol] = set()  # new symbols that need no widening
        self._derived: list[tuple[LinearForm, LinearForm, LinearForm]] = []
        common_hints = list(dict.fromkeys(h.terms for h in hints if h.terms and self.is_common(h)))
        self._hints = (
            common_hints
            if len(common_hints) <= _MAX_HINTS
            else common_hints[:2] + common_hints[-2:]
        )

    def is_common(self, form: LinearForm) -> bool:
        """Return whether every symbol of `form` has the same meaning on both paths."""
        return all(self._is_shared(symbol) for symbol, _ in form.terms)

    def _is_shared(self, symbol: Symbol) -> bool:
        a, b = self.a.constraints.symbols, self.b.constraints.symbols
        return symbol < self._first_new_id and symbol in a and symbol in b

    # Numbers that have a linear form on each path

    def get_sort_key(self, x: LinearForm, y: LinearForm) -> tuple[int, ...]:
        """Return the order in which to join `x` and `y`. The invariant's own symbols come first, so
        that they stay symbols. Then small differences precede their multiples."""
        if self.iteration and x.symbol and not self.is_common(x):
            return 0, x.symbol
        step = x.subtract_form(y)
        return 1, len(step.terms), sum(abs(c) for _, c in step.terms), abs(step.constant)

    def join_forms(self, x: LinearForm, y: LinearForm, is_bounded: bool) -> LinearForm:
        """Return a form that is `x` on the first path and `y` on the second. If `is_bounded`, its
        interval is not widened."""
        if x == y and self.is_common(x):
            return x
        renamed_terms = [
            (s if self._is_shared(s) else s + _SECOND_PATH_SYMBOL_OFFSET, c) for s, c in y.terms
        ]
        difference = x.subtract_form(
            LinearForm(y.constant, tuple(sorted(renamed_terms, reverse=True)))
        )

        # Gaussian elimination. A row has a difference, and a correction: a form that is 0 on the
        # first path and the negated difference on the second.
        result = x
        while difference != ZERO and self.domain.has_equations:
            pivot, c = difference.terms[0] if difference.terms else (0, difference.constant)
            if pivot not in self._rows:
                break
            row, correction = self._rows[pivot]
            factor, remainder = divmod(c, row.terms[0][1] if pivot else row.constant)
            if remainder or abs(factor) > 2**32:
                break
            difference, result = (
                difference.add_form(row, -factor),
                result.add_form(correction, factor),
            )
        if (
            difference == ZERO
            and len(result.terms) <= _MAX_TERMS
            and abs(result.constant) < MAX_FINITE_BOUND
        ):
            self._derived.append((result, x, y))
            return result

        new = make_symbol_form(symbol := fresh_id())
        if difference != ZERO:
            pivot = difference.terms[0][0] if difference.terms else 0
            self._rows.setdefault(pivot, (difference, new.subtract_form(result)))
        if is_bounded:
            self._bounded.add(symbol)
        self.a.values[symbol], self.b.values[symbol] = x, y
        return new

    def build_constraints(self) -> Constraints:
        """Return the joined constraints, once `join_forms` has created all the new symbols."""
        a, b = self.a.constraints, self.b.constraints
        if self.iteration:
            result = self.iteration.base.copy()
        else:
            b_symbols = b.symbols
            symbols = {
                s: a_range
                if a_range is b_symbols[s]
                else self._join_shared_symbol(s, a_range, b_symbols[s])
                for s, a_range in a.symbols.items()
                if s in b_symbols
            }
            terms = {key: form for key, form in a.terms.items() if b.terms.get(key) is form}
            result = Constraints(a.shared, symbols, terms)
        self._result, related_symbols = result, list[Symbol]()
        for symbol, x in self.a.values.items():
            y, local_symbol = self.b.values[symbol], x.symbol
            is_local = (
                local_symbol and not self.is_common(x) and local_symbol not in self.a.solutions
            )
            old = a.symbols[local_symbol] if local_symbol and is_local and self.iteration else None
            self.has_grown |= old is None
            result.symbols[symbol] = self._compute_joined_range(
                x, y, old, related_symbols, symbol in self._bounded
            )
            self._solve_for_local_symbol(self.a, symbol, x)
            self._solve_for_local_symbol(self.b, symbol, y)
            related_symbols = [*related_symbols, symbol][-_MAX_RELATED_SYMBOLS:]
        for form, x, y in self._derived if not self.iteration else ():
            with suppress(InfeasiblePath):  # then both paths are infeasible, so any state is sound
                result.assume_within(
                    form, Range(a.compute_interval(x).join(b.compute_interval(y)).clamp_bounds())
                )
        return result

    def _join_shared_symbol(self, symbol: Symbol, a_range: Range, b_range: Range) -> Range:
        """Return the joined range of `symbol`, which was created before the paths diverged."""
        a, b, x = self.a.constraints, self.b.constraints, make_symbol_form(symbol)
        bounds = [
            (k, e)
            for k, e in dict.fromkeys(a_range.bounds + b_range.bounds)
            if ((k, e) in a_range.bounds or a.proves_at_most(x.scale_by(k), e))
            and ((k, e) in b_range.bounds or b.proves_at_most(x.scale_by(k), e))
            and self.is_common(e)
        ]
        interval = a_range.interval.join(b_range.interval)
        excluded_forms = [
            *a_range.disequalities,
            *b_range.disequalities,
            *self._get_zero_candidates(interval),
        ]
        disequalities = [
            e
            for e in dict.fromkeys(excluded_forms)
            if self.is_common(e)
            and a.is_nonzero(x.subtract_form(e))
            and b.is_nonzero(x.subtract_form(e))
        ]
        return Range(
            self.domain.abstract(interval), (*bounds,), (*disequalities,), a_range.congruence
        )

    def _get_zero_candidates(self, interval: Interval) -> list[LinearForm]:
        return [ZERO] if self.domain.has_nonzero and interval.low < 0 < interval.high else []

    def _solve_for_local_symbol(self, side: _JoinOperand, symbol: Symbol, form: LinearForm) -> None:
        unknown = [
            t for t in form.terms if not self._is_shared(t[0]) and t[0] not in side.solutions
        ]
        if len(unknown) == 1 and abs(unknown[0][1]) == 1:
            [(local_symbol, sign)] = unknown
            remaining_terms = form.add_form(
                make_symbol_form(local_symbol), -sign
            ).substitute_symbols(side.solutions)
            side.solutions[local_symbol] = (
                make_symbol_form(symbol).subtract_form(remaining_terms).scale_by(sign)
            )

    def _translate_form(self, side: _JoinOperand, form: LinearForm) -> LinearForm | None:
        """Return `form`, from the path `side`, in terms of the result's symbols, or `None`."""
        if all(s in side.solutions or self._is_shared(s) for s, _ in form.terms):
            return form.substitute_symbols(side.solutions)
        return None

    # Sets of numbers

    def join_as_range(
        self, x: Number | None, y: Number | None, is_bounded: bool = False
    ) -> Number | None:
        """Return the join of `x` and `y` without a new symbol, for a number that is missing on one
        path or that summarises several numbers."""
        sole_number = x if y is None or x == y else y if x is None and not self.iteration else None
        if isinstance(sole_number, LinearForm):
            is_reusable = (
                self.is_common(sole_number) if self.iteration or x == y else not sole_number.terms
            )
            if is_reusable:
                return sole_number
        if x is None and y is None:
            return None
        if isinstance(x, Range) and (x == y or y is None) and not x.newest_symbol:
            return x
        old = x if isinstance(x, Range) and self.iteration else None
        self.has_grown |= old is None
        is_nonrelational = any(
            isinstance(number, Range) and not number.newest_symbol for number in (x, y)
        )
        sides = [(self.a.constraints, x), (self.b.constraints, y)]
        forms = [_add_temporary_symbol(side, number) for side, number in sides]
        related_symbols = None if is_nonrelational else list(self.a.values)[:_MAX_RELATED_SYMBOLS]
        is_bounded |= old is None  # an array of 0s and 1s is stable after one iteration
        result = self._compute_joined_range(forms[0], forms[1], old, related_symbols, is_bounded)
        for (side, number), form in zip(sides, forms, strict=True):
            if isinstance(number, Range) and form:
                del side.symbols[form.terms[0][0]]
        return result

    def _compute_joined_range(
        self,
        x: LinearForm | None,
        y: LinearForm | None,
        old: Range | None,
        related_symbols: list[Symbol] | None,
        is_bounded: bool,
    ) -> Range:
        """Return a range that includes `x` on the first path and `y` on the second.

        `old` is the range in the current invariant. If `related_symbols` is `None`, no new
        relations are inferred.
        """
        sides = [(side, form) for side, form in ((self.a, x), (self.b, y)) if form is not None]
        thresholds = self.iteration.thresholds if self.iteration else None
        intervals = [side.constraints.compute_interval(form) for side, form in sides]
        previous = old.interval if old else intervals[0]
        interval = previous.join(intervals[-1]) if y is not None else previous
        if thresholds is not None and not is_bounded:
            interval = previous.widen(interval, thresholds)
        interval = self.domain.abstract(interval.clamp_bounds())

        modulus, residue = (
            old.congruence if old else sides[0][0].constraints.compute_congruence(sides[0][1])
        )
        if y is not None:
            m, r = self.b.constraints.compute_congruence(y)
            modulus = gcd(modulus, m, residue - r)
        is_periodic = self.domain.has_congruences and 1 < modulus <= MAX_FINITE_BOUND
        congruence = (modulus, residue % modulus) if is_periodic else (1, 0)

        is_template_fixed = (
            old and thresholds is not None and self.iteration and not self.iteration.is_first
        )
        offsets = self._widen_old_bounds(old, y) if old else {}
        if not is_template_fixed and self.domain.admits_relation and related_symbols is not None:
            for k, terms in self._find_candidate_bounds(sides, related_symbols):
                if (k, terms) not in offsets and self.domain.admits_relation(terms):
                    path_offsets = [
                        self._compute_offset(side, k, form, terms) for side, form in sides
                    ]
                    offsets[k, terms] = self._widen_offset(path_offsets[0], path_offsets[-1])
        bounds = [
            (k, LinearForm(int(c), terms))
            for (k, terms), c in offsets.items()
            if abs(c) < MAX_FINITE_BOUND
        ]
        if not self.iteration:  # in a loop, an implied bound may survive the interval's widening
            bounds = self._remove_redundant_bounds(interval, bounds)

        excluded_forms = [self._translate_form(self.a, e) for e in old.disequalities] if old else []
        if not is_template_fixed:
            excluded_forms += self._get_zero_candidates(interval)
        disequalities = [
            e
            for e in dict.fromkeys(excluded_forms)
            if e is not None
            and all(
                s.constraints.is_nonzero(f.subtract_form(e.substitute_symbols(s.values)))
                for s, f in sides
            )
        ]
        if old:
            self.has_grown |= (
                not old.interval.includes(interval)
                or congruence[0] % old.congruence[0] != 0
                or any(
                    self._translate_form(self.a, e) not in disequalities for e in old.disequalities
                )
            )
        return Range(interval, tuple(bounds[: 2 * _MAX_BOUNDS]), tuple(disequalities), congruence)

    def _widen_old_bounds(self, old: Range, y: LinearForm | None) -> dict[tuple[int, Terms], Bound]:
        offsets: dict[tuple[int, Terms], Bound] = {}
        for k, e in old.bounds:
            if (form := self._translate_form(self.a, e)) is None:
                self.has_grown = True
                continue
            offset = form.constant if y is None else self._compute_offset(self.b, k, y, form.terms)
            self.has_grown |= offset > form.constant
            offsets[k, form.terms] = self._widen_offset(form.constant, offset)
        return offsets

    def _compute_offset(self, side: _JoinOperand, k: int, form: LinearForm, terms: Terms) -> Bound:
        """Return the least derivable c such that `k * form <= terms + c` on the path `side`."""
        bound = LinearForm(0, terms).substitute_symbols(side.values)
        return side.constraints.compute_upper_bound(form.scale_by(k).subtract_form(bound))

    def _widen_offset(self, old: Bound, new: Bound) -> Bound:
        if new <= old or not self.iteration or self.iteration.thresholds is None:
            return max(old, new)
        return min([offset for offset in _OFFSET_THRESHOLDS if offset >= new], default=inf)

    def _remove_redundant_bounds(
        self, interval: Interval, bounds: list[tuple[int, LinearForm]]
    ) -> list[tuple[int, LinearForm]]:
        """Return the `bounds` that follow neither from `interval` nor from earlier bounds. Without
        this, a sequence of `if`s would relate each symbol to all the earlier symbols."""
        result, irredundant = self._result, list[tuple[int, LinearForm]]()
        for k, e in bounds:
            is_implied = k * interval[k > 0] <= result.compute_lower_bound(e)
            if not is_implied and not any(
                j == k and result.proves_at_most(f, e) for j, f in irredundant
            ):
                irredundant.append((k, e))
        return irredundant

    def _find_candidate_bounds(
        self, sides: list[tuple[_JoinOperand, LinearForm]], related_symbols: list[Symbol]
    ) -> list[tuple[int, Terms]]:
        derived = [
            (k, bound.terms)
            for side, form in sides
            for k in (1, -1)
            for bound in self._find_upper_forms(side, form.scale_by(k), 2)
            if bound.terms
        ]
        hint_terms = [*self._hints, *(make_symbol_form(symbol).terms for symbol in related_symbols)]
        heuristic = [
            (k, LinearForm(0, terms).scale_by(k).terms) for terms in hint_terms for k in (1, -1)
        ]
        if self.iteration and len(sides) == 2 and self.is_common(sides[0][1]):
            heuristic += self._find_rate_candidates(sides[0][1], sides[1][1], related_symbols)
        return list(dict.fromkeys(derived[:_MAX_BOUNDS] + heuristic + derived[_MAX_BOUNDS:]))

    def _find_rate_candidates(
        self, x: LinearForm, y: LinearForm, related_symbols: list[Symbol]
    ) -> Iterator[tuple[int, Terms]]:
        """Yield bounds that relate a sum to a counter. If `x` grows by at most c while the counter
        grows by 1, it may stay below its initial value plus c times the iteration count."""
        for related_symbol in related_symbols:
            start = self.a.values[related_symbol]
            stride = self.b.values[related_symbol].subtract_form(start)
            if stride in (LinearForm(1), LinearForm(-1)) and self.is_common(start):
                iterations = make_symbol_form(related_symbol).subtract_form(start)
                iterations = iterations.scale_by(stride.constant)
                for k in (1, -1):
                    growth = self.b.constraints.compute_upper_bound(y.subtract_form(x).scale_by(k))
                    if abs(growth) < 2**32 and (
                        terms := x.scale_by(k).add_form(iterations, int(growth)).terms
                    ):
                        yield k, terms

    def _find_upper_forms(
        self, side: _JoinOperand, form: LinearForm, depth: int
    ) -> Iterator[LinearForm]:
        """Yield forms in the result's symbols that bound `form` from above, up to a constant."""
        if not form.terms:
            return
        if (translated := self._translate_form(side, form)) is not None:
            yield translated
            if not self.iteration and translated is form:
                depth = min(depth, 1)
        if depth:
            (symbol, c), remaining_terms = form.terms[0], LinearForm(0, form.terms[1:])
            symbol_range = side.constraints.symbols[symbol]
            if abs(symbol_range.interval[c > 0]) != inf:
                yield from self._find_upper_forms(side, remaining_terms, depth - 1)
            for k, e in symbol_range.bounds:
                if (k > 0) == (c > 0) and c % k == 0:
                    yield from self._find_upper_forms(
                        side, remaining_terms.add_form(e, c // k), depth - 1
                    )


def _add_temporary_symbol(constraints: Constraints, number: Number | None) -> LinearForm | None:
    """Return `number` as a form. A `Range` gets a new symbol, which the caller must delete."""
    if not isinstance(number, Range):
        return number
    constraints.symbols[symbol := fresh_id()] = number
    return make_symbol_form(symbol)
