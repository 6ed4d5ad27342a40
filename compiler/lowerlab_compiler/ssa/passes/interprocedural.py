"""Interprocedural decisions: which calls to inline, and which functions are pure."""

from collections import Counter
from collections.abc import Container

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.ssa.destruction import destruct_ssa
from lowerlab_compiler.ssa.ir import Function, Instruction
from lowerlab_compiler.ssa.passes import inlining

# In instructions: the largest callee that is inlined anywhere, the largest that is inlined in a
# loop, and how much inlining may add to a caller beyond doubling its size.
_MAX_INLINE_SIZE, _MAX_LOOP_INLINE_SIZE, _MAX_GROWTH = 40, 200, 2_000


def inline_small_functions(function: Function, get_callee: inlining.CalleeSelector) -> None:
    """Inline the calls of small, non-recursive functions in `function`. `get_callee` returns the
    callee in SSA form, or `None` if the call must not be inlined."""
    size_budget = _MAX_GROWTH + function.size

    def select_callee(call: Instruction, name: core.Variable, frequency: float) -> Function | None:
        nonlocal size_budget
        callee = get_callee(call, name, frequency) if frequency >= 1 else None
        max_size = _MAX_LOOP_INLINE_SIZE if frequency > 1 else _MAX_INLINE_SIZE
        if not callee or callee.size > min(size_budget, max_size):
            return None
        size_budget -= callee.size
        return None if count_callees(callee)[name] else clone_out_of_ssa(callee)

    inlining.run(function, select_callee)


def is_pure(name: core.Variable, function: Function) -> bool:
    """Return whether `function`, called `name`, has no effect and depends only on its arguments.
    A pure function may still fault."""
    return all(
        function.operations[x.operation].kind not in ("load", "effect") or x.callee is name
        for x in function.code
    )


def mark_pure_calls(function: Function, pure: Container[core.Variable]) -> None:
    """Turn each call of a function in `pure` into a `pure_call`, which value numbering reuses."""
    for block in function.blocks:
        block.code = [
            x._replace(operation="pure_call") if x.operation == "call" and x.callee in pure else x
            for x in block.code
        ]


def count_callees(function: Function) -> Counter[core.Variable]:
    """Return the number of direct calls that `function` has of each callee."""
    return Counter(callee for instruction in function.code if (callee := instruction.callee))


def clone_out_of_ssa(function: Function) -> Function:
    """Return a copy of `function` with its φs replaced by copies."""
    destruct_ssa(clone := function.clone_function())
    return clone
