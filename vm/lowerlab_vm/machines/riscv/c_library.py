"""The C library functions that small compiled C programs call, with the `ilp32` conventions.

The assembler gives each function in use a stub, at which the machine calls this module.
"""

import math
import re
from collections.abc import Iterator
from itertools import chain, count

from lowerlab_vm.machines.riscv.console import Console
from lowerlab_vm.machines.riscv.float_text import parse_float
from lowerlab_vm.machines.riscv.ieee754 import DOUBLE, SINGLE
from lowerlab_vm.machines.riscv.instructions import (
    A0,
    A1,
    A7,
    FA0,
    SP,
    compute_quotient,
    compute_remainder,
    to_signed,
    to_unsigned,
)
from lowerlab_vm.machines.riscv.memory import Memory
from lowerlab_vm.support.diagnostics import Fault
from lowerlab_vm.support.results import RunResult

_SCANF_NAMES = ("scanf", "__isoc99_scanf", "__isoc23_scanf")
_DIVISIONS = ("__divdi3", "__moddi3", "__udivdi3", "__umoddi3")
C_FUNCTIONS = (
    "putchar", "puts", "printf", "getchar", *_SCANF_NAMES, "malloc", "calloc", "free", "exit",
    "abort", "abs", "atoi", "strlen", "strcmp", "strcpy", "memcpy", "memmove", "memset", "memcmp",
    "sqrt", *_DIVISIONS,
)  # fmt: skip
_CONVERSION = re.compile(rb"%([-+ #0]*)(\*|[0-9]*)(?:\.(\*|[0-9]*))?(hh?|ll?|z|)(.?)", re.DOTALL)
_SCAN_DIRECTIVE = re.compile(rb"\s+|%(l?)([dufsc])|%.?|.", re.DOTALL)
_SCAN_PATTERNS = {
    b"d": rb"[-+]?[0-9]{1,99}", b"u": rb"[-+]?[0-9]{1,99}", b"s": rb"\S+", b"c": rb"(?s:.)",
    b"f": rb"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?",
}  # fmt: skip
_INTEGER_SIZES = {b"hh": 1, b"h": 2, b"ll": 8}
_MAX_FIELD_WIDTH = 100_000


class CLibrary:
    def __init__(self, console: Console, memory: Memory, registers: list[int]) -> None:
        self._console, self._memory, self._registers = console, memory, registers

    def call_function(self, name: str) -> RunResult | None:
        """Run the function `name` on the argument registers. Return a result if it ends the run."""
        x = self._registers
        if name == "exit":
            return self._console.exit_program(x[A0])
        if name == "sqrt":
            value = DOUBLE.decode_bits(x[FA0])
            x[FA0] = DOUBLE.encode_value(math.sqrt(value)) if value >= 0 else DOUBLE.nan
        elif name in _DIVISIONS:
            a, b = (_join_words(x[n], x[n + 1], "__u" not in name) for n in (A0, A0 + 2))
            result = (compute_quotient if "div" in name else compute_remainder)(a, b)
            x[A0], x[A1] = to_signed(result), to_signed(result >> 32)
        else:
            x[A0] = to_signed(self._compute_result(name, *x[A0 : A0 + 3]))
        return None

    def _compute_result(self, name: str, a: int, b: int, c: int) -> int:
        memory, console, size = self._memory, self._console, to_unsigned(c)
        match name:
            case "putchar":
                console.write_output(bytes([a & 0xFF]))
                return a & 0xFF
            case "puts" | "printf":
                text = memory.read_string(a)
                text = text + b"\n" if name == "puts" else self._format_text(text)
                console.write_output(text)
                return len(text)
            case "getchar":
                return next(iter(console.read_line(1)), -1)
            case _ if name in _SCANF_NAMES:
                return self._scan_input(memory.read_string(a))
            case "malloc" | "calloc":
                size = to_unsigned(a) * (to_unsigned(b) if name == "calloc" else 1)
                return memory.allocate_bytes(size, alignment=16)  # `free` never reuses memory
            case "abort":
                raise Fault("the program called `abort`")
            case "abs":
                return abs(a)
            case "atoi":
                digits = re.match(rb"\s*[-+]?[0-9]{1,99}", memory.read_string(a))
                return int(digits[0]) if digits else 0
            case "strlen":
                return len(memory.read_string(a))
            case "strcmp":
                return _compare_bytes(memory.read_string(a) + b"\0", memory.read_string(b) + b"\0")
            case "memcmp":
                return size and _compare_bytes(*(memory.read_bytes(x, size) for x in (a, b)))
            case "strcpy":
                memory.write_bytes(a, memory.read_string(b) + b"\0")
            case "memcpy" | "memmove" if size:
                memory.write_bytes(a, memory.read_bytes(b, size))
            case "memset" if size:
                memory.write_bytes(a, bytes([b & 0xFF]) * len(memory.read_bytes(a, size)))
        return a

    def _iterate_arguments(self) -> Iterator[tuple[int, int]]:
        """Yield the index and value of each word after the format: `a1` to `a7`, then the stack."""
        x = self._registers
        stack = (self._memory.load_integer(address, 4, True) for address in count(x[SP], 4))
        return enumerate(chain(x[A1 : A7 + 1], stack), 1)

    def _format_text(self, template: bytes) -> bytes:
        arguments = self._iterate_arguments()

        def take_argument(size: int = 4, is_signed: bool = True) -> int:
            index, low = next(arguments)
            if size < 8:
                bits = to_unsigned(low).to_bytes(4, "little")[:size]
                return int.from_bytes(bits, "little", signed=is_signed)
            if index % 2:  # a pair of words starts at an even index
                _, low = next(arguments)
            return _join_words(low, next(arguments)[1], is_signed)

        def format_conversion(match: re.Match[bytes]) -> bytes:
            flags, width_text, precision_text, length, kind = match.groups()
            width = take_argument() if width_text == b"*" else int(width_text[:9] or 0)
            precision = -1 if precision_text is None else 0
            if precision_text:
                precision = take_argument() if precision_text == b"*" else int(precision_text[:9])
            value: bytes | float
            if kind == b"%":
                return kind
            if (
                not kind
                or kind not in b"diuxXocspfFeEgG"
                or max(abs(width), precision) > _MAX_FIELD_WIDTH
            ):
                raise Fault(f"`printf` does not support `{match[0].decode('latin-1')}`")
            if kind == b"s":
                value = self._memory.read_string(take_argument())
            elif kind in b"fFeEgG":
                value = DOUBLE.decode_bits(take_argument(8, is_signed=False))
            else:
                size = 1 if kind == b"c" else _INTEGER_SIZES.get(length, 4)
                value = take_argument(size, is_signed=kind in b"di")
            if kind == b"p":
                kind, value = b"s", b"%#x" % value if value else b"(nil)"  # type: ignore[str-format]
            elif kind == b"o" and b"#" in flags:  # Python's prefix would be `0o`
                precision = max(precision, len(b"%o" % value) + bool(value))  # type: ignore[str-format]
            if kind == b"o" or (kind in b"xX" and not value):
                flags = flags.replace(b"#", b"")
            field = b"%d" % width * (width != 0) + b".%d" % precision * (precision >= 0)
            return (b"%" + flags + field + kind) % value

        return _CONVERSION.sub(format_conversion, template)

    def _scan_input(self, template: bytes) -> int:
        """Return the number of conversions stored, or -1 if the input ends before the first."""
        console, arguments, stored_count = self._console, self._iterate_arguments(), 0
        for directive in _SCAN_DIRECTIVE.finditer(template):
            text, is_long, kind = directive[0], directive[1], directive[2]
            if text.startswith(b"%") and not kind:
                raise Fault(f"`scanf` does not support `{text.decode('latin-1')}`")
            line = console.read_line()
            if text.isspace() or kind not in (None, b"c"):
                while line.isspace():
                    line = console.read_line()
                line = line.lstrip()
            match = re.match(_SCAN_PATTERNS[kind] if kind else re.escape(text.strip()), line)
            console.unread_bytes(line[match.end() if match else 0 :])
            if not match:
                return stored_count or (0 if line else -1)
            if kind:
                self._store_field(next(arguments)[1], kind, bool(is_long), match[0])
                stored_count += 1
        return stored_count

    def _store_field(self, address: int, kind: bytes, is_long: bool, text: bytes) -> None:
        if kind == b"f":
            form = DOUBLE if is_long else SINGLE
            self._memory.store_integer(address, form.size, parse_float(text.decode(), form) or 0)
        elif kind in b"du":
            self._memory.store_integer(address, 4, int(text))
        else:
            self._memory.write_bytes(address, text + b"\0" * (kind == b"s"))


def _join_words(low: int, high: int, is_signed: bool) -> int:
    return (high if is_signed else to_unsigned(high)) << 32 | to_unsigned(low)


def _compare_bytes(left: bytes, right: bytes) -> int:
    return next((a - b for a, b in zip(left, right, strict=False) if a != b), 0)
