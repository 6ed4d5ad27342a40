"""Floating-point numbers as text, in the notation of Java, in which RARS is written."""

import math
import re
from decimal import ROUND_HALF_EVEN, ROUND_UP, Context

from lowerlab_vm.machines.riscv.ieee754 import FloatFormat

_NUMBER = re.compile(
    r"([-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?|nan))[fd]?",
    re.IGNORECASE,
)


def parse_float(text: str, form: FloatFormat) -> int | None:
    """Return the bits of the decimal number `text`, or `None` if `text` is not a number."""
    match = _NUMBER.fullmatch(text)
    return form.encode_value(float(match[1])) if match else None


def format_float(bits: int, form: FloatFormat) -> str:
    """Return the fewest digits, but at least two, that identify `bits`: `1.5`, `1.0E7`, `NaN`."""
    value = form.decode_bits(bits)
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "-" * (value < 0) + "Infinity"
    # At a power of two the gap above is the wider, so rounding up may need fewer digits.
    candidates = (
        Context(digit_count, rounding).create_decimal_from_float(value)
        for digit_count in range(2, 18)
        for rounding in (ROUND_HALF_EVEN, ROUND_UP)
    )
    shortest = next(x for x in candidates if form.encode_value(float(x)) == bits).normalize()
    is_plain = value == 0 or -3 <= shortest.adjusted() < 7
    digits = f"{shortest if is_plain else shortest.scaleb(-shortest.adjusted()):f}"
    return digits + ".0" * ("." not in digits) + ("" if is_plain else f"E{shortest.adjusted()}")
