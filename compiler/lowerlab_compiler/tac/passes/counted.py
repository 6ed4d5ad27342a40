"""Counted loops: replace the indexing of a range with an induction variable.

       r = range(a, b, 1); i = 0                r = range(a, b, 1); k = a - 1; stop = b
    A: n = len(r); t = i < n                 A: k = k + 1; t = k < stop
       iffalse t goto Z                         iffalse t goto Z
       x = r[i]; i = i + 1                      x = k

The `dead` pass removes the index and the length, and also the range unless its construction may
fault. The step must be a constant, since its sign chooses between `<` and `>`.
"""

from collections import Counter
from typing import NamedTuple

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.constants import analyse_constants, get_operand_value
from lowerlab_compiler.tac.dataflow.implicit_operands import get_instruction_defs
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.graphs.traversal import Loop
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Constant, Instruction

_Position = tuple[int, int]  # the index of a block, and of an instruction in that block


class _CountedLoop(NamedTuple):
    range_position: _Position
    test_position: _Position
    load_position: _Position
    step: int


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with an induction variable for each loop over a range."""
    replacements: dict[_Position, list[Instruction]] = {}
    for loop in function.loops:
        counted = _match_counted_loop(function, loop)
        if counted and counted.range_position not in replacements:
            new_range, test, load = (function.blocks[b].code[index] for b, index in counted[:3])
            assert isinstance(new_range, tac.NewRange) and isinstance(test, tac.Binary)
            assert isinstance(load, tac.Load)
            k = context.generate_variable(load.target)
            stop, step = context.generate_variable(), Constant(counted.step)
            replacements[counted.range_position] = [
                new_range,
                tac.Binary(k, new_range.bounds[0], "-", step, span=new_range.span),
                tac.Copy(stop, new_range.bounds[1], span=new_range.span),
            ]
            replacements[counted.test_position] = [
                tac.Binary(k, k, "+", step, span=test.span),
                tac.Binary(test.target, k, "<" if counted.step > 0 else ">", stop, span=test.span),
            ]
            replacements[counted.load_position] = [tac.Copy(load.target, k, span=load.span)]
    if not replacements:
        return list(function.blocks)
    return [
        block.replace_code(
            instruction
            for index, old in enumerate(block.code)
            for instruction in replacements.get((block_index, index), [old])
        )
        for block_index, block in enumerate(function.blocks)
    ]


def _assigns_zero(function: Function, block_index: int, index: int) -> bool:
    if isinstance(function.blocks[block_index].code[index], tac.Copy):
        return get_operand_value(function, block_index, index) == Constant(0)
    return analyse_constants(function).results[block_index][index] == Constant(0)


def _match_counted_loop(function: Function, loop: Loop) -> _CountedLoop | None:
    header, body_start = loop.header, loop.header + 1
    match function.blocks[header].code:
        case [
            *_,
            tac.Unary(n, "len", str(r)),
            tac.Binary(t, str(i), "<", size),
            tac.Branch(c, False),
        ]:
            if (size, c) != (n, t) or n == i:
                return None
        case _:
            return None
    entries = [
        predecessor for predecessor in function.predecessors[header] if predecessor not in loop.body
    ]
    is_in_loop = [successor in loop.body for successor in function.successors[header]]
    if header == 0 or len(entries) != 1 or is_in_loop != [True, False]:
        return None
    body = (
        instruction
        for block_index in loop.body
        for instruction in function.blocks[block_index].code
    )
    assignments = Counter(
        name for instruction in body for name in get_instruction_defs(function, instruction)
    )
    if assignments[r] or assignments[i] != 1 or function.predecessors[body_start] != [header]:
        return None
    if not function.program.clobbered.isdisjoint([r, i]):
        return None

    # Before the loop: `r = range(a, b, step)` and `i = 0`.
    entry = entries[0]
    assignment_indices = {name: index for index, name in enumerate(function.blocks[entry].targets)}
    if r not in assignment_indices or i not in assignment_indices:
        return None
    new_range = function.blocks[entry].code[assignment_indices[r]]
    if (
        not isinstance(new_range, tac.NewRange)
        or len(new_range.bounds) != 3
        or r in new_range.bounds
    ):
        return None
    match get_operand_value(function, entry, assignment_indices[r], 2):
        case Constant(int(step)) if step and _assigns_zero(function, entry, assignment_indices[i]):
            pass
        case _:
            return None

    # At the start of the body: `x = r[i]`, then `i = i + 1`, possibly through a temporary.
    load_index, incremented = None, set[str | None]()
    for index, instruction in enumerate(function.blocks[body_start].code):
        match instruction:
            case tac.Load(_, sequence, subscript) if (sequence, subscript) == (r, i):
                load_index, is_increment = index, False
            case tac.Binary(_, left, "+", _) if left == i:
                is_increment = get_operand_value(function, body_start, index, 1) == Constant(1)
            case _:
                is_increment = (
                    isinstance(instruction, tac.Copy) and instruction.value in incremented
                )
        target = function.blocks[body_start].targets[index]
        if target == i:
            if not is_increment or load_index is None:
                return None
            test_index = len(function.blocks[header].code) - 2
            return _CountedLoop(
                (entry, assignment_indices[r]),
                (header, test_index),
                (body_start, load_index),
                int(step),
            )
        incremented = incremented | {target} if is_increment else incremented - {target}
    return None
