"""The operands and the target of an instruction, and copies of an instruction that replace them.

An instruction assigns its `target`, and reads the fields that its class annotates as operands.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, get_type_hints

from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Instruction, Operand

_OPERAND_ANNOTATIONS = (Operand, Operand | None, tuple[Operand, ...], tac.UpdatedTarget)
_OPERAND_FIELDS: dict[type, list[str]] = {}


def _get_operand_fields(instruction: Instruction) -> list[str]:
    """Return the names of the operand fields, in the order in which the machine reads them."""
    if (kind := type(instruction)) not in _OPERAND_FIELDS:
        declared = get_type_hints(kind, include_extras=True)
        _OPERAND_FIELDS[kind] = [
            name for name in declared if declared[name] in _OPERAND_ANNOTATIONS
        ]
    return _OPERAND_FIELDS[kind]


def get_operands(instruction: Instruction) -> tuple[Operand, ...]:
    """Return the operands that `instruction` reads, in order."""
    if type(instruction) is tac.Copy:  # fast paths for the two commonest instructions
        return (instruction.value,)
    if type(instruction) is tac.Binary:
        return instruction.left, instruction.right
    operands: tuple[Operand, ...] = ()
    for field in _get_operand_fields(instruction):
        if (value := getattr(instruction, field)) is not None:
            operands += value if type(value) is tuple else (value,)
    return operands


def get_target(instruction: Instruction) -> str | None:
    """Return the variable that `instruction` assigns, if any."""
    return getattr(instruction, "target", None)


def is_temporary(name: str) -> bool:
    """Return whether `name` looks like a compiler's temporary. Only presentation depends on it."""
    return name.lstrip(".")[:1] == "t" and name.lstrip(".")[1:].isdigit()


def replace_fields[AnyInstruction: Instruction](
    instruction: AnyInstruction, **fields: Any
) -> AnyInstruction:
    """Return `dataclasses.replace(instruction, **fields)`, several times faster, for the passes."""
    copy = object.__new__(type(instruction))
    object.__setattr__(copy, "__dict__", instruction.__dict__ | fields)
    return copy


def substitute_operands[AnyInstruction: Instruction](
    instruction: AnyInstruction, substitution: Mapping[str, Operand]
) -> AnyInstruction:
    """Return `instruction` reading `substitution[x]` for each `x`, except a `tupinsert` target."""
    fields: dict[str, object] = {}
    for field in _get_operand_fields(instruction):
        old = getattr(instruction, field)
        if type(old) is tuple:
            fields[field] = tuple([substitution.get(operand, operand) for operand in old])
        elif type(old) is str and field != "target":
            fields[field] = substitution.get(old, old)
    return replace_fields(instruction, **fields)


def replace_operands[AnyInstruction: Instruction](
    instruction: AnyInstruction, operands: Iterable[Operand]
) -> AnyInstruction:
    """Return `instruction` with `operands`, which are in the order of `get_operands`."""
    remaining, fields = iter(operands), dict[str, object]()
    for field in _get_operand_fields(instruction):
        if (old := getattr(instruction, field)) is not None:
            fields[field] = (
                tuple([next(remaining) for _ in old]) if type(old) is tuple else next(remaining)
            )
    return replace_fields(instruction, **fields)


def rename_variables[AnyInstruction: Instruction](
    instruction: AnyInstruction, renaming: Mapping[str, str]
) -> AnyInstruction:
    """Return `instruction` with `renaming` applied to its operands and its target."""
    copy, target = substitute_operands(instruction, renaming), get_target(instruction)
    return replace_fields(copy, target=renaming[target]) if target and target in renaming else copy


def retarget_jump[AnyInstruction: Instruction](
    instruction: AnyInstruction, map_label: Callable[[int], int]
) -> AnyInstruction:
    """Return `instruction` jumping to `map_label(label)`, if it jumps to `label`."""
    label = getattr(instruction, "destination", None)
    if label is None or map_label(label) == label:
        return instruction
    return replace_fields(instruction, destination=map_label(label))
