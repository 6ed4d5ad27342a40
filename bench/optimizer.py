"""Instructions executed at each optimization level, and how compile time scales."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import lowerlab
from bench.measuring import PROGRAMS, get_input, measure_min_time, print_table


def run_benchmark() -> None:
    """Print the instruction counts and the compile times."""
    benchmarks = [path for path in PROGRAMS.iterdir() if path.suffix in (".spy", ".s", ".clike")]
    short_programs = list((PROGRAMS / "short").iterdir())
    _report_instruction_counts("Instructions executed (target: at most 0.35)", benchmarks)
    _report_instruction_counts("Instructions executed by short programs", short_programs)
    _report_instruction_counts("The same under `--textbook`", short_programs, textbook=True)
    _report_compile_times()


def _report_instruction_counts(title: str, paths: Iterable[Path], textbook: bool = False) -> None:
    rows: list[list[object]] = []
    ratios = []
    for path in sorted(paths):
        run = partial(lowerlab.run, path.read_bytes(), path.suffix[1:], stdin=get_input(path))
        results = [run(opt=level, textbook=textbook) for level in (0, 1, 2)]
        assert len({(result.stdout, result.value) for result in results}) == 1, path
        counts = [result.steps or 0 for result in results]
        ratios.append(counts[2] / counts[0])
        rows.append([path.name, *(f"{count:,}" for count in counts), ratios[-1]])
    rows.append(["geometric mean", "", "", "", f"{geometric_mean(ratios):.3f}"])
    print_table(title, ["program", "-O0", "-O1", "-O2", "-O2 / -O0"], rows)


def _generate_statements(n: int) -> str:
    """Return group `n` of ten lines, which defines variables that later groups use."""
    return f"""\
a{n + 1} = a{n} % 97 + {n}
items{n} = [a{n}, a{n + 1}, 3]
for i in range(a{n + 1} % 5):
    if i % 2 == 0 and a{n} > i:
        a{n + 1} += items{n}[i % 3] * 2
    else:
        items{n}.append(i)
while a{n + 1} > 1000:
    a{n + 1} //= 2
print(a{n // 2}, len(items{n // 2}))
"""


def _indent_text(text: str) -> str:
    return "".join("    " + line for line in text.splitlines(keepends=True))


def generate_top_level(line_count: int) -> str:
    """Return a SPY program of about `line_count` lines, all at the top level."""
    return "a0 = int(input())\n" + "".join(map(_generate_statements, range(line_count // 10)))


def generate_one_function(line_count: int) -> str:
    """Return a SPY program of about `line_count` lines, in one function."""
    return f"def main():\n{_indent_text(generate_top_level(line_count))}main()\n"


def generate_many_functions(line_count: int) -> str:
    """Return a SPY program of about `line_count` lines, in many small functions."""
    body = _indent_text(_generate_statements(0) + "return a1\n")
    return "x = int(input())\n" + "".join(
        f"def f{n}(a0):\n{body}def g{n}(y): return f{n}(y + {n})\nx = g{n}(x)\n"
        for n in range(line_count // 14)
    )


GENERATORS: tuple[Callable[[int], str], ...] = (
    generate_many_functions,
    generate_one_function,
    generate_top_level,
)


def _time_compilation(source: str, repeats: int) -> float:
    return (
        measure_min_time(lambda: [lowerlab.compile(source, opt=2) for _ in range(repeats)])
        / repeats
    )


def _report_compile_times() -> None:
    """The short program is compiled ten times, so that both timings see similar system noise."""
    rows = []
    for generate in GENERATORS:
        small, large = _time_compilation(generate(500), 10), _time_compilation(generate(5_000), 1)
        name = generate.__name__.removeprefix("generate_").replace("_", " ")
        rows.append([name, small, large, large / small])
    title = "Seconds to compile at -O2 (target: a ratio of at most 15)"
    print_table(title, ["program", "500 lines", "5,000 lines", "ratio"], rows)
