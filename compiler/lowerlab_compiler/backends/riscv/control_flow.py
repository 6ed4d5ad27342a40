"""Control-flow analysis of an assembled program: its jumps, system calls and functions."""

from collections.abc import Iterator

from lowerlab_vm.graphs.basic_blocks import Control
from lowerlab_vm.machines.riscv.instructions import ZERO, Instruction
from lowerlab_vm.machines.riscv.program import Program
from lowerlab_vm.machines.riscv.system_calls import get_number_register, is_exit

_MAX_LOOKBACK = 64  # instructions


def find_jump_target(program: Program, address: int) -> int | None:
    """Return the target of the branch, jump or call at `address`, if it is statically known."""
    instruction, previous = program.get_instruction(address), program.get_instruction(address - 4)
    match instruction, previous:
        case Instruction(kind="branch" | "jal", imm=distance), _:
            return address + distance
        case Instruction("jalr", rs1=base, imm=low), Instruction("auipc", rd, imm=high):
            return address - 4 + (high << 12) + low & 0xFFFF_FFFF if rd == base else None
    return None


def get_control(program: Program, address: int) -> Control:
    """Return the control flow of the instruction at `address`, with an address as the target. A
    call falls through, unless its callee halts the simulator."""
    instruction, target = program.get_instruction(address), find_jump_target(program, address)
    if instruction is None or (instruction.name == "ebreak" and address not in program.c_functions):
        return Control(falls_through=False)
    if instruction.name == "ecall":
        number = find_constant(program, address, get_number_register(program.dialect))
        return Control(falls_through=not is_exit(number, program.dialect))
    if instruction.kind == "branch":
        return Control(target, jumps_if=True)
    if instruction.kind in ("jal", "jalr"):
        if instruction.rd == ZERO:
            return Control(target, falls_through=False)
        return Control(falls_through=target not in program.halt_handlers)
    return Control()


def find_callee(program: Program, address: int) -> int | None:
    """Return the address that the instruction at `address` calls, if it is a direct call."""
    instruction = program.get_instruction(address)
    return find_jump_target(program, address) if instruction and instruction.rd != ZERO else None


def find_function_starts(program: Program) -> list[int]:
    """Return the start addresses of the functions, in order. If `program` does not name its
    functions, every call target starts one."""
    called = program.function_names or {
        find_callee(program, address) for address, _ in iterate_instructions(program)
    }
    starts = {program.start, program.entry, *(x for x in called if x is not None)}
    return sorted(
        address for address in starts if program.can_jump_to(address) and address < program.end
    )


def iterate_instructions(program: Program) -> Iterator[tuple[int, Instruction]]:
    """Yield each valid instruction of `program`, after its address."""
    for address in range(program.start, program.end, 4):
        if instruction := program.get_instruction(address):
            yield address, instruction


def find_constant(program: Program, address: int, register: int) -> int | None:
    """Return the constant that the straight-line code before `address` leaves in `register`."""
    for earlier_address in range(address - 4, address - 4 * _MAX_LOOKBACK, -4):
        instruction = program.get_instruction(earlier_address)
        if instruction is None or instruction.kind in ("jal", "jalr"):
            break
        if instruction.rd == register:
            return get_loaded_constant(instruction)
    return None


def get_loaded_constant(instruction: Instruction) -> int | None:
    """Return the value that `instruction` loads, if it is a `li` of one instruction."""
    match instruction:
        case Instruction("addi" | "ori", rs1=0, imm=value):
            return value
    return None
