"""RV32IMFD: each instruction's encoding and semantics, in one table that encodes, decodes and
executes.

     31      25 24   20 19   15 14  12 11    7 6      0
    |  funct7  |  rs2  |  rs1  |funct3|  rd   | opcode |

A format uses some of these fields, and scatters an immediate over the remaining bits.
`float_unit.py` has the rows of the floating-point operations.
"""

import operator
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

from lowerlab_vm.machines.riscv.float_unit import FLOAT_OPERATIONS, ROUNDING_MODES

REGISTERS = (
    "zero", "ra", "sp", "gp", "tp", "t0", "t1", "t2", "s0", "s1", *(f"a{n}" for n in range(8)),
    *(f"s{n}" for n in range(2, 12)), "t3", "t4", "t5", "t6",
)  # fmt: skip
# In a decoded instruction and in the machine, the floating-point registers are numbers 32 to 63.
ALL_REGISTERS = (
    *REGISTERS, *(f"ft{n}" for n in range(8)), "fs0", "fs1", *(f"fa{n}" for n in range(8)),
    *(f"fs{n}" for n in range(2, 12)), *(f"ft{n}" for n in range(8, 12)),
)  # fmt: skip
ZERO, RA, SP, GP, T1, A0, A1, A2, A7, F0, FA0 = 0, 1, 2, 3, 6, 10, 11, 12, 17, 32, 42
CSRS = {
    "fflags": 1, "frm": 2, "fcsr": 3, "cycle": 0xC00, "time": 0xC01, "instret": 0xC02,
    "cycleh": 0xC80, "timeh": 0xC81, "instreth": 0xC82,
}  # fmt: skip
CSR_NAMES = {number: name for name, number in CSRS.items()}
MODE_NAMES = {number: name for name, number in ROUNDING_MODES.items()}

Kind = Literal[
    "register", "immediate", "shift", "load", "store", "branch",
    "lui", "auipc", "jal", "jalr", "fence", "system",
    "float", "float_load", "float_store", "csr", "csr_immediate",
]  # fmt: skip


def to_signed(number: int) -> int:
    """Return the low 32 bits of `number` in two's complement, as registers hold them."""
    return (number + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000


def to_unsigned(number: int) -> int:
    """Return the low 32 bits of `number` as a non-negative integer."""
    return number & 0xFFFF_FFFF


def compute_quotient(a: int, b: int) -> int:
    """Return `a / b`, rounded towards zero. Division never traps: by zero, it gives all ones."""
    return -1 if b == 0 else a // b if (a < 0) == (b < 0) else -(-a // b)


def compute_remainder(a: int, b: int) -> int:
    """Return the remainder of `compute_quotient`, which is `a` if `b` is zero."""
    return a - b * compute_quotient(a, b)


class Format(NamedTuple):
    """Each of `immediate_fields` is a bit range of the immediate, as (high, low), and the position
    of its low bit in the instruction."""

    registers: tuple[str, ...]  # `fd` is the field `rd` for a floating-point register, and so on
    opcode_mask: int  # the bits that identify the instruction
    immediate_fields: tuple[tuple[int, int, int], ...] = ()
    immediates: range = range(1)


_R = Format(("rd", "rs1", "rs2"), 0xFE00_707F)
_I = Format(("rd", "rs1"), 0x707F, ((11, 0, 20),), range(-2048, 2048))
_S = Format(("rs1", "rs2"), 0x707F, ((11, 5, 25), (4, 0, 7)), range(-2048, 2048))
_B = Format(
    ("rs1", "rs2"), 0x707F, ((12, 12, 31), (10, 5, 25), (4, 1, 8), (11, 11, 7)),
    range(-4096, 4096, 2),
)  # fmt: skip
_U = Format(("rd",), 0x7F, ((19, 0, 12),), range(1 << 20))
_J = Format(
    ("rd",), 0x7F, ((20, 20, 31), (10, 1, 21), (11, 11, 20), (19, 12, 12)),
    range(-1 << 20, 1 << 20, 2),
)  # fmt: skip
_FIELDS = {"rd": 7, "rs1": 15, "rs2": 20, "rs3": 27}
_OPERAND = re.compile(r"\w+")

# Each kind's opcode, its format, and how its operands are written.
KINDS: dict[Kind, tuple[int, Format, str]] = {
    "register": (0b0110011, _R, "rd, rs1, rs2"),
    "immediate": (0b0010011, _I, "rd, rs1, imm"),
    "shift": (
        0b0010011,
        Format(("rd", "rs1"), _R.opcode_mask, ((4, 0, 20),), range(32)),
        "rd, rs1, imm",
    ),
    "load": (0b0000011, _I, "rd, imm(rs1)"),
    "store": (0b0100011, _S, "rs2, imm(rs1)"),
    "branch": (0b1100011, _B, "rs1, rs2, label"),
    "lui": (0b0110111, _U, "rd, imm"),
    "auipc": (0b0010111, _U, "rd, imm"),
    "jal": (0b1101111, _J, "rd, label"),
    "jalr": (0b1100111, _I, "rd, imm(rs1)"),
    "fence": (0b0001111, Format((), 0x707F), ""),
    "system": (0b1110011, Format((), 0xFFFF_FFFF), ""),
    "float_load": (0b0000111, _I._replace(registers=("fd", "rs1")), "fd, imm(rs1)"),
    "float_store": (0b0100111, _S._replace(registers=("rs1", "fs2")), "fs2, imm(rs1)"),
    "csr": (0b1110011, _I._replace(immediates=range(1 << 12)), "rd, csr, rs1"),
    "csr_immediate": (
        0b1110011,
        Format(("rd",), 0x707F, ((11, 0, 20), (16, 12, 15)), range(1 << 17)),
        "rd, csr, uimm",
    ),
}


class Operation(NamedTuple):
    """`evaluate` takes two signed words. Only the low 32 bits of its result are kept."""

    kind: Kind
    funct3: int = 0
    evaluate: Callable[[int, int], int] = operator.add
    funct7: int = 0
    extra_bits: int = 0  # other bits that are always set
    layout: tuple[int, Format, str] | None = None  # for a kind that is not in `KINDS`

    @property
    def format(self) -> Format:
        return (self.layout or KINDS[self.kind])[1]

    @property
    def syntax(self) -> str:
        return (self.layout or KINDS[self.kind])[2]

    @property
    def bits(self) -> int:
        opcode = (self.layout or KINDS[self.kind])[0]
        return self.funct7 << 25 | self.funct3 << 12 | opcode | self.extra_bits

    @property
    def size(self) -> int:
        """The number of bytes that a load or a store accesses."""
        return 1 << (self.funct3 & 3)

    @property
    def extends_sign(self) -> bool:
        return self.funct3 < 4


def _build_float_operation(name: str) -> Operation:
    """Every bit that is not a register or the rounding mode identifies the operation."""
    signature, bits, has_mode, _, _ = FLOAT_OPERATIONS[name]
    fields = list(_FIELDS)[: len(signature)]
    roles = [
        x if letter == "x" else f"f{x[1:]}" for x, letter in zip(fields, signature, strict=True)
    ]
    mask = 0xFFFF_FFFF - sum(31 << _FIELDS[field] for field in fields) - 0x7000 * has_mode
    encoding = Format(tuple(roles), mask, ((2, 0, 12),) * has_mode, range(8))
    return Operation("float", layout=(bits, encoding, ", ".join(roles + ["mode"] * has_mode)))


OPERATIONS = {
    "add": Operation("register", 0, operator.add),
    "sub": Operation("register", 0, operator.sub, funct7=32),
    "sll": Operation("register", 1, lambda a, b: a << (b & 31)),
    "slt": Operation("register", 2, operator.lt),
    "sltu": Operation("register", 3, lambda a, b: to_unsigned(a) < to_unsigned(b)),
    "xor": Operation("register", 4, operator.xor),
    "srl": Operation("register", 5, lambda a, b: to_unsigned(a) >> (b & 31)),
    "sra": Operation("register", 5, lambda a, b: a >> (b & 31), funct7=32),
    "or": Operation("register", 6, operator.or_),
    "and": Operation("register", 7, operator.and_),
    "mul": Operation("register", 0, operator.mul, funct7=1),
    "mulh": Operation("register", 1, lambda a, b: a * b >> 32, funct7=1),
    "mulhsu": Operation("register", 2, lambda a, b: a * to_unsigned(b) >> 32, funct7=1),
    "mulhu": Operation("register", 3, lambda a, b: to_unsigned(a) * to_unsigned(b) >> 32, funct7=1),
    "div": Operation("register", 4, compute_quotient, funct7=1),
    "divu": Operation(
        "register", 5, lambda a, b: compute_quotient(to_unsigned(a), to_unsigned(b)), funct7=1
    ),
    "rem": Operation("register", 6, compute_remainder, funct7=1),
    "remu": Operation(
        "register", 7, lambda a, b: compute_remainder(to_unsigned(a), to_unsigned(b)), funct7=1
    ),
    "lb": Operation("load", 0),
    "lh": Operation("load", 1),
    "lw": Operation("load", 2),
    "lbu": Operation("load", 4),
    "lhu": Operation("load", 5),
    "sb": Operation("store", 0),
    "sh": Operation("store", 1),
    "sw": Operation("store", 2),
    "beq": Operation("branch", 0, operator.eq),
    "bne": Operation("branch", 1, operator.ne),
    "blt": Operation("branch", 4, operator.lt),
    "bge": Operation("branch", 5, operator.ge),
    "bltu": Operation("branch", 6, lambda a, b: to_unsigned(a) < to_unsigned(b)),
    "bgeu": Operation("branch", 7, lambda a, b: to_unsigned(a) >= to_unsigned(b)),
    "lui": Operation("lui"),
    "auipc": Operation("auipc"),
    "jal": Operation("jal"),
    "jalr": Operation("jalr"),
    "fence": Operation("fence", extra_bits=0xFF << 20),
    "ecall": Operation("system"),
    "ebreak": Operation("system", extra_bits=1 << 20),
    "flw": Operation("float_load", 2),
    "fld": Operation("float_load", 3),
    "fsw": Operation("float_store", 2),
    "fsd": Operation("float_store", 3),
    **{name: _build_float_operation(name) for name in FLOAT_OPERATIONS},
    # `evaluate` gives the CSR's new value, from its old value and the operand.
    "csrrw": Operation("csr", 1, lambda _, b: b),
    "csrrs": Operation("csr", 2, operator.or_),
    "csrrc": Operation("csr", 3, lambda a, b: a & ~b),
}
# Each key is the same operation as its value, with an immediate instead of `rs2`.
REGISTER_FORMS = {
    "addi": "add", "slti": "slt", "sltiu": "sltu", "xori": "xor", "ori": "or", "andi": "and",
    "slli": "sll", "srli": "srl", "srai": "sra",
}  # fmt: skip
OPERATIONS |= {
    name: OPERATIONS[register_form]._replace(
        kind="shift" if register_form in ("sll", "srl", "sra") else "immediate"
    )
    for name, register_form in REGISTER_FORMS.items()
}
OPERATIONS |= {
    f"{name}i": operation._replace(kind="csr_immediate", funct3=operation.funct3 + 4)
    for name, operation in OPERATIONS.items()
    if operation.kind == "csr"
}
_NAMES = {
    (x.format.opcode_mask, x.bits & x.format.opcode_mask): name for name, x in OPERATIONS.items()
}
_MASKS = sorted({mask for mask, _ in _NAMES})


class Instruction(NamedTuple):
    """A field that its format lacks is 0. A branch's or a jump's `imm` is a distance in bytes.

    A floating-point operation's `imm` is its rounding mode. A CSR instruction's is the CSR's
    number, with any immediate operand above those 12 bits.
    """

    name: str
    rd: int = 0
    rs1: int = 0
    rs2: int = 0
    imm: int = 0
    rs3: int = 0

    @property
    def kind(self) -> Kind:
        return OPERATIONS[self.name].kind

    @property
    def is_call(self) -> bool:
        return self.rd == RA and self.name in ("jal", "jalr")

    @property
    def is_return(self) -> bool:
        return self == ("jalr", ZERO, RA, 0, 0, 0)

    def format_assembly(self, label: str | None = None) -> str:
        """Return this instruction in assembly syntax. `label` names a jump's target."""
        imm = hex(self.imm) if self.kind in ("lui", "auipc") else str(self.imm)
        texts = {
            "imm": imm,
            "label": label or imm,
            "mode": MODE_NAMES.get(self.imm, imm),
            "csr": CSR_NAMES.get(self.imm & 0xFFF, hex(self.imm & 0xFFF)),
            "uimm": str(self.imm >> 12),
        }
        operands = _OPERAND.sub(
            lambda role: texts.get(role[0]) or ALL_REGISTERS[getattr(self, f"r{role[0][1:]}")],
            OPERATIONS[self.name].syntax,
        )
        return f"{self.name} {operands.removesuffix(', dyn')}".rstrip()


def encode_instruction(instruction: Instruction) -> int:
    """Return the 32-bit encoding of `instruction`."""
    name, rd, rs1, rs2, imm, rs3 = instruction
    operation = OPERATIONS[name]
    word = operation.bits | rd % 32 << 7 | rs1 % 32 << 15 | rs2 % 32 << 20 | rs3 % 32 << 27
    for high, low, shift in operation.format.immediate_fields:
        word |= (imm >> low & (2 << high - low) - 1) << shift
    return word


@lru_cache(1 << 15)
def decode_instruction(word: int) -> Instruction | None:
    """Return the instruction that `word` encodes, or `None` if it is invalid."""
    for mask in _MASKS:
        if name := _NAMES.get((mask, word & mask)):
            registers, _, fields, immediates = OPERATIONS[name].format
            imm = sum((word >> shift & (2 << high - low) - 1) << low for high, low, shift in fields)
            if imm >= immediates.stop:  # the highest bit is the sign
                imm -= 2 * immediates.stop
            numbers = {
                f"r{role[1:]}": (word >> _FIELDS[f"r{role[1:]}"] & 31) + F0 * (role[0] == "f")
                for role in registers
            }
            return Instruction(name, imm=imm, **numbers)
    return None
