"""Formats the result of a run, identically for a terminal and for a cell."""

from lowerlab_vm.support import limits
from lowerlab_vm.support.results import RunResult


def format_result(result: RunResult) -> str:
    """Return one `name = value` line per variable of `result`, and then the program's value."""
    # Applying the limits lifts CPython's own limit on the digits of a printed integer.
    with limits.apply_limits(limits.get_active()):
        lines = [f"{name} = {value}\n" for name, value in result.variables.items()]
        return "".join(lines) + ("" if result.value is None else f"{result.value}\n")


def format_step_count(steps: int) -> str:
    """Return the line that reports `steps` executed instructions."""
    return f"The number of instructions executed : {steps}"
