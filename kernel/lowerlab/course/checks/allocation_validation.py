"""Validators for the steps of a register allocator. Each raises `AllocationViolation` at the first
error in a student's answer."""

from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

from lowerlab.api.allocation import AllocationProblem, AllocationViolation, InstructionPosition
from lowerlab.api.assembling import abbreviate_repr
from lowerlab.views.cfg.facts import sort_naturally


def _format_set(names: Iterable[object]) -> str:
    labels = (name if type(name) is str else abbreviate_repr(name) for name in names)
    return "{" + ", ".join(sort_naturally(labels)) + "}"


def _validate_live_out(problem: AllocationProblem, answer: Any) -> None:
    blocks, expected = problem.public_function.blocks, problem.compute_live_out()
    is_list = isinstance(answer, list | tuple) and len(answer) == len(blocks)
    if not (is_list and all(isinstance(live, Set) for live in answer)):
        raise AllocationViolation(
            "must return a list with a set for each block",
            f"It returned {abbreviate_repr(answer)}.",
        )
    for block_index in reversed(range(len(blocks))):  # a liveness error propagates backward
        if (actual := set(answer[block_index])) != expected[block_index]:
            summary = "leaves out what is" if expected[block_index] - actual else "has what is not"
            detail = (
                f"Expected: {_format_set(expected[block_index])}\nYours:    {_format_set(actual)}"
            )
            position = block_index, len(blocks[block_index].code) - 1
            raise AllocationViolation(
                f"{summary} live at the end of B{block_index}", detail, position
            )


def _compute_interference(problem: AllocationProblem) -> dict[str, dict[str, InstructionPosition]]:
    """Map each variable to its neighbours, and each neighbour to the position of an instruction
    that causes the interference."""
    function = problem.public_function
    edges: dict[str, dict[str, InstructionPosition]] = {name: {} for name in function.variables}
    for position, instruction, live in problem.iterate_live_after():
        defined = [
            *filter(None, [instruction.target]),
            *function.caller_saved * instruction.is_call,
        ]
        for name in live.difference([instruction.target], instruction.uses * instruction.is_copy):
            for neighbour in defined:
                edges.get(name, {})[neighbour] = edges.get(neighbour, {})[name] = position
    return edges


def _validate_interference(problem: AllocationProblem, answer: Any) -> None:
    if not isinstance(answer, Mapping):
        raise AllocationViolation("must return a dict", f"It returned {abbreviate_repr(answer)}.")
    for name, expected in _compute_interference(problem).items():
        if not isinstance(actual := answer.get(name), Set):
            raise AllocationViolation(
                f"has no set of neighbours for `{name}`", "Every variable needs one."
            )
        comparison = f"Expected: {_format_set(expected)}\nYours:    {_format_set(actual)}"
        for neighbour in sort_naturally(expected.keys() - actual):
            explanation = (
                "The marked instruction writes one of them, and the other is live after it."
            )
            raise AllocationViolation(
                f"misses the edge from `{name}` to `{neighbour}`",
                f"{explanation}\n{comparison}",
                expected[neighbour],
            )
        for neighbour in sorted(map(str, actual - expected.keys())):
            explanation = "Neither is written while the other is live, except as a copy of it."
            raise AllocationViolation(
                f"has a needless edge from `{name}` to `{neighbour}`",
                f"{explanation}\n{comparison}",
            )


def _validate_colouring(problem: AllocationProblem, answer: Any) -> None:
    """Spilling every variable is a valid allocation, so also forbid spills when simplification
    alone empties the interference graph."""
    problem.validate_allocation(answer)
    spilled = [name for name in problem.public_function.variables if type(answer[name]) is int]
    if spilled and _compute_k_core(problem) == set():
        register_count = len(problem.public_function.registers)
        detail = f"Taking out nodes with fewer than {register_count} neighbours empties this graph."
        raise AllocationViolation(f"spills `{spilled[0]}`, though nothing need be spilled", detail)


def _compute_k_core(problem: AllocationProblem) -> set[str]:
    """Return the largest set of variables in which each has at least K neighbours, where K is the
    number of registers. Precoloured neighbours count."""
    edges, registers = _compute_interference(problem), set(problem.public_function.registers)
    core, size = set(edges), -1
    while len(core) != size:
        size, candidates = len(core), core | registers
        core = {
            name for name in core if len(candidates.intersection(edges[name])) >= len(registers)
        }
    return core


VALIDATORS: dict[str, Callable[[AllocationProblem, Any], object]] = {
    "live_out": _validate_live_out,
    "interference": _validate_interference,
    "colour": _validate_colouring,
    "allocate": AllocationProblem.validate_allocation,
}
