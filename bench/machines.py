"""The JITs' speed: SPY against CPython, and SSM, T and RISC-V against their reference interpreters.

Lowerlab's times include compilation and JIT translation.
"""

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import lowerlab
from bench.measuring import PROGRAMS, get_input, measure_min_time, print_table
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import Options
from lowerlab_compiler.pipeline import compile_source
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.runtime.host import Host, make_line_reader

# The reference interpreters need smaller inputs than those in `inputs.toml`.
_MACHINE_RUNS = (
    ("squares.ssm", "ssm", ""),
    ("sort.s", "ssm", "400"),
    ("sort.s", "t", "400"),
    *((f"riscv/{name}.riscv", "riscv", "") for name in ("fib", "sieve", "sort")),
)


def run_benchmark() -> None:
    """Print SPY's time relative to CPython's, and each JIT's speed-up."""
    base_paths = [*sorted(PROGRAMS.glob("*.spy")), *sorted(PROGRAMS.glob("extended/*.spy"))]
    for title, paths in (("SPY", base_paths), ("More SPY", sorted(PROGRAMS.glob("more/*.spy")))):
        rows = [
            (path.stem, *compare_with_cpython(path.read_text(encoding="utf-8"), get_input(path)))
            for path in paths
        ]
        means = [geometric_mean(column) for column in zip(*(row[2:] for row in rows), strict=True)]
        print_table(
            f"{title}, as a multiple of CPython's time",
            ("program", "CPython, s", "-O0", "-O2"),
            [*rows, ("geometric mean", "", *means)],
        )
    print_table(
        "The JITs against the reference interpreters",
        ("program", "target", "reference interpreter, s", "JIT, s", "times faster"),
        (_compare_with_reference(PROGRAMS / name, to, stdin) for name, to, stdin in _MACHINE_RUNS),
    )


def compare_with_cpython(source: str, stdin: str, levels: Sequence[int] = (0, 2)) -> list[float]:
    """Return CPython's time in seconds, then Lowerlab's at each of `levels` as a multiple of it."""
    outputs = set()

    def run_cpython() -> None:
        stdout = io.StringIO()
        exec(source, {"input": io.StringIO(stdin).readline, "print": partial(print, file=stdout)})
        outputs.add(stdout.getvalue())

    def run_lowerlab(level: int) -> None:
        outputs.add(lowerlab.run(source, "spy", opt=level, stdin=stdin).stdout)

    # Interleaving the runs keeps the ratios stable on a loaded machine.
    actions: list[Callable[[], object]] = [run_cpython]
    actions += [partial(run_lowerlab, level) for level in levels]
    rounds = [[measure_min_time(action, repeats=1) for action in actions] for _ in range(3)]
    cpython_seconds, *times = map(min, zip(*rounds, strict=True))
    assert len(outputs) == 1, f"Lowerlab's output differs from CPython's for:\n{source}"
    return [cpython_seconds, *(seconds / cpython_seconds for seconds in times)]


def _compare_with_reference(
    path: Path, target: str, stdin: str
) -> tuple[str, str, float, float, float]:
    source, language = path.read_text(encoding="utf-8"), path.suffix[1:]

    def run_reference() -> None:
        compiled = compile_source(make_source(source), LANGUAGES[language], Options(to=target))
        machine = compiled.executable.create_machine(Host(len, make_line_reader(stdin)), {})
        assert machine
        machine.run()

    reference_seconds = measure_min_time(run_reference, repeats=1)
    jit_seconds = measure_min_time(lambda: lowerlab.run(source, language, to=target, stdin=stdin))
    return path.name, target, reference_seconds, jit_seconds, reference_seconds / jit_seconds
