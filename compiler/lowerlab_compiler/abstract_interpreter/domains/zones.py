"""Zones: intervals, and bounds on differences, x - y <= c. A zone can express `i < len(a)`."""

from lowerlab_compiler.abstract_interpreter.domains.domain import Domain

ZONES = Domain(
    "zones",
    admits_relation=lambda terms: len(terms) == 1 and abs(terms[0][1]) == 1,
    has_nonzero=True,
)
