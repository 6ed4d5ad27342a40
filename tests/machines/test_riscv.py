"""RISC-V's reference interpreter and JIT: against qemu, against each other, and at the limits."""

import pytest

import lowerlab
from corpus import load_cases
from gnu_riscv import needs_qemu, run_in_qemu
from lowerlab.views import CompilationUnit
from lowerlab.views.execution import trace
from lowerlab.views.execution.display import StepperDisplay
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import Options
from lowerlab_compiler.pipeline import compile_source
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.jit.riscv.driver import run_to_completion
from lowerlab_vm.runtime.host import Host, make_line_reader
from lowerlab_vm.support.limits import Limits
from random_riscv import FloatGenerator, Generator
from seeds import get_seeds


def compile_riscv(source):
    return compile_source(make_source(source), LANGUAGES["riscv"], Options()).executable


def observe_run(source, stdin="", **limits):
    """Return the output with the result or the error. The JIT must agree at every hot threshold."""
    code, observations = compile_riscv(source), []
    for hot_threshold in (None, 1, 8):
        printed = []
        machine = code.create_machine(
            Host(printed.append, make_line_reader(stdin), Limits(**limits)), {}
        )
        try:
            result = run_to_completion(machine, hot_threshold) if hot_threshold else machine.run()
        except lowerlab.LowerlabError as error:
            result = str(error)
        observations.append(("".join(printed), result, machine.registers))
    assert observations[1:] == observations[:1] * 2
    return observations[0][:2]


@pytest.mark.seeded
@needs_qemu
@pytest.mark.parametrize(
    "seed",
    [*get_seeds(4), *(pytest.param(n, marks=pytest.mark.slow) for n in get_seeds(76, offset=4))],
)
@pytest.mark.parametrize("generator", [Generator, FloatGenerator])
def test_random_instructions_do_what_they_do_under_qemu(seed, generator):
    source = generator(seed).generate_program()
    assert run_in_qemu(source, same_addresses=True) == (observe_run(source)[0], "", 0)


@pytest.mark.parametrize("case", load_cases("riscv"), ids=str)
def test_the_jit_agrees_on_the_corpus(case):
    if case.expected.stdout:
        assert case.expected.stdout.startswith(observe_run(case.source, case.stdin)[0])


def test_real_instructions_are_counted():
    assert observe_run("li t0, 100000\nla t1, end\nli t2, 5\nend:")[1].steps == 5


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("lw t1, 0(zero)", "cannot read address 0x00000000, which is outside"),
        ("lw t1, 2(sp)", "address 0x7fffeffe is not aligned for a word"),
        ("sh t1, 1(gp)", "address 0x10008001 is not aligned for a halfword"),
        ("sb t1, 0(s0)", "cannot write to address 0x00400000, which is in the program's code"),
        ("sw t1, 0(s1)", "cannot write to address 0x10400000, which is outside"),
        ("lb t1, 2047(s2)", "cannot read address 0x800007fe, which is outside"),
        ("lw t1, -4(s3)", "cannot read address 0x5ffffffc, which is outside"),
        ("jr s1", "cannot jump to address 0x10400000, which is outside the program's code"),
        ("jr s0, 2", "cannot jump to address 0x00400002, which is not a multiple of 4"),
        ("li ra, 8; ret", "cannot return to address 0x00000008"),
        ("beq zero, zero, -2048", "cannot jump to address 0x003f"),
        ("li a7, 77; ecall", "there is no system call 77"),
        ("li a7, 1024; ecall", "system call 1024 needs files"),
        ("fsrmi 5; fadd.s f0, f0, f0", "5 is not a rounding mode"),
        ("csrw cycle, t0", "the counter `cycle` is read-only"),
        ("fsd f0, -3(s2)", "cannot write to 8 bytes at address 0x7ffffffc"),
        ("li a7, 5; ecall", "the input ended"),
        (".word 0", "the word 0x00000000 is not an RV32IMFD instruction"),
    ],
)
def test_a_fault_is_at_its_line_inside_its_calls(fault, message):
    source = f"""\
        auipc s0, 0; li s1, 0x10400000; li s2, 0x7fffffff; li s3, 0x60000000; li t0, 40
        jal work
        work: addi t0, t0, -1
        bnez t0, work
        {fault}
    """
    _, error = observe_run(source)
    assert error.startswith("<source>:5:")
    assert message in error
    assert "in `work`, called from <source>:2:" in error or "ret" in fault


RECURSION = """
    li a0, {}
    jal down
    li a7, 10
    ecall
down:
    beqz a0, bottom
    addi sp, sp, -16
    sw ra, 12(sp)
    addi a0, a0, -1
    call down
    lw ra, 12(sp)
    addi sp, sp, 16
bottom:
    ret
"""


def test_the_depth_limit_is_exact():
    assert observe_run(RECURSION.format(99), depth=100)[1].value is None
    assert "deeper than the limit of 100 calls" in observe_run(RECURSION.format(100), depth=100)[1]


def test_a_jal_that_is_only_a_jump_adds_no_depth():
    source = "li t0, 300\nodd: jal even\neven: addi t0, t0, -1\nbeqz t0, end\njal odd\nend:"
    assert observe_run(source, depth=10)[1].steps == 1200


@pytest.mark.parametrize("max_steps", [1, 7, 30_001])
def test_the_step_limit_stops_at_the_exact_instruction(max_steps):
    source = "li a7, 11\nli a0, 'x'\non: addi t0, t0, 1\nandi t1, t0, 63\nbnez t1, on\necall\nj on"
    printed, error = observe_run(source, steps=max_steps)
    assert len(printed) == (max_steps - 1) // 194
    assert f"limit of {max_steps:,} instr" in error


@pytest.mark.parametrize(
    "body", ["li a0, 65536; li a7, 9; ecall", "li t0, 40000; sub sp, sp, t0; sw t0, 0(sp)"]
)
def test_the_heap_and_the_stack_stop_at_the_memory_limit(body):
    assert "memory limit of 5 MB" in observe_run(f"on: {body}\nj on", memory=5)[1]


def test_the_break_stays_where_it_is_if_it_cannot_move():
    source = "li a7, 214; ecall; mv s0, a0; li t0, {}; add a0, a0, t0; ecall; sub a0, a0, s0"
    moved = [
        observe_run(source.format(size) + "; li a7, 93; ecall", memory=5)[1].value
        for size in (4_000_001, 6_000_000, -8)
    ]
    assert moved == [4_000_001, None, None]


def test_the_output_limit_holds():
    printed, error = observe_run("li a7, 1\nli a0, 7\non: ecall\nj on", output=100)
    assert (printed, "output limit" in error) == ("7" * 100, True)


def test_interrupt_names_the_loop():
    def interrupt_long_run(steps):
        if steps > 10_000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        compile_riscv("nop\non: j on").run(Host(len, str, progress=interrupt_long_run), {})
    assert stop.value.diagnostic.line == 2


COMPILED = """
_start: jal work
    jal lib.finish
work: li t0, 1
    sw t0, flag, t1
    la a0, message
    li a1, -3
    la a2, codes
    li a3, 2
    {}
    ret
lib.finish: ebreak
lib.linux_fail: ebreak
    .data
x:  .word -5
flag: .word 0
codes: .word 'h', 0x3bb
message: .asciz "{{number}} in {{quoted}}\\ntry again"
# result x: x
# result done: flag (boolean if flag)
"""


def test_a_compiled_listing_ends_with_its_results():
    assert observe_run(COMPILED.format(""))[1].variables == {"x": -5, "done": True}


def test_a_compiled_listing_fails_at_the_call_of_its_library():
    error = observe_run(COMPILED.format("jal lib.linux_fail"))[1]
    assert error.startswith("<source>:10:5: error: -3 in 'hλ'")
    assert "hint: try again" in error


def test_the_state_has_registers_the_stack_and_memory():
    source = """
        .data
        xs: .word 4, 5
        s: .string "abcde"
        .text
        la t0, xs; li t1, -9; sw t1, 4(t0); addi sp, sp, -8; sw t1, 4(sp)
    """
    (machine := compile_riscv(source).create_machine(Host(len, str), {})).run()
    assert machine.take_snapshot() == {
        "registers": ["sp = 0x7fffeff4", "t0 = 0x10010000 (xs)", "t1 = -9"],
        "stack": ["[0x7fffeff4] = 0", "[0x7fffeff8] = -9"],
        "memory": ["[xs] = 4", "[xs+4] = -9", '[s] = "abcd"', '[s+4] = "e\\0\\0\\0"'],
    }


def test_the_state_has_floating_point_registers_and_flags():
    source = "li t0, 3; fcvt.s.w ft0, t0; fcvt.d.w fa1, t0; fsrmi 1; fsqrt.d fa1, fa1"
    (machine := compile_riscv(source).create_machine(Host(len, str), {})).run()
    expected = ["t0 = 3", "fa1 = 1.7320508075688772", "ft0 = 3.0f", "frm = rtz", "fflags = NX"]
    assert machine.take_snapshot()["registers"] == expected


def test_the_counters_and_the_clock_agree_in_the_jit():
    source = """
        li t0, 700
        on: rdinstret t1; add s0, s0, t1; li a7, 30; ecall; add s0, s0, a0; rdtime s1
        addi t0, t0, -1; bnez t0, on
        li a0, 20; li a7, 32; ecall; rdtime a0; li a7, 93; ecall
    """
    assert observe_run(source)[1].value == 25


def test_each_function_has_a_graph_with_an_exit_edge():
    graphs = compile_riscv(RECURSION.format(3)).build_graphs()
    edges = {g.name: [[edge.target for edge in b.edges] for b in g.blocks] for g in graphs}
    assert edges == {"top level": [[None]], "down": [[1, 2], [2], [None]]}


def test_the_trace_shows_what_each_instruction_changes():
    source = "li t0, 0x12345\naddi sp, sp, -4\nsw t0, 0(sp)"
    unit = CompilationUnit(make_source(source), LANGUAGES["riscv"], Options())
    rows = [row.split(" | ") for row in trace.render(unit).text.splitlines()[1:5]]
    assert [row[-1] for row in rows] == [
        "t0 = 73728", "t0 = 74565", "sp = 0x7fffeff8", "[0x7fffeff8] = 74565",
    ]  # fmt: skip


def test_the_stepper_marks_both_halves_of_a_line_and_goes_back():
    source = COMPILED.format("")
    display = StepperDisplay(CompilationUnit(make_source(source), LANGUAGES["riscv"], Options()))
    last, first, second = (display.render_step(step) for step in (display.replay.last_step, 2, 3))
    assert first["listing"] == second["listing"] != last["listing"]
    assert "t0 = 1" in second["state"]
    assert ("[flag] = 1" in last["state"], "[flag] = 1" in second["state"]) == (True, False)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("main: li a0, 7; ret", 7),
        ("main: li a0, -1; jalr zero, 0(ra)", -1),
        ("main: li a0, 0; ret", None),
        ("j main; nop; main: li a0, 7; ret", 7),
        ("f: li a0, 7; ret; main: mv s0, ra; call f; jr s0", 7),
        ("f: li a0, 7; ret; main: tail f", 7),
        ("main: addi a0, a0, 1; li t0, 99; blt a0, t0, main; ret", 99),
        # None of these returns from `main`.
        ("main: li a0, 7", None),
        ("main: li a0, 7; j end; nop; end:", None),
        ("main: li a0, 7; la ra, end; ret; end:", None),
        ("f: li a0, 7; ret; main: jal f", None),
        ("main: li a0, 7; li a7, 10; ecall", None),
        ("li a0, 7; ret", None),
    ],
)
def test_returning_from_main_exits_with_a0(source, expected):
    assert observe_run(source)[1].value == expected
    assert lowerlab.run(source, "riscv").value == expected
    replay = StepperDisplay(
        CompilationUnit(make_source(source), LANGUAGES["riscv"], Options())
    ).replay
    machine, _ = replay.seek_step(replay.last_step)
    assert machine.halted and machine.get_result().value == expected


def test_returning_a_status_after_writing_to_stderr_is_a_fault():
    source = """
    .data
    text: .ascii "bad"
    .text
    main: li a0, 2; la a1, text; li a2, 3; li a7, 64; ecall; li a0, 1; ret
    """
    assert "error: bad" in observe_run(source)[1]
