"""The product of a model and a Büchi automaton, searched breadth first for an accepted run.

A node pairs a state of the model with the obligations that hold from that state on. If a transition
leaves no obligations, every continuation of the path to the node is accepted. Any other accepted
run is a lasso: a path to a cycle. The search checks for a lasso each time the graph has grown
fourfold, so a short lasso is found early even in an infinite model.
"""

from collections.abc import Sequence
from typing import NamedTuple

from lowerlab_vm.model_checker.buchi import BuchiAutomaton
from lowerlab_vm.model_checker.emptiness import find_accepting_cycle
from lowerlab_vm.model_checker.model import Model
from lowerlab_vm.support import memory
from lowerlab_vm.support.diagnostics import Fault


class Run(NamedTuple):
    """A sequence of the model's states. In a lasso, the last state equals `states[loop]`."""

    states: list[int]
    loop: int | None = None


def reconstruct_path(node: int | None, parents: Sequence[int | None]) -> list[int]:
    """Return the path from the root to `node` in the search tree `parents`."""
    path = []
    while node is not None:
        path.append(node)
        node = parents[node]
    return path[::-1]


class Product:
    def __init__(self, model: Model, automaton: BuchiAutomaton) -> None:
        self.model, self.automaton = model, automaton
        self.nodes = [(0, automaton.initial)]
        self.parents: list[int | None] = [None]
        self.edges: list[list[tuple[int, int]]] = []
        self._numbers = {self.nodes[0]: 0}

    def find_accepting_run(self) -> Run | None:
        """Return a run of the model that the automaton accepts, or `None` if none is found."""
        next_check = 256
        try:
            for number, (state, obligations) in enumerate(self.nodes):  # which grows in the loop
                letter = self.model.compute_letter(state)
                transitions = self.automaton.get_transitions(obligations, letter)
                if any(not transition.obligations for transition in transitions):
                    return Run(self._project_states(reconstruct_path(number, self.parents)))
                edges = [
                    (self._intern_node((successor, remaining), number), postponed)
                    for remaining, postponed in transitions
                    for successor in self.model.get_successors(state)
                ]
                memory.reserve_bytes(200 + 100 * len(edges))
                self.edges.append(edges)
                if number == next_check:
                    if lasso := self._find_lasso():
                        return lasso
                    next_check *= 4
        except Fault as fault:
            self.model.limit_fault = fault
        return self._find_lasso()

    def _intern_node(self, node: tuple[int, int], parent: int) -> int:
        number = self._numbers.setdefault(node, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
            self.parents.append(parent)
        return number

    def _project_states(self, nodes: list[int]) -> list[int]:
        return [self.nodes[node][0] for node in nodes]

    def _find_lasso(self) -> Run | None:
        if not (self.edges and (cycle := find_accepting_cycle(self.edges))):
            return None
        stem = reconstruct_path(cycle[0], self.parents)
        states, loop = self._project_states(stem + cycle[1:]), len(stem) - 1
        # The automaton may go round the model's cycle before its own begins, so shorten the stem.
        while loop and states[loop - 1] == states[-2]:
            states.pop()
            loop -= 1
        return Run(states, loop)
