"""Write merging: produce the same output with fewer instructions.

    t = str(x); write t                write x          if x cannot be or hold a boolean
    write "a"; write 1                 write "a1"
    write x; write "\\n"                writeln x

A constant write is merged into an earlier write only across instructions that cannot fault.
"""

from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.constants import get_operand_value
from lowerlab_compiler.tac.dataflow.live_ranges import find_last_uses
from lowerlab_compiler.tac.dataflow.types import get_operand_types
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import is_removable
from lowerlab_vm.machines.tac.operands import replace_fields
from lowerlab_vm.runtime.values import format_output
from lowerlab_vm.signatures.types import AGGREGATE, BOOL, UNDEFINED

_MAX_TEXT_LENGTH = 1_000  # characters of one merged write


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with consecutive writes merged."""
    if context.dialect == "t":  # T writes only integers, each on its own line
        return list(function.blocks)
    return [
        _merge_writes(function, block_index, context) if block.has_instruction(tac.Write) else block
        for block_index, block in enumerate(function.blocks)
    ]


def _merge_writes(function: Function, block_index: int, context: PassContext) -> Block:
    block, code = function.blocks[block_index], _remove_str_conversions(function, block_index)
    writes = [index for index, instruction in enumerate(code) if isinstance(instruction, tac.Write)]
    if len(writes) == 1:
        return block.replace_code(code)
    replacements = [[instruction] if instruction else [] for instruction in code]
    last_index: int | None = None  # the latest write that a later write can be merged into
    last_text = None
    for index in range(writes[0], writes[-1] + 1):
        if not isinstance(instruction := code[index], tac.Write):
            if instruction and last_index is not None:
                operand_types = get_operand_types(function, block_index, index)
                if not is_removable(instruction, operand_types):
                    last_index = None
            continue
        text = _get_written_text(instruction, get_operand_value(function, block_index, index))
        if text is not None and last_index is not None:
            earlier = replacements[last_index][-1]
            assert isinstance(earlier, tac.Write)
            if last_text is not None and len(last_text) + len(text) <= _MAX_TEXT_LENGTH:
                last_text += text
                replacements[last_index] = context.build_write(last_text, earlier.span)
                replacements[index] = []
                continue
            if (
                text == "\n"
                and last_text is None
                and context.allows_extended_forms
                and not earlier.newline
            ):
                replacements[last_index] = [replace_fields(earlier, newline=True)]
                replacements[index] = []
                continue
        last_index, last_text = index, text
    return block.replace_code(
        instruction for replacement in replacements for instruction in replacement
    )


def _get_written_text(write: tac.Write, value: object) -> str | None:
    """Return the text that `write` prints, if it is constant and has no surrogates."""
    if not isinstance(value, tac.Constant):
        return None
    text = format_output(value.value) + "\n" * write.newline
    return None if any("\ud800" <= character <= "\udfff" for character in text) else text


def _remove_str_conversions(function: Function, block_index: int) -> list[tac.Instruction | None]:
    """Return the block's code with `t = str(x); write t` replaced by `write x`. The two differ only
    for booleans, which `write` prints as 1 and 0."""
    block = function.blocks[block_index]
    code: list[tac.Instruction | None] = list(block.code)
    excluded_types = UNDEFINED | BOOL | (AGGREGATE if function.program.item_types & BOOL else 0)
    last_uses = None
    for index, write in enumerate(block.code[1:]):
        match write, block.code[index]:
            case tac.Write(y), tac.Unary(t, "str", x) if (
                t == y and not get_operand_types(function, block_index, index)[0] & excluded_types
            ):
                if last_uses is None:
                    last_uses = find_last_uses(function, block_index)
                if (index + 1, t) in last_uses:
                    code[index : index + 2] = None, replace_fields(write, value=x)
    return code
