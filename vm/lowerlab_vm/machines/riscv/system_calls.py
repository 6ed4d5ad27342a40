"""System calls: the semantics of `ecall`.

RARS and Linux pass the call's number in `a7`, and its arguments from `a0`. Venus passes the number
in `a0`, and the arguments from `a1`.
"""

import re
from collections.abc import Callable

from lowerlab_vm.machines.riscv.console import Console
from lowerlab_vm.machines.riscv.dialects import Dialect
from lowerlab_vm.machines.riscv.float_text import format_float, parse_float
from lowerlab_vm.machines.riscv.float_unit import NAN_BOX, unbox_single
from lowerlab_vm.machines.riscv.ieee754 import DOUBLE, SINGLE, FloatFormat
from lowerlab_vm.machines.riscv.instructions import A0, A1, A2, A7, FA0, to_signed, to_unsigned
from lowerlab_vm.machines.riscv.java_random import JavaRandom
from lowerlab_vm.machines.riscv.memory import Memory
from lowerlab_vm.support.diagnostics import Fault, truncate_text
from lowerlab_vm.support.results import RunResult

RARS_CALLS = frozenset([*range(1, 13), 30, 32, 34, 35, 36, *range(40, 45), 63, 64, 93])
LINUX_CALLS = frozenset([63, 64, 93, 94, 214])
VENUS_CALLS = frozenset([1, 4, 5, 9, 10, 11, 15, 17, 34, 0x3CC])
UNSUPPORTED_CALLS = {
    **dict.fromkeys((17, 57, 62, 80, 1024), "files"),
    **dict.fromkeys((31, 33), "sound"),
    **dict.fromkeys((50, 51, 52, 53, 54, 55, 56, 58, 59, 60), "dialogs"),
}
UNSUPPORTED_VENUS_CALLS = dict.fromkeys((13, 14, 16, 18, 19, 20), "files")
_ELAPSED_TIME_CALLS = (30, 32)
_BAD_DESCRIPTOR = -9  # Linux's -EBADF


def get_number_register(dialect: Dialect) -> int:
    """Return the register that holds a system call's number."""
    return A0 if dialect.name == "venus" else A7


def is_exit(number: int | None, dialect: Dialect) -> bool:
    """Return whether the system call `number` ends the run."""
    return number in ((10, 17) if dialect.name == "venus" else (10, 93, 94))


def needs_interpreter(number: int, dialect: Dialect) -> bool:
    """Return whether the call `number` uses more state than `a0` to `a2`, `fa0` and memory."""
    others = (15, 0x3CC) if dialect.name == "venus" else _ELAPSED_TIME_CALLS
    return number in others or is_exit(number, dialect)


class SystemCallHandler:
    """`count_steps` returns the number of instructions executed, which drives the clock."""

    def __init__(
        self,
        console: Console,
        memory: Memory,
        registers: list[int],
        dialect: Dialect,
        count_steps: Callable[[], int],
    ) -> None:
        self._console, self._memory, self._registers = console, memory, registers
        self._dialect, self._count_steps = dialect, count_steps
        self._slept_milliseconds = 0
        self._generators: dict[int, JavaRandom] = {}

    def get_time(self) -> int:
        """Return the simulated time in milliseconds, so that the stepper's replay is the same."""
        return self._slept_milliseconds + self._count_steps() // 1000

    def handle_call(self) -> RunResult | None:
        """Execute the call that the registers select. Return a result if it ends the run."""
        x, dialect = self._registers, self._dialect
        number, is_venus = x[get_number_register(dialect)], dialect.name == "venus"
        if not self._is_defined(number):
            if not (is_venus and dialect.is_strict) or number in UNSUPPORTED_VENUS_CALLS:
                raise self._make_unknown_call_fault(number)
            self._console.write_output(b"Invalid ecall %d" % number)
            return None
        if is_exit(number, dialect):
            return self._console.exit_program(0 if number == 10 else x[A1 if is_venus else A0])
        result = self._run_venus_call(number) if is_venus else self._run_call(number, x[A0])
        if result is not None:
            x[A0] = to_signed(result)
        return None

    def _is_defined(self, number: int) -> bool:
        if self._dialect.name == "venus":
            return number in VENUS_CALLS
        return (number in RARS_CALLS and self._dialect.accepts_feature("rars")) or (
            number in LINUX_CALLS and self._dialect.accepts_feature("gnu")
        )

    def _run_call(self, number: int, argument: int) -> int | None:
        """Execute RARS's or Linux's call `number`, and return the new value of `a0`, if any."""
        x, memory, console = self._registers, self._memory, self._console
        match number:
            case 1:
                console.write_output(b"%d" % argument)
            case 2:
                console.write_output(format_float(unbox_single(x[FA0]), SINGLE).encode())
            case 3:
                console.write_output(format_float(x[FA0], DOUBLE).encode())
            case 4:
                console.write_output(memory.read_string(argument))
            case 5:
                return console.read_integer()
            case 6:
                x[FA0] = NAN_BOX | self._read_float(SINGLE)
            case 7:
                x[FA0] = self._read_float(DOUBLE)
            case 8:
                line = console.read_line().removesuffix(b"\n") + b"\n"
                if x[A1] > 0:
                    memory.write_bytes(argument, line[: x[A1] - 1] + b"\0")
            case 9:
                return memory.allocate_bytes(argument, alignment=4)
            case 11:
                byte = bytes([argument & 0xFF])
                is_latin_1 = self._dialect.is_strict
                console.write_output(byte.decode("latin-1").encode() if is_latin_1 else byte)
            case 12:
                line = console.read_line()
                return ord(line.decode(errors="replace")[0]) if line else -1
            case 30:
                x[A1] = to_signed(self.get_time() >> 32)
                return self.get_time()
            case 32:
                self._slept_milliseconds += max(argument, 0)
            case 34:
                console.write_output(b"0x%08x" % to_unsigned(argument))
            case 35:
                console.write_output(f"{to_unsigned(argument):032b}".encode())
            case 36:
                console.write_output(b"%d" % to_unsigned(argument))
            case 40:
                self._generators[argument] = JavaRandom(x[A1])
            case 41 | 42 | 43 | 44:
                generator = self._generators.setdefault(argument, JavaRandom(argument))
                return self._generate_random(number, generator)
            case 63 if argument == 0:
                if line := console.read_line(to_unsigned(x[A2])):
                    memory.write_bytes(x[A1], line)
                return len(line)
            case 64 if argument in (1, 2):
                return self._write_descriptor(argument, x[A1], to_unsigned(x[A2]))
            case 63 | 64:
                return -1 if self._dialect.name == "rars" else _BAD_DESCRIPTOR
            case 214:
                return self._move_break(argument)
        return None

    def _run_venus_call(self, number: int) -> int | None:
        argument, a2, a3, a4, _, a6 = self._registers[A1:A7]
        match number:
            case 5:
                text = self._memory.read_string(argument)
                value = int(text) if re.fullmatch(rb"[-+]?[0-9]{1,99}", text) else 0
                return value if value == to_signed(value) else 0
            case 9:
                return self._memory.allocate_bytes(argument, alignment=1) if argument >= 0 else None
            case 11:
                self._console.write_output(chr(argument & 0xFFFF).encode(errors="replace"))
            case 15 if argument in (1, 2) and a3 >= 0 and a4 > 0:
                return self._write_descriptor(argument, a2, a3 * a4) // a4
            case 15:
                return -1
            case 34:
                self._console.write_output(b"0x%08X" % to_unsigned(argument))
            case 0x3CC if a6 in (1, 2):  # `malloc` and `calloc`
                size = argument * (a2 if a6 == 2 else 1)
                return self._memory.allocate_bytes(size, alignment=4) if size > 0 else 0
            case 0x3CC if a6 != 4:  # 4 is `free`, and memory is never reused
                raise Fault(f"Venus's library call {a6} is not supported")
            case 1 | 4:
                return self._run_call(number, argument)
        return None

    def _write_descriptor(self, descriptor: int, address: int, size: int) -> int:
        write = self._console.write_output if descriptor == 1 else self._console.write_error
        write(self._memory.read_bytes(address, size) if size else b"")
        return size

    def _read_float(self, form: FloatFormat) -> int:
        text = self._console.read_line().decode(errors="replace")
        if not text:
            hint = "give it more on standard input, or with `--input`"
            raise Fault("the input ended, but the program wants another number", hint)
        if (bits := parse_float(text := text.strip(), form)) is None:
            raise Fault(f"expected a number in the input, but found {truncate_text(text)!r}")
        return bits

    def _generate_random(self, number: int, generator: JavaRandom) -> int | None:
        x = self._registers
        if number == 41:
            return generator.generate_bits(32)
        if number == 42:
            if x[A1] <= 0:
                raise Fault(f"the bound in `a1` must be positive, but it is {x[A1]}")
            return generator.generate_below(x[A1])
        if number == 43:
            x[FA0] = NAN_BOX | SINGLE.encode_value(generator.generate_bits(24) / 2**24)
        else:
            bits = generator.generate_bits(26) << 27 | generator.generate_bits(27)
            x[FA0] = DOUBLE.encode_value(bits / 2**53)
        return None

    def _move_break(self, address: int) -> int:
        try:
            if address >= self._memory.heap_start:
                self._memory.move_heap_end(address)
        except Fault, MemoryError:
            pass  # the unchanged break tells the program of the failure
        return self._memory.heap_end

    def _make_unknown_call_fault(self, number: int) -> Fault:
        name = self._dialect.name
        if feature := (UNSUPPORTED_VENUS_CALLS if name == "venus" else UNSUPPORTED_CALLS).get(
            number
        ):
            return Fault(f"system call {number} needs {feature}, which this machine lacks")
        hints = {
            "rars": "`a7` holds the call's number: 1 to print an integer, 4 to print a string, "
            "5 to read an integer, 10 to exit, 11 to print a character",
            "venus": "this program runs as in Venus, where `a0` holds the call's number. "
            "For RARS, put it in `a7`, as `li a7, 1` does to print an integer",
            "gnu": "this program runs as under Linux, where `a7` holds the call's number: "
            "63 to read, 64 to write, 93 to exit",
        }
        return Fault(f"there is no system call {number}", hints[name])
