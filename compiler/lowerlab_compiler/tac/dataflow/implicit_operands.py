"""Implicit uses and definitions: the reads and writes that are not operands.

Scope is dynamic, so a call reads every name that a function may look up outside its own frame, and
assigns every such name that is the target of a `tupinsert`. The end of the program reads its
results. A notebook's globals are always live, since a fault or an interrupt can end the cell
anywhere.
"""

from collections.abc import Hashable

from lowerlab_compiler.tac.cfg import Block, Call, Function, cache_analysis
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import get_target


@cache_analysis
def get_call_uses(function: Function) -> int:
    """Return the bitset of the variables that a call may read."""
    return function.encode_variables(
        filter(function.program.nonlocals.__contains__, function.variables)
    )


@cache_analysis
def get_always_live(function: Function) -> int:
    """Return the bitset of the variables that are live throughout `function`."""
    return function.encode_variables(function.always_live)


def get_exit_uses(function: Function) -> int:
    """Return the bitset of the variables that are live at the exit of `function`."""
    results = function.program.results if function.is_top_level else ()
    return get_always_live(function) | function.encode_variables(results)


def get_implicit_uses(function: Function, block: Block) -> int:
    """Return the bitset of the variables that `block` reads implicitly: the always-live variables,
    and the nonlocals not assigned before its first call."""
    used = get_always_live(function) if function.always_live else 0
    for index, instruction in enumerate(block.code if block.has_instruction(Call) else ()):
        if isinstance(instruction, Call):
            assigned = function.encode_variables(filter(None, block.targets[:index]))
            return used | get_call_uses(function) & ~assigned
    return used


def get_instruction_defs(function: Function, instruction: tac.Instruction) -> list[Hashable]:
    """Return the variables that `instruction` may assign."""
    if isinstance(instruction, tac.Call):
        return [instruction.target, *function.program.clobbered]
    return [target] if (target := get_target(instruction)) else []


def get_block_defs(function: Function, block: Block) -> list[Hashable]:
    """Return the variables that `block` may assign."""
    return [*block.assigned, *(function.program.clobbered if block.has_instruction(Call) else ())]
