"""Object identity: the variables whose values may reach `is`.

    a = range(3); b = range(3); a is b        is false, so `b = a` would be wrong

A range is immutable, so equal ranges can be shared, or created once before a loop, unless the
program can compare their identities. This flow-insensitive escape analysis finds where it can.
"""

from collections import defaultdict
from collections.abc import Sequence

from lowerlab_compiler.tac.cfg import Function, cache_analysis
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_invalidating_effects, get_signature
from lowerlab_vm.machines.tac.operands import get_target
from lowerlab_vm.signatures.signature import NEW_IDENTITY

# These neither compare the identity of a range operand nor make it reachable from their result.
_VALUE_INSTRUCTIONS = (tac.Unary, tac.Binary, tac.Load, tac.Branch, tac.IsInstance, tac.Write)
_VALUE_PRIMITIVES = ("len", "slice", "iterate", "producer", "enumerate", "reversed")


@cache_analysis
def find_observable_variables(function: Function) -> frozenset[str]:
    """Return the variables whose values may be operands of `is`, in `function` or outside it."""
    pending = [*function.escaping, *function.always_live]
    copy_sources: dict[str, list[str]] = defaultdict(list)
    for block in function.blocks:
        for instruction, reads in zip(block.code, block.reads, strict=True):
            if isinstance(instruction, tac.Copy):
                copy_sources[instruction.target] += reads
            elif not _ignores_identity(instruction):
                pending += reads
    observable = set()
    while pending:
        observable.add(name := pending.pop())
        pending += copy_sources.pop(name, ())
    return frozenset(observable)


def _ignores_identity(instruction: tac.Instruction) -> bool:
    if isinstance(instruction, tac.Primitive):
        return instruction.name in _VALUE_PRIMITIVES
    return isinstance(instruction, _VALUE_INSTRUCTIONS)


def get_invalidating_changes(
    function: Function, instruction: tac.Instruction, operand_types: Sequence[int]
) -> int | None:
    """Return the effects that invalidate the result, or `None` if `instruction` creates an
    object whose identity is observable, so that its result must never be reused."""
    if (
        function.program.may_test_identity
        and get_signature(instruction, operand_types).effects & NEW_IDENTITY
        and get_target(instruction) in find_observable_variables(function)
    ):
        return None
    return get_invalidating_effects(instruction, operand_types)
