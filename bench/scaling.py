"""Ten times the source, or ten times the steps, should cost about ten times the time."""

import tracemalloc
from collections.abc import Iterator

import lowerlab
from bench.measuring import measure_min_time, print_table

# For each language: a program's prologue, its repeated part, and its epilogue.
_TEMPLATES = {
    "spy": ("x = 0\n", "if x >= {i}:\n    x = x + 2\n", "print(x)"),
    "sc": ("x = 0;\n", "x = + x {i};\ny = * x 2;\n", ""),
    "s": ("{ int x;\n", "if (x >= {i})\n  x = x + 2;\n", "print (x); }"),
    "clike": (
        "def main() -> int { var int x = 0;\n",
        "if (x >= {i})\n  x = x + 2;\n",
        "return x; }",
    ),
    "imp": ("let var x = 0 in\n", "if x >= {i} then\n  {{ x := x + 2 }}\n", ""),
    "ssm": ("ildc 0\n", "ildc 1 iadd dup jz l{i}\nl{i}: dup pop\n", ""),
    "spvm": ("x = 0\n", "if x goto 1{i}\n1{i} : x = x + 1\n", "write x"),
    "riscv": ("li t0, 0\n", "bltz t0, l{i}\nl{i}: addi t0, t0, 1\n", ""),
}
_LOOPS = {
    "spy": "i = 0\nwhile i < {n}:\n    i += 1",
    "s": "{{ int i; while (i < {n}) i++; }}",
    "imp": "let var i = 0 in while i < {n} do i := i + 1",
    "ssm": "ildc {n} again: ildc 1 isub dup jnz again",
}
_ITERATIONS = {"spy": 300_000, "s": 300_000, "imp": 10_000, "ssm": 300_000}


def _simulate_cell(source: str, language: str, level: int, to: str | None) -> None:
    program = lowerlab.compile(source, language, to=to, opt=level)
    lowerlab.run(program)
    for view in ("code", "cfg"):
        program.show(view)._repr_mimebundle_()


def _measure_size_scaling(language: str, level: int, to: str | None = None) -> float:
    head, step, tail = _TEMPLATES[language]

    def time_cell(line_count: int) -> float:
        source = head + "".join(step.format(i=i) for i in range(line_count // 2)) + tail
        return measure_min_time(lambda: _simulate_cell(source, language, level, to), repeats=2)

    return time_cell(10_000) / time_cell(1_000)


def _measure_step_scaling() -> Iterator[tuple[str, float, float]]:
    def measure_loop(language: str, iterations: int) -> tuple[float, int]:
        program = lowerlab.compile(_LOOPS[language].format(n=iterations), language)
        seconds = measure_min_time(lambda: lowerlab.run(program))
        tracemalloc.start()
        lowerlab.run(program)
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return seconds, peak

    for language, iterations in _ITERATIONS.items():
        short, long = measure_loop(language, iterations), measure_loop(language, 10 * iterations)
        yield language, long[0] / short[0], long[1] / short[1]


def run_benchmark() -> None:
    """Print the cost ratios for ten times the source, and for ten times the steps."""
    print_table(
        "Time to compile, run and draw 10,000 lines, over that for 1,000",
        ["language", "-O0", "-O2"],
        (
            (language, _measure_size_scaling(language, 0), _measure_size_scaling(language, 2))
            for language in _TEMPLATES
        ),
    )
    print_table(
        "The same with `--to riscv` (target: at most 15)",
        ["language", "-O0", "-O2"],
        (
            (x, *(_measure_size_scaling(x, n, "riscv") for n in (0, 2)))
            for x in ("spy", "s", "clike")
        ),
    )
    print_table(
        "Cost of ten times the steps", ["language", "time", "peak memory"], _measure_step_scaling()
    )
