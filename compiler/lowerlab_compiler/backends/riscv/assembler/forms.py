"""The forms of each instruction and pseudo-instruction, and their expansions to base instructions.

In a form's operands, `rd`, `rs`, `rt`, `rs1` and `rs2` are registers and `imm` is a number.
`fd`, `fs` and the like are floating-point registers, `mode` is a rounding mode, and `csr` a CSR.
`label` is a jump target and `symbol` a data address: both become offsets from the instruction.
`value` is a number that is known in the first pass.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from lowerlab_compiler.backends.riscv.assembler.operands import (
    extract_lower_bits,
    extract_upper_bits,
)
from lowerlab_vm.machines.riscv.dialects import Dialect
from lowerlab_vm.machines.riscv.float_unit import ROUNDING_MODES
from lowerlab_vm.machines.riscv.instructions import (
    CSRS,
    OPERATIONS,
    RA,
    REGISTER_FORMS,
    T1,
    ZERO,
    Instruction,
)

Expansion = Callable[..., list[Instruction]]


class Form(NamedTuple):
    """One syntax of a mnemonic. `expand` takes a number for each operand, and two for `imm(rs)`."""

    operands: tuple[str, ...]
    expand: Expansion
    size: int  # in instructions, when an operand is not yet known
    is_available: Callable[[Dialect], bool]


FORMS: dict[str, list[Form]] = {}


def _is_simulator(dialect: Dialect) -> bool:
    return dialect.name != "gnu"


def _define_form(
    syntax: str, expand: Expansion, is_available: Callable[[Dialect], bool] = bool
) -> None:
    name, *operands = syntax.replace(",", " ").split()
    size = len(expand(*[0] * len(_split_operands(syntax)[1:])))
    FORMS.setdefault(name, []).append(Form(tuple(operands), expand, size, is_available))


def _split_operands(operands: str) -> list[str]:
    return operands.translate(str.maketrans(",()", "   ")).split()


def _expand_base_instruction(name: str, fields: list[str], *values: int) -> list[Instruction]:
    operands = dict.fromkeys(("rd", "rs1", "rs2", "imm", "rs3"), 0)
    for role, value in zip(fields, values, strict=True):
        if role[0] in "rf":
            operands[f"r{role[1:]}"] = value
        else:
            operands["imm"] |= value << 12 if role == "uimm" else value
    return [Instruction(name, **operands)]


def _define_alias(
    syntax: str, *expansions: str, is_available: Callable[[Dialect], bool] = bool
) -> None:
    """Define the pseudo-instruction `syntax` as the sequence of instructions `expansions`."""
    names, fixed = _split_operands(syntax)[1:], {"zero": ZERO, "ra": RA, "0": 0, "1": 1, "-1": -1}
    fixed |= {text: int(text) for text in ("16", "24", "255")} | CSRS | ROUNDING_MODES
    steps = [(FORMS[name][0].expand, parts) for name, *parts in map(_split_operands, expansions)]

    def expand_alias(*values: int) -> list[Instruction]:
        bindings = fixed | dict(zip(names, values, strict=True))
        return [x for expand, parts in steps for x in expand(*(bindings[part] for part in parts))]

    _define_form(syntax, expand_alias, is_available)


def _expand_constant(rd: int, value: int) -> list[Instruction]:
    if value == extract_lower_bits(value):
        return [Instruction("addi", rd, ZERO, imm=value)]
    pair = _expand_upper_lower("addi", rd, 0, rd, value, "lui")
    return pair if extract_lower_bits(value) or rd == ZERO else pair[:1]  # as in GNU as


def _expand_upper_lower(
    name: str, rd: int, rs2: int, base: int, offset: int, upper_mnemonic: str = "auipc"
) -> list[Instruction]:
    """Return two instructions that reach any `offset`. The first puts its upper bits in `base`."""
    return [
        Instruction(upper_mnemonic, base, imm=extract_upper_bits(offset)),
        Instruction(name, rd, base, rs2, extract_lower_bits(offset)),
    ]


def _expand_absolute(name: str, rd: int, rs2: int, base: int, address: int) -> list[Instruction]:
    if address == extract_lower_bits(address):
        return [Instruction(name, rd, ZERO, rs2, address)]
    return _expand_upper_lower(name, rd, rs2, base, address, "lui")


def _define_operation(name: str) -> None:
    kind, operands = OPERATIONS[name].kind, OPERATIONS[name].syntax
    fields = _split_operands(operands)
    _define_form(f"{name} {operands}", partial(_expand_base_instruction, name, fields))
    if operands.endswith("mode"):
        # A conversion to a double is exact, and GNU as encodes it with the mode `rne`.
        syntax = f"{name} {operands.removesuffix(', mode')}"
        _define_alias(syntax, f"{syntax}, {'rne' if name.startswith('fcvt.d') else 'dyn'}")
    elif kind == "float_load":
        _define_form(
            f"{name} fd, value, rt",
            lambda fd, address, rt: _expand_absolute(name, fd, 0, rt, address),
        )
        _define_form(
            f"{name} fd, symbol, rt",
            lambda fd, offset, rt: _expand_upper_lower(name, fd, 0, rt, offset),
        )
    elif kind == "load":
        _define_form(
            f"{name} rd, value", lambda rd, address: _expand_absolute(name, rd, 0, rd, address)
        )
        _define_form(
            f"{name} rd, symbol", lambda rd, offset: _expand_upper_lower(name, rd, 0, rd, offset)
        )
    elif kind in ("store", "float_store"):
        source = "rs" if kind == "store" else "fs"
        _define_form(
            f"{name} {source}, value, rt",
            lambda rs, address, rt: _expand_absolute(name, 0, rs, rt, address),
        )
        _define_form(
            f"{name} {source}, symbol, rt",
            lambda rs, offset, rt: _expand_upper_lower(name, 0, rs, rt, offset),
        )
        _define_alias(f"{name} {source}, value", f"{name} {source}, value(zero)")


for _name in OPERATIONS:
    _define_operation(_name)

_define_form(
    "li rd, value", lambda rd, value: _expand_absolute("addi", rd, 0, rd, value), _is_simulator
)
_define_form("li rd, value", _expand_constant)
_define_form("li rd, imm", lambda rd, value: _expand_upper_lower("addi", rd, 0, rd, value, "lui"))
for _name in ("la", "lla"):
    _define_form(f"{_name} rd, value", _expand_constant)
    _define_form(
        f"{_name} rd, symbol", lambda rd, offset: _expand_upper_lower("addi", rd, 0, rd, offset)
    )
_define_form(
    "call label", lambda offset: _expand_upper_lower("jalr", RA, 0, T1, offset), _is_simulator
)
_define_form("call label", lambda offset: _expand_upper_lower("jalr", RA, 0, RA, offset))
_define_form("call rd, label", lambda rd, offset: _expand_upper_lower("jalr", rd, 0, T1, offset))
_define_form("tail label", lambda offset: _expand_upper_lower("jalr", ZERO, 0, T1, offset))
_define_form("jump label, rt", lambda offset, rt: _expand_upper_lower("jalr", ZERO, 0, rt, offset))

_define_alias("nop", "addi zero, zero, 0")
_define_alias("mv rd, rs", "addi rd, rs, 0")
_define_alias("not rd, rs", "xori rd, rs, -1")
_define_alias("neg rd, rs", "sub rd, zero, rs")
_define_alias("seqz rd, rs", "sltiu rd, rs, 1")
_define_alias("snez rd, rs", "sltu rd, zero, rs")
_define_alias("sltz rd, rs", "slt rd, rs, zero")
_define_alias("sgtz rd, rs", "slt rd, zero, rs")
_define_alias("sgt rd, rs, rt", "slt rd, rt, rs")
_define_alias("sgtu rd, rs, rt", "sltu rd, rt, rs")
_define_alias("zext.b rd, rs", "andi rd, rs, 255")
_define_alias("zext.h rd, rs", "slli rd, rs, 16", "srli rd, rd, 16")
_define_alias("sext.b rd, rs", "slli rd, rs, 24", "srai rd, rd, 24")
_define_alias("sext.h rd, rs", "slli rd, rs, 16", "srai rd, rd, 16")
_define_alias("beqz rs, label", "beq rs, zero, label")
_define_alias("bnez rs, label", "bne rs, zero, label")
_define_alias("bltz rs, label", "blt rs, zero, label")
_define_alias("bgez rs, label", "bge rs, zero, label")
_define_alias("bgtz rs, label", "blt zero, rs, label")
_define_alias("blez rs, label", "bge zero, rs, label")
_define_alias("bgt rs, rt, label", "blt rt, rs, label")
_define_alias("ble rs, rt, label", "bge rt, rs, label")
_define_alias("bgtu rs, rt, label", "bltu rt, rs, label")
_define_alias("bleu rs, rt, label", "bgeu rt, rs, label")
_define_alias("j label", "jal zero, label")
_define_alias("b label", "jal zero, label")
_define_alias("jal label", "jal ra, label")
_define_alias("jr rs", "jalr zero, 0(rs)")
_define_alias("jr imm(rs)", "jalr zero, imm(rs)")
_define_alias("jr rs, imm", "jalr zero, imm(rs)")
_define_alias("jalr rs", "jalr ra, 0(rs)")
_define_alias("jalr imm(rs)", "jalr ra, imm(rs)")
_define_alias("jalr rd, rs", "jalr rd, 0(rs)")
_define_alias("jalr rs, imm", "jalr ra, imm(rs)")
_define_alias("jalr rd, rs, imm", "jalr rd, imm(rs)")
_define_alias("ret", "jalr zero, 0(ra)")
for _name, _register_form in REGISTER_FORMS.items():
    _define_alias(
        f"{_register_form} rd, rs, imm",
        f"{_name} rd, rs, imm",
        is_available=lambda dialect: dialect.accepts_feature("gnu"),
    )
for _suffix in "sd":
    for _name, _operation in {"fmv": "fsgnj", "fneg": "fsgnjn", "fabs": "fsgnjx"}.items():
        _define_alias(f"{_name}.{_suffix} fd, fs", f"{_operation}.{_suffix} fd, fs, fs")
    _define_alias(f"fgt.{_suffix} rd, fs1, fs2", f"flt.{_suffix} rd, fs2, fs1")
    _define_alias(f"fge.{_suffix} rd, fs1, fs2", f"fle.{_suffix} rd, fs2, fs1")
_define_alias("fmv.x.s rd, fs", "fmv.x.w rd, fs")
_define_alias("fmv.s.x fd, rs", "fmv.w.x fd, rs")
_define_alias("csrr rd, csr", "csrrs rd, csr, zero")
for _letter in "wsc":
    _define_alias(f"csr{_letter} csr, rs", f"csrr{_letter} zero, csr, rs")
    _define_alias(f"csr{_letter} rs, csr", f"csrr{_letter} zero, csr, rs")  # RARS's order
    _define_alias(f"csr{_letter} csr, uimm", f"csrr{_letter}i zero, csr, uimm")
    _define_alias(f"csr{_letter}i csr, uimm", f"csrr{_letter}i zero, csr, uimm")
for _name, _csr in {"csr": "fcsr", "sr": "fcsr", "rm": "frm", "flags": "fflags"}.items():
    _define_alias(f"fr{_name} rd", f"csrrs rd, {_csr}, zero")
    _define_alias(f"fs{_name} rs", f"csrrw zero, {_csr}, rs")
    _define_alias(f"fs{_name} rd, rs", f"csrrw rd, {_csr}, rs")
    if _csr != "fcsr":
        _define_alias(f"fs{_name}i uimm", f"csrrwi zero, {_csr}, uimm")
        _define_alias(f"fs{_name}i rd, uimm", f"csrrwi rd, {_csr}, uimm")
for _csr in CSRS:
    if not _csr.startswith("f"):
        _define_alias(f"rd{_csr} rd", f"csrrs rd, {_csr}, zero")
# Only Venus has these.
_define_alias("seq rd, rs, rt", "sub rd, rs, rt", "sltiu rd, rd, 1")
_define_alias("sne rd, rs, rt", "sub rd, rs, rt", "sltu rd, zero, rd")
_define_alias("sge rd, rs, rt", "slt rd, rs, rt", "xori rd, rd, 1")
_define_alias("sgeu rd, rs, rt", "sltu rd, rs, rt", "xori rd, rd, 1")
_define_alias("sle rd, rs, rt", "slt rd, rt, rs", "xori rd, rd, 1")
_define_alias("sleu rd, rs, rt", "sltu rd, rt, rs", "xori rd, rd, 1")
