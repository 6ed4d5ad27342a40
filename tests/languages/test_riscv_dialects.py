"""RISC-V programs for RARS, Venus and GNU's tools: dialects, macros, and several files.

The expected output of each program in `RARS_PROGRAMS` is what RARS 1.6 prints.
"""

import pytest

import lowerlab
from lowerlab.cli import main
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import Options
from lowerlab_compiler.pipeline import compile_source
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.runtime.host import Host

# `show(N)` makes the system call N, and ends the line.
PRELUDE = """\
.macro call_system(%number)
li a7, %number
ecall
.end_macro
.macro show(%number)
call_system(%number)
li a0, ' '
call_system 11
.end_macro
"""
RARS_INPUT = "yes\nn\n2.5\n -1e-3 \nlast"
RARS_PROGRAMS = {
    "starts at the top": ("first: li a0, 1;show(1);call_system(10);main: li a0, 2;show(1)", "1 "),
    "initial sp": ("mv a0, sp;show(34)", "0x7fffeffc "),
    "align 0": (
        ".data;.byte 1;.align 0;v: .word 9;.data;w: .double 1;.text;la a0, v;show(34);la a0, w;"
        "show(34)",
        "0x10010001 0x10010008 ",
    ),
    "extern": (".extern a 6;.extern c 4;la a0, c;show(34)", "0x10000006 "),
    "truncated byte": (".data;v: .byte 257;.text;lb a0, v;show(1)", "1 "),
    "values without a directive": (".data;v: 4 5;.text;la t0, v;lw a0, 4(t0);show(1)", "5 "),
    "unknown directive": (".org 0x400;.equ '0', 48;auipc a0, 0;show(34)", "0x00400000 "),
    "sign-extended constant": ("li a0, 0xffffffffffffff00;show(1)", "-256 "),
    "unallocated memory": (
        "li t0, 0x10300000;li t1, 0x7fd00000;sw t0, (t0);lw t0, (t0);sw t0, (t1);lw a0, (t1);"
        "show(34);li a0, 5;call_system(9);li a0, 1;call_system(9);show(34)",
        "0x10300000 0x10040008 ",
    ),
    "call and li": ("call f;f: li t0, 4096;auipc a0, 0;sub a0, a0, t1;show(1)", "16 "),
    "seeded numbers": (
        "li a1, 42;call_system(40);li a1, 100;call_system(42);show(1);li a0, 0;li a1, 64;"
        "call_system(42);show(1);li a0, 0;call_system(41);show(1);li a0, 0;call_system(43);show(2);"
        "li a0, 0;call_system(44);show(3)",
        "30 3 -1360544799 0.0479393 0.30871945533265976 ",
    ),
    "input": (
        ".data;s: .space 9;.text;call_system(12);show(11);call_system(12);show(11);call_system(6);"
        "show(2);call_system(7);show(3);la a0, s;li a1, 9;call_system(8);show(4)",
        "y n 2.5 -0.001 last\n ",
    ),
    "printed floats": (
        ".eqv PI 3.14;.data;v: .float PI, 1e7, 9999999, 1.0e-4, -0.0, 1.4e-45, Inf, NaN;.text;"
        "la s0, v;li s1, 8;next: flw fa0, (s0);show(2);addi s0, s0, 4;addi s1, s1, -1;"
        "bnez s1, next;flw fa0, v, t0;fcvt.d.s fa0, fa0;show(3)",
        "3.14 1.0E7 9999999.0 1.0E-4 -0.0 1.4E-45 Infinity NaN 3.140000104904175 ",
    ),
    "fcsr": (
        "li t0, 2;csrw t0, frm;li t0, -7;fcvt.s.w f0, t0;li t0, 3;fcvt.s.w f1, t0;"
        "fdiv.s f0, f0, f1;fcvt.w.s a0, f0;show(1);csrr a0, fcsr;show(1)",
        "-3 65 ",
    ),
    "counters": ("li t0, 99;on: addi t0, t0, -1;bnez t0, on;rdinstret a0;show(1)", "199 "),
    "macro labels and overloads": (
        ".macro say(%text);.data;s: .string %text;.text;la a0, s;show(4);.end_macro;"
        '.macro say(%a, %b);say(%a);say %b;.end_macro;say("a, #b", "c");say("d")',
        "a, #b c d ",
    ),
    "macro as an argument": (
        ".macro for ($r, $n, $body);li $r, $n;on: $body ();addi $r, $r, -1;bnez $r, on;.end_macro;"
        ".macro body();mv a0, s0;show(1);.end_macro;for (s0, 2, body)",
        "2 1 ",
    ),
    "define is a comment": ("#define a0 a1;li a0, 4;show(1)", "4 "),
    "accented label": ("j início;início: li a0, 4;show(1)", "4 "),
}


def run_program(source, **options):
    """Return the output and the result, which has the note."""
    printed = []
    code = compile_source(make_source(source), LANGUAGES["riscv"], Options(**options)).executable
    result = code.run(Host(printed.append, str), {})
    return "".join(printed), result


def get_error(source, **options):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        run_program(source, **options)
    return str(caught.value)


@pytest.mark.parametrize("dialect", [None, "rars"])
@pytest.mark.parametrize("name", RARS_PROGRAMS)
def test_a_program_prints_what_it_does_in_rars(name, dialect):
    statements, expected = RARS_PROGRAMS[name]
    source = PRELUDE + statements.replace(";", "\n")
    assert lowerlab.run(source, "riscv", stdin=RARS_INPUT, dialect=dialect).stdout == expected


@pytest.mark.parametrize("dialect", [None, "venus"])
@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("#define N 6\n#define M N # a comment\nli a1, M", "6"),
        ("j way-in\nli a1, 1\nway-in: j 2nd\n2nd: addi a1, zero, -6", "-6"),
        (".data\n.word 8\n.text\nlw a1, 0(gp)", "8"),
        (".data\n.byte 1\nv: .word 8\n.text\nlw t0, v\nla a1, v\nadd a1, a1, t0", "268435465"),
        ("li t0, 5\nsw t0, 400(zero)\nlw a1, 400(zero)", "5"),
        ("nop\nauipc a1, 0", "4"),
        ("li a1, 010", "10"),
        ("mv a1, a0", "1"),
        ("mv a1, sp", str(0x7FFF_FFDC)),
        ("li a1, 3\nli a0, 9\necall\nli a0, 9\necall\nmv a1, a0", str(0x1000_8003)),
        (".globl main\nli a0, 10\necall\nmain: li a1, 2", "2"),
        ("li a7, 4\njal f\nf: mv a1, a7", "4"),
        ("li a1, 8\nli a6, 1\nli a0, 0x3CC\necall\nsw a1, 4(a0)\nlw a1, 4(a0)", "8"),
    ],
)
def test_a_program_prints_what_the_source_of_venus_says(source, expected, dialect):
    source += "\nli a0, 1\necall\nli a0, 10\necall"
    assert run_program(source, dialect=dialect)[0] == expected


def test_venus_continues_after_an_unknown_call():
    assert run_program("li a7, 1; li a0, 7; ecall", dialect="venus")[0] == "Invalid ecall 7"


def test_each_gnu_section_is_contiguous():
    source = r"""
        .macro entry text
        .section .rodata
        1: .asciz "\text"
        .data
        .word 1b
        .endm
        .data
        table: entry one; entry two
        .text
        _start: lw a1, table + 4; li a0, 1; li a2, 3; li a7, 64; ecall
    """
    assert run_program(source)[0] == "two"


def test_a_newline_is_not_venus_s_exit():
    source = (
        "li a7, 11\nli t0, 2\nj test\nrow: li a0, 10\necall\naddi t0, t0, -1\ntest: bnez t0, row"
    )
    assert run_program(source)[0] == "\n\n"


@pytest.mark.parametrize(
    ("source", "note"),
    [
        ("li a0, 1; li a7, 10; ecall; main: nop", "taken for RARS, which starts at the top"),
        ("li a7, 4; jal f; f: li a1, 1; li a0, 10; ecall", "taken for Venus. `--dialect rars`"),
        ("nop; _start: li a7, 93; ecall", "taken for GNU as. `--dialect rars`"),
        (".data; .byte 1; .word 2; .text; _start: li a7, 93; ecall", "taken for GNU as"),
        (".data; .word 1; .text; lw a1, 0(gp)", "taken for Venus"),
        (".org 16; _start: li a7, 93; ecall", "`.org` was skipped"),
        ('.data; .asciiz "a"', "RARS lacks `.asciiz`"),
        (r'.data; .string "\033"', r"RARS lacks `\03`"),
        (r'.data; .string "\\1\0"', None),
        (".org 16", "`.org` was skipped"),
        ("_start: li a7, 93; ecall", None),
        ("main: li a7, 1; ecall", None),
        ("li a0, 10; ecall", None),
    ],
)
def test_a_note_names_the_dialect_only_if_another_could_differ(source, note):
    actual = run_program(source)[1].note
    assert note in actual if note else actual is None


@pytest.mark.parametrize(
    ("dialect", "source", "message"),
    [
        ("rars", "main: ret", "cannot return to address 0x00000000"),
        ("rars", "add a0, a0, -8", "with a number, use `addi`"),
        ("rars", "li a7, 214; ecall", "there is no system call 214"),
        ("rars", ".globl main; main: call puts", "`puts` is not defined"),
        (None, "li a0, 7; ecall", "this program runs as in Venus"),
        ("venus", "li a0, 13; ecall", "needs files"),
        ("gnu", "li a7, 1; ecall", "there is no system call 1"),
        ("gnu", ".data; .byte 256", "does not fit in 8 bits"),
    ],
)
def test_a_chosen_dialect_lacks_the_features_of_the_others(dialect, source, message):
    assert message in get_error(source, dialect=dialect)


@pytest.mark.parametrize("statement", ["lw t0, 0(%r)", "add t0, %r, %r, %r"])
def test_an_error_in_a_macro_points_at_its_line_and_its_calls(statement):
    source = (
        f".macro inner(%r)\n{statement}\n.end_macro\n.macro outer\ninner(zero)\n.end_macro\nouter"
    )
    lines = get_error(source).splitlines()
    assert lines[0].startswith("<source>:2:1: error")
    assert lines[-2:] == [
        "  in `inner`, called from <source>:5:1: inner(zero)",
        "  in `outer`, called from <source>:7:1: outer",
    ]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (".macro m\nm\n.end_macro\nm", "nested more than 100"),
        (".rept 1000000000\n\n.endr", "exceed 50,000 lines"),
        (".macro m a\nm \\a\\a\\a\\a\n.endm\nm " + "x" * 16000, "too much text"),
        (".macro m(%a)\n.end_macro\nm(1, 2)", "takes 1 argument, but here it has 2"),
        (".macro m(%a)\nli t0, %a\n.end_macro\nm(nowhere)", "2:8: error: `nowhere` is not defined"),
        (".macro m a:req\n.endm\nm", "needs a value for `a`"),
        (".if later\n.endif\nlater:", "1:5: error: `later` is not defined"),
        ('.if 1\n.error "no good"\n.endif', "2:1: error: no good"),
        (".endm", "outside any block"),
        (".include", "expected a file name"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_or_runaway_macro_is_an_error(source, message):
    assert message in get_error(source)


def test_the_listing_of_a_macro_runs_as_its_source_does():
    listing = lowerlab.compile(PRELUDE + "li a0, 7\nhere: show(1)", "riscv").listing()
    assert lowerlab.run(listing, "riscv").stdout == "7 "


def test_includes_can_be_forbidden():
    assert "not allowed" in get_error('.include "other.s"', allow_includes=False)


@pytest.fixture
def run_files(tmp_path, capsys):
    """Write files, run the first `count` of them, and return the output and the diagnostics."""

    def write_and_run(files, count=1):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text, encoding="utf-8")
        main(["run", *(str(tmp_path / name) for name in list(files)[:count]), "--input="])
        return [text.replace(f"{tmp_path}/", "") for text in capsys.readouterr()]

    return write_and_run


def test_an_included_file_is_found_beside_the_one_that_names_it(run_files):
    files = {
        "main.asm": '.include "lib/all.asm"\nli a0, N\nshow(1)',
        "lib/all.asm": '\ufeff.include "macros.asm"\r\n.eqv N 5\r\n',
        "lib/macros.asm": PRELUDE,
    }
    assert run_files(files) == ["5 ", ""]


def test_each_file_has_its_own_labels(run_files):
    files = {
        "main.asm": "j on\non: jal f\nli a7, 1\necall\nli a7, 10\necall\n.data\nv: .word 1",
        "f.asm": ".globl f\nf: j on\non: lw a0, v\nret\n.data\nv: .word 2",
    }
    assert run_files(files, 2) == ["2", ""]


def test_a_file_is_imported_once(run_files):
    files = {
        "main.s": ".import lib/a.s\n.import lib/b.s\n.globl main\nmain: li a1, 3\nj a",
        "lib/a.s": ".import b.s\n.globl a\na: j print",
        "lib/b.s": ".import ../main.s\n.globl print\n#define SHOW 1\nprint: li a0, SHOW\necall",
    }
    assert run_files(files) == ["3", ""]


@pytest.mark.parametrize(
    ("files", "count", "expected"),
    [
        (
            {"a.asm": '.include "b.asm"', "b.asm": '\n.include "a.asm"'},
            1,
            "b.asm:2:1: error: `a.asm` includes itself: a.asm -> b.asm -> a.asm",
        ),
        (
            {"a.asm": '.include "b.asm"', "b.asm": "\n\nlw t0, 0(zero)"},
            1,
            "b.asm:3:1: error: cannot read",
        ),
        ({"a.asm": '\n.include "b.asm"'}, 1, "a.asm:2:1: error: cannot read `b.asm`: no such file"),
        ({"a.asm": '.include "."'}, 1, "it is not a file"),
        ({"a.asm": "j f", "b.asm": "\nf: nop"}, 2, "line 2 of b.asm: add `.globl f`"),
        ({"a.asm": ".globl f\nf:", "b.asm": ".globl f\nf:"}, 2, "the first is on line 2 of a.asm"),
        ({"a.spy": "print(1)", "b.spy": ""}, 2, "is one file"),
    ],
)
def test_an_error_names_the_right_file(run_files, files, count, expected):
    assert expected in run_files(files, count)[1]


def test_a_note_reaches_the_api_and_follows_a_fault():
    assert "taken for RARS" in lowerlab.run("li a7, 10; ecall; main: nop", "riscv").note
    assert "note: This program was taken" in get_error("lw a0, 0(zero); li a7, 10; ecall; main:")
