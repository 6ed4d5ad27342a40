"""Copy propagation within a block. Its output instructions are called *steps*.

    t = y; x = t + 1    becomes    x = y + 1
    t = y + 1; x = t    becomes    x = y + 1

Only temporaries are eliminated. Every assignment to an *observable* variable is kept, because code
outside the block may read that variable by name.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from lowerlab_vm.jit.tac.variables import Body
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import get_target


class JitInstruction(NamedTuple):
    """The instruction at `address` in its function, with its target and operands rewritten."""

    address: int
    instruction: tac.Instruction
    target: str | None
    operands: tuple[tac.Operand, ...]


def find_uses(
    steps: Sequence[JitInstruction], escapes: Callable[[str], bool]
) -> list[list[int] | None]:
    """Return for each step the indices of the steps that read its result, last first.

    The entry is `None` if the step has no target, or if its target `escapes` the block.
    """
    reads: dict[tac.Operand, list[int]] = {}
    uses: list[list[int] | None] = []
    for position in reversed(range(len(steps))):
        _, _, x, operands = steps[position]
        uses.append(None if x is None or escapes(x) else reads.pop(x, []))
        for y in operands:
            reads.setdefault(y, []).append(position)
    return uses[::-1]


def propagate_copies(
    code: Sequence[tac.Instruction],
    body: Body,
    block_index: int,
    escapes: Callable[[str], bool],
    nonlocals: set[str],
) -> list[JitInstruction]:
    """Return the steps of the block `block_index`, without its redundant copies.

    Reading one of the `nonlocals` may fail, or give another value after a call, so a copy from a
    nonlocal is kept.
    """
    block = body.blocks[block_index]
    originals = [
        JitInstruction(address, code[address], get_target(code[address]), body.operands[address])
        for address in range(block.start, block.stop)
        if not isinstance(code[address], tac.Skip | tac.Goto)
    ]
    steps: list[JitInstruction] = []
    deferred: dict[tac.Operand, JitInstruction] = {}  # copies, by target
    last_read: dict[tac.Operand, int] = {}  # of each temporary's current value
    copies_of: dict[tac.Operand, list[JitInstruction]] = {}
    all_uses = find_uses(originals, escapes)
    for position, (address, instruction, x, operands) in enumerate(originals):
        operands = tuple([deferred[y].operands[0] if y in deferred else y for y in operands])
        step, reads = JitInstruction(address, instruction, x, operands), all_uses[position]
        if x is None:
            steps.append(step)
            continue
        for copy in copies_of.pop(x, ()):  # `x` is overwritten, so emit its deferred copies
            assert copy.target
            if deferred.get(copy.target) is copy and last_read[copy.target] > position:
                steps.append(deferred.pop(copy.target))
        deferred.pop(x, None)
        last_read[x] = reads[0] if reads else -1
        if not isinstance(instruction, tac.Copy) or operands[0] in nonlocals:
            steps.append(step)
        elif position and all_uses[position - 1] == [position] and _follows_definition(steps, step):
            steps[-1] = steps[-1]._replace(target=x)
        elif reads is None:
            steps.append(step)
        elif operands[0] != x:
            deferred[x] = step
            copies_of.setdefault(operands[0], []).append(step)
    return steps


def _follows_definition(steps: list[JitInstruction], copy: JitInstruction) -> bool:
    """Return whether the last step immediately precedes `copy` and defines its source."""
    last = steps[-1] if steps else None
    return bool(last and last.address == copy.address - 1 and last.target == copy.operands[0])
