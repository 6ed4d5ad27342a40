"""Trace partitioning. A join loses facts that hold on only one path, so a few states are kept
separate."""

from contextlib import suppress

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import InfeasiblePath
from lowerlab_compiler.abstract_interpreter.heap.joining import join_states
from lowerlab_compiler.abstract_interpreter.heap.state import State
from lowerlab_compiler.abstract_interpreter.heap.values import Address, Value
from lowerlab_vm.signatures.types import BOOL

type Paths = list[tuple[State, Value]]  # the states that may follow an expression, with its values
type OperandPaths = list[tuple[State, list[Value]]]  # the same, for a list of operands
TEMPORARIES = Address.allocate()  # holds intermediate values during a join or a collection


def merge_states(states: list[State], max_paths: int) -> list[State]:
    """Return at most `max_paths` states that cover `states`, by joining adjacent ones.

    Adjacent states differ in the oldest branches, so the most recent branches stay partitioned.
    """
    if len(states) <= max_paths:
        return states
    group_size = -(-len(states) // max_paths)
    return [
        join_states(states[start : start + group_size])
        for start in range(0, len(states), group_size)
    ]


def merge_operand_paths(paths: OperandPaths, max_paths: int) -> OperandPaths:
    """Return at most `max_paths` paths that cover `paths`. Prefer to join paths whose last values
    have the same types and the same truth value."""
    if len(paths) <= max_paths:
        return paths
    groups: dict[object, list[State]] = {}
    for state, values in paths:
        state.heap[TEMPORARIES] = dict(enumerate(values))
        last = values[-1]
        groups.setdefault((last.types, last.types == BOOL and last.number), []).append(state)
    max_per_group = max(1, max_paths // len(groups))
    states = merge_states(
        [state for group in groups.values() for state in merge_states(group, max_per_group)],
        max_paths,
    )
    paths = []
    for merged_state in states:
        with suppress(InfeasiblePath):
            merged_values = merged_state.heap.pop(TEMPORARIES).values()
            paths.append((merged_state, [*map(merged_state.materialize_value, merged_values)]))
    return paths


def merge_paths(paths: Paths, max_paths: int) -> Paths:
    """Return at most `max_paths` paths that cover `paths`."""
    if len(paths) <= max_paths:
        return paths
    return [
        (state, values[0])
        for state, values in merge_operand_paths([(s, [v]) for s, v in paths], max_paths)
    ]
