"""Limits on the size of a program, a run and a value, and the fault for exceeding a limit.

The active limits are in a context variable (`with apply_limits(limits)`), because even a single
multiplication needs them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields

from lowerlab_vm.support.diagnostics import Fault
from lowerlab_vm.support.process import allow_long_integers


@dataclass(frozen=True)
class Limits:
    """Each field is a name for `--limit NAME=N`. `None` means no limit."""

    source: int = 2 * 1024 * 1024  # bytes of program text
    nesting: int = 1_000  # levels of a syntax tree, or of lists inside lists
    depth: int = 20_000  # calls in progress
    steps: int | None = None  # instructions executed
    lines: int | None = None  # of output
    output: int | None = None  # characters of output
    digits: int = 500_000  # of one integer
    length: int = 50_000_000  # of one list, tuple, string or array
    memory: int = 1_200  # megabytes that a run may add to the process
    states: int = 10_000  # of an NFA, a DFA or an LR automaton
    work: int = 1_200_000  # steps of the static analyzer


NAMES = tuple(field.name for field in fields(Limits))

_MESSAGES = {
    "source": "the source is larger than the limit of {:,} bytes",
    "nesting": "this is nested more deeply than the limit of {:,} levels",
    "depth": "the recursion is deeper than the limit of {:,} calls",
    "steps": "the program was stopped at the limit of {:,} instructions",
    "lines": "the program was stopped at the output limit of {:,} lines",
    "output": "the program was stopped at the output limit of {:,} characters",
    "digits": "this integer would be larger than the limit of {:,} digits",
    "length": "this value would be longer than the limit of {:,} items",
    "memory": "the program was stopped at the memory limit of {:,} MB",
    "states": "the automaton would be larger than the limit of {:,} states",
}

_DEFAULTS = Limits()
_active = ContextVar("limits", default=_DEFAULTS)


def get_active() -> Limits:
    """Return the limits that are active in the current context."""
    return _active.get()


class LimitFault(Fault):
    """The program may be correct, but has exceeded a limit."""


def make_fault(name: str) -> LimitFault:
    """Return the fault for exceeding the limit `name`, with a hint on how to raise the limit."""
    option = "--max-steps N" if name == "steps" else f"--limit {name}=N"
    message = _MESSAGES[name].format(getattr(get_active(), name))
    return LimitFault(message, f"if that is meant, raise the limit with `{option}`")


@contextmanager
def apply_limits(limits: Limits) -> Iterator[None]:
    """Activate `limits` within the block, and lift CPython's limit on the digits of an integer."""
    token = _active.set(limits)
    try:
        with allow_long_integers():
            yield
    finally:
        _active.reset(token)
