"""A check of the invariants of SSA form. A violation is a bug in the compiler."""

from collections.abc import Collection

from lowerlab_compiler.ssa.cfg import walk_dominator_tree
from lowerlab_compiler.ssa.ir import Block, Function


def verify_ssa[C](function: Function[C], predefined: Collection[str] = ()) -> None:
    """Raise `AssertionError` unless `function` is in SSA form. The parameters and the variables in
    `predefined` are defined on entry."""
    targets = [*function.parameters, *(x.target for x in function.instructions if x.target)]
    _require_invariant(len(set(targets)) == len(targets), "a variable is assigned twice", function)
    predecessors = function.compute_predecessors()
    entry_predecessors = predecessors[function.blocks[0]]
    _require_invariant(not entry_predecessors, "a block jumps to the entry", function)
    available, reached_count = {*function.parameters, *predefined}, 0
    for block, is_entering in walk_dominator_tree(function):
        if is_entering:
            reached_count += 1
            _verify_block(block, set(predecessors[block]), available, function)
        else:
            available.difference_update(instruction.target for instruction in block.instructions)
    _require_invariant(reached_count == len(function.blocks), "a block cannot be reached", function)


def _verify_block[C](
    block: Block[C], predecessors: set[Block[C]], available: set[str], function: Function[C]
) -> None:
    """`available` holds the variables whose definitions dominate the current instruction."""
    kinds = [function.operations[instruction.operation].kind for instruction in block.code]
    is_terminated = kinds[-1:] == ["end"] and kinds.count("end") == 1
    _require_invariant(is_terminated, "a block must end with its only terminator", function)
    for phi in block.phis:
        is_complete = set(phi.sources) == predecessors and len(phi.operands) == len(predecessors)
        message = f"the φ for `{phi.target}` needs an operand for each predecessor"
        _require_invariant(is_complete, message, function)
        available.add(phi.target)
    for instruction in block.code:
        _require_dominated_uses(instruction.uses, available, function)
        available.add(instruction.target or "")
    # A φ's operand is used at the end of the corresponding predecessor.
    for successor in block.successors:
        for phi in successor.phis:
            incoming = zip(phi.sources, phi.operands, strict=False)
            uses = [x for source, x in incoming if source is block and type(x) is str]
            _require_dominated_uses(uses, available, function)


def _require_dominated_uses[C](uses: list[str], available: set[str], function: Function[C]) -> None:
    for variable in uses:
        message = f"the assignment of `{variable}` does not dominate a use"
        _require_invariant(variable in available, message, function)


def _require_invariant[C](condition: bool, message: str, function: Function[C]) -> None:
    if not condition:
        raise AssertionError(f"`{function.name}` is not in SSA form: {message}")
