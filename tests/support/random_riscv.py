"""Random RISC-V programs that terminate, and then print every register and their memory."""

from random import Random

from lowerlab_vm.machines.riscv.float_unit import FLOAT_OPERATIONS, ROUNDING_MODES
from lowerlab_vm.machines.riscv.ieee754 import DOUBLE, SINGLE
from lowerlab_vm.machines.riscv.instructions import OPERATIONS

# s10 is the loop counter, and s11 points into the data. Nothing depends on the stack's address.
FREE_REGISTERS = ["zero", "gp", "tp", *(f"x{n}" for n in [*range(5, 25), *range(28, 32)]), "s9"]
BOUNDARY_VALUES = [
    0, 1, -1, 2, 31, 32, 255, 2047, -2048, 2**30, -(2**30), 2**31 - 1, -(2**31), 2**16,
]  # fmt: skip
BUFFER_BYTES = 64


def list_mnemonics(*kinds):
    """Return the mnemonics of the operations of `kinds`."""
    return [name for name, operation in OPERATIONS.items() if operation.kind in kinds]


class Generator:
    """A generator whose `generate_` methods return assembly text or operands."""

    def __init__(self, seed):
        self.rng, self.label_count = Random(seed), 0
        register_count = self.rng.choice([3, 6, 20])
        self.registers = ["zero", *self.rng.sample(FREE_REGISTERS[:-1], register_count)]

    def choose_register(self):
        return self.rng.choice(self.registers)

    def generate_word(self):
        pick = self.rng.choice
        return pick([pick(BOUNDARY_VALUES), self.rng.randint(-9, 9), self.rng.getrandbits(32)])

    def create_label(self):
        self.label_count += 1
        return f"L{self.label_count}"

    def generate_memory_access(self):
        name = self.rng.choice(list_mnemonics("load", "store"))
        offset = self.rng.randrange(0, BUFFER_BYTES - 16, OPERATIONS[name].size)
        value = self.choose_register()
        return self.rng.choice([
            f"{name} {value}, {offset - 32}(s11)",
            f"{name} {value}, {offset}(sp)",
            f"addi sp, sp, 8\n{name} {value}, {offset}(sp)\naddi sp, sp, -8",
            f"addi s11, sp, 16\n{name} {value}, {offset - 16}(s11)\nla s11, cells+32",
        ])  # fmt: skip

    def generate_instruction(self, depth):
        pick, r = self.rng.choice, self.choose_register
        immediate = pick([0, 1, -1, 2047, -2048, self.rng.randint(-2048, 2047)])
        match self.rng.randrange(14 if depth else 11):
            case 0 | 1 | 2 | 3:
                return f"{pick(list_mnemonics('register'))} {r()}, {r()}, {r()}"
            case 4 | 5:
                return f"{pick(list_mnemonics('immediate'))} {r()}, {r()}, {immediate}"
            case 6:
                mnemonic = pick(list_mnemonics("shift"))
                return f"{mnemonic} {r()}, {r()}, {pick([0, 1, 31, immediate % 32])}"
            case 7:
                return f"li {r()}, {self.generate_word()}"
            case 8:
                return f"{pick(['lui', 'auipc'])} {r()}, {self.generate_word() & 0xFFFFF}"
            case 9 | 10:
                return self.generate_memory_access()
            case 11 | 12:
                skip, body = self.create_label(), self.generate_sequence(3, depth - 1)
                return f"{pick(list_mnemonics('branch'))} {r()}, {r()}, {skip}\n{body}\n{skip}:"
        return pick(["jal leaf", "call leaf", "la ra, leaf\njalr ra", "jal t0, milli"])

    def generate_sequence(self, max_length, depth):
        """Return up to `max_length` instructions. s9 sums results, so overwritten ones still
        count."""
        lines = []
        for _ in range(self.rng.randint(0, max_length)):
            lines.append(self.generate_instruction(depth))
            destination = lines[-1].split()[1].rstrip(",")
            if destination in FREE_REGISTERS and self.rng.random() < 0.8:
                lines.append(f"add s9, s9, {destination}")
        return "\n".join(lines)

    def generate_loop(self):
        head, iteration_count = self.create_label(), self.rng.choice([1, 3, 40])
        body = self.generate_sequence(14, 2)
        initializers = "\n".join(
            f"li {register}, {self.generate_word()}" for register in self.registers
        )
        latch = f"addi s10, s10, -1\nbnez s10, {head}"
        return f"{initializers}\nli s10, {iteration_count}\n{head}:\n{body}\n{latch}"

    def generate_program(self):
        count = len(FREE_REGISTERS) + BUFFER_BYTES // 2
        dump_offset = 32 + BUFFER_BYTES
        return "\n".join([
            ".option norelax\n.globl _start\n.text\n_start:\nla s11, cells+32",
            f"addi sp, sp, -{BUFFER_BYTES}",
            *(f"sw zero, {offset}(sp)" for offset in range(0, BUFFER_BYTES, 4)),
            *(f"li {register}, {self.generate_word()}" for register in FREE_REGISTERS),
            *(self.generate_loop() for _ in range(6)),
            *(f"sw {name}, {dump_offset + 4 * n}(s11)" for n, name in enumerate(FREE_REGISTERS)),
            *(f"lw t0, {n}(sp)\nsw t0, {32 + n}(s11)" for n in range(0, BUFFER_BYTES, 4)),
            f"la s0, cells\nli s1, {4 * count}",
            # Each byte is printed as two letters.
            "dump:\nlbu t0, 0(s0)\nsrli t1, t0, 4\nandi t0, t0, 15",
            "addi t0, t0, 97\naddi t1, t1, 97",
            "la a1, pair\nsb t1, 0(a1)\nsb t0, 1(a1)\nli a0, 1\nli a2, 2\nli a7, 64\necall",
            "addi s0, s0, 1\naddi s1, s1, -1\nbnez s1, dump\nli a0, 0\nli a7, 93\necall",
            f"leaf:\n{self.generate_sequence(5, 0)}\nret\nmilli:\nxor t1, t1, t2\njr t0",
            f".data\ncells: .space {4 * count}\npair: .space 2",
        ])  # fmt: skip


class FloatGenerator(Generator):
    """Floating-point instructions. s9 is a checksum of every result and of its flags."""

    def generate_bits(self, form):
        """Return a number that is often near a boundary: of the format, or of the integers."""
        pick, width = self.rng.choice, form.fraction_bits
        bias = 1 - form.min_exponent
        exponent = pick([0, 1, 2, 2 * bias, 2 * bias + 1, bias + 30, bias + 31, bias - 127])
        exponent = pick([exponent, bias + self.rng.randint(-2, 3), bias // 2, bias - width - 1])
        fraction = pick([0, 1, 2**width - 1, 2 ** (width - 1), self.rng.getrandbits(width)])
        return pick([0, form.sign_bit]) | exponent << width | fraction

    def generate_operand(self, register, letter):
        """Return code that loads `register`, usually with the format `letter`."""
        is_double = (letter == "d") != (self.rng.random() < 0.03)
        bits = self.generate_bits(DOUBLE if is_double else SINGLE)
        base = self.rng.choice(["sp", "s11"])
        offset = self.rng.randrange(-32, 24, 4) + 32 * (base == "sp")
        return (
            f"li t0, {bits % 2**32}\nsw t0, {offset}({base})\n"
            f"li t0, {bits >> 32}\nsw t0, {offset + 4}({base})\n"
            f"{'fld' if is_double else 'flw'} {register}, {offset}({base})"
        )

    def generate_operation(self):
        pick = self.rng.choice
        name = pick(list_mnemonics("float"))
        roles, signature = OPERATIONS[name].syntax.split(", "), FLOAT_OPERATIONS[name].signature
        operands = ["t1" if x == "x" else pick(["ft0", "fa0", "fs1", "f31"]) for x in signature]
        lines = [
            f"li t1, {self.generate_word()}" if letter == "x" else self.generate_operand(x, letter)
            for x, letter in zip(operands[1:], signature[1:], strict=True)
            if self.rng.random() < 0.9
        ]
        if "mode" in roles and not name.startswith("fcvt.d"):
            lines.append(f"fsrmi {self.rng.randrange(5)}")
            operands.append(pick(list(ROUNDING_MODES)))
        lines.append(f"{name} {', '.join(operands)}")
        if signature[0] != "x":
            lines.append(f"fsd {operands[0]}, 0(sp)\nfsw {operands[0]}, -32(s11)")
            lines.append("lw t1, 0(sp)\nlw t0, 4(sp)\nadd s9, s9, t0")
        lines.append("xor s9, s9, t1\nli t0, 33\nmul s9, s9, t0")
        return "\n".join([*lines, "fsflags t0, zero\nadd s9, s9, t0"])

    def generate_loop(self):
        head, body = self.create_label(), "\n".join(self.generate_operation() for _ in range(20))
        latch = f"addi s10, s10, -1\nbeqz s10, 1f\nj {head}\n1:"
        return f"li s10, 2\n{head}:\n{body}\n{latch}"
