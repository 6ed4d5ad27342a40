"""The RISC-V assembler: its encodings against GNU as, its diagnostics, and its listing."""

import re
from random import Random

import pytest

import lowerlab
from corpus import load_cases, observe_behaviour
from gnu_riscv import assemble_with_gnu, needs_binutils
from lowerlab.highlighting.vocabulary import get_vocabulary
from lowerlab_compiler.backends.riscv.assembler.forms import FORMS
from lowerlab_compiler.backends.riscv.assembler.linker import assemble_source
from lowerlab_compiler.registry import detect_language
from lowerlab_vm.machines.riscv.float_unit import ROUNDING_MODES
from lowerlab_vm.machines.riscv.instructions import (
    ALL_REGISTERS,
    OPERATIONS,
    REGISTER_FORMS,
    REGISTERS,
    decode_instruction,
    encode_instruction,
)
from lowerlab_vm.support.source import Source

# GNU as lacks these forms, which are specific to RARS and Venus.
NON_GNU_FORMS = r"(b|seq|sne|sgeu?|sleu?) .*|f?[ls][bhwd]u? .., value.*|csr. rs.*|fcvt\.d.*mode"


def generate_examples(name, form, rng):
    base_name = {value: key for key, value in REGISTER_FORMS.items()}.get(name, name)
    allowed = OPERATIONS.get(base_name, OPERATIONS["addi"]).format.immediates
    numbers = [allowed[0], allowed[-1], 0, *rng.choices(allowed, k=9)]
    words = [0, 2047, 2048, -2048, -2049, 4096, 2**31 - 1, -(2**31), 2**32 - 1, 0x7FFFF800, 0x800FF]
    for number, word in zip(numbers, words, strict=False):
        text = ", ".join(form.operands).replace("uimm", str(number % 32))
        text = text.replace("imm", str(word if name == "li" else number))
        text = re.sub(r"\bf[ds][123]?\b", lambda _: rng.choice(ALL_REGISTERS[32:]), text)
        text = text.replace("mode", rng.choice(list(ROUNDING_MODES)))
        text = text.replace("csr", rng.choice(["fflags", "frm", "fcsr"]))
        text = text.replace("value", str(word)).replace("label", rng.choice(["1b", "1f"]))
        text = text.replace("symbol", f"cells + {abs(number)}")
        text = re.sub(r"\br[dst][12]?\b", lambda _: rng.choice(REGISTERS[1:]), text)
        yield f"1: {name} {text}" + "\nnop" * rng.randrange(3)


def assert_matches_gnu_as(text):
    text = f".option norelax\n.globl _start\n_start:\n{text}\n"
    actual, (code, data) = assemble_source(Source(text)), assemble_with_gnu(text)
    lines = [actual.lines[position.row].text for position in actual.source_ranges]
    assert list(zip(lines, actual.code, strict=True)) == list(zip(lines, code, strict=True))
    assert actual.data == data[: len(actual.data)]
    return actual.code


@needs_binutils
def test_every_form_is_encoded_as_by_gnu_as_and_decodes_again():
    rng = Random(0)
    lines = [
        line
        for name, forms in FORMS.items()
        for form in forms
        if not re.fullmatch(NON_GNU_FORMS, f"{name} {', '.join(form.operands)}")
        for line in generate_examples(name, form, rng)
    ]
    far = "beq a0, a1, 2f\n3: jal 4f\n" + "nop\n" * 1000 + "2: bne a0, a1, 3b\n"
    far += "nop\n" * 3000 + "4: j 3b"
    code = assert_matches_gnu_as("\n".join([*lines, "1:", far, ".data\ncells: .word 0"]))
    assert {decode_instruction(word).name for word in code} == set(OPERATIONS)
    assert [encode_instruction(decode_instruction(word)) for word in code] == code


@needs_binutils
def test_data_and_expressions_are_as_in_gnu_as():
    assert_matches_gnu_as(r"""
        .equ N, 3 + 4 * 2 | 1
        lui t0, %hi(far); addi t0, t0, %lo(far); lw t1, %lo(far + 4)(t0); sw t1, (t0)
        li a0, 'a' - 1; li a1, (N << 3) - ~2; li a3, 017 + 0b11 + -7 / 2
        /* a comment
        nop */ ecall /* and another */
        .data
        .byte 1, -1, 255, '\n'
        .half -2, 0xffff
        .word far, far - 4, N, _start, far - text
        text: .ascii "a\tb\\\"\101\0#;é"
        length = . - text
        .asciz "x", "y"
        .align 3
        .dword -2, length
        .byte 1, 2 < 3, !4, 1 && 5
        .float 1.5, -2e-3, 0.1, 7
        .double 1e300, -.25, 0.1
        .byte 1
        .word 2
        .space 2041, 7
        .balign 4
        far: .word .
    """)


@needs_binutils
def test_macros_are_as_in_gnu_as():
    assert_matches_gnu_as(r"""
        .macro push register, offset=4
        sw \register, \offset(sp)
        .endm
        .macro spin, count:req
        li t0, \count
        again\@: addi t0, t0, -1; bnez t0, again\@
        .endm
        .macro countdown n
        .if \n == 0
        .exitm
        .elseif \n & 1
        li a0, \n
        .else
        li a1, \n
        .endif
        countdown (\n-1)
        .endm
        .macro table name, values:vararg
        .pushsection .data
        \name\()_start: .word \values
        .asciz "\name"
        .popsection
        .ifnb \values
        la a0, \name\()_start
        .endif
        .endm
        push ra; push s0 8
        here: push offset=12, register=a1
        push t0,
        spin 3 + 4
        spin 5
        countdown 3
        table odd, 1, 3, 5
        table none
        .set n, 0
        .rept 3; addi a0, a0, n; .set n, n + 2; .endr
        .irp r, t0, t1
        .irpc digit, 48
        push \r, \digit
        .endr
        .endr
        .ifdef here
        .ifnc a, b
        j here
        .endif
        .else
        not an instruction
        .endif
    """)


@pytest.mark.parametrize(
    ("source", "column", "message"),
    [
        ("adddi t0, t1, 2", 1, "did you mean `addi`?"),
        ("move t0, t1", 1, "use `mv`"),
        ("loop addi t0, t0, 1", 1, "a label needs a colon"),
        ("add t0, t1", 1, "`add` takes 3 operands, but here it has 2"),
        ("sub t0, t1, 5", 13, "with a number, use `addi`"),
        ("add t0, t1, t7", 13, "expected a register, but found `t7`"),
        ("li $t0, 5", 4, "`$` is for MIPS"),
        ("addi t0, t1, t2", 14, "found the register `t2`"),
        ("addi t0, t1, 2048", 14, "from -2,048 to 2,047, not 2,048"),
        ("slli t0, t1, 32", 14, "from 0 to 31"),
        ("li t0, 0x100000000", 8, "does not fit in 32 bits"),
        ("li t0, 1.5", 8, "load it with `flw`"),
        ("li t0, 1 / 0", 10, "divides by zero"),
        ('li a0, "hi"', 8, "a string goes after `.data`"),
        ("lw t0, t1", 8, "`0(t1)`"),
        ("lw t0, 4(t9)", 10, "expected a register"),
        ("x: sw t0, x", 11, "needs a spare register"),
        ("loop: j lop", 9, "did you mean `loop`?"),
        ("x: x: nop", 4, "defined twice"),
        ("j 1f", 3, "`1f` is not defined"),
        ("beqz t0, x; .word 0:2000; x:", 10, "reaches only 4,096"),
        (".eqv A, B; .eqv B, A; li t0, A", 20, "`A` has no value"),
        (".data; nop", 8, "put `.text` before"),
        ('.string "x"', 1, "put `.data` before"),
        ('.data; .string "x', 16, "never closed"),
        (".data; .word 0x100000000", 14, "does not fit in 32 bits"),
        (".data; .space 2000000000", 8, "memory limit"),
        ("nop /* nop", 5, "comment is never closed"),
        ('.data; .string "a\udcb0"', 18, "not UTF-8"),
        (".wrod 1", 1, "did you mean `.word`?"),
        ("fadd.s f0, t1, f2", 12, "expected a floating-point register"),
        ("add t0, ft1, t2", 9, "expected an integer register"),
        ("fadd.s f0, f1, f2, up", 20, "expected a rounding mode"),
        ("x: flw f0, x", 12, "needs a spare register"),
        (".data; .float one", 15, "not a floating-point number"),
        ("csrr t0, mstatus", 10, "no CSRs for traps"),
        ("csrwi frm, 32", 12, "from 0 to 31"),
        ("j exit", 3, "`exit` is not defined"),
        ("li $v0, 1\nli $a0, 2\nli $v0, 10", 4, "this is MIPS assembly"),
        ("movl $1, %eax\nmovl $2, %ebx\npush %ebp", 1, "this is x86 assembly"),
        ("mov r0, #1\nmov r1, r0\nldr r2, =x", 1, "this is ARM assembly"),
        ("ld t0, 0(sp)", 1, "RV64"),
        (".macro print (%x)", 1, "never closed"),
        ("li t0, \N{MINUS SIGN}1", 8, "type `-` instead"),
        ("li t0, " + "(" * 2000, 1009, "nested more deeply"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_error_has_a_message_and_a_position(source, column, message):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        lowerlab.run(f"# first\n{source}", "riscv")
    assert (caught.value.line, caught.value.column) == (2, column)
    assert message in str(caught.value)


def test_the_listing_has_addresses_and_encodings():
    assert lowerlab.compile("on: li t0, 0x12345\nbnez t0, on", "riscv").listing().splitlines() == [
        "on:",
        "    lui t0, 0x12            # 00400000: 000122b7  li t0, 0x12345",
        "    addi t0, t0, 837        # 00400004: 34528293",
        "    bne t0, zero, on        # 00400008: fe029ce3  bnez t0, on",
    ]


@pytest.mark.parametrize(
    "case", [x for x in load_cases("riscv") if not x.expected.error_line], ids=str
)
def test_the_listing_runs_as_its_source_does(case):
    listing = lowerlab.compile(case.source, "riscv").listing()
    assert observe_behaviour(listing, "riscv", case.stdin) == case.expected


@pytest.mark.parametrize(
    ("text", "language"),
    [
        ("# sum\n\n\t.data\n", "riscv"),
        ("/* a */ main:\n", "riscv"),
        ("ADDI X1 X0 5", "riscv"),
        ("j main\n", "riscv"),
        ("/* main: */ { int a0; }", "s"),
        ("int a0, a1;", "s"),
        ("", "s"),
    ],
)
def test_a_dot_s_files_language_is_detected_from_its_text(text, language):
    assert detect_language("p.s", text).name == language


def test_every_mnemonic_is_highlighted():
    assert set(get_vocabulary("riscv").keywords.split()) == set(FORMS)
