"""Promotion of stack slots to variables. A variable whose address is taken lives in a slot. If the
address is used only by loads and stores, as is common after inlining, the slot is unnecessary."""

from lowerlab_compiler.core.debug_info import rebind_variables
from lowerlab_compiler.ssa.construction import construct_ssa
from lowerlab_compiler.ssa.destruction import destruct_ssa
from lowerlab_compiler.ssa.ir import Function, Instruction, Operand, Phi, Slot, make_copy


def run(function: Function) -> None:
    """Replace the loads and stores of each non-escaping slot of `function` with copies."""
    slot_by_address: dict[Operand, Slot] = {
        x.target: x.attributes for x in function.code if isinstance(x.attributes, Slot) and x.target
    }
    escaping: set[Slot] = set()
    for user in function.instructions if slot_by_address else ():
        is_access = not isinstance(user, Phi) and user.operation in ("load", "store")
        value_operands = user.operands[1:] if is_access else user.operands
        escaping.update(slot_by_address[x] for x in value_operands if x in slot_by_address)
    if escaping.issuperset(slot_by_address.values()):
        return
    cells: dict[tuple[Slot, int], str] = {}  # a variable for each accessed word, by slot and offset

    def promote_access(instruction: Instruction) -> Instruction:
        operation, target, operands, offset, span = instruction
        slot = slot_by_address.get(operands[0]) if operation in ("load", "store") else None
        if slot is None or slot in escaping:
            return instruction
        assert isinstance(offset, int)
        if (slot, offset) not in cells:
            cells[slot, offset] = function.generate_variable(slot.name)
        if operation == "load":
            return make_copy(target, cells[slot, offset], span)
        return make_copy(cells[slot, offset], operands[1], span)

    destruct_ssa(function)
    for block in function.blocks:
        block.code = [promote_access(instruction) for instruction in block.code]
    function.blocks[0].code[:0] = [make_copy(cell, 0) for cell in cells.values()]
    if function.has_debug_info:  # neither a promoted slot nor its address leads to the value now
        promoted = {x: slot for x, slot in slot_by_address.items() if slot not in escaping}
        moved = dict.fromkeys(promoted) | {x: cells.get((x, 0)) for x in promoted.values()}
        for block in function.blocks:
            block.code = [
                x._replace(span=rebind_variables(x.span, lambda old: moved.get(old, old)))
                for x in block.code
            ]
    construct_ssa(function)
