"""Code shared by regular expressions and grammars: a worklist of states, and a recognizer.

Neither is a program, so neither is lowered to Core. Each is compiled to a table, which is run to
decide whether the input is in the language.
"""

from abc import abstractmethod
from collections.abc import Hashable, Iterator, Sequence

from lowerlab_compiler.backends.executable import Executable
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import RUNTIME_EXCEPTIONS, attach_location
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Span

EPSILON = "ε"
# ε, and its variants in fonts and equation editors
EPSILONS = "εϵɛ\U0001d700\U0001d716\U0001d6c6\uf065"
# In the C code of yacc and flex files:
C_COMMENT = r"/\*(?s:.*?)\*/|//[^\n]*"
C_LITERAL = r"""'(?:\\(?s:.)|[^'\\\n])*'|"(?:\\(?s:.)|[^"\\\n])*\""""
_CAPACITY_PER_STATE = 300  # members and edges, on average


class SizeBudget:
    """A bound on the total size of an automaton. A few large states cost as much as many small
    states, so the bound is proportional to the limit on states."""

    def __init__(self) -> None:
        self._max_states = limits.get_active().states
        self._remaining_capacity = self._max_states * _CAPACITY_PER_STATE

    def charge_size(self, size: int) -> None:
        """Deduct `size` from the budget, and raise `LimitFault` if it is exhausted."""
        self._remaining_capacity -= size
        if self._remaining_capacity < 0:
            message = f"the result would exceed the size limit of {self._max_states:,} states"
            raise limits.LimitFault(message, limits.make_fault("states").hint)


class StateWorklist[State: Hashable](SizeBudget):
    """The states of an automaton, numbered in order of discovery. Iteration includes states that
    are added while iterating, which gives a breadth-first search."""

    def __init__(self, start: State) -> None:
        super().__init__()
        self.states, self._numbers = [start], {start: 0}

    def __iter__(self) -> Iterator[State]:
        return iter(self.states)

    def intern_state(self, state: State) -> int:
        """Return the number of `state`, adding it if it is new."""
        if state not in self._numbers:
            if len(self.states) >= self._max_states:
                raise limits.make_fault("states")
            self._numbers[state] = len(self.states)
            self.states.append(state)
        return self._numbers[state]


def read_input_text(host: Host) -> str | None:
    """Return the input of `host` without its final newline, or `None` if it is empty."""
    text = "".join(map(chr, iter(host.read_character, -1)))
    return text.removesuffix("\n") if text else None


class Recognizer(Executable):
    """An executable that prints whether it accepts its input, or a summary if there is no input."""

    def __init__(self, span: Span) -> None:
        self.span = span

    @abstractmethod
    def format_summary(self) -> list[str]:
        """Return the lines to print when there is no input."""

    @abstractmethod
    def get_notes(self) -> Sequence[str]:
        """Return warnings about likely mistakes in the source."""

    @abstractmethod
    def create_machine_for_text(self, text: str, host: Host) -> Machine:
        """Return a machine that recognizes `text`."""

    def create_machine(self, host: Host, globals_: dict[str, Value]) -> Machine:
        return self.create_machine_for_text(read_input_text(host) or "", host)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        text = read_input_text(host)
        with host.activate_limits():
            try:
                if text is None:
                    host.write("".join(line + "\n" for line in self.format_summary()))
                else:
                    self.create_machine_for_text(text, host).run_steps()
                return RunResult(None, note="\nnote: ".join(self.get_notes()) or None)
            except RUNTIME_EXCEPTIONS as cause:
                raise attach_location(cause, self.span, []) from None
