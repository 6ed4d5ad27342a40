"""The ascending iteration that loops and recursive functions share: join, then widen."""

from collections.abc import Hashable

from lowerlab_compiler.abstract_interpreter.domains.numeric.joining import Iteration
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import fresh_id
from lowerlab_compiler.abstract_interpreter.heap.folding import HeapFolding
from lowerlab_compiler.abstract_interpreter.heap.joining import StateJoin
from lowerlab_compiler.abstract_interpreter.heap.state import State
from lowerlab_compiler.abstract_interpreter.passes import AnalysisPass, BudgetExceeded
from lowerlab_compiler.core.intervals import INT32, Thresholds

_MAX_ITERATIONS = 60


class FixedPointSolver:
    """Invariants, one per key, that ascend together from the state `before` until all are
    stable."""

    def __init__(self, analysis_pass: AnalysisPass, before: State, has_overflow: bool) -> None:
        self.analysis_pass, self.folding = analysis_pass, HeapFolding(fresh_id(), before)
        self.invariants: dict[Hashable, State] = {}
        self._join_counts: dict[Hashable, int] = {}
        # These invariants are still one path's state, for which the inclusion test is not sound.
        self._unjoined_keys: set[Hashable] = set()
        self._int32_thresholds = [int(end) for end in INT32] * has_overflow
        shared = analysis_pass.shared
        self._initial_lengths = (
            len(analysis_pass.log),
            len(shared.compared_forms),
            len(shared.lower_thresholds),
            len(shared.upper_thresholds),
        )
        self._iteration_count = 0

    def start_iteration(self) -> None:
        """Count an iteration, and discard the log entries and hints of the previous iteration."""
        self._iteration_count += 1
        if self._iteration_count > _MAX_ITERATIONS:
            raise BudgetExceeded("found no fixed point")
        del self.analysis_pass.log[self._initial_lengths[0] :]
        del self.analysis_pass.shared.compared_forms[self._initial_lengths[1] :]

    def is_widening(self, key: Hashable) -> bool:
        """Return whether the last update of the invariant at `key` was a widening."""
        return self._join_counts.get(key, 0) > self.analysis_pass.precision.widening_delay

    def join_into_invariant(self, key: Hashable, state: State) -> bool:
        """Join or widen the invariant at `key` by the folded `state`, and return whether it
        grew."""
        shared, precision = self.analysis_pass.shared, self.analysis_pass.precision
        before = self.folding.before
        if not (old := self.invariants.get(key)):
            self.invariants[key] = state
            self._unjoined_keys.add(key)
            return True
        widening_count = self._join_counts.get(key, 0) - precision.widening_delay
        thresholds: Thresholds | None = Thresholds(self._int32_thresholds, self._int32_thresholds)
        if widening_count < 0:
            thresholds = None
        elif widening_count < precision.threshold_widenings:
            lows, highs = (
                shared.lower_thresholds[self._initial_lengths[2] :],
                shared.upper_thresholds[self._initial_lengths[3] :],
            )
            thresholds = Thresholds(
                {*lows, *self._int32_thresholds}, {*highs, *self._int32_thresholds}
            )
        iteration = Iteration(
            self.folding.first_new_id, before.constraints, widening_count <= 0, thresholds
        )
        join = StateJoin(
            old, state, shared.compared_forms[self._initial_lengths[1] :], iteration, before
        )
        if not join.has_grown and key not in self._unjoined_keys:
            return False
        self.invariants[key] = join.state
        self._unjoined_keys.discard(key)
        self._join_counts[key] = self._join_counts.get(key, 0) + 1
        return True
