"""Recognising the steps that unpack a sequence, which Python does in one statement.

n = len(s); t = n == 2; assert t; x = s[0]; y = s[1]        x, y = s
"""

from collections.abc import Sequence

from lowerlab_vm.jit.tac.copy_propagation import JitInstruction
from lowerlab_vm.machines.tac import instructions as tac

LENGTH_CHECK_STEPS = 3  # steps, before the loads


def match_unpacking(
    steps: Sequence[JitInstruction], reads: Sequence[list[int] | None], start: int
) -> Sequence[JitInstruction]:
    """Return the steps of the unpacking at index `start`, if any. `reads` is from `find_uses`."""
    match steps[start : start + LENGTH_CHECK_STEPS]:
        case [
            JitInstruction(_, tac.Unary(operation="length"), n, [s]),
            JitInstruction(_, tac.Binary(operator="=="), _, [size, tac.Constant(int(count))]),
            JitInstruction(_, tac.Assert(), _, [condition, *_]),
        ] if (size, condition) == (n, steps[start + 1].target) and 0 < count < len(steps):
            loads = steps[start + LENGTH_CHECK_STEPS : start + LENGTH_CHECK_STEPS + count]
        case _:
            return ()
    expected = [("[]", (s, tac.Constant(index))) for index in range(count)]
    if (
        [*reads[start : start + 2]] != [[start + 1], [start + 2]]
        or [(step.instruction.operation, step.operands) for step in loads] != expected
        or any(step.target == s for step in steps[start : start + LENGTH_CHECK_STEPS + count - 1])
    ):
        return ()
    return steps[start : start + LENGTH_CHECK_STEPS + count]
