"""Code for the stack machine SSM, built from Python objects.

>>> import lowerlab
>>> from lowerlab.ssm import Instruction, assemble
>>> code = [Instruction("ildc", 6), Instruction("dup"), Instruction("imul")]
>>> lowerlab.run(assemble(code)).value
36
"""

from collections.abc import Iterable

from lowerlab.api.assembling import abbreviate_repr, compile_listing, validate_instructions
from lowerlab.api.programs import Program
from lowerlab_vm.machines.ssm.instructions import JUMPS, OPCODES, Instruction, Label
from lowerlab_vm.support.diagnostics import UsageError, suggest_spelling

__all__ = ["Instruction", "Label", "assemble"]


def assemble(code: Iterable[Instruction | Label]) -> Program:
    """Return the instructions and labels in `code` as a `Program` to list, draw and run.

    Raise `LowerlabError` if `code` is not valid SSM.
    """
    items = validate_instructions(code, Instruction | Label, "ssm")
    for item in items:
        _validate_instruction(item)
    return compile_listing(map(str, items), "ssm")


def _validate_instruction(item: Instruction | Label) -> None:
    if isinstance(item, Label):
        valid, rule = _is_identifier(item.name), "a label is a word"
    elif item.opcode not in OPCODES:
        hint = suggest_spelling(str(item.opcode), OPCODES)
        raise UsageError(f"SSM has no instruction {abbreviate_repr(item.opcode)}", hint)
    elif item.opcode == "ildc":
        valid, rule = type(item.argument) is int, "`ildc` takes an `int`"
    elif item.opcode in JUMPS:
        valid, rule = _is_identifier(item.argument), f"`{item.opcode}` takes a label's name"
    else:
        valid, rule = item.argument is None, f"`{item.opcode}` takes no argument"
    if not valid:
        raise UsageError(f"{abbreviate_repr(item)} is malformed", rule)


def _is_identifier(name: object) -> bool:
    return isinstance(name, str) and name.isidentifier()
