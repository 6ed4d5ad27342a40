"""Inlining a recursive function into itself, which saves calls and may expose redundant calls:

    fib(n - 1) + fib(n - 2)    →    fib(n - 2) + fib(n - 3) + fib(n - 2)

If the function is pure, value numbering then removes the second `fib(n - 2)`. The first call must
dominate the second, so tail duplication gives each path its own copy of the code after a join.
"""

from collections.abc import Callable

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.ssa.cfg import simplify_cfg
from lowerlab_compiler.ssa.ir import Block, Function, Instruction
from lowerlab_compiler.ssa.passes import inlining
from lowerlab_compiler.ssa.passes.interprocedural import clone_out_of_ssa, count_callees
from lowerlab_vm.graphs.dominators import find_natural_loops
from lowerlab_vm.graphs.traversal import compute_postorder

_MAX_ROUNDS, _MAX_FUNCTION_SIZE, _MAX_TREE_SIZE = 3, 200, 400  # the sizes are in instructions


def inline_recursive_calls(
    name: core.Variable, function: Function, optimize: Callable[[Function], None]
) -> Function:
    """Return `function` with its calls of itself, `name`, inlined up to `_MAX_ROUNDS` times.
    `optimize` converts a function to SSA form and runs the passes."""
    if not count_callees(function)[name]:
        return function
    body = clone_out_of_ssa(function)
    has_loops = bool(find_natural_loops(function.build_graph()))
    may_share = not has_loops and len(_find_longest_call_path(name, function)) > 1

    def inline_calls(selected_call: Instruction | None, duplicate_tails: bool) -> Function:
        def select_callee(call: Instruction, callee: core.Variable, _: float) -> Function | None:
            return body if callee is name and (not selected_call or call is selected_call) else None

        inlining.run(clone := clone_out_of_ssa(function), select_callee)
        if duplicate_tails:
            _duplicate_tails(clone)
        optimize(clone)
        return clone

    for _ in range(_MAX_ROUNDS):
        if not 0 < body.size * count_callees(function)[name] <= _MAX_FUNCTION_SIZE - function.size:
            break
        # Try the first call alone, then all calls. Accept a result in which a call was eliminated.
        attempts: list[tuple[Instruction | None, int]] = []
        if may_share and (calls := _find_longest_call_path(name, function)):
            body_call_count = len(_find_longest_call_path(name, body))
            attempts = [(calls[0], len(calls)), (None, len(calls) * body_call_count - 1)]
        for selected_call, max_calls in attempts:
            candidate = inline_calls(selected_call, duplicate_tails=True)
            if len(_find_longest_call_path(name, candidate)) <= max_calls:
                function = candidate
                break
        else:
            function = inline_calls(None, duplicate_tails=False)
    return function


def _find_longest_call_path(name: core.Variable, function: Function) -> list[Instruction]:
    """Return the pure calls of `name` on the path that has the most. `function` must be acyclic."""
    graph, calls = function.build_graph(), dict[int, list[Instruction]]()
    for node in compute_postorder(graph):
        code = function.blocks[node].code
        block_calls = [x for x in code if x.operation == "pure_call" and x.callee is name]
        calls[node] = block_calls + max((calls[x] for x in graph[node]), key=len, default=[])
    return calls[0]


def _duplicate_tails(function: Function) -> None:
    """Unfold the acyclic graph of `function` into a tree, unless it would exceed
    `_MAX_TREE_SIZE`."""
    simplify_cfg(function)
    entry, blocks, size = function.blocks[0], list[Block](), 0
    pending = [Block(list(entry.code), entry.successors)]
    while pending and size <= _MAX_TREE_SIZE:
        blocks.append(block := pending.pop())
        size += len(block.code)
        block.successors = [
            Block(list(x.code), x.successors, is_cold=x.is_cold) for x in block.successors
        ]
        pending += reversed(block.successors)
    if not pending:
        function.blocks = blocks
