"""What the editor, the views and the homework checks need to know about RISC-V assembly."""

from lowerlab_compiler.frontends.common.traits import (
    STRING_PATTERN,
    Traits,
    Vocabulary,
)

_REGISTER_BANKS = {"x": 32, "t": 7, "s": 12, "a": 8, "f": 32, "ft": 12, "fs": 12, "fa": 8}

TRAITS = Traits(
    Vocabulary(
        "add addi and andi auipc b beq beqz bge bgeu bgez bgt bgtu bgtz ble bleu blez blt bltu "
        "bltz bne bnez call csrc csrci csrr csrrc csrrci csrrs csrrsi csrrw csrrwi csrs csrsi "
        "csrw csrwi div divu ebreak ecall fabs.d fabs.s fadd.d fadd.s fclass.d fclass.s fcvt.d.s "
        "fcvt.d.w fcvt.d.wu fcvt.s.d fcvt.s.w fcvt.s.wu fcvt.w.d fcvt.w.s fcvt.wu.d fcvt.wu.s "
        "fdiv.d fdiv.s fence feq.d feq.s fge.d fge.s fgt.d fgt.s fld fle.d fle.s flt.d flt.s flw "
        "fmadd.d fmadd.s fmax.d fmax.s fmin.d fmin.s fmsub.d fmsub.s fmul.d fmul.s fmv.d fmv.s "
        "fmv.s.x fmv.w.x fmv.x.s fmv.x.w fneg.d fneg.s fnmadd.d fnmadd.s fnmsub.d fnmsub.s frcsr "
        "frflags frrm frsr fscsr fsd fsflags fsflagsi fsgnj.d fsgnj.s fsgnjn.d fsgnjn.s fsgnjx.d "
        "fsgnjx.s fsqrt.d fsqrt.s fsrm fsrmi fssr fsub.d fsub.s fsw j jal jalr jr jump la lb lbu "
        "lh lhu li lla lui lw mul mulh mulhsu mulhu mv neg nop not or ori rdcycle rdcycleh "
        "rdinstret rdinstreth rdtime rdtimeh rem remu ret sb seq seqz sext.b sext.h sge sgeu sgt "
        "sgtu sgtz sh sle sleu sll slli slt slti sltiu sltu sltz sne snez sra srai srl srli sub "
        "sw tail xor xori zext.b zext.h",
        ".align .ascii .asciz .bss .byte .data .double .end_macro .endm .equ .eqv .float .global "
        ".globl .half .import .include .macro .option .rodata .section .space .string .text .word "
        ".zero",
        "zero ra sp gp tp fp "
        + " ".join(f"{x}{n}" for x, count in _REGISTER_BANKS.items() for n in range(count)),
        string=STRING_PATTERN,
        label=r"[\w.$]+(?=:)",
        builtin=r"%(?:hi|lo)\b",
        number=r"-?[0-9][\w.]*",
        name=r"[A-Za-z_.$][\w.$]*",
    ),
    word_characters=r"\w.",
    help_token=r"[\w.]+",
)
