"""The base class of the reference interpreters.

A machine is a state and a transition function. A run applies transitions until the machine halts.
Tracing and stepping apply one transition at a time, and inspect the state in between.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import RUNTIME_EXCEPTIONS, CallSite, attach_location
from lowerlab_vm.support.process import extend_recursion_limit
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Span


class Machine(ABC):
    def __init__(self, host: Host) -> None:
        self.host = host
        self.steps = 0
        self.halted = False
        self._next_checkpoint = 0

    @abstractmethod
    def apply_transition(self) -> None:
        """Apply one rule. After a fault, the machine is still at the faulting instruction."""

    @abstractmethod
    def get_result(self) -> RunResult:
        """Return the result of a machine that has halted."""

    @abstractmethod
    def format_next_rule(self) -> str:
        """Return the next instruction or rule, as text."""

    @abstractmethod
    def get_span(self) -> Span | None:
        """Return the source span of the next instruction."""

    @abstractmethod
    def take_snapshot(self) -> dict[str, list[str]]:
        """Return the state for display: each component's name and its truncated entries."""

    def get_address(self) -> int | None:
        """Return the address of the next instruction in this program, if it has one."""
        return None

    def get_call_stack(self) -> list[CallSite]:
        """Return the active calls, innermost first."""
        return []

    def run_steps(
        self, count: int | None = None, before_step: Callable[[], object] | None = None
    ) -> None:
        """Apply `count` transitions, or all that remain, calling `before_step` before each."""
        stop_step = None if count is None else self.steps + count
        frame_count = 3 * self.host.limits.nesting  # for comparing lists inside lists
        with self.host.activate_limits(), extend_recursion_limit(frame_count):
            try:
                while not self.halted and self.steps != stop_step:
                    if self.steps >= self._next_checkpoint:
                        self._next_checkpoint = self.host.run_checkpoint(self.steps)
                    if before_step:
                        before_step()
                    self.apply_transition()
                    self.steps += 1
            except RUNTIME_EXCEPTIONS as cause:
                span = None if self.halted else self.get_span()
                raise attach_location(cause, span, self.get_call_stack()) from None

    def run(self) -> RunResult:
        """Run until the machine halts, and return its result."""
        self.run_steps()
        return self.get_result()


class ProgramCounterMachine(Machine):
    """A machine whose next instruction is given by a single program counter, `pc`."""

    pc: int

    @abstractmethod
    def set_pc(self, address: int) -> None:
        """Continue at `address`, or halt if the program ends there."""

    def get_address(self) -> int | None:
        return None if self.halted else self.pc
