"""Every row of the table in docs/limits.md, on every target, on the command line and in a kernel.

The cases rotate over the targets, and the other combinations are marked `long`. The timeouts only
detect a hang.
"""

import subprocess
import time

import psutil
import pytest

from command_line import COMMAND
from limit_programs import ACCEPTED, NONTERMINATING, REJECTED, SIZE
from live_kernel import start_kernel
from lowerlab_compiler.registry import LANGUAGES

TIMEOUT_SECONDS, MAX_RESIDENT_BYTES = 300, 2_000_000_000


def list_configurations(language):
    for target in LANGUAGES[language].targets:
        yield from ((target, level) for level in ((0,) if target in ("interp", "pi") else (0, 2)))


def generate_params(table):
    for language, cases in table.items():
        default, *others = list_configurations(language)
        for index, (name, case) in enumerate(cases.items()):
            is_large = name in ("20000_lines", "5000_functions", "10_million_items")
            chosen = [default] if is_large else [default, *others[index % 4 :: 4]]
            for target, level in list_configurations(language):
                if name not in ("100000_digits", "squaring") or has_long_integers(language, target):
                    marks = [] if (target, level) in chosen else [pytest.mark.long]
                    title = f"{language}-{name}-{target}-O{level}"
                    yield pytest.param(language, *case, target, level, id=title, marks=marks)


def has_long_integers(language, target):
    """On RISC-V only SPY has long integers, which take billions of steps to reach the default
    limit."""
    return target != "riscv" and (target != "llvm" or language == "spy")


def get_memory_limit_flags(language, message, target):
    """Where a simulated machine runs SPY's collector, a gigabyte exceeds a cell's step limit."""
    is_slow = (language, message) == ("spy", SIZE) and target in ("ssm", "riscv")
    return ["--limit", "memory=40"] * is_slow


def run_with_resource_limits(tmp_path, language, source, *options):
    """Return the exit status, standard output and standard error of `lowerlab run`."""
    program, stdout, stderr = (tmp_path / name for name in ("program", "stdout", "stderr"))
    program.write_text(source, encoding="utf-8")
    command = [*COMMAND, "run", str(program), "--lang", language, *options]
    with stdout.open("wb") as out, stderr.open("wb") as err:
        process = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        deadline = time.monotonic() + TIMEOUT_SECONDS
        try:
            while process.poll() is None:
                assert time.monotonic() < deadline
                assert process.memory_info().rss < MAX_RESIDENT_BYTES
                time.sleep(0.02)
        except psutil.NoSuchProcess:
            pass
        except AssertionError:
            process.kill()
            raise
    return process.wait(), stdout.read_text(), stderr.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("language", "source", "stdout", "target", "level"), list(generate_params(ACCEPTED))
)
def test_accepted_programs(tmp_path, language, source, stdout, target, level):
    actual = run_with_resource_limits(tmp_path, language, source, "--to", target, f"-O{level}")
    assert actual == (0, stdout, "")


@pytest.mark.parametrize(
    ("language", "source", "message", "target", "level"), list(generate_params(REJECTED))
)
def test_rejected_programs(tmp_path, language, source, message, target, level):
    options = ["--to", target, f"-O{level}", *get_memory_limit_flags(language, message, target)]
    status, _, stderr = run_with_resource_limits(tmp_path, language, source, *options)
    assert (status, message in stderr, "Traceback" in stderr) == (1, True, False), stderr
    assert len(stderr.splitlines()) < 30


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_long_integers_on_riscv(tmp_path, level):
    source = "print(10 ** 2000 - 1)\nx = 3\nwhile True: x = x * x"
    options = ["--to", "riscv", level, "--limit", "digits=5000"]
    status, stdout, stderr = run_with_resource_limits(tmp_path, "spy", source, *options)
    assert (status, stdout, "limit of 5,000 digits" in stderr) == (1, "9" * 2000 + "\n", True)


@pytest.fixture(scope="module")
def kernel():
    with start_kernel() as kernel:
        kernel.run("def kept(): return 'still here'")
        yield kernel


def assert_alive(kernel):
    assert kernel.run("%%spy --show none\nkept()").value == "'still here'"


@pytest.mark.parametrize(
    ("language", "source", "stdout", "target", "level"),
    [
        run
        for run in generate_params(ACCEPTED)
        if run.values[3:] == (LANGUAGES[run.values[0]].targets[0], 0)
    ],
)
def test_accepted_programs_in_a_cell_have_truncated_views(
    kernel, language, source, stdout, target, level
):
    cell = kernel.run(f"%%{language} --fresh --show tokens,ast,core,code,cfg,trace\n{source}")
    assert (cell.error, cell.stdout) == (None, stdout)
    assert sum(len(str(form)) for display in cell.displays for form in display.values()) < 2_000_000


@pytest.mark.parametrize(
    ("language", "source", "message", "target", "level"),
    [run for run in generate_params(REJECTED) if run.values[4] == 0],
)
def test_rejected_programs_in_a_cell(kernel, language, source, message, target, level):
    options = " ".join(
        ["--to", target, "--fresh", *get_memory_limit_flags(language, message, target)]
    )
    assert message in kernel.run(f"%%{language} {options}\n{source}").error
    assert_alive(kernel)


@pytest.mark.parametrize(
    ("language", "target", "level"),
    [
        (language, *configuration)
        for language in NONTERMINATING
        for configuration in list_configurations(language)
    ],
)
def test_endless_programs_in_a_cell(kernel, language, target, level):
    silent, noisy = NONTERMINATING[language]
    magic = f"%%{language} --to {target} -O{level}"
    assert "--max-steps" in kernel.run(f"{magic} --max-steps 50000\n{silent}").error
    stopped = kernel.run(f"{magic} --max-steps {10**15}\n{silent}", interrupt_after="7")
    assert stopped.error_name == "KeyboardInterrupt"
    flood = kernel.run(f"{magic}\n{noisy}")
    assert (flood.stdout, "--limit lines=" in flood.error) == ("7\n" * 10_000, True)
    assert_alive(kernel)


def test_one_endless_line_in_a_cell(kernel):
    cell = kernel.run("%%spvm\n1 : write 1234567890\ngoto 1")
    assert (len(cell.stdout), "--limit output=" in cell.error) == (1024 * 1024, True)
    assert_alive(kernel)
