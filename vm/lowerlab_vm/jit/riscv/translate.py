"""Translation of RISC-V blocks to lines of Python.

Each register is a variable of the same name, and holds a signed word or a float's bits. Memory is
accessed through typed views of the data and stack segments. In an uncommon case a line raises
`LookupError` before it changes any state, and the reference interpreter executes that instruction.
"""

from lowerlab_vm.jit.ir import Line, Node
from lowerlab_vm.jit.module import format_literal
from lowerlab_vm.jit.regions import MAX_BLOCK_SIZE
from lowerlab_vm.machines.riscv.dialects import DATA_SEGMENT_START, STACK_LIMIT, STACK_TOP
from lowerlab_vm.machines.riscv.float_unit import NAN_BOX
from lowerlab_vm.machines.riscv.instructions import (
    ALL_REGISTERS,
    F0,
    OPERATIONS,
    REGISTER_FORMS,
    SP,
    ZERO,
    Instruction,
    to_signed,
    to_unsigned,
)
from lowerlab_vm.machines.riscv.program import Program
from lowerlab_vm.machines.riscv.shadow_stack import get_depth_increment

VIEW_FORMATS = {
    "lb": "b",
    "lbu": "B",
    "lh": "h",
    "lhu": "H",
    "lw": "i",
    "sb": "B",
    "sh": "H",
    "sw": "i",
    **dict.fromkeys(("flw", "fld", "fsw", "fsd"), "I"),
}

_MAX_SMALL_INT = (1 << 30) - 1  # CPython compares integers up to this size most quickly
_WRAP_TEMPLATE = "({} + 0x80000000 & 0xffffffff) - 0x80000000"
_BAILOUT = "raise LookupError"
# For two words of the same sign, signed and unsigned comparison agree.
_BRANCH_TEMPLATES = {
    "beq": "{a} == {b}", "bne": "{a} != {b}", "blt": "{a} < {b}", "bge": "{a} >= {b}",
    "bltu": "(({a} < {b} or {b} < 0) if {a} >= 0 else {a} < {b} < 0)",
    "bgeu": "({a} >= {b} >= 0 if {a} >= 0 else ({a} >= {b} or {b} >= 0))",
}  # fmt: skip
# The results of these templates are always signed words, and need no wrapping.
_EXACT_TEMPLATES = {
    "and": "{a} & {b}", "or": "{a} | {b}", "xor": "{a} ^ {b}", "sra": "{a} >> {n}",
    "slt": "1 if {a} < {b} else 0", "sltu": f"1 if {_BRANCH_TEMPLATES['bltu']} else 0",
    "srl": "{a} >> {n} if {a} >= 0 or not {n} else {a} + 0x100000000 >> {n}",
    "mulh": "{a} * {b} >> 32", "mulhsu": "{a} * ({b} & 0xffffffff) >> 32",
    "div": "{a} // {b} if {a} >= 0 and {b} > 0 else to_signed(div({a}, {b}))",
    "divu": "{a} // {b} if {a} >= 0 and {b} > 0 else to_signed(divu({a}, {b}))",
    "rem": "{a} % {b} if {a} >= 0 and {b} > 0 else rem({a}, {b})",
    "remu": "{a} % {b} if {a} >= 0 and {b} > 0 else to_signed(remu({a}, {b}))",
}  # fmt: skip
_OVERFLOWING_TEMPLATES = {
    "add": "{a} + {b}", "sub": "{a} - {b}", "mul": "{a} * {b}", "sll": "{a} << {n}",
    "mulhu": "({a} & 0xffffffff) * ({b} & 0xffffffff) >> 32",
}  # fmt: skip
NAMES = {name: OPERATIONS[name].evaluate for name in ("div", "divu", "rem", "remu")} | {
    "to_signed": to_signed,
    "LookupError": LookupError,
}


class BlockCache(dict[int, range]):
    """Maps an address to the addresses of the block that starts there, computed on demand. The
    block is empty if only the reference interpreter can execute its first instruction."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._starts = set(program.labels.values())

    def __missing__(self, start: int) -> range:
        program, stop = self._program, start
        while stop - start < 4 * MAX_BLOCK_SIZE and stop not in program.halt_handlers:
            instruction = program.get_instruction(stop)
            if instruction is None or instruction.name.startswith(("ebreak", "csr")):
                break
            is_direct = instruction.kind in ("branch", "jal")
            if is_direct and not program.can_jump_to(stop + instruction.imm):
                break
            stop += 4
            if is_direct or instruction.name == "jalr" or stop in self._starts:
                break
        self[start] = range(start, stop, 4)
        return self[start]


def translate_block(program: Program, block: range, max_depth: int, has_stack: bool) -> Node[int]:
    """Return the instructions at the addresses `block` as Python.

    `max_depth` is the limit on call depth. `has_stack` is whether `sp` points into the stack
    segment, as it nearly always does.
    """
    writer = _BlockWriter(program, block, max_depth, has_stack)
    for address in block:
        instruction = program.get_instruction(address)
        assert instruction
        writer.translate_instruction(address, instruction)
    return Node(block.start, len(block), writer.lines, writer.targets, writer.test)


class _BlockWriter:
    def __init__(self, program: Program, block: range, max_depth: int, has_stack: bool) -> None:
        self.program, self.block = program, block
        self.max_depth, self.has_stack = max_depth, has_stack
        self.pc = block.start
        self.lines: list[Line[int]] = []
        self.targets: tuple[int, ...] = (block.stop,)
        self.test: Line[int] | None = None
        self.constants = {ZERO: 0}  # the registers that hold constants
        # The change in `sp` since the variable `frame` was set to the index of its word.
        self.frame_offset: int | None = None

    def emit_line(self, text: str) -> None:
        self.lines.append(Line(text, self.pc, (self.pc - self.block.start) // 4))

    def format_register(self, register: int) -> str:
        if register in self.constants:
            return format_literal(self.constants[register])
        return ALL_REGISTERS[register]

    def emit_assignment(self, rd: int, value: str | int) -> None:
        if rd != ZERO:
            value = to_signed(value) if isinstance(value, int) else value
            self.emit_line(f"{ALL_REGISTERS[rd]} = {value}")
            self.constants.pop(rd, None)
            if isinstance(value, int):
                self.constants[rd] = value
            if rd == SP:
                self.frame_offset = None

    def translate_instruction(self, address: int, instruction: Instruction) -> None:
        self.pc, (name, rd, rs1, rs2, imm, rs3) = address, instruction
        match instruction.kind:
            case "register" | "immediate" | "shift" if rd != ZERO:
                self.translate_arithmetic(instruction)
            case "load" | "store" | "float_load" | "float_store":
                self.translate_memory_access(instruction)
            case "float":
                operands = ", ".join(map(self.format_register, (rs1, rs2, rs3)))
                call = f"execute_float({name!r}, {imm}, {operands})"
                if rd == ZERO:
                    self.emit_line(call)  # for its flags
                self.emit_assignment(rd, call if rd >= F0 else f"to_signed({call})")
            case "lui":
                self.emit_assignment(rd, imm << 12)
            case "auipc":
                self.emit_assignment(rd, address + (imm << 12))
            case "branch" if imm != 4:
                test = _BRANCH_TEMPLATES[name].format(
                    a=self.format_register(rs1), b=self.format_register(rs2)
                )
                self.test, self.targets = Line(test, address, 0), (address + imm, address + 4)
            case "jal":
                self.translate_jump(instruction, address + imm)
            case "jalr":
                target = to_unsigned(self.constants.get(rs1, 0) + imm) & ~1
                if rs1 in self.constants and self.program.can_jump_to(target):
                    self.translate_jump(instruction, target)
                else:
                    self.translate_indirect_jump(instruction)
            case "system":
                self.emit_line("a0 = run_system_call(a0, a1, a2, a7, sp)")
                self.constants.pop(ALL_REGISTERS.index("a0"), None)

    def translate_arithmetic(self, instruction: Instruction) -> None:
        name, rd, rs1, rs2, imm, _ = instruction
        right = imm if name in REGISTER_FORMS else self.constants.get(rs2)
        name, frame_offset = REGISTER_FORMS.get(name, name), self.frame_offset
        a = self.format_register(rs1)
        b = ALL_REGISTERS[rs2] if right is None else format_literal(right)
        operands = {"a": a, "b": b, "n": f"({b} & 31)" if right is None else right & 31}
        if rs1 in self.constants and right is not None:
            self.emit_assignment(rd, int(OPERATIONS[name].evaluate(self.constants[rs1], right)))
        elif name == "add" and "0" in (a, b):
            self.emit_assignment(rd, a if b == "0" else b)
        elif name in _EXACT_TEMPLATES:
            self.emit_assignment(rd, _EXACT_TEMPLATES[name].format(**operands))
        else:
            self.emit_assignment(rd, _OVERFLOWING_TEMPLATES[name].format(**operands))
            result, upper_bound = ALL_REGISTERS[rd], STACK_TOP - 1 if rs1 == SP else _MAX_SMALL_INT
            tests = [f"{result} > {upper_bound}", f"{result} < {-_MAX_SMALL_INT}"]
            if name == "add" and right is not None:
                del tests[right > 0]
                if rd == rs1 == SP and frame_offset is not None and right % 4 == 0:
                    self.frame_offset = frame_offset + right
            self.emit_line(f"if {' or '.join(tests)}: {result} = {_WRAP_TEMPLATE.format(result)}")

    def translate_memory_access(self, instruction: Instruction) -> None:
        """Emit a load or store. Stack views are indexed from the end, which never moves."""
        name, rd, rs1, rs2, imm, _ = instruction
        is_double = OPERATIONS[name].size == 8  # which moves as two words
        size, view = min(OPERATIONS[name].size, 4), VIEW_FORMATS[name]
        shift = f" >> {size // 2}" * (size > 1)
        is_load, value = instruction.kind.endswith("load"), self.format_register(rs2)
        value += f" & {(1 << 8 * size) - 1}" * (size < 4 or name == "fsw")
        result = ALL_REGISTERS[rd] if rd != ZERO else "unused"

        def format_move(cell: str) -> str:
            high_cell = f"{cell.partition('[')[0]}[1 + ({cell.partition('[')[2][:-1]})]"
            if is_double and is_load:
                return f"{result} = {high_cell} << 32 | {cell}"
            if is_double:
                return f"{cell}; {high_cell} = {value} >> 32; {cell} = {value} & 0xffffffff"
            box = f" | {NAN_BOX}" * (name == "flw")
            return f"{result} = {cell}{box}" if is_load else f"{cell} = {value}"

        address = self.constants.get(rs1, 0) + imm
        if (
            rs1 in self.constants
            and DATA_SEGMENT_START <= address < STACK_LIMIT
            and address % size == 0
        ):
            self.emit_line(format_move(f"data_{view}[{(address - DATA_SEGMENT_START) // size}]"))
        elif rs1 == SP and self.has_stack and size == 4 and imm % 4 == 0:
            self.emit_line(format_move(f"stack_{view}[{self.format_stack_index(imm)}]"))
        else:
            # One of these bits is set if the address is misaligned, below DATA_SEGMENT_START, or
            # at least STACK_LIMIT.
            slow_path_mask, top = 0x1_C000_0000 | size - 1, STACK_TOP - DATA_SEGMENT_START
            data_move = format_move(f"data_{view}[offset{shift}]")
            stack_move = format_move(f"stack_{view}[offset - {top}{shift}]")
            self.emit_line(f"offset = {self.format_register(rs1)} - {DATA_SEGMENT_START - imm}")
            self.emit_line(f"if not offset & {slow_path_mask}: {data_move}")
            self.emit_line(
                f"elif offset >= {top - 4 * is_double} or offset & {size - 1}: {_BAILOUT}"
            )
            self.emit_line(f"else: {stack_move}")
        if is_load and rd != ZERO:
            self.constants.pop(rd, None)
            self.frame_offset = None if rd == SP else self.frame_offset

    def format_stack_index(self, offset: int) -> str:
        """Return the word index of `offset(sp)`. One check serves until `sp` has moved far."""
        if self.frame_offset is None or abs(self.frame_offset) > 2048:
            self.emit_line(f"frame = sp - {STACK_TOP}")
            self.emit_line(f"if frame & 3 or frame > -4096: {_BAILOUT}")
            self.emit_line("frame >>= 2")
            self.frame_offset = 0
        word_offset = (self.frame_offset + offset) // 4
        return f"frame + {word_offset}" if word_offset else "frame"

    def translate_jump(self, instruction: Instruction, target: int) -> None:
        if instruction.is_call:
            self.emit_call(target, get_depth_increment(self.program, self.pc, target))
        elif instruction.is_return:
            self.emit_line(f"pop_call({target}, sp)")
        self.emit_assignment(instruction.rd, self.pc + 4)
        self.targets = (target,)

    def emit_call(self, target: int, depth_increment: int) -> None:
        """Emit `ShadowStack.push_call`, with its common case inline."""
        slow_path_test = f"depth > {self.max_depth}"
        if not self.program.halt_handlers:
            slow_path_test += " or caller[2] == sp"
        self.emit_line(f"caller = calls[-1]; depth = caller[3] + {depth_increment}")
        self.emit_line(f"if {slow_path_test}: push_call({self.pc}, {target}, sp)")
        self.emit_line(f"else: calls.append(({self.pc + 4}, {target}, sp, depth))")

    def translate_indirect_jump(self, instruction: Instruction) -> None:
        if instruction.is_return:
            self.emit_line(
                "to = calls.pop()[0] if calls[-1][0] == ra else handle_unmatched_return(ra, sp)"
            )
        else:
            self.emit_line(
                f"to = {self.format_register(instruction.rs1)} + {instruction.imm} & 0xfffffffe"
            )
            self.emit_line(
                f"if to & 3 or not {self.program.start} <= to <= {self.program.end}: {_BAILOUT}"
            )
            if instruction.is_call:
                self.emit_line(f"push_call({self.pc}, to, sp)")
            self.emit_assignment(instruction.rd, self.pc + 4)
        self.lines.append(Line("return to", self.pc, len(self.block), flushes_count=True))
        self.targets = ()
