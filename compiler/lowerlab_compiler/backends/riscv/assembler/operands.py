"""The tokenizer and the operand parser, for one line of assembly.

    operand    → string | expression | expression? "(" register ")"
    expression → term (operator term)*
    term       → number | character | name | ("-" | "+" | "~") term
               | ("%hi" | "%lo")? "(" expression ")"

Commas between operands are optional. A register's name may also be a label, and only the
instruction's form decides which is meant.
"""

import operator
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from lowerlab_vm.machines.riscv.dialects import Dialect
from lowerlab_vm.machines.riscv.float_text import parse_float
from lowerlab_vm.machines.riscv.ieee754 import FloatFormat
from lowerlab_vm.machines.riscv.instructions import (
    ALL_REGISTERS,
    F0,
    compute_quotient,
    compute_remainder,
    to_signed,
)
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import truncate_text

REGISTER_NUMBERS = {
    name: n
    for n, abi_name in enumerate(ALL_REGISTERS)
    for name in (abi_name, f"x{n}" if n < F0 else f"f{n - F0}")
}
REGISTER_NUMBERS["fp"] = 8
_TOKEN = re.compile(
    r"""(?P<comment>\#.*|//.*)
      | (?P<opening>/\*.*)
      | (?P<word>(?:[^\W\d]|[.$])[\w.$]*(?:@plt)?)
      | (?P<number>[0-9][0-9.]*[eE][-+][0-9]+|[0-9][A-Za-z0-9_.]*)
      | (?P<string>"(?:[^"\\]|\\.)*+")
      | (?P<character>'(?:[^'\\]|\\.[0-9A-Fa-f]*)')
      | (?P<symbol>%[a-z_]+(?=\s*\()|<<|>>|[<>=!]=|&&|\|\||[-+*/%&|^~!<>(),:;=@])
      | (?P<stray>\S)""",
    re.VERBOSE,
)
_ESCAPE = re.compile(r"\\(?:([0-7]{1,3})|x([0-9A-Fa-f]{1,2})|u([0-9A-Fa-f]{4})|(.))|[^\\]+")
# RARS's strings have no octal or hexadecimal escapes, `\a` or `\v`.
_RARS_ESCAPE = re.compile(r"\\(?:(0)|(?!)()|u([0-9A-Fa-f]{4})|([^av]))|[^\\]+")
_ESCAPED = dict(zip("ntrbfva\\'\"", b"\n\t\r\b\f\v\a\\'\"", strict=True))
LOCAL_LABEL = re.compile(r"[0-9]+[bf]")


def extract_upper_bits(value: int) -> int:
    """Return `%hi(value)`: the upper 20 bits, plus 1 if the signed lower 12 bits are negative."""
    return value + 0x800 >> 12 & 0xFFFFF


def extract_lower_bits(value: int) -> int:
    """Return `%lo(value)`: the lower 12 bits, sign-extended."""
    return (value + 0x800 & 0xFFF) - 0x800


_UNARY: dict[str, Callable[..., int]] = {
    "-": operator.neg, "+": operator.pos, "~": operator.invert,
    "!": operator.not_, "%hi": extract_upper_bits, "%lo": extract_lower_bits,
}  # fmt: skip
# Each operator's precedence, as in GNU as, and its function. A true comparison is -1.
_BINARY: dict[str, tuple[int, Callable[..., int]]] = {
    "||": (1, lambda a, b: int(bool(a or b))), "&&": (2, lambda a, b: int(bool(a and b))),
    "==": (3, lambda a, b: -(a == b)), "!=": (3, lambda a, b: -(a != b)),
    "<": (3, lambda a, b: -(a < b)), "<=": (3, lambda a, b: -(a <= b)),
    ">": (3, lambda a, b: -(a > b)), ">=": (3, lambda a, b: -(a >= b)),
    "+": (4, operator.add), "-": (4, operator.sub),
    "&": (5, operator.and_), "|": (5, operator.or_), "^": (5, operator.xor),
    "*": (6, operator.mul), "/": (6, compute_quotient), "%": (6, compute_remainder),
    "<<": (6, lambda a, b: a << min(b & 0xFFFF, 65)), ">>": (6, lambda a, b: a >> (b & 0xFFFF)),
}  # fmt: skip


class Token(NamedTuple):
    """A token, and its columns."""

    kind: str
    text: str
    start: int
    end: int


class AssemblyError(Exception):
    """An error in the current line, at the columns of `location`."""

    def __init__(self, message: str, location: Token | Operand, hint: str | None = None) -> None:
        super().__init__(message)
        self.message, self.location, self.hint = message, location, hint


class Application(NamedTuple):
    function: Callable[..., int]
    arguments: tuple[Expression, ...]
    token: Token


type Expression = int | Token | Application  # a `Token` is a name with no value yet


class Operand(NamedTuple):
    start: int
    end: int
    value: Expression = 0
    register: int | None = None  # set if the operand is just a register's name
    base: int | None = None  # the register in `value(base)`
    string: bytes | None = None


def tokenize_line(line: str) -> list[Token]:
    """Return the tokens of `line`, without its comments."""
    return [
        Token(match.lastgroup or "", match[0], match.start(), match.end())
        for match in _TOKEN.finditer(line)
        if match.lastgroup != "comment"
    ]


def evaluate_expression(expression: Expression, resolve_symbol: Callable[[Token], int]) -> int:
    """Return the value of `expression`. `resolve_symbol` gives the value of each name."""
    if isinstance(expression, int):
        return expression
    if isinstance(expression, Token):
        return resolve_symbol(expression)
    values = [evaluate_expression(argument, resolve_symbol) for argument in expression.arguments]
    if expression.function in (compute_quotient, compute_remainder) and not values[1]:
        raise AssemblyError("this divides by zero", expression.token)
    if (value := expression.function(*values)).bit_length() > 64:
        raise AssemblyError("this value is too large", expression.token)
    return value


def convert_to_word(value: int, location: Token | Operand) -> int:
    """Return `value`, which may be written signed or unsigned, as a signed 32-bit word."""
    is_sign_extended = (1 << 64) - (1 << 31) <= value < 1 << 64
    if not (is_sign_extended or -(1 << 31) <= value < 1 << 32):
        raise AssemblyError(f"{value:,} does not fit in 32 bits", location)
    return to_signed(value)


class OperandParser:
    """Parses operands from `tokens`. A name in `constants` is replaced by its value."""

    def __init__(self, tokens: list[Token], constants: Mapping[str, int], dialect: Dialect) -> None:
        end = tokens[-1].end if tokens else 0
        self._tokens, self._constants = [*tokens, *[Token("end", "", end, end)] * 3], constants
        self._index, self._dialect = 0, dialect

    def parse_operands(self, form: FloatFormat | None = None) -> list[Operand]:
        """Return all the operands, or raise `AssemblyError`. With `form`, each is a floating-point
        number, whose value is its bits."""
        operands = []
        while (token := self._tokens[self._index]).kind != "end":
            if token.text == ",":
                self._index += 1
            else:
                operands.append(
                    self._parse_float(token, form) if form else self._parse_operand(token)
                )
        return operands

    def _parse_float(self, first: Token, form: FloatFormat) -> Operand:
        sign = first.text if first.text in ("-", "+") else ""
        token = self._tokens[self._index + len(sign)]
        self._index += len(sign) + 1
        text = sign + str(self._constants.get(token.text, token.text))
        if (bits := parse_float(text, form)) is None:
            if not (self._dialect.name == "venus" and re.fullmatch("0x[0-9A-Fa-f]+", text)):
                message = f"`{truncate_text(text)}` is not a floating-point number"
                raise AssemblyError(message, token, "write 1.5, -2e-3, Inf or NaN")
            bits = int(text, 16)
        return Operand(first.start, token.end, bits)

    def _parse_operand(self, first: Token) -> Operand:
        if first.kind == "string":
            self._index += 1
            return Operand(first.start, first.end, string=_unescape_literal(first, self._dialect))
        register = REGISTER_NUMBERS.get(first.text.lower())
        if register is not None and self._tokens[self._index + 1].text != "+":
            self._index += 1
            return Operand(first.start, first.end, self._resolve_name(first), register)
        value = 0 if self._peek_base_register() is not None else self._parse_expression(0, 0)
        if (base := self._peek_base_register()) is not None:
            self._index += 3
        elif self._tokens[self._index].text == "(":
            inside = self._tokens[self._index + 1]
            if inside.text.lower() not in REGISTER_NUMBERS:
                raise make_register_error(inside.text, inside)
            raise AssemblyError("expected `)` after the register", inside)
        return Operand(first.start, self._tokens[self._index - 1].end, value, None, base)

    def _peek_base_register(self) -> int | None:
        opening, name, closing = self._tokens[self._index : self._index + 3]
        is_parenthesized = opening.text + closing.text == "()"
        return REGISTER_NUMBERS.get(name.text.lower()) if is_parenthesized else None

    def _parse_expression(self, min_precedence: int, depth: int) -> Expression:
        left = self._parse_term(depth)
        while (token := self._tokens[self._index]).text in _BINARY:
            precedence, function = _BINARY[token.text]
            before, after = self._tokens[self._index - 1], self._tokens[self._index + 1]
            # In `.word 1 -2`, the minus sign starts a new operand.
            is_sign = token.text == "-" and before.end < token.start and token.end == after.start
            is_sign &= not depth and not (self._dialect.is_strict and self._dialect.name == "gnu")
            if precedence <= min_precedence or is_sign:
                break
            self._index += 1
            right = self._parse_expression(precedence, depth)
            left = _apply_operator(function, (left, right), token)
        return left

    def _parse_term(self, depth: int) -> Expression:
        token = self._tokens[self._index]
        if depth > limits.get_active().nesting:
            fault = limits.make_fault("nesting")
            raise AssemblyError(fault.message, token, fault.hint)
        self._index += 1
        if token.kind == "word" or LOCAL_LABEL.fullmatch(token.text):
            return self._resolve_name(token)
        if token.kind == "number":
            return _parse_number(token, self._dialect)
        if token.kind == "character":
            content = _unescape_literal(token, self._dialect)
            return content[0] if len(content) == 1 else ord(content.decode(errors="replace")[0])
        if token.text in _UNARY:
            return _apply_operator(_UNARY[token.text], (self._parse_term(depth + 1),), token)
        if token.text == "(":
            inner = self._parse_expression(0, depth + 1)
            if self._tokens[self._index].text != ")":
                raise AssemblyError("this `(` is never closed", token)
            self._index += 1
            return inner
        if token.text.startswith("%") and token.text != "%":
            raise AssemblyError(
                f"`{token.text}` is not supported", token, "use `la`, or `%hi` and `%lo`"
            )
        actual = f"found `{truncate_text(token.text)}`" if token.text else "the line ended"
        raise AssemblyError(f"expected a number or a name, but {actual}", token)

    def _resolve_name(self, token: Token) -> Expression:
        return self._constants.get(token.text, token)


def make_register_error(text: str, location: Token | Operand) -> AssemblyError:
    """Return the error for `text` where a register is expected."""
    hint = "the registers are x0-x31, or zero, ra, sp, gp, tp, t0-t6, s0-s11 and a0-a7"
    if text.startswith("$"):
        hint = "`$` is for MIPS: a RISC-V register is written without it, as `t0` or `a0`"
    actual = f"found `{truncate_text(text)}`" if text else "the line ended"
    return AssemblyError(f"expected a register, but {actual}", location, hint)


def _apply_operator(
    function: Callable[..., int], arguments: tuple[Expression, ...], token: Token
) -> Expression:
    application = Application(function, arguments, token)
    is_constant = all(isinstance(argument, int) for argument in arguments)
    return evaluate_expression(application, len) if is_constant else application


def _parse_number(token: Token, dialect: Dialect) -> int:
    text = token.text
    if len(text) > 80:
        raise AssemblyError("this number is too large", token)
    try:
        is_octal = re.fullmatch("0[0-7]+", text) and dialect.name != "venus"
        return int(text, 8 if is_octal else 10 if text.isdigit() else 0)
    except ValueError:
        is_float = re.fullmatch(r"[0-9]+\.[0-9]*([eE].*)?", text)
        hint = (
            "put it in `.data` with `.float`, and load it with `flw`"
            if is_float
            else "write 42, 0x2A or 0b101010"
        )
        raise AssemblyError(f"`{truncate_text(text)}` is not an integer", token, hint) from None


def _unescape_literal(token: Token, dialect: Dialect) -> bytes:
    content = bytearray()
    is_rars_string = dialect.is_strict and dialect.name == "rars" and token.kind == "string"
    for match in (_RARS_ESCAPE if is_rars_string else _ESCAPE).finditer(token.text[1:-1]):
        octal, hexadecimal, code, letter = match.groups()
        if octal or hexadecimal:
            content.append(int(octal, 8) & 0xFF if octal else int(hexadecimal, 16))
        elif letter in _ESCAPED:
            content.append(_ESCAPED[letter])
        elif letter and dialect.name == "rars":  # which drops the backslash
            content += letter.encode(errors="surrogatepass")
        elif letter:
            raise AssemblyError(f"there is no escape `\\{letter}`", token, "a backslash is `\\\\`")
        else:
            text = chr(int(code, 16)) if code else match[0]
            content += text.encode(errors="surrogatepass")
    return bytes(content)
