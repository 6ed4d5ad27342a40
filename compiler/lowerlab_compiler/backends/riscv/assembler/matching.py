"""Matching a mnemonic and its operands to a form, with diagnostics for a mismatch."""

import re
from collections.abc import Callable, Container

from lowerlab_compiler.backends.riscv.assembler.forms import FORMS, Form
from lowerlab_compiler.backends.riscv.assembler.operands import (
    AssemblyError,
    Operand,
    Token,
    convert_to_word,
    evaluate_expression,
    make_register_error,
)
from lowerlab_compiler.backends.riscv.assembler.sections import DIRECTIVES
from lowerlab_vm.machines.riscv.dialects import Dialect
from lowerlab_vm.machines.riscv.float_unit import ROUNDING_MODES
from lowerlab_vm.machines.riscv.instructions import (
    CSR_NAMES,
    CSRS,
    F0,
    OPERATIONS,
    REGISTER_FORMS,
    Instruction,
)
from lowerlab_vm.support.diagnostics import (
    format_count,
    join_alternatives,
    suggest_spelling,
    truncate_text,
)

_UNSUPPORTED_EXTENSIONS = {
    r"f[ls][hq]|f[a-z.]+\.[hq](\.[a-z]+)?": "half or quadruple precision",
    r"[msu]ret|wfi": "traps and interrupts",
    r"l(d|wu)|sd|(add|sub|s[lr][la]|mul|div|rem|neg)[iu]?w|sext\.w": "64-bit registers (RV64)",
    r"fcvt\.(lu?\..|.\.lu?)|fmv\.(x\.d|d\.x)": "64-bit registers (RV64)",
    r"(amo[a-z]+|lr|sc)\.[a-z.]+": "atomic instructions",
    r"c\.[a-z0-9]+": "compressed instructions",
}
# For each role that takes a name: the names, the numbers allowed instead, and a description.
_ENUMERATED_ROLES: dict[str, tuple[dict[str, int], Container[int], str]] = {
    "mode": (ROUNDING_MODES, (), f"a rounding mode: {join_alternatives(ROUNDING_MODES)}"),
    "csr": (
        CSRS,
        CSR_NAMES,
        f"{join_alternatives(CSRS)} (there are no CSRs for traps)",
    ),
    "uimm": ({}, range(32), "a number from 0 to 31"),
}
_REPLACEMENTS = {
    "syscall": "`ecall`", "move": "`mv`", "mov": "`mv`", "addiu": "`addi`", "addu": "`add`",
    "subu": "`sub`", "subi": "`addi` with a negative number", "mult": "`mul`", "jmp": "`j`",
    "muli": "`li` and then `mul`", "divi": "`li` and then `div`", "mod": "`rem`",
    "push": "`addi sp, sp, -4` and then `sw`", "pop": "`lw` and then `addi sp, sp, 4`",
    "ld": "`lw`", "sd": "`sw`",
}  # fmt: skip


def match_form(
    mnemonic: Token, operands: list[Operand], line: str, tokens: list[Token], dialect: Dialect
) -> Form:
    """Return the first form of `mnemonic` that accepts `operands`, or raise `AssemblyError`."""
    name = mnemonic.text.lower()
    if name not in FORMS:
        raise _make_unknown_mnemonic_error(mnemonic, tokens)
    available = [form for form in FORMS[name] if form.is_available(dialect)]
    forms = [form for form in available if len(form.operands) == len(operands)]
    for form in forms:
        if all(map(_matches_role, form.operands, operands, strict=False)):
            # `add t0, t1, t7` has a misspelt register, and not a symbol.
            is_shorthand = name in REGISTER_FORMS.values() and form.operands[-1] == "imm"
            if not (is_shorthand and isinstance(operands[-1].value, Token)):
                return form
    usage = join_alternatives(dict.fromkeys(f"`{format_form(name, form)}`" for form in available))
    if not forms:
        counts = sorted({len(form.operands) for form in available})
        expected = join_alternatives([*map(str, counts[:-1]), format_count(counts[-1], "operand")])
        message = f"`{name}` takes {expected}, but here it has {len(operands)}"
        raise AssemblyError(message, mnemonic, f"write {usage}")
    role, operand = next(
        x for x in zip(forms[0].operands, operands, strict=True) if not _matches_role(*x)
    )
    raise _make_mismatch_error(name, role, operand, line[operand.start : operand.end], usage)


def format_form(name: str, form: Form) -> str:
    """Return the syntax of `form` for the mnemonic `name`, as shown in a hint."""
    operands = ", ".join(form.operands).replace("value", "imm").replace("symbol", "label")
    return f"{name} {operands}".rstrip()


def expand_form(
    form: Form, operands: list[Operand], address: int, resolve_symbol: Callable[[Token], int]
) -> list[Instruction]:
    """Return the base instructions for `form` with `operands`, placed at `address`."""
    values, immediate = [], None
    for role, operand in zip(form.operands, operands, strict=True):
        if is_register_role(role) and operand.register is not None:
            values.append(operand.register)
            continue
        if role in _ENUMERATED_ROLES and isinstance(operand.value, Token):
            values.append(_ENUMERATED_ROLES[role][0][operand.value.text.lower()])
            continue
        value = convert_to_word(evaluate_expression(operand.value, resolve_symbol), operand)
        immediate = operand
        is_relative = role in ("label", "symbol") and not isinstance(operand.value, int)
        values.append(value - address if is_relative else value)
        if operand.base is not None:
            values.append(operand.base)
    return [_check_immediate(instruction, immediate) for instruction in form.expand(*values)]


def is_register_role(role: str) -> bool:
    """Return whether the operand `role` of a form is a register."""
    return role[0] in "rf"


def _matches_role(role: str, operand: Operand) -> bool:
    if operand.string is not None or role.endswith(")") != (operand.base is not None):
        return False
    if is_register_role(role):
        return operand.register is not None and (operand.register >= F0) == (role[0] == "f")
    if role in _ENUMERATED_ROLES:
        names, numbers, _ = _ENUMERATED_ROLES[role]
        value = operand.value
        return value.text.lower() in names if isinstance(value, Token) else value in numbers
    if (operand.base or 0) >= F0:
        return False
    return role != "value" or isinstance(operand.value, int)


def _check_immediate(instruction: Instruction, operand: Operand | None) -> Instruction:
    name, kind, imm = instruction.name, instruction.kind, instruction.imm
    allowed = OPERATIONS[name].format.immediates
    if operand is None or imm in allowed:
        return instruction
    if kind in ("lui", "auipc") and -(1 << 19) <= imm < 0:
        return instruction._replace(imm=imm & 0xFFFFF)
    if kind in ("branch", "jal"):
        if imm % 2:
            raise AssemblyError(f"cannot jump by an odd number of bytes, {imm:,}", operand)
        message = f"this is {abs(imm):,} bytes away, and `{name}` reaches only {allowed.stop:,}"
        hint = "branch over a `j` instead" if kind == "branch" else "use `call` or `tail`"
        raise AssemblyError(message, operand, "that label is in `.data`" if imm > 1 << 27 else hint)
    message = f"`{name}` takes a number from {allowed.start:,} to {allowed[-1]:,}, not {imm:,}"
    hints = {
        "immediate": f"put it in a register with `li`, and use `{REGISTER_FORMS.get(name)}`",
        "lui": "`li` loads any word",
        **dict.fromkeys(("load", "store"), "put the address in a register, with `la` and `add`"),
    }
    raise AssemblyError(message, operand, hints.get(kind))


def _make_mismatch_error(
    name: str, role: str, operand: Operand, text: str, usage: str
) -> AssemblyError:
    actual, hint = f"but found `{truncate_text(text)}`", f"write {usage}"
    if role in _ENUMERATED_ROLES:
        return AssemblyError(f"expected {_ENUMERATED_ROLES[role][2]}, {actual}", operand)
    if role.startswith("f") or (role.startswith("r") and operand.register is not None):
        expected = (
            "a floating-point register, such as `ft0`" if role[0] == "f" else "an integer register"
        )
        return AssemblyError(f"expected {expected}, {actual}", operand, hint)
    if role.startswith("r"):
        if isinstance(operand.value, Token) and operand.base is None:
            return make_register_error(text, operand)
        if isinstance(operand.value, int) and operand.base is None and operand.string is None:
            immediate_forms = {value: key for key, value in REGISTER_FORMS.items() if role == "rs2"}
            immediate_forms |= {"mv": "li", "sub": "addi"}
            if role != "rd" and name in immediate_forms:
                hint = f"with a number, use `{immediate_forms[name]}`"
            else:
                hint = "put it in a register with `li`"
        return AssemblyError(f"expected a register, {actual}", operand, hint)
    if role.endswith(")"):
        if operand.register is not None:
            hint = f"write `0({text})` for the address in `{text}`"
        elif name in ("sw", "sh", "sb", "flw", "fld", "fsw", "fsd") and operand.string is None:
            example = f"{name} {'ft0' if name[0] == 'f' else 'rs'}, {truncate_text(text)}, t6"
            hint = f"`{name}` with a label needs a spare register: `{example}`"
        return AssemblyError(f"expected an address such as `0(sp)`, {actual}", operand, hint)
    expected = "a label" if role in ("label", "symbol") else "a number"
    if operand.string is not None:
        hint = "a character is written `'a'`, and a string goes after `.data`, with `.string`"
    return AssemblyError(f"expected {expected}, {actual}", operand, hint)


def _make_unknown_mnemonic_error(mnemonic: Token, tokens: list[Token]) -> AssemblyError:
    name, display_name = mnemonic.text.lower(), truncate_text(mnemonic.text)
    hint = f"use {_REPLACEMENTS[name]}" if name in _REPLACEMENTS else None
    for pattern, feature in _UNSUPPORTED_EXTENSIONS.items():
        if re.fullmatch(pattern, name):
            message = f"`{display_name}` needs {feature}, and this machine is RV32IMFD"
            return AssemblyError(message, mnemonic, hint)
    if f".{name}" in DIRECTIVES:
        hint = f"a directive starts with a dot: `.{name}`"
    elif not hint and tokens and tokens[0].text.lower() in (*FORMS, *DIRECTIVES):
        hint = f"a label needs a colon: `{display_name}:`"
    hint = hint or suggest_spelling(
        name, [x for x in FORMS if bool(FORMS[x][0].operands) == bool(tokens)]
    )
    if not (hint or tokens):
        hint = f"a label needs a colon: `{display_name}:`"
    return AssemblyError(f"there is no instruction `{display_name}`", mnemonic, hint)
