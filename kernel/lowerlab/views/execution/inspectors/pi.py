"""The frames and variables of the Π automaton."""

from functools import partial
from itertools import pairwise
from typing import Any

from lowerlab.views.execution.inspectors.base import CallStack, Frame, Inspector, Variable
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.machines.pi.automaton import Automaton
from lowerlab_vm.machines.pi.domains import Closure, Environment, Location, Mark, format_entry
from lowerlab_vm.runtime.values import format_value


class AutomatonInspector(Inspector):
    connecting_rules = ("#", "cseq", "dseq", "blk")
    _has_variables = False  # at any step of the run

    def observe_step(self, machine: Automaton) -> int:
        self._has_variables |= bool(machine.environment)
        return machine.depth

    def draw_heap(self, machine: Machine, stack: CallStack) -> str:
        return ""

    def inspect_stack(self, machine: Automaton) -> CallStack:
        """Each `#BLKCMD` of the control stack has a saved environment on the value stack, just
        above the saved locations. A call's is its caller's environment."""
        blocks = [x.term for x in machine.control if isinstance(x, Mark) and x.head == "#BLKCMD"]
        saved = [y for x, y in pairwise(machine.values) if isinstance(x, range)]
        environments = [x for x in saved if isinstance(x, dict)]
        calls = [
            (term, environment)
            for term, environment in zip(blocks, environments, strict=False)
            if isinstance(term, pi.Call)
        ]
        titles = ["top level", *(term.identifier.name for term, _ in calls)]
        positions = [
            *((term.span, x) for term, x in calls),
            (machine.get_span(), machine.environment),
        ]
        frames = [
            Frame(title, span, partial(_list_variables, machine, environment))
            for title, (span, environment) in zip(titles, positions, strict=True)
        ]
        return CallStack(frames * self._has_variables, _describe_value)


def _list_variables(machine: Automaton, environment: Environment) -> list[Variable]:
    if machine.halted:
        return [Variable(*item, "a result") for item in machine.get_result().variables.items()]
    variables = []
    for name, bound in environment.items():
        if isinstance(bound, Location) and bound.number in range(len(machine.store)):
            variables.append(Variable(name, machine.store[bound.number], f"at l{bound.number}"))
        elif not isinstance(bound, Closure):
            variables.append(Variable(name, bound, "in the environment"))
    return variables


def _describe_value(value: Any, width: int) -> str:
    return format_value(value, width=width) if isinstance(value, int) else format_entry(value)
