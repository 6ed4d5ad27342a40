"""Instructions executed on RV32IM: Lowerlab at -O2, against `g++ -O2` with and without checks.

All three executables run under qemu, which logs each block that it executes. g++'s checks come from
the undefined behaviour sanitizer: they are inline and trap, like Lowerlab's.
"""

import re
import shutil
import subprocess
from collections import Counter
from pathlib import Path
from statistics import geometric_mean
from tempfile import TemporaryDirectory

import lowerlab
from bench.measuring import PROGRAMS, print_table

_TOOLS = ("riscv64-linux-gnu-g++", "qemu-riscv32")
_GXX = [
    _TOOLS[0],
    "-march=rv32im",
    "-mabi=ilp32",
    "-O2",
    "-static",
    "-nostdlib",
    "-fno-pie",
    "-no-pie",
    "-Wl,--no-relax",
]
_SANITIZER_FLAGS = [
    "-fsanitize=signed-integer-overflow,integer-divide-by-zero",
    "-fsanitize-undefined-trap-on-error",
]
_CPP_TEMPLATE = """#define def auto
#define var
#define null nullptr
{}
extern "C" void *memset(void *to, int, unsigned n) {{
  for (unsigned i = 0; i < n / 4; i++) ((volatile int *)to)[i] = 0;
  return to;
}}
extern "C" void _start() {{
  register int status asm("a0") = program();
  asm volatile("li a7, 93; ecall" : : "r"(status));
}}
"""
# Smaller problem sizes for the native benchmarks, so that qemu's log stays small.
_SIZE_REPLACEMENTS = {
    "primes": ("200000", "9000"), "ackermann": ("3, 11", "3, 5"), "binomial": ("31, 15", "17, 8"),
    "collatz": ("1000000", "900"), "fib": ("42", "22"), "hanoi": ("28", "14"),
    "helpers": ("38", "19"), "moves": ("28", "14"), "partitions": ("85, 85", "30, 30"),
    "queens": ("< 400) { solve(9", "< 1) { solve(8"), "references": ("50000000", "12000"),
    "tak": ("32, 22, 12", "18, 12, 6"),
}  # fmt: skip


def load_programs() -> dict[str, str]:
    """Return the source of each benchmark program by name, with its reduced problem size."""
    programs = {}
    for name, (large, small) in _SIZE_REPLACEMENTS.items():
        programs[name] = (
            next(PROGRAMS.rglob(f"{name}.clike")).read_text("utf-8").replace(large, small)
        )
    return programs | {
        x.stem: x.read_text("utf-8") for x in sorted(PROGRAMS.glob("counted/*.clike"))
    }


def _count_executed_instructions(source: Path, flags: list[str]) -> tuple[int, int]:
    """Build `source` with `flags` and run it. Return the instruction count and the exit status."""
    program, log = source.with_suffix(".elf"), source.with_suffix(".log")
    subprocess.run([*_GXX, *flags, source, "-o", program], check=True)
    qemu_command = [_TOOLS[1], "-d", "in_asm,exec,nochain", "-D", str(log), str(program)]
    status = subprocess.run(qemu_command, capture_output=True).returncode
    text = log.read_text("utf-8")
    lengths = {
        int(x[0][2:10], 16): x[0].count("\n") for x in re.finditer(r"(?m)(?:^0x.*\n)+", text)
    }
    block_counts = Counter(re.findall(r"\[\w+/(\w+)/", text))
    return sum(lengths[int(address, 16)] * count for address, count in block_counts.items()), status


def _measure_program(
    name: str, text: str, directory: Path
) -> tuple[str, int, int, int, float, float]:
    assembly_path, cpp_path = directory / "program.s", directory / "program.cpp"
    assembly_path.write_text(lowerlab.compile(text, "clike", to="riscv", opt=2).listing(), "utf-8")
    cpp_path.write_text(_CPP_TEMPLATE.format(re.sub(r"\bmain\b", "program", text)), "utf-8")
    counts, statuses = zip(
        _count_executed_instructions(assembly_path, []),
        _count_executed_instructions(cpp_path, _SANITIZER_FLAGS),
        _count_executed_instructions(cpp_path, []),
        strict=True,
    )
    assert len(set(statuses)) == 1, (name, statuses)
    return name, counts[0], counts[1], counts[2], counts[0] / counts[1], counts[0] / counts[2]


def run_benchmark() -> None:
    """Print the instruction counts and their ratios, if the cross-compiler and qemu are
    installed."""
    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        print(f"\nRISC-V code is not measured: there is no {missing[0]}.")
        return
    with TemporaryDirectory() as directory:
        rows = [
            _measure_program(name, text, Path(directory)) for name, text in load_programs().items()
        ]
    means = [geometric_mean(row[4] for row in rows), geometric_mean(row[5] for row in rows)]
    print_table(
        "Instructions executed on RV32IM at -O2 (target: at most 1.2 times checked g++)",
        ("program", "ours", "g++, checked", "g++", "ratio to checked", "ratio to unchecked"),
        [*rows, ("geometric mean", "", "", "", *means)],
    )
