"""The types that each variable may have, so that translated code can omit type tests.

Types are inferred from results, and also from operands: once `x - 1` has not faulted, `x` is a
number.
"""

from collections.abc import Mapping
from itertools import islice

from lowerlab_vm.jit.tac.copy_propagation import JitInstruction
from lowerlab_vm.jit.tac.variables import Body
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_signature
from lowerlab_vm.signatures.types import AGGREGATE, ANY, ITEM, NUMBER, get_type

_MAX_FACTS = 64  # only the latest facts flow to the next block, which keeps the analysis linear
NESTED = 2 * ITEM  # a flag on a type: the value may contain other containers
_UNKNOWN = ANY | NESTED

type Facts = dict[str, int]  # a variable with no entry may have any type


def get_operand_types(step: JitInstruction, facts: Facts, possible_types: int) -> list[int]:
    """Return the types of the operands of `step`, according to `facts`.

    Python's operators treat a boolean as an integer, so either type is widened to `NUMBER`.
    """
    operand_types = []
    for y in step.operands:
        type_ = facts.get(y, _UNKNOWN) if isinstance(y, str) else get_type(y.value)
        type_ = (type_ | NUMBER if type_ & NUMBER else type_) & (possible_types | NESTED)
        operand_types.append(type_ if type_ & AGGREGATE else type_ & ~NESTED)
    return operand_types


def update_facts(step: JitInstruction, facts: Facts, possible_types: int) -> None:
    """Update `facts` from the types before `step` to the types after it."""
    operand_types = get_operand_types(step, facts, possible_types)
    signature = get_signature(step.instruction, operand_types)
    for y, before, narrowed in zip(
        step.operands, operand_types, signature.operands or (), strict=True
    ):
        if isinstance(y, str):
            facts.pop(y, None)
            facts[y] = narrowed | before & NESTED
    if step.target is not None:
        nested = operand_types[0] & NESTED if isinstance(step.instruction, tac.Copy) else NESTED
        if isinstance(step.instruction, tac.NewTuple) and not any(
            y & AGGREGATE for y in operand_types
        ):
            nested = 0
        facts.pop(step.target, None)
        facts[step.target] = signature.get_result_type() | nested


def infer_block_types(
    body: Body, steps: Mapping[int, list[JitInstruction]], assumed: Facts, possible_types: int
) -> dict[int, Facts]:
    """Return the types on entry to each reachable block, given the `assumed` types at block 0."""
    entry_facts, worklist = {0: {x: type_ | NESTED for x, type_ in assumed.items()}}, {0}
    while worklist:
        for block_index in (block for block in body.loop_forest.order if block in worklist):
            worklist.remove(block_index)
            facts = dict(entry_facts[block_index])
            for step in steps[block_index]:
                update_facts(step, facts, possible_types)
            for successor in body.successors[block_index]:
                if successor in entry_facts:
                    merged = {
                        x: k | facts.get(x, _UNKNOWN) for x, k in entry_facts[successor].items()
                    }
                else:
                    live = (x for x in reversed(facts) if body.is_live_in(x, successor))
                    merged = {x: facts[x] for x in [*islice(live, _MAX_FACTS)][::-1]}
                if merged != entry_facts.get(successor):
                    entry_facts[successor] = merged
                    worklist.add(successor)
    return entry_facts
