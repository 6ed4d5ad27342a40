"""SPY on the stack machine: the size of its listings, and its time against CPython's."""

import io
from pathlib import Path

import lowerlab
from bench.measuring import PROGRAMS, measure_min_time, print_table

# Smaller than the default inputs, since one SPY operation takes dozens of SSM instructions.
_INPUTS = {"fib": 22, "collatz": 2000, "sieve": 50000, "queens": 6, "matmul": 25, "closures": 10000}


def _count_instructions(program: lowerlab.Program) -> int:
    lines = program.listing().splitlines()
    return sum(not line.startswith("#") and not line.endswith(":") for line in lines)


def _measure_program(path: Path, input_value: int) -> tuple[object, ...]:
    source, stdout = path.read_text(encoding="utf-8"), io.StringIO()
    code = compile(source, path.name, "exec")
    namespace = {
        "input": lambda: str(input_value),
        "print": lambda *items: print(*items, file=stdout),
    }
    cpython_time = measure_min_time(lambda: exec(code, dict(namespace)))
    results = []
    ssm_time = measure_min_time(
        lambda: results.append(lowerlab.run(source, to="ssm", stdin=f"{input_value}\n"))
    )
    assert "".join(result.stdout for result in results) == stdout.getvalue()
    size = _count_instructions(lowerlab.compile(source, to="ssm"))
    return (
        path.stem,
        input_value,
        size,
        results[0].steps,
        1000 * cpython_time,
        1000 * ssm_time,
        ssm_time / cpython_time,
    )


def run_benchmark() -> None:
    """Print each program's size, instruction count and time on SSM."""
    min_size = _count_instructions(lowerlab.compile("print(1 + 2)", to="ssm"))
    print_table(
        f"SPY on SSM at -O0, compiling included. `print(1 + 2)` is {min_size} instructions.",
        ("program", "input", "instructions", "executed", "CPython ms", "SSM ms", "ratio"),
        (
            _measure_program(PROGRAMS / f"{name}.spy", input_value)
            for name, input_value in _INPUTS.items()
        ),
    )
