"""IEEE 754 binary arithmetic, with RISC-V's five rounding modes and five exception flags.

An operand is a Python float, which holds any single or double exactly. Each operation computes its
exact result as a ratio of integers, and rounds that ratio once, to the bits of the result.
"""

import math
import struct
from typing import NamedTuple

NEAREST_EVEN, TOWARDS_ZERO, DOWN, UP, NEAREST_AWAY = range(5)
INEXACT, UNDERFLOW, OVERFLOW, DIVISION_BY_ZERO, INVALID = 1, 2, 4, 8, 16


class FloatFormat(NamedTuple):
    """A sign bit, an exponent and `fraction_bits`, in `size` bytes. `code` is `struct`'s."""

    size: int
    code: str
    fraction_bits: int
    min_exponent: int
    sign_bit: int
    infinity: int
    nan: int  # the canonical NaN, which is every operation's NaN result

    def decode_bits(self, bits: int) -> float:
        """Return the number that `bits` encodes."""
        value: float = struct.unpack(self.code, bits.to_bytes(self.size, "little"))[0]
        return value

    def encode_value(self, value: float) -> int:
        """Return the bits of the number nearest to `value`."""
        try:
            return int.from_bytes(struct.pack(self.code, value), "little")
        except OverflowError:
            return self.infinity | self.sign_bit * (value < 0)

    def is_signalling(self, bits: int) -> bool:
        """Return whether `bits` is a signalling NaN."""
        return self.infinity < bits & ~self.sign_bit < self.nan

    def classify_bits(self, bits: int) -> int:
        """Return `fclass`'s mask: bits 0 to 7 run from -inf to +inf, and 8 and 9 are NaNs."""
        magnitude = bits & ~self.sign_bit
        if magnitude > self.infinity:
            return 1 << (8 if self.is_signalling(bits) else 9)
        rank = sum(magnitude >= bound for bound in (1, 1 << self.fraction_bits, self.infinity))
        return 1 << (3 - rank if bits & self.sign_bit else 4 + rank)


SINGLE = FloatFormat(4, "<f", 23, -126, 1 << 31, 0xFF << 23, 0x1FF << 22)
DOUBLE = FloatFormat(8, "<d", 52, -1022, 1 << 63, 0x7FF << 52, 0xFFF << 51)


def _get_sign(value: float) -> float:
    return math.copysign(1, value)


class Arithmetic:
    """Operations that round to `format` in `mode`, and accrue their exceptions in `flags`."""

    def __init__(self) -> None:
        self.format, self.mode, self.flags = SINGLE, NEAREST_EVEN, 0

    def multiply_add(self, a: float, b: float, c: float) -> int:
        """Return `a * b + c`. Addition, multiplication and conversion are special cases."""
        if not (math.isfinite(a) and math.isfinite(b)):
            # Infinity times zero is invalid even if `c` is a NaN.
            product = self._check_invalid(a * b, a, b)
            return self._encode_special(self._check_invalid(product + c, product, c))
        if not math.isfinite(c):
            return self._encode_special(c)
        (an, ad), (bn, bd), (cn, cd) = (x.as_integer_ratio() for x in (a, b, c))
        if numerator := an * bn * cd + cn * ad * bd:
            return self._round_ratio(numerator, ad * bd * cd)
        signs_agree = _get_sign(a) * _get_sign(b) == _get_sign(c)
        return self.format.sign_bit * (_get_sign(c) < 0 if signs_agree else self.mode == DOWN)

    def multiply_values(self, a: float, b: float) -> int:
        """Return `a * b`. Adding a zero of the product's sign changes no product."""
        return self.multiply_add(a, b, 0.0 * _get_sign(a) * _get_sign(b))

    def divide_values(self, a: float, b: float) -> int:
        """Return `a / b`."""
        if b == 0:
            self.flags |= DIVISION_BY_ZERO * (math.isfinite(a) and a != 0)
            return self._encode_special(self._check_invalid(a * math.copysign(math.inf, b), a))
        if a == 0 or not (math.isfinite(a) and math.isfinite(b)):
            return self._encode_special(self._check_invalid(a / b, a, b))
        (an, ad), (bn, bd) = a.as_integer_ratio(), b.as_integer_ratio()
        return self._round_ratio(an * bd * (1 if bn > 0 else -1), ad * abs(bn))

    def compute_root(self, a: float) -> int:
        """Return the square root of `a`."""
        if not 0 < a < math.inf:
            return self._encode_special(self._check_invalid(math.nan if a < 0 else a, a))
        numerator, denominator = a.as_integer_ratio()
        root = math.isqrt(square := numerator * denominator << 128)
        # The root has more bits than any format, so one more can stand for all that follow.
        return self._round_ratio(2 * root + (root * root != square), denominator << 65)

    def select_extreme(self, a: float, b: float, is_maximum: bool) -> int:
        """Return the lesser or greater operand, ignoring a NaN. -0.0 is less than 0.0."""
        numbers = [x for x in (a, b) if not math.isnan(x)]
        select = max if is_maximum else min
        return self._encode_special(
            select(numbers, key=lambda x: (x, _get_sign(x)), default=math.nan)
        )

    def check_ordered(self, a: float, b: float) -> bool:
        """Return whether `a` and `b` have an order. If not, comparing them is invalid."""
        if is_unordered := math.isnan(a) or math.isnan(b):
            self.flags |= INVALID
        return not is_unordered

    def round_to_integer(self, a: float, allowed: range) -> int:
        """Return `a` as an integer. Outside `allowed` it saturates, and a NaN is the maximum."""
        if math.isfinite(a):
            numerator, denominator = a.as_integer_ratio()
            magnitude, is_inexact = self._round_quotient(abs(numerator), denominator, a < 0)
            if (result := -magnitude if a < 0 else magnitude) in allowed:
                self.flags |= INEXACT * is_inexact
                return result
        self.flags |= INVALID
        return allowed[0 if a < 0 else -1]

    def _check_invalid(self, result: float, *operands: float) -> float:
        if math.isnan(result) and not any(map(math.isnan, operands)):
            self.flags |= INVALID
        return result

    def _encode_special(self, value: float) -> int:
        return self.format.nan if math.isnan(value) else self.format.encode_value(value)

    def _round_quotient(
        self, dividend: int, divisor: int, is_negative: bool, scale: int = 0
    ) -> tuple[int, bool]:
        """Return the magnitude `dividend * 2**scale / divisor` rounded, and if it is inexact."""
        dividend, divisor = dividend << max(scale, 0), divisor << max(-scale, 0)
        quotient, remainder = divmod(dividend, divisor)
        if self.mode == NEAREST_EVEN:
            rounds_away = 2 * remainder + quotient % 2 > divisor
        elif self.mode == NEAREST_AWAY:
            rounds_away = 2 * remainder >= divisor
        else:
            rounds_away = remainder > 0 and self.mode == (DOWN if is_negative else UP)
        return quotient + rounds_away, remainder > 0

    def _round_ratio(self, numerator: int, denominator: int) -> int:
        """Return the bits of `numerator / denominator`, which is not zero."""
        _, _, fraction_bits, min_exponent, sign_bit, infinity, _ = self.format
        is_negative, magnitude = numerator < 0, abs(numerator)
        exponent = magnitude.bit_length() - denominator.bit_length()
        exponent -= magnitude << max(-exponent, 0) < denominator << max(exponent, 0)
        clamped = max(exponent, min_exponent)
        significand, is_inexact = self._round_quotient(
            magnitude, denominator, is_negative, fraction_bits - clamped
        )
        # The significand's leading bit, and any carry out of it, add to the exponent field.
        bits = (clamped - min_exponent << fraction_bits) + significand
        self.flags |= INEXACT * is_inexact
        if bits >= infinity:
            self.flags |= OVERFLOW | INEXACT
            bits = infinity - (self.mode in (TOWARDS_ZERO, UP if is_negative else DOWN))
        elif is_inexact and exponent < min_exponent:
            # Tininess is detected after rounding, as if the exponent had no lower bound.
            unbounded, _ = self._round_quotient(
                magnitude, denominator, is_negative, fraction_bits - exponent
            )
            carry = unbounded >> fraction_bits + 1
            self.flags |= UNDERFLOW * (exponent + carry < min_exponent)
        return bits | sign_bit * is_negative
