"""Constants: a number is one known integer, or top. The lattice is flat."""

from lowerlab_compiler.abstract_interpreter.domains.domain import Domain
from lowerlab_compiler.core.intervals import TOP

CONSTANTS = Domain("constants", lambda interval: interval if interval.low == interval.high else TOP)
