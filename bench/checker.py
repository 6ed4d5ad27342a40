"""The model checker's time on models of ten thousand and a hundred thousand states."""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.measuring import measure_min_time, print_table
from lowerlab import cli

# Either counter may advance next, so there are 100 × size states.
_MODEL = """
let var x = 0 in let var y = 0 in
while True do
  choose {{ if x < 99 then {{ x := x + 1 }} else {{ x := 0 }} }}
       | {{ if y < {size} - 1 then {{ y := y + 1 }} else {{ y := 0 }} }}
"""
_FORMULAS = ("[] x < 100", "[] <> (x == 0 or y == 0)")


def _time_model_check(path: Path, formula: str) -> tuple[int, float]:
    with redirect_stdout(io.StringIO()) as stdout:
        seconds = measure_min_time(
            lambda: cli.main(["check", str(path), "--ltl", formula]), repeats=2
        )
    state_count = re.findall(r"The model has ([\d,]+) states", stdout.getvalue())[0]
    return int(state_count.replace(",", "")), seconds


def _measure_formulas(path: Path) -> Iterator[tuple[str, str, float, str]]:
    for formula in _FORMULAS:
        for size in (100, 1_000):
            path.write_text(_MODEL.format(size=size), encoding="utf-8")
            state_count, seconds = _time_model_check(path, formula)
            yield f"`{formula}`", f"{state_count:,}", seconds, f"{state_count / seconds:,.0f}"


def run_benchmark() -> None:
    """Print the model checker's time for each formula and model size."""
    with TemporaryDirectory() as directory:
        heading = ["formula", "states", "seconds", "states a second"]
        print_table("Model checking", heading, _measure_formulas(Path(directory) / "counters.imp"))
