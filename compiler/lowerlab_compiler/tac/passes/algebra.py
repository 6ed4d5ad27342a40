"""Algebraic identities, each only for the types that it holds for.

    x + 0, x * 1, int(x)           x           if x is an integer, and not a boolean or a list
    x * 0                          0           if x is a number
    isinstance(x, "int")           True        if x is a number, and False if it cannot be one
    producer(x)                    None        if x is no iterator
    unpacked(x, n)                 x           if x is a sequence
    defined(x, "x")                x           if x cannot be `nothing`
    t = x == 0; if t goto A        iffalse x goto A       if x is a number
    t = x > 0; if t goto A         if x goto A            if x is a length
    t = !x; if t goto A            iffalse x goto A

The test that a branch no longer reads is left for the `dead` pass.
"""

from lowerlab_compiler.tac.cfg import Block, Function, cache_analysis
from lowerlab_compiler.tac.dataflow.constants import analyse_constants
from lowerlab_compiler.tac.dataflow.types import analyse_types
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.instructions import Constant, Operand
from lowerlab_vm.machines.tac.operands import replace_fields
from lowerlab_vm.runtime.operators import BinaryOperator
from lowerlab_vm.signatures.types import (
    ANY,
    BY_NAME,
    FUNCTION,
    INT,
    ITERATOR,
    NONE,
    NUMBER,
    SEQUENCE,
    STR,
    UNDEFINED,
    is_subtype,
)

_ZERO, _ONE = Constant(0), Constant(1)
_RIGHT_IDENTITY = {"+": _ZERO, "-": _ZERO, "*": _ONE, "/": _ONE, "//": _ONE, "**": _ONE}
_IDENTITY_CONVERSIONS = {"+": INT, "int": INT, "str": STR}
_IN_PLACE_TO_BINARY: dict[str, BinaryOperator] = {"+=": "+", "*=": "*"}
_COMMUTED: dict[str, BinaryOperator] = {
    "+": "+", "*": "*", "==": "==", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<=",
}  # fmt: skip


def run(function: Function, context: PassContext) -> list[Block]:
    """Return the blocks of `function` with algebraic identities applied."""
    blocks = []
    for block_index, block in enumerate(function.blocks):
        code, indices = list(block.code), _find_candidates(block)
        if not context.allows_extended_forms:  # any left constant may have to move to the right
            indices = indices | {i for i, old in enumerate(code) if isinstance(old, tac.Binary)}
        for index in indices:
            code[index] = _simplify_instruction(function, block_index, index, context)
        if isinstance(block.last, tac.Branch):
            code[-1] = _simplify_branch(block.last, function, block_index)
        blocks.append(block.replace_code(code))
    return blocks


@cache_analysis
def _find_candidates(block: Block) -> set[int]:
    return {index for index, instruction in enumerate(block.code) if _may_simplify(instruction)}


def _may_simplify(instruction: tac.Instruction) -> bool:
    """Return whether an identity may apply. This filter avoids type analysis in most functions."""
    match instruction:
        case tac.Binary() if instruction.operator in _RIGHT_IDENTITY:
            operands = {instruction.left, instruction.right}
            is_zeroed = instruction.operator == "*" and _ZERO in operands
            return is_zeroed or _RIGHT_IDENTITY[instruction.operator] in operands
        case tac.Binary():
            return instruction.operator in _IN_PLACE_TO_BINARY
        case tac.Unary():
            return instruction.operator in _IDENTITY_CONVERSIONS
        case tac.Primitive():
            return instruction.name in ("producer", "unpacked", "defined")
    return isinstance(instruction, tac.IsInstance)


def _simplify_instruction(
    function: Function, block_index: int, index: int, context: PassContext
) -> tac.Instruction:
    instruction = function.blocks[block_index].code[index]
    operand_types = analyse_types(function).operands[block_index][index]
    if isinstance(instruction, tac.Binary) and is_subtype(
        operand_types[0] | operand_types[1], NUMBER
    ):
        if operator := _IN_PLACE_TO_BINARY.get(instruction.operator):
            instruction = replace_fields(instruction, operator=operator)
        value = _simplify_arithmetic(instruction, *operand_types)
        if not context.allows_extended_forms:
            instruction = _move_constant_right(instruction, function, block_index, index)
    elif isinstance(instruction, tac.Unary | tac.IsInstance):
        value = _simplify_conversion(instruction, *operand_types)
    elif isinstance(instruction, tac.Primitive):
        value = _simplify_primitive(instruction, *operand_types)
    else:
        return instruction
    copy = value and context.build_copy(instruction.target, value, instruction.span)
    return copy or instruction


def _move_constant_right(
    instruction: tac.Binary, function: Function, block_index: int, index: int
) -> tac.Binary:
    """Return `instruction` with its constant on the right, as the base language requires."""
    left, right = analyse_constants(function).operands[block_index][index]
    is_integer = isinstance(left, Constant) and type(left.value) is int
    if not is_integer or right is not None or instruction.operator not in _COMMUTED:
        return instruction
    operator = _COMMUTED[instruction.operator]
    return replace_fields(instruction, left=instruction.right, operator=operator, right=left)


def _simplify_arithmetic(
    instruction: tac.Binary, left_type: int, right_type: int
) -> Operand | None:
    left, operator, right = instruction.left, instruction.operator, instruction.right
    if operator not in _RIGHT_IDENTITY:
        return None
    if operator == "*" and _ZERO in (left, right):
        return _ZERO
    if left_type == INT and right == _RIGHT_IDENTITY[operator]:
        return left
    is_commutative = operator in ("+", "*")
    if is_commutative and right_type == INT and left == _RIGHT_IDENTITY[operator]:
        return right
    return None


def _simplify_conversion(
    instruction: tac.Unary | tac.IsInstance, operand_type: int
) -> Operand | None:
    if isinstance(instruction, tac.Unary):
        is_identity = operand_type == _IDENTITY_CONVERSIONS.get(instruction.operator)
        return instruction.value if is_identity else None
    expected = BY_NAME.get(instruction.type_name, 0)
    ambiguous = FUNCTION if instruction.type_name == "record" else 0  # a class has both types
    if is_subtype(operand_type, expected):
        return Constant(True)
    return None if operand_type & (expected | ambiguous | UNDEFINED) else Constant(False)


def _simplify_primitive(
    instruction: tac.Primitive, first_type: int, second_type: int = 0
) -> Operand | None:
    match instruction.name:
        case "producer" if is_subtype(first_type, ANY & ~ITERATOR):
            return Constant(None)
        case "unpacked" if is_subtype(first_type, SEQUENCE) and second_type == INT:
            return instruction.arguments[0]
        case "defined" if not first_type & NONE and second_type == STR:
            return instruction.arguments[0]
    return None


def _simplify_branch(branch: tac.Branch, function: Function, block_index: int) -> tac.Branch:
    """Return `branch` with its condition replaced by the tested variable, if equivalent."""
    match function.blocks[block_index].code[-3:-1]:
        case [*_, tac.Unary(t, "!", str(x))]:
            same_polarity = False
        case [*_, tac.Binary(t, str(x), "==" | "!=" as test, n)] if n == _ZERO:
            if not is_subtype(analyse_types(function).operands[block_index][-2][0], NUMBER):
                return branch
            same_polarity = test == "!="
        case [
            tac.Unary(length, "len"),
            tac.Binary(t, n, "<", str(x)) | tac.Binary(t, str(x), ">", n),
        ] if (x, n) == (length, _ZERO):
            same_polarity = True
        case _:
            return branch
    if t != branch.condition or t == x:
        return branch
    return replace_fields(branch, condition=x, when=branch.when == same_polarity)
