"""A loop's invariant is a fixed point, found by widening and then narrowing.

    I = the state at the loop's entry
    repeat:  B = the body, run from I;  if B is included in I, stop;  I = I widened by B
    narrow I by the join of the entry and B, and run the body once more

Only the alarms and the exits of the last iteration are kept.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import InfeasiblePath
from lowerlab_compiler.abstract_interpreter.environment import Environment
from lowerlab_compiler.abstract_interpreter.fixed_point import FixedPointSolver
from lowerlab_compiler.abstract_interpreter.heap.joining import join_states, narrow_invariant
from lowerlab_compiler.abstract_interpreter.heap.state import State
from lowerlab_compiler.abstract_interpreter.heap.values import ABSENT
from lowerlab_compiler.abstract_interpreter.invariants import Invariant, LoopTrace, join_invariants
from lowerlab_compiler.abstract_interpreter.paths import Paths, merge_states
from lowerlab_compiler.core import nodes as core
from lowerlab_vm.signatures.types import BOOL

_MIN_LIBRARY_UNROLLING = 60  # iterations of a loop in SPY's library that any pass may unroll


class IterationResult(NamedTuple):
    """The states after one iteration. `is_exit_infeasible` means that the loop's condition is not a
    constant, but was certainly true."""

    back_edge_states: list[State]
    exits: list[State]
    returns: Paths
    is_exit_infeasible: bool


type LoopBody = Callable[[list[State]], IterationResult]


def analyze_loop(
    environment: Environment, loop: core.Node, states: list[State], run_iteration: LoopBody
) -> tuple[list[State], Paths]:
    """Return the states that leave `loop` from the entry `states`, and the paths that return."""
    analysis_pass, precision = environment.analysis_pass, environment.analysis_pass.precision
    results: list[IterationResult] = []

    # The first iterations may be unrolled, which avoids joining their states.
    unrolled = max(precision.unrolled_iterations, 0 if loop.span else _MIN_LIBRARY_UNROLLING)
    for count in range(unrolled + 1 if unrolled else 0):
        if not states or (loop.span and not analysis_pass.has_spare_budget):
            break
        results.append(result := run_iteration(states))
        states = merge_states(result.back_edge_states, precision.max_paths)
        if not result.is_exit_infeasible and count + 1 >= precision.peeled_iterations:
            break

    max_entries = max(1, precision.max_paths // (8 if analysis_pass.fixed_point_depth else 2))
    for entry in merge_states(states, max_entries):
        results.append(_solve_loop(environment, loop, entry, run_iteration))
    exits = [state for result in results for state in result.exits]
    return exits, [path for result in results for path in result.returns]


def _solve_loop(
    environment: Environment, loop: core.Node, entry: State, run_iteration: LoopBody
) -> IterationResult:
    """Compute the fixed point of `loop` from `entry`, and log its iterations for the views."""
    analysis_pass, steps = environment.analysis_pass, list[tuple[str, Invariant]]()

    def record_iteration(phase: str, head_states: list[State]) -> None:
        if environment.records_invariants:
            steps.append((phase, join_invariants([*map(environment.build_invariant, head_states)])))

    analysis_pass.fixed_point_depth += 1
    last = compute_fixed_point(
        FixedPointSolver(analysis_pass, entry, environment.scopes.has_overflow),
        run_iteration,
        lambda head: _compute_partition_key(environment, loop, head),
        record_iteration,
    )
    analysis_pass.fixed_point_depth -= 1
    if steps and loop.span:
        analysis_pass.log.append(LoopTrace(loop, steps))
    return last


def _compute_partition_key(environment: Environment, loop: core.Node, state: State) -> Hashable:
    """Return the types of the variables that `loop` assigns, and the values of its flags."""
    if environment.analysis_pass.precision.max_loop_partitions == 1:
        return ()
    key = list[Hashable]()
    for variable, is_flag in environment.scopes.get_assigned_variables(loop).items():
        value = state.heap[environment.get_frame_address(variable)].get(variable, ABSENT)
        flag = value.number if is_flag or value.types == BOOL else None
        key.append((value.types, state.constraints.get_constant(flag) if flag else None))
    return tuple(key)


def compute_fixed_point(
    solver: FixedPointSolver,
    run_iteration: Callable[[list[State]], IterationResult],
    get_partition_key: Callable[[State], Hashable],
    record_iteration: Callable[[str, list[State]], None],
) -> IterationResult:
    """Iterate `run_iteration` to a fixed point, narrow it, and return the last iteration's result.

    States with different partition keys get separate invariants, up to `max_loop_partitions`.
    `record_iteration` receives the phase and the invariants at the start of each iteration.
    """
    entry, invariants = solver.folding.before, solver.invariants
    invariants[first := get_partition_key(entry)] = entry

    def iterate_from_invariants(phase: str) -> IterationResult:
        solver.start_iteration()
        record_iteration(phase, list(invariants.values()))
        return run_iteration([invariant.copy() for invariant in invariants.values()])

    phase = "entry"
    while True:
        last = iterate_from_invariants(phase)
        groups: dict[Hashable, list[State]] = {}
        for state in last.back_edge_states:
            key = get_partition_key(state)
            if (
                len({*invariants, *groups, key})
                > solver.analysis_pass.precision.max_loop_partitions
            ):
                key = first
            groups.setdefault(key, []).append(state)
        incoming_states = {key: join_states(group) for key, group in groups.items()}
        for state in incoming_states.values():
            solver.folding.fold_new_objects(state)
        changed_keys = [
            key for key, state in incoming_states.items() if solver.join_into_invariant(key, state)
        ]
        if not changed_keys:
            break
        phase = "widen" if any(map(solver.is_widening, invariants)) else "join"

    is_narrower = False
    for key, state in incoming_states.items():
        sources = [state, entry] if key == first else [state]
        try:
            narrowed = narrow_invariant(
                invariants[key], sources, entry, solver.folding.first_new_id
            )
        except InfeasiblePath:
            continue
        if narrowed:
            invariants[key], is_narrower = narrowed, True
    return iterate_from_invariants("narrow") if is_narrower else last
