"""A move of the stepper, against a plain round trip: `1 + 1` in the standard Python kernel.

A move is the browser's request and the kernel's response. Each is timed from a fresh position, so a
backward move restores a checkpoint. The two kernels' runs are interleaved.
"""

import time
from statistics import median
from typing import Any

from jupyter_client.blocking.client import BlockingKernelClient

from bench.measuring import print_table
from bench.notebook import start_kernel, time_round_trip

_PROGRAM = """\
def count_steps(n):
    steps = 0
    while n != 1:
        n = n // 2 if n % 2 == 0 else 3 * n + 1
        steps += 1
    return steps

longest = [0, 0]
for start in range(1, 900):
    length = count_steps(start)
    if length > longest[0]:
        longest = [length, start]
print(longest)
"""
_MOVES = ("into", "over", "out", "breakpoint")
_REPEAT_COUNT = 5
_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def _open_stepper(client: BlockingKernelClient, options: str) -> str:
    """Run the program with `options`, and return the id of its stepper's comm."""
    outputs: list[dict[str, Any]] = []
    client.execute_interactive(
        f"%%spy --show step {options}\n{_PROGRAM}",
        allow_stdin=True,
        output_hook=lambda message: outputs.append(message["content"].get("data", {})),
        timeout=300,
    )
    return str(next(data[_WIDGET_VIEW]["model_id"] for data in outputs if _WIDGET_VIEW in data))


def _time_request(client: BlockingKernelClient, comm_id: str, request: dict[str, Any]) -> float:
    """Return the seconds from sending `request` until the kernel has responded and is idle."""
    content = {"comm_id": comm_id, "data": {"method": "custom", "content": request}}
    start, has_response = time.perf_counter(), False
    client.shell_channel.send(client.session.msg("comm_msg", content))
    while (reply := client.get_iopub_msg(timeout=60)["content"]).get("execution_state") != "idle":
        has_response |= "comm_id" in reply
    assert has_response
    return time.perf_counter() - start


def run_benchmark() -> None:
    """Print the median time of a move on each machine, near step 2 and near step 200,000."""
    rows = []
    with start_kernel("python3") as python_client, start_kernel("lowerlab") as client:
        for options in ("--to spvm", "--to spvm -O2", "--to ssm", "--to riscv", "--to riscv -O2"):
            comm_id = _open_stepper(client, options)
            for step in (2, 200_000):
                requests = [
                    {"step": step + 37 * n, "move": move, "backward": backward}
                    | {"breakpoints": ["s0.9"] * (move == "breakpoint")}
                    for n in range(_REPEAT_COUNT)
                    for move in _MOVES
                    for backward in (False, True)
                ]
                pairs = [
                    (time_round_trip(python_client, "1 + 1"), _time_request(client, comm_id, x))
                    for x in requests
                ]
                python_ms, move_ms = (1000 * median(x) for x in zip(*pairs, strict=True))
                rows.append(
                    (f"`{options}`, step {step:,}", python_ms, move_ms, move_ms / python_ms)
                )
    heading = ["", "Python kernel, `1 + 1` (ms)", "a move (ms)", "ratio"]
    print_table("The stepper: medians", heading, rows)
