"""Jump threading and unreachable-code elimination, for the peephole pass."""

from collections.abc import Sequence
from dataclasses import replace

from lowerlab_vm.machines.ssm.instructions import Instruction, Label

Item = Instruction | Label
_Argument = int | str | None


def thread_jumps(items: Sequence[Item]) -> list[Item]:
    """Return `items` with each jump to a `jmp` redirected to the final target. No jump is threaded
    past a label that marks a call or a return."""
    forwarding: dict[_Argument, _Argument] = {}
    jump_target = None
    for item in reversed(items):
        if isinstance(item, Instruction):
            jump_target = item.argument if item.opcode == "jmp" else None
        elif item.marks:
            jump_target = None
        elif jump_target is not None:
            forwarding[item.name] = jump_target

    def resolve_label(label: _Argument) -> _Argument:
        path = set()
        while label in forwarding and label not in path:
            path.add(label)
            label = forwarding[label]
        forwarding.update(dict.fromkeys(path, label))
        return label

    return [
        replace(item, argument=resolve_label(item.argument))
        if isinstance(item, Instruction) and item.argument in forwarding
        else item
        for item in items
    ]


def remove_unreachable(items: Sequence[Item]) -> list[Item]:
    """Return `items` without unreachable instructions and unused labels."""
    label_indices = {
        item.name: index for index, item in enumerate(items) if isinstance(item, Label)
    }
    reached, used_labels, pending = set(), set(), [0]
    while pending:
        index = pending.pop()
        while index < len(items) and index not in reached:
            reached.add(index)
            item = items[index]
            index += 1
            if isinstance(item, Instruction) and isinstance(item.argument, str):
                used_labels.add(item.argument)
                pending.append(label_indices[item.argument])
                if item.opcode == "jmp":
                    break
    return [
        item
        for index, item in enumerate(items)
        if index in reached
        and (isinstance(item, Instruction) or item.marks or item.name in used_labels)
    ]
