"""Coalescing: merge the source and target of a copy into one variable, and delete the copy.

    t = a + b; x = t        x = a + b

A scan of one block finds this common case. Across blocks, the pass works as a register allocator
does. Two variables interfere if either is assigned while the other is live, and the source and
target of a copy can share a name if they do not interfere.
"""

from collections import defaultdict

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.implicit_operands import get_always_live, get_call_uses
from lowerlab_compiler.tac.dataflow.live_ranges import find_last_uses
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import is_temporary, rename_variables, replace_fields


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with the non-interfering sides of copies merged."""
    blocks = [_coalesce_block(function, block_index) for block_index in range(len(function.blocks))]
    function = function.replace_blocks(blocks)
    names = _coalesce_across_blocks(function)
    return [_rename_block(block, names) for block in function.blocks]


def _coalesce_block(function: Function, block_index: int) -> Block:
    block = function.blocks[block_index]
    if not any(source in block.assigned for _, source in block.copies.values()):
        return block
    last_uses = find_last_uses(function, block_index)
    code: list[tac.Instruction | None] = list(block.code)
    last_access: dict[str, int] = {}  # the last index that read or assigned each variable
    unread: dict[str, int] = {}  # the index of each variable's definition, if not yet read
    last_call = -1
    for index, instruction in enumerate(block.code):
        pair = block.copies.get(index)
        if pair and pair[1] in unread and (index, pair[1]) in last_uses:
            x, t = pair
            source = unread[t]
            # Between `source` and `index`, no callee or later cell (after a fault) may read `x` or
            # `t`.
            last_observed = index - 1 if x in function.always_live else last_access.get(x, -1)
            if x in function.program.nonlocals or t in function.program.nonlocals:
                last_observed = max(last_observed, last_call)
            # Keep the source program's name if `copies` can eliminate the temporary instead.
            loses_name = is_temporary(x) and x not in function.variables and not is_temporary(t)
            if last_observed <= source and not loses_name and (computation := code[source]):
                code[source], code[index] = replace_fields(computation, target=x), None
                del unread[t]
                unread[x], last_access[x] = source, index
                continue
        for name in block.reads[index]:
            last_access[name] = index
            unread.pop(name, None)
        if target := block.targets[index]:
            last_access[target] = index
            if not isinstance(instruction, tac.TupleInsert):
                unread[target] = index
        if isinstance(instruction, tac.Call):
            last_call = index
    return block.replace_code(code)


def _coalesce_across_blocks(function: Function) -> dict[str, str]:
    """Return the new name of each variable that is live across blocks and can be coalesced."""
    copies = [pair for block in function.blocks for pair in block.copies.values()]
    copies = [(x, y) for x, y in copies if x in function.variables and y in function.variables]
    if not copies:
        return {}
    numbers = function.variables
    # A variable that may be read before assignment keeps its name, for dynamic lookup and faults.
    live_in = compute_liveness(function).before[0]
    unassigned = live_in & ~function.encode_variables(function.parameters)
    excluded = unassigned | function.encode_variables(function.program.clobbered)
    copies = [pair for pair in copies if not function.encode_variables(pair) & excluded]
    members = {name: 1 << numbers[name] for pair in copies for name in pair}
    interfering = _compute_interference(function, members)
    merged: dict[str, str] = {}

    def find_representative(name: str) -> str:
        path = [name]
        while path[-1] in merged:
            path.append(merged[path[-1]])
        merged.update(dict.fromkeys(path[:-1], path[-1]))
        return path[-1]

    def has_fixed_name(name: str) -> bool:
        return name in function.parameters or not function.is_private(name)

    for pair in copies:
        x, y = sorted(
            map(find_representative, pair), key=lambda v: (not has_fixed_name(v), is_temporary(v))
        )
        do_interfere = interfering[x] & members[y] or interfering[y] & members[x]
        if x != y and not has_fixed_name(y) and not do_interfere:
            merged[y] = x
            members[x] |= members[y]
            interfering[x] |= interfering[y]
    return {name: find_representative(name) for name in merged}


def _compute_interference(function: Function, candidates: dict[str, int]) -> dict[str, int]:
    """Return, for each of the `candidates`, the bitset of candidates live at its definitions."""
    interfering: dict[str, int] = defaultdict(int)
    candidate_mask = sum(candidates.values())
    always_live = get_always_live(function) & candidate_mask
    for block, live in zip(function.blocks, compute_liveness(function).after, strict=True):
        if candidates.keys().isdisjoint(block.assigned):
            continue
        live &= candidate_mask
        for index in reversed(range(len(block.code))):
            if (target := block.targets[index]) in candidates and target:
                live &= ~candidates[target]
                source = candidates.get(pair[1], 0) if (pair := block.copies.get(index)) else 0
                interfering[target] |= live & ~source | always_live
            for name in block.reads[index]:
                if name in candidates:
                    live |= candidates[name]
            if isinstance(block.code[index], tac.Call):
                live |= get_call_uses(function) & candidate_mask
    return interfering


def _rename_block(block: Block, names: dict[str, str]) -> Block:
    if not names or names.keys().isdisjoint([*block.upward_exposed, *block.assigned]):
        return block
    code: list[tac.Instruction | None] = list(block.code)
    for index, instruction in enumerate(block.code):
        if (pair := block.copies.get(index)) and len({names.get(x, x) for x in pair}) == 1:
            code[index] = None
        elif block.targets[index] in names or not names.keys().isdisjoint(block.reads[index]):
            code[index] = rename_variables(instruction, names)
    return block.replace_code(code)
