"""The round trip of a one-line SPY cell with `--to llvm`, against the standard Python kernel's.

Times are wall-clock, and the two kernels' runs are interleaved. Each cell has a different source,
and the first is discarded as a warm-up.
"""

from statistics import median

from bench.measuring import print_table
from bench.notebook import _start_kernel, _time_round_trip

_CELL_COUNT = 40
_LINES = ("print({} + 1)", "print([n * n for n in range({})])")


def run_benchmark() -> None:
    """Print the median round trip of each cell on both kernels."""
    rows = []
    with _start_kernel("python3") as python_client, _start_kernel("lowerlab") as lowerlab_client:
        for line in _LINES:
            for flags in "", " -O2", " --show none":
                cells = [
                    f"%%spy --to llvm{flags}\n{line.format(n)}" for n in range(_CELL_COUNT + 1)
                ]
                pairs = [
                    (
                        _time_round_trip(python_client, "1 + 1"),
                        _time_round_trip(lowerlab_client, cell),
                    )
                    for cell in cells
                ]
                python_ms, native_ms = (
                    1000 * median(column) for column in zip(*pairs[1:], strict=True)
                )
                rows.append(
                    (f"`{line.format('N')}`{flags}", python_ms, native_ms, native_ms / python_ms)
                )
    heading = ["", "Python kernel, `1 + 1` (ms)", "Lowerlab (ms)", "ratio"]
    print_table("A SPY cell on `--to llvm`: medians (target: under 30)", heading, rows)
