"""The computational instructions of the F and D extensions, and the register `fcsr`.

A floating-point register holds 64 bits. A single is *NaN-boxed*: its upper 32 bits are all ones,
and any other value reads as a NaN. The reference interpreter and the JIT both call `FloatUnit`.
"""

from collections.abc import Callable
from typing import NamedTuple

from lowerlab_vm.machines.riscv.ieee754 import DOUBLE, INVALID, SINGLE, Arithmetic
from lowerlab_vm.support.diagnostics import Fault

ROUNDING_MODES = {"rne": 0, "rtz": 1, "rdn": 2, "rup": 3, "rmm": 4, "dyn": 7}
FLAG_NAMES = ("NX", "UF", "OF", "DZ", "NV")
NAN_BOX = 0xFFFF_FFFF_0000_0000
_FORMATS = {"s": SINGLE, "d": DOUBLE}
_OPCODE = 0b1010011


class FloatOperation(NamedTuple):
    """`signature` has a letter for the result and for each operand: `s` for a single, `d` for a
    double, `w` for the low word of a floating-point register, and `x` for an integer register.

    `evaluate` takes an `Arithmetic` and the operands: as bits if `is_bitwise`, else as numbers.
    """

    signature: str
    bits: int  # the fixed bits of the encoding
    has_mode: bool  # whether funct3 is a rounding mode
    evaluate: Callable[..., int]
    is_bitwise: bool


FLOAT_OPERATIONS: dict[str, FloatOperation] = {}


def _define_operations(suffix: str, other_suffix: str) -> None:
    """Define the operations of one format. In a name or a signature, `_` stands for `suffix`."""
    is_double, form = suffix == "d", _FORMATS[suffix]
    sign, signed, unsigned = form.sign_bit, range(-1 << 31, 1 << 31), range(1 << 32)

    def add_row(
        name: str, signature: str, funct5: int, evaluate: Callable[..., int],
        funct3: int | None = None, rs2: int = 0, opcode: int = _OPCODE, is_bitwise: bool = False,
    ) -> None:  # fmt: skip
        bits = funct5 << 27 | is_double << 25 | rs2 << 20 | (funct3 or 0) << 12 | opcode
        FLOAT_OPERATIONS[name.replace("_", suffix)] = FloatOperation(
            signature.replace("_", suffix), bits, funct3 is None, evaluate, is_bitwise
        )

    add_row("fadd._", "___", 0, lambda unit, a, b: unit.multiply_add(a, 1.0, b))
    add_row("fsub._", "___", 1, lambda unit, a, b: unit.multiply_add(a, 1.0, -b))
    add_row("fmul._", "___", 2, Arithmetic.multiply_values)
    add_row("fdiv._", "___", 3, Arithmetic.divide_values)
    add_row("fsqrt._", "__", 11, Arithmetic.compute_root)
    add_row("fmadd._", "____", 0, Arithmetic.multiply_add, opcode=0x43)
    add_row("fmsub._", "____", 0, lambda unit, a, b, c: unit.multiply_add(a, b, -c), opcode=0x47)
    add_row("fnmsub._", "____", 0, lambda unit, a, b, c: unit.multiply_add(-a, b, c), opcode=0x4B)
    add_row("fnmadd._", "____", 0, lambda unit, a, b, c: unit.multiply_add(-a, b, -c), opcode=0x4F)
    add_row("fsgnj._", "___", 4, lambda _, a, b: a & ~sign | b & sign, 0, is_bitwise=True)
    add_row("fsgnjn._", "___", 4, lambda _, a, b: a & ~sign | ~b & sign, 1, is_bitwise=True)
    add_row("fsgnjx._", "___", 4, lambda _, a, b: a ^ b & sign, 2, is_bitwise=True)
    add_row("fmin._", "___", 5, lambda unit, a, b: unit.select_extreme(a, b, False), 0)
    add_row("fmax._", "___", 5, lambda unit, a, b: unit.select_extreme(a, b, True), 1)
    add_row("fle._", "x__", 20, lambda unit, a, b: unit.check_ordered(a, b) and a <= b, 0)
    add_row("flt._", "x__", 20, lambda unit, a, b: unit.check_ordered(a, b) and a < b, 1)
    add_row("feq._", "x__", 20, lambda _, a, b: a == b, 2)
    add_row("fclass._", "x_", 28, lambda _, a: form.classify_bits(a), 1, is_bitwise=True)
    add_row("fcvt.w._", "x_", 24, lambda unit, a: unit.round_to_integer(a, signed))
    add_row("fcvt.wu._", "x_", 24, lambda unit, a: unit.round_to_integer(a, unsigned), rs2=1)
    add_row("fcvt._.w", "_x", 26, _convert_number)
    add_row("fcvt._.wu", "_x", 26, lambda unit, a: _convert_number(unit, a & 0xFFFF_FFFF), rs2=1)
    add_row(f"fcvt._.{other_suffix}", f"_{other_suffix}", 8, _convert_number, rs2=not is_double)
    if not is_double:
        add_row("fmv.x.w", "xw", 28, lambda _, a: a, 0)
        add_row("fmv.w.x", "sx", 30, lambda _, a: a & 0xFFFF_FFFF, 0)


def _convert_number(unit: Arithmetic, number: float) -> int:
    return unit.multiply_values(number, 1.0)


_define_operations("s", "d")
_define_operations("d", "s")


def unbox_single(register: int) -> int:
    """Return the bits of the single in `register`."""
    return register - NAN_BOX if register >= NAN_BOX else SINGLE.nan


class FloatUnit(Arithmetic):
    """`fcsr` is `dynamic_mode` in bits 5 to 7, above `flags`."""

    dynamic_mode = 0

    @property
    def fcsr(self) -> int:
        return self.dynamic_mode << 5 | self.flags

    @fcsr.setter
    def fcsr(self, value: int) -> None:
        self.dynamic_mode, self.flags = value >> 5 & 7, value & 31

    def execute_operation(self, name: str, mode: int, *registers: int) -> int:
        """Return the new value of the destination, given the source `registers`' values."""
        signature, _, _, evaluate, is_bitwise = FLOAT_OPERATIONS[name]
        self.mode = self.dynamic_mode if mode == ROUNDING_MODES["dyn"] else mode
        if self.mode > ROUNDING_MODES["rmm"]:
            raise Fault(f"{self.mode} is not a rounding mode", "the modes are 0 to 4")
        operands: list[float] = []
        for letter, register in zip(signature[1:], registers, strict=False):
            bits = unbox_single(register) if letter == "s" else register
            if is_bitwise or letter not in _FORMATS:
                operands.append(bits)
            else:
                self.flags |= INVALID * _FORMATS[letter].is_signalling(bits)
                operands.append(_FORMATS[letter].decode_bits(bits))
        self.format = _FORMATS.get(signature[0], SINGLE)
        result = evaluate(self, *operands)
        return result | NAN_BOX if signature[0] == "s" else result
