"""Linear relations: zones, with bounds by short sums (`i <= n - j`), Karr's affine equations
(`k = i + j`), and congruences (`i` is even)."""

from lowerlab_compiler.abstract_interpreter.domains.domain import Domain

LINEAR = Domain(
    "linear",
    admits_relation=lambda terms: len(terms) <= 3,
    has_nonzero=True,
    has_equations=True,
    has_congruences=True,
)
