"""Random SC programs.

A program is straight-line code, so the generator can track a bound on the magnitude of every value.
An operation that could exceed `max_magnitude` is replaced by a remainder.
"""

from typing import NamedTuple

from hypothesis import strategies as st

from lowerlab.generators.base import ProgramGenerator

_SMALL_LITERALS = (0, 1, 2, 3, -1, -7, 10, 255, 2**31, -(2**31) - 1)
_BIG_LITERALS = (2**63, -(2**63) - 1, 10**30)


def programs(*, big: bool = True, faults: bool = True) -> st.SearchStrategy[str]:
    """Return a strategy for SC programs. Without `big`, every value fits in 64 bits. Without
    `faults`, no divisor is zero."""
    return st.composite(lambda draw: _SCGenerator(draw, big, faults).generate_program())()


class _Term(NamedTuple):
    text: str
    bound: int  # on its absolute value


def _create_literal(value: int) -> _Term:
    return _Term(str(value).replace("-", "~"), abs(value))


class _SCGenerator(ProgramGenerator):
    def __init__(self, draw: st.DrawFn, big: bool, faults: bool) -> None:
        super().__init__(draw, faults)
        self.literals = _SMALL_LITERALS + _BIG_LITERALS if big else _SMALL_LITERALS
        self.max_magnitude = 2**400 if big else 2**63 - 1
        self.bounds: dict[str, int] = {}

    def generate_program(self) -> str:
        return "".join(self.generate_assignment() for _ in range(self.draw_integer(1, 8)))

    def generate_assignment(self) -> str:
        value = self.generate_expression(3)
        name = self.draw_element(["a", "b", "c", "total", "t1", "x_2"])
        self.bounds[name] = value.bound
        return f"{name} = {value.text};\n"

    def generate_expression(self, depth: int) -> _Term:
        return self.draw_alternative(
            (True, lambda: _create_literal(self.draw_element(self.literals))),
            (self.bounds, lambda: _Term(*self.draw_element(list(self.bounds.items())))),
            *[(depth, lambda: self.generate_operation(depth))] * 3,
        )

    def generate_operation(self, depth: int) -> _Term:
        operator, left = self.draw_element("+-*/%"), self.generate_expression(depth - 1)
        if operator in "+-*":
            right = self.generate_expression(depth - 1)
            bound = left.bound * right.bound if operator == "*" else left.bound + right.bound
            if bound <= self.max_magnitude:
                return _Term(f"{operator} {left.text} {right.text}", bound)
            operator = "%"
        right = (
            self.generate_expression(depth - 1)
            if self.draw_fault()
            else _create_literal(self.draw_element(self.literals[1:]))
        )
        return _Term(f"{operator} {left.text} {right.text}", left.bound)
