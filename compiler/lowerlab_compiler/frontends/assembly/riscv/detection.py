"""Detection of a program's dialect, and each dialect's entry point.

RARS is the default. Where another dialect could run the program differently, a note says which one
the program was taken for.
"""

import re
from collections.abc import Callable

from lowerlab_compiler.backends.riscv.assembler.linker import Assembly
from lowerlab_compiler.backends.riscv.control_flow import (
    find_callee,
    find_constant,
    get_control,
    get_loaded_constant,
    iterate_instructions,
)
from lowerlab_compiler.backends.riscv.executable import load_program
from lowerlab_vm.machines.riscv import system_calls
from lowerlab_vm.machines.riscv.dialects import GNU, RARS, VENUS, Dialect
from lowerlab_vm.machines.riscv.instructions import A0, A1, A7, GP
from lowerlab_vm.machines.riscv.program import Program
from lowerlab_vm.support.diagnostics import LowerlabError

_VENUS_SYNTAX = re.compile(
    r"^[ \t]*(#define\s|\.import\s|[\w.$]+-[\w.$-]*[ \t]*:|\d+[^\W\d]\w*:)", re.MULTILINE
)
_GCC_DIRECTIVE = re.compile(r"^[ \t]*\.(ident|attribute)\s", re.MULTILINE)
_RARS_CALLS = {*system_calls.RARS_CALLS, *system_calls.UNSUPPORTED_CALLS, *system_calls.LINUX_CALLS}
_VENUS_CALLS = {*system_calls.VENUS_CALLS, *system_calls.UNSUPPORTED_VENUS_CALLS}
_START_LABELS = ("_start", "__start")


def is_gcc_output(text: str) -> bool:
    """Return whether `text` has the directives with which a C compiler marks its output."""
    return bool(_GCC_DIRECTIVE.search(text))


def assemble_detected(
    text: str, assemble: Callable[[Dialect], Assembly]
) -> tuple[Assembly, str | None]:
    """Return the program `text`, assembled in its own dialect, and any note on that choice."""
    first_dialect = GNU if is_gcc_output(text) else RARS
    try:
        assembly = assemble(first_dialect)
    except LowerlabError:
        if not _VENUS_SYNTAX.search(text):
            raise
        assembly = assemble(VENUS)
        if _select_dialect(assembly)[0] != VENUS and _list_calls(_load_bare(assembly)):
            raise
        return assembly, None
    dialect, alternative = _select_dialect(assembly)
    if first_dialect == GNU and dialect == RARS:
        return assembly, None
    try:
        chosen = assembly if dialect == first_dialect else assemble(dialect)
    except LowerlabError:
        if dialect == VENUS:
            raise
        return assembly, None  # it makes only calls that RARS has too, and RARS assembles it
    if dialect == GNU and chosen.data == assembly.data and _starts_alike(chosen):
        alternative = None
    if alternative is None:
        return chosen, None
    return chosen, (
        f"This program was taken for {dialect.title}. "
        f"`--dialect {alternative.name}` runs it as {alternative.title} does."
    )


def find_entry_point(program: Program, assembly: Assembly) -> tuple[int, str | None]:
    """Return the address at which `program` starts, and a note if the dialects disagree on it."""
    dialect, top = program.dialect, program.start
    labels = assembly.labels | assembly.global_labels
    names = [x for x in (*_START_LABELS, "main") if program.can_jump_to(labels.get(x, -1))]
    if dialect.name == "venus" and "main" in names and "main" in assembly.global_labels:
        return labels["main"], None
    if not names or (dialect.is_strict and dialect.name != "gnu"):
        return top, None
    name, address = names[0], labels[names[0]]
    reached, returns = _explore_from_top(program)
    if dialect.name == "gnu":
        is_function = name != "main" or address not in reached or returns
        return (address if is_function else top), None
    if address in reached:
        return top, None
    if returns:  # with no caller, which is a fault in the simulator
        return address, None
    return top, (
        f"This program was taken for {dialect.title}, which starts at the top of `.text`. "
        f"To start at `{name}`, put `j {name}` first."
    )


def _starts_alike(assembly: Assembly) -> bool:
    """Return whether RARS would start where GNU's tools do, or else fail."""
    program = _load_bare(assembly)
    return program.entry == program.start or _explore_from_top(program)[1]


def _load_bare(assembly: Assembly) -> Program:
    return load_program(assembly, [], [], {}, {})


def _list_calls(program: Program) -> list[int]:
    return [address for address, x in iterate_instructions(program) if x.name == "ecall"]


def _select_dialect(assembly: Assembly) -> tuple[Dialect, Dialect | None]:
    """Return the dialect whose system calls `assembly` makes, and any other that could fit."""
    program = _load_bare(assembly)
    calls, instructions = _list_calls(program), [x for _, x in iterate_instructions(program)]
    a7_constants = {get_loaded_constant(x) for x in instructions if x.rd == A7}
    a0_values, a7_values = ({find_constant(program, x, n) for x in calls} for n in (A0, A7))
    if calls and not a7_constants & _RARS_CALLS:
        return (VENUS if a0_values & _VENUS_CALLS or not a7_constants else RARS), None
    if calls and a0_values <= _VENUS_CALLS and any(x.rd == A1 for x in instructions):
        # `a7` may be only a temporary.
        exits = any(system_calls.is_exit(number, VENUS) for number in a0_values)
        if exits:
            return (RARS, VENUS) if a7_values <= _RARS_CALLS else (VENUS, RARS)
    if (
        not calls
        and program.data
        and GP in {x.rs1 for x in instructions} - {x.rd for x in instructions}
    ):
        return VENUS, RARS  # where `gp` starts at the data
    if program.c_functions:
        return GNU, None
    has_start = any(name in program.labels for name in _START_LABELS)
    numbers = a7_constants if None in a7_values else a7_values
    if has_start and numbers & _RARS_CALLS <= system_calls.LINUX_CALLS:
        return GNU, RARS
    return RARS, None


def _explore_from_top(program: Program) -> tuple[set[int], bool]:
    """Return the addresses that the top of `.text` leads to, and whether the code at the top is a
    function: one that returns without first reaching `main` or `_start`."""
    entries = {program.labels.get(name) for name in (*_START_LABELS, "main")}
    reached: set[tuple[int, bool]] = set()
    pending, returns = [(program.start, True)], False
    while pending:
        address, is_outermost = state = pending.pop()
        if state in reached or not program.can_jump_to(address):
            continue
        reached.add(state)
        instruction, control = program.get_instruction(address), get_control(program, address)
        is_outermost &= address not in entries
        returns |= bool(is_outermost and instruction and instruction.is_return)
        successors = [control.target, address + 4 if control.falls_through else None]
        pending += [(x, is_outermost) for x in successors if x is not None]
        if (callee := find_callee(program, address)) is not None:
            pending.append((callee, False))
    return {address for address, _ in reached}, returns
