"""One pass of the analysis: its precision, its work budget and its log.

Every pass is sound, so a fault can occur only where all passes report an alarm. Most programs need
only the first pass.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import SharedContext


class Precision(NamedTuple):
    """The parameters that trade time for precision."""

    max_paths: int = 1  # trace partitions after a statement
    max_loop_partitions: int = 1  # invariants for one loop, which differ in a flag or a type
    peeled_iterations: int = 0  # iterations that are peeled from any loop
    unrolled_iterations: int = 0  # iterations that are unrolled while the condition must be true
    inlining_depth: int = 0  # levels of a recursion that are inlined
    widening_delay: int = 0  # joins before the first widening
    threshold_widenings: int = 3  # widenings that use the program's constants as thresholds


LOW_PRECISION = Precision()
MEDIUM_PRECISION = Precision(
    max_paths=6,
    max_loop_partitions=4,
    peeled_iterations=1,
    unrolled_iterations=4,
    inlining_depth=1,
    widening_delay=2,
    threshold_widenings=8,
)
HIGH_PRECISION = MEDIUM_PRECISION._replace(max_paths=16, unrolled_iterations=130, inlining_depth=3)


class BudgetExceeded(Exception):
    """The pass cannot continue. The argument completes the message "the analysis ... here"."""


@dataclass
class AnalysisPass:
    """The mutable state of a pass. `log` holds alarms, invariants and recursive calls. Each
    iteration of a fixed point deletes the entries of the previous iteration."""

    precision: Precision
    shared: SharedContext
    budget: int
    log: list[Any] = field(default_factory=list)
    fixed_point_depth: int = 0  # the number of nested fixed points in progress

    @property
    def has_spare_budget(self) -> bool:
        """Whether enough budget remains for optional work, such as unrolling."""
        return self.shared.work < self.budget // 2

    def charge_work(self, work: int) -> None:
        """Count `work` more steps, and raise `BudgetExceeded` if the total exceeds the budget."""
        self.shared.work += work
        if self.shared.work > self.budget:
            raise BudgetExceeded(f"reached its limit (`--limit work={self.budget}`)")
