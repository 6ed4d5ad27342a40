"""Formulas of linear temporal logic. An atom is a Π expression, which a state makes true or false.

There is no "next" operator, so formulas are stutter-invariant: none can tell how many consecutive
times a state is repeated. The model relies on that property.
"""

from dataclasses import dataclass
from typing import Literal

from lowerlab_vm.machines.pi.terms import Exp


@dataclass(frozen=True)
class UnaryFormula:
    operator: Literal["not", "[]", "<>"]
    operand: Formula


@dataclass(frozen=True)
class BinaryFormula:
    operator: Literal["and", "or", "->", "U"]
    left: Formula
    right: Formula


type Formula = Exp | UnaryFormula | BinaryFormula
