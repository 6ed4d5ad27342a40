"""Intervals: a lower and an upper bound. The lattice has infinite height, so loops need
widening."""

from lowerlab_compiler.abstract_interpreter.domains.domain import Domain

INTERVALS = Domain("intervals")
