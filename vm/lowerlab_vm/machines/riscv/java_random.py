"""The linear congruential generator of `java.util.Random`, so that a seed gives RARS's numbers."""

_MULTIPLIER, _INCREMENT, _MASK = 0x5_DEEC_E66D, 11, (1 << 48) - 1


class JavaRandom:
    def __init__(self, seed: int) -> None:
        self._state = (seed ^ _MULTIPLIER) & _MASK

    def generate_bits(self, count: int) -> int:
        """Advance the state, and return its top `count` bits."""
        self._state = self._state * _MULTIPLIER + _INCREMENT & _MASK
        return self._state >> 48 - count

    def generate_below(self, bound: int) -> int:
        """Return a uniform integer from 0 to `bound` - 1."""
        if bound.bit_count() == 1:
            return bound * self.generate_bits(31) >> 31
        while (bits := self.generate_bits(31)) - bits % bound + bound > 1 << 31:
            pass  # the last, incomplete multiple of `bound` would bias the result
        return bits % bound
