"""Non-linear operations. In general a result is a new symbol, with the bounds that can be
derived."""

from collections.abc import Callable
from math import inf

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import (
    Constraints,
    Range,
    make_lower_bound,
    make_upper_bound,
)
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import (
    ONE,
    ZERO,
    LinearForm,
)
from lowerlab_compiler.core.intervals import (
    MAX_FINITE_BOUND,
    NATURAL,
    Bound,
    Interval,
)
from lowerlab_vm.runtime import operators

_RECENT_TERM_COUNT = 40  # the memoised terms that are searched for a product with a common factor


def _memoize_term(
    constraints: Constraints, key: tuple[object, ...], compute_range: Callable[[], Range]
) -> LinearForm:
    """Return one symbol per `key`, so that a test of `n % 2` also holds for the next `n % 2`."""
    if key not in constraints.terms:
        constraints.terms[key] = constraints.materialize_number(compute_range())
    return constraints.terms[key]


def multiply(constraints: Constraints, a: LinearForm, b: LinearForm) -> LinearForm:
    """Return a form for `a * b`."""
    for x, y in (a, b), (b, a):
        if (factor := constraints.get_constant(x)) is not None:
            return constraints.abstract_form(y.scale_by(factor))
    for x, y in (a, b), (b, a):
        for floors in (True, False):  # n / d * d = n - n % d
            if dividend := constraints.terms.get(("dividend", x, y, floors)):
                return constraints.abstract_form(
                    dividend.subtract_form(compute_remainder(constraints, dividend, y, floors))
                )
    return _memoize_term(
        constraints, ("*", *sorted([a, b])), lambda: _compute_product_range(constraints, a, b)
    )


def _compute_product_range(constraints: Constraints, a: LinearForm, b: LinearForm) -> Range:
    interval = (
        constraints.compute_interval(a)
        .clamp_bounds()
        .multiply(constraints.compute_interval(b).clamp_bounds())
    )
    bounds = []
    # If y >= 0 and x <= z + c, then xy <= zy + cy. The z is 0, or is from an earlier product.
    for x, y in (a, b), (b, a):
        known_products = [(ZERO, ZERO)] + [
            (key[2] if key[1] == y else key[1], form)
            for key, form in list(constraints.terms.items())[-_RECENT_TERM_COUNT:]
            if key[0] == "*" and y in key[1:]
        ]
        for z, zy in known_products[:4] if constraints.compute_lower_bound(y) >= 0 else ():
            low, high = constraints.compute_interval(x.subtract_form(z))
            bounds += [make_lower_bound(zy.add_form(y, int(low)))] if abs(low) < 2**31 else []
            bounds += [make_upper_bound(zy.add_form(y, int(high)))] if abs(high) < 2**31 else []
    if a == b:
        interval = interval.meet(NATURAL)
        bounds += [make_lower_bound(a), make_lower_bound(a.scale_by(-1))]
    is_nonzero = constraints.is_nonzero(a) and constraints.is_nonzero(b)
    return Range(interval, tuple(bound for bound in bounds if bound[1].terms), (ZERO,) * is_nonzero)


def divide(constraints: Constraints, a: LinearForm, b: LinearForm, floors: bool) -> LinearForm:
    """Return a form for `a / b`, rounded down if `floors` or else toward zero. `b` is not zero."""
    x, y = constraints.get_constant(a), constraints.get_constant(b)
    if x is not None and y:
        return constraints.abstract_form(
            LinearForm(x // y if floors else operators.compute_quotient(x, y))
        )
    if y and not a.constant % y and not any(c % y for _, c in a.terms):
        return constraints.abstract_form(
            LinearForm(a.constant // y, tuple((s, c // y) for s, c in a.terms))
        )

    def compute_range() -> Range:
        dividend, divisor = (
            constraints.compute_interval(a).clamp_bounds(),
            constraints.compute_interval(b).clamp_bounds(),
        )
        bounds: tuple[tuple[int, LinearForm], ...] = ()
        if y and 0 < y < 2**31:  # yq is within y - 1 of a
            upper_slack = 0 if floors or dividend.low >= 0 else y - 1
            lower_slack = 0 if not floors and dividend.high <= 0 else y - 1
            bounds = (
                (y, a.add_constant(upper_slack)),
                (-y, a.scale_by(-1).add_constant(lower_slack)),
            )
        elif dividend.low >= 0 and divisor.low >= 0:
            bounds = ((2 if divisor.low >= 2 else 1, a),)
        interval = dividend.divide(divisor, floors)
        if divisor.low > 0 and constraints.proves_at_most(b, a):
            interval = interval.meet(Interval(1, inf))
        return Range(interval, bounds if a.terms else ())

    result = _memoize_term(constraints, ("/", a, b, floors), compute_range)
    if y is None and result.terms and constraints.shared.domain.admits_relation:
        constraints.terms["dividend", result, b, floors] = a
    return result


def compute_remainder(
    constraints: Constraints, a: LinearForm, b: LinearForm, floors: bool
) -> LinearForm:
    """Return a form for `a % b`, which has the sign of `b` if `floors`, or else that of `a`."""
    x, y = constraints.get_constant(a), constraints.get_constant(b)
    if x is not None and y:
        return constraints.abstract_form(
            LinearForm(x % y if floors else operators.compute_remainder(x, y))
        )
    dividend, divisor = (
        constraints.compute_interval(a).clamp_bounds(),
        constraints.compute_interval(b).clamp_bounds(),
    )
    if dividend.low >= 0 and constraints.proves_at_most(a, b, 1):
        return a
    modulus, residue = constraints.compute_congruence(a)
    if y and modulus and not modulus % y and (floors or dividend.low >= 0 < y):
        return constraints.abstract_form(LinearForm(residue % y))

    def compute_range() -> Range:
        interval, bounds = dividend.compute_remainder(divisor, floors), []
        if divisor.low >= 0:
            bounds.append(make_upper_bound(b.add_constant(-1)))
            if not floors:
                bounds.append(make_lower_bound(ONE.subtract_form(b)))
            if dividend.low >= 0:
                bounds.append(make_upper_bound(a))
                interval = interval.meet(Interval(0, dividend.high))
        return Range(interval, tuple(bound for bound in bounds if bound[1].terms))

    return _memoize_term(constraints, ("%", a, b, floors), compute_range)


def compute_power(constraints: Constraints, a: LinearForm, b: LinearForm) -> LinearForm:
    """Return a form for `a ** b`, where `b` is not negative."""
    if (n := constraints.get_constant(b)) is not None and 0 <= n <= 2:
        return (ONE, a)[n] if n < 2 else multiply(constraints, a, a)
    base, exponent = constraints.compute_interval(a), constraints.compute_interval(b)
    maximum = _compute_power_bound(max(base.magnitude, 1), exponent.high)
    if base.low >= 1:
        minimum = min(_compute_power_bound(base.low, exponent.low), MAX_FINITE_BOUND)
    else:
        minimum = 0 if base.low == 0 or (n is not None and n % 2 == 0) else -maximum
    nonzero = (ZERO,) * constraints.is_nonzero(a)
    return _memoize_term(
        constraints, ("**", a, b), lambda: Range(Interval(minimum, maximum), (), nonzero)
    )


def _compute_power_bound(base: Bound, exponent: Bound) -> Bound:
    if base == 1 or exponent <= 0:
        return 1
    return (
        inf
        if base > MAX_FINITE_BOUND or exponent > 128 or base**exponent > MAX_FINITE_BOUND
        else base**exponent
    )


def apply_bitwise(
    constraints: Constraints, operator: str, a: LinearForm, b: LinearForm
) -> LinearForm:
    """Return a form for `a operator b`, where `operator` is `&`, `|` or `^`."""
    m, n = constraints.get_constant(a), constraints.get_constant(b)
    if m is not None and n is not None:
        return constraints.abstract_form(LinearForm({"&": m & n, "|": m | n, "^": m ^ n}[operator]))
    x, y = (
        constraints.compute_interval(a).clamp_bounds(),
        constraints.compute_interval(b).clamp_bounds(),
    )
    masks = [form for form, interval in ((a, x), (b, y)) if operator == "&" and interval.low >= 0]
    bounds = tuple(make_upper_bound(form) for form in masks if form.terms)
    result = Range(x.apply_bitwise(operator, y), bounds)
    if operator == "|" and (constraints.is_nonzero(a) or constraints.is_nonzero(b)):
        result = result._replace(disequalities=(ZERO,))
    return _memoize_term(constraints, (operator, a, b), lambda: result)


def compute_maximum(constraints: Constraints, a: LinearForm, b: LinearForm) -> LinearForm:
    """Return a form for `max(a, b)`."""
    if constraints.proves_at_most(b, a):
        return a
    if constraints.proves_at_most(a, b):
        return b
    x, y = constraints.compute_interval(a), constraints.compute_interval(b)
    bounds = [make_lower_bound(a), make_lower_bound(b)]
    for first, second in (a, b), (b, a):
        offset = constraints.compute_upper_bound(second.subtract_form(first))
        if offset < MAX_FINITE_BOUND:
            bounds.append(make_upper_bound(first.add_constant(int(offset))))
    result = Range(
        Interval(max(x.low, y.low), max(x.high, y.high)), tuple(e for e in bounds if e[1].terms)
    )
    return _memoize_term(constraints, ("max", a, b), lambda: result)


def compute_minimum(constraints: Constraints, a: LinearForm, b: LinearForm) -> LinearForm:
    """Return a form for `min(a, b)`."""
    return compute_maximum(constraints, a.scale_by(-1), b.scale_by(-1)).scale_by(-1)
