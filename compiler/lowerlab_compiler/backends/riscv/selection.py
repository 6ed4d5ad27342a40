"""Instruction selection: rewrite each instruction into operations that RISC-V has.

RISC-V has no condition codes, so an overflow check is arithmetic. Its only comparisons that produce
a value are signed and unsigned `<`. And only some instructions take an immediate, of 12 bits, so
any other constant is materialized by an instruction of its own, which later passes may reuse or
hoist out of a loop. The result is still three-address code.
"""

from collections.abc import Iterator, Sequence

from lowerlab_compiler.core.intervals import INT32, Interval
from lowerlab_compiler.ssa.ir import (
    Attributes,
    Function,
    Instruction,
    Operand,
    OverflowCheck,
    make_copy,
)
from lowerlab_compiler.ssa.operations import (
    COMPARISONS,
    MAX_WORD,
    MIN_WORD,
    NEGATED,
    OVERFLOW_TESTS,
    wrap_to_word,
)

IMMEDIATES = range(-2048, 2048)
_WITH_IMMEDIATE = ("+", "&", "|", "^", "<", "below", "<<", ">>")
# These operations load a constant operand directly into its destination register.
_MOVES = ("copy", "call", "pure_call", "return", "fail", "system_call")
# In a branch, `x <= 0` is cheaper than `x < 1`, because the register `zero` always holds 0.
_ZERO_COMPARISONS = {("<", 1): "<=", (">=", 1): ">", (">", -1): ">=", ("<=", -1): "<"}

_Test = tuple[str, Operand, Operand]


def select_instructions(function: Function) -> None:
    """Replace each instruction of `function` with instructions that RISC-V has."""
    for block in function.blocks:
        block.code = [new for old in block.code for new in _InstructionSelector(function, old)]


class _InstructionSelector:
    def __init__(self, function: Function, instruction: Instruction) -> None:
        self.function, self.instruction, self.code = function, instruction, list[Instruction]()

    def __iter__(self) -> Iterator[Instruction]:
        operation, target, operands, attributes, _ = self.instruction
        role, _, symbol = operation.rpartition(" ")
        if isinstance(attributes, OverflowCheck):
            result = self.emit_value(symbol, *operands)
            test, a, b = self.build_no_overflow_test(symbol, result, operands, attributes.intervals)
            self.emit_branch("check", test, a, b, attributes.message)
            self.code.append(make_copy(target, result, self.instruction.span))
        elif operator := OVERFLOW_TESTS.get(symbol):
            result = self.emit_value(operator, *operands)
            test, a, b = self.build_no_overflow_test(operator, result, operands, (INT32, INT32))
            self.emit_comparison(NEGATED[test], a, b, target)
        elif role:
            self.emit_branch(role, symbol, operands[0], operands[1], attributes)
        elif symbol in COMPARISONS:
            self.emit_comparison(symbol, operands[0], operands[1], target)
        elif symbol in _MOVES:
            self.code.append(self.instruction)
        else:
            self.append_instruction(operation, target, operands, attributes)
        return iter(self.code)

    def append_instruction(
        self,
        operation: str,
        target: str | None,
        operands: tuple[Operand, ...],
        attributes: Attributes = None,
    ) -> None:
        """Append an instruction, after materializing each constant that is no legal immediate."""
        match operation, operands:
            case "+" | "&" | "|" | "^", (int(), str()):
                operands = operands[::-1]
            case "-", (a, int(b)):
                operation, operands = "+", (a, wrap_to_word(-b))
            case "<<" | ">>", (a, int(b)):
                operands = (a, b % 32)
        has_immediate_form = operation in _WITH_IMMEDIATE
        legal_operands = tuple(
            x
            if index and has_immediate_form and type(x) is int and x in IMMEDIATES
            else self.materialize_operand(x)
            for index, x in enumerate(operands)
        )
        span = self.instruction.span
        self.code.append(Instruction(operation, target, legal_operands, attributes, span))

    def emit_value(self, operation: str, *operands: Operand) -> str:
        """Emit `operation`, and return the fresh temporary that holds its result."""
        self.append_instruction(operation, target := self.function.generate_variable(), operands)
        return target

    def materialize_operand(self, operand: Operand) -> Operand:
        """Return `operand`, or for a nonzero constant a temporary that holds the constant."""
        if type(operand) is str or operand == 0:
            return operand
        target = self.function.generate_variable()
        self.code.append(Instruction("constant", target, (), operand, self.instruction.span))
        return target

    def emit_branch(
        self, role: str, test: str, a: Operand, b: Operand, attributes: Attributes
    ) -> None:
        """Emit a branch or a check on `a test b`. `role` is "if" or "check"."""
        if isinstance(b, int) and (test, b) in _ZERO_COMPARISONS:
            test, b = _ZERO_COMPARISONS[test, b], 0
        self.append_instruction(f"{role} {test}", None, (a, b), attributes)

    def emit_comparison(self, test: str, a: Operand, b: Operand, target: str | None) -> None:
        """Emit code that sets `target` to 1 if `a test b` holds, and otherwise to 0."""
        match test:
            case "<" | "below":
                self.append_instruction(test, target, (a, b))
            case ">":
                self.append_instruction("<", target, (b, a))
            case "<=" if type(b) is int and b < MAX_WORD:
                self.append_instruction("<", target, (a, b + 1))
            case "==" | "!=":
                difference = a if b == 0 else self.emit_value("^", a, b)
                self.append_instruction(
                    "below", target, (difference, 1) if test == "==" else (0, difference)
                )
            case _:
                opposite = self.function.generate_variable()
                self.emit_comparison(NEGATED[test], a, b, opposite)
                self.append_instruction("^", target, (opposite, 1))

    def build_no_overflow_test(
        self, symbol: str, result: str, operands: Sequence[Operand], ranges: Sequence[Interval]
    ) -> _Test:
        """Return a test that holds unless `result = a symbol b` has wrapped around."""
        a, b = operands
        a_range, b_range = (
            Interval(x, x) if type(x) is int else interval
            for x, interval in zip(operands, ranges, strict=True)
        )
        if symbol != "-" and _rank_precision(a_range) > _rank_precision(b_range):
            a, b, a_range, b_range = b, a, b_range, a_range
        if symbol == "*":
            return self.build_product_range_test(result, a, b, a_range)
        addend = b_range if symbol == "+" else b_range.negate()
        if addend.low >= 0:  # a wrapped result is then negative, and less than `a`
            return (">=", result, 0 if a_range.low >= 0 else a)
        if addend.high <= 0:
            return ("<", result, 0) if a_range.high < 0 else ("<=", result, a)
        if a == 0:
            return "!=", b, MIN_WORD
        is_lower = self.emit_value("<", result, a)
        return "==", is_lower, self.emit_value("<", *((b, 0) if symbol == "+" else (0, b)))

    def build_product_range_test(
        self, result: str, a: Operand, b: Operand, a_range: Interval
    ) -> _Test:
        """Return a test that holds unless `result = a * b` has wrapped around."""
        if type(b) is not int or b < 2:  # the high word must be the low word's sign extension
            return "==", self.emit_value("high", a, b), self.emit_value(">>", result, 31)
        min_factor, max_factor = -(-MIN_WORD // b), MAX_WORD // b
        if a_range.low >= min_factor:
            return "<=", a, max_factor
        if a_range.high <= max_factor:
            return ">=", a, min_factor
        factor_count = wrap_to_word(max_factor - min_factor + 1)
        return "below", self.emit_value("-", a, min_factor), factor_count


def _rank_precision(interval: Interval) -> int:
    """Return 2 for a constant, 1 for an interval of known sign, and otherwise 0."""
    return (interval.low == interval.high) + (interval.low >= 0 or interval.high <= 0)
