"""Linear forms, such as 2x - y + 1.

A symbol denotes an unknown integer, and is never reassigned. So `i = i + 1` only stores another
form in `i`, and every constraint on the symbols stays true.
"""

from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

type Symbol = int
type Terms = tuple[tuple[Symbol, int], ...]  # (symbol, coefficient) pairs, the newest symbol first

# Issues the ids of symbols, values and objects, in increasing order.
fresh_id = count(1).__next__


class LinearForm(NamedTuple):
    """A constant plus a sum of symbols with integer coefficients."""

    constant: int
    terms: Terms = ()

    def add_form(self, other: LinearForm, factor: int = 1) -> LinearForm:
        """Return `self + factor * other`."""
        return LinearForm(
            self.constant + factor * other.constant, add_terms(self.terms, other.terms, factor)
        )

    def subtract_form(self, other: LinearForm) -> LinearForm:
        """Return `self - other`."""
        return self.add_form(other, -1)

    def add_constant(self, offset: int) -> LinearForm:
        """Return `self + offset`."""
        return LinearForm(self.constant + offset, self.terms)

    def scale_by(self, factor: int) -> LinearForm:
        """Return `factor * self`."""
        return self if factor == 1 else ZERO.add_form(self, factor)

    def substitute_symbols(self, forms: Mapping[Symbol, LinearForm]) -> LinearForm:
        """Return this form with each symbol in `forms` replaced by its form."""
        result = self
        for symbol, coefficient in self.terms if forms else ():
            if symbol in forms:
                result = result.add_form(
                    forms[symbol].subtract_form(make_symbol_form(symbol)), coefficient
                )
        return result

    @property
    def newest_symbol(self) -> Symbol:
        return self.terms[0][0] if self.terms else 0

    @property
    def symbol(self) -> Symbol | None:
        """The symbol, if the form is exactly one symbol."""
        is_single_symbol = not self.constant and len(self.terms) == 1 and self.terms[0][1] == 1
        return self.terms[0][0] if is_single_symbol else None


ZERO, ONE = LinearForm(0), LinearForm(1)


def make_symbol_form(symbol: Symbol) -> LinearForm:
    """Return the form `1 * symbol + 0`."""
    return LinearForm(0, ((symbol, 1),))


def add_terms(terms: Terms, other_terms: Terms, factor: int) -> Terms:
    """Return `terms + factor * other_terms`, without zero coefficients."""
    if not other_terms or not factor:
        return terms
    if not terms:
        return other_terms if factor == 1 else tuple([(s, c * factor) for s, c in other_terms])
    total = dict(terms)
    for symbol, coefficient in other_terms:
        if combined := total.pop(symbol, 0) + coefficient * factor:
            total[symbol] = combined
    return tuple(sorted(total.items(), reverse=True))
