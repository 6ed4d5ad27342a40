"""Algebraic identities of 32-bit arithmetic, which value numbering applies to each instruction."""

from collections.abc import Mapping

from lowerlab_compiler.ssa.ir import Instruction, Operand, make_copy
from lowerlab_compiler.ssa.operations import COMPARISONS, NEGATED, OPERATIONS, SWAPPED, wrap_to_word

_COMMUTED = SWAPPED | {x: x for x in ("+", "*", "&", "|", "^")}
_RIGHT_IDENTITY = {"+": 0, "-": 0, "*": 1, "/": 1, "|": 0, "^": 0, "&": -1, "<<": 0, ">>": 0}
_MEMORY_OPERATIONS = ("load", "store", "load_byte", "store_byte")


def simplify_instruction(
    instruction: Instruction, definitions: Mapping[str, Instruction]
) -> Instruction:
    """Return a simpler equivalent of `instruction`, or else `instruction` itself. `definitions`
    maps a variable to its defining instruction."""
    operation, target, operands, attributes, span = instruction
    definition = definitions.get(operands[0]) if operands and type(operands[0]) is str else None
    if operation in _MEMORY_OPERATIONS:
        match attributes, definition:
            case int(offset), Instruction("+", _, (base, int(c))) if -2048 <= offset + c < 2048:
                return Instruction(operation, target, (base, *operands[1:]), offset + c, span)
    _, _, evaluate, branch_test = OPERATIONS[operation]
    if len(operands) != 2 or not (evaluate or branch_test):
        return instruction
    (a, b), (prefix, _, symbol) = operands, operation.rpartition(" ")

    def rewrite_as(symbol: str, *operands: Operand) -> Instruction:
        replacement = Instruction(f"{prefix} {symbol}".lstrip(), target, operands, attributes, span)
        return simplify_instruction(replacement, definitions)

    if type(a) is int and type(b) is int:
        value = evaluate(a, b) if evaluate else None
        return instruction if value is None else make_copy(target, value, span)
    if type(a) is int and symbol in _COMMUTED:  # the canonical form has the constant on the right
        return rewrite_as(_COMMUTED[symbol], b, a)
    if isinstance(b, str):
        return instruction
    if _RIGHT_IDENTITY.get(symbol) == b:
        return make_copy(target, a, span)
    if symbol in ("*", "&") and b == 0:
        return make_copy(target, 0, span)
    is_zero_test = b == 0 and symbol in ("==", "!=")
    match operation, definition:
        case _, Instruction(test, _, compared) if is_zero_test and test in COMPARISONS:
            return rewrite_as(test if symbol == "!=" else NEGATED[test], *compared)
        case "-", _:
            return rewrite_as("+", a, wrap_to_word(-b))
        case "checked -", _ if b == -wrap_to_word(-b):
            return rewrite_as("+", a, -b)
        case "checked +", Instruction("checked +", _, (x, int(c))) if b + c == wrap_to_word(b + c):
            return rewrite_as("+", x, b + c)
        case "*", _ if b > 0 and b & (b - 1) == 0:
            return rewrite_as("<<", a, b.bit_length() - 1)
        case "+", Instruction("+", _, (x, int(c))):
            return rewrite_as("+", x, wrap_to_word(b + c))
    return instruction
