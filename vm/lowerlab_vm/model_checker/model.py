"""A program as a graph of states, built on demand.

An edge runs the automaton to just after its next assignment, and there is one edge for each path
through the `Choice`s before that assignment. An edge also stops at a `Loop` or a `Choice` that was
already visited from the same state. No variable has changed then, so no formula can observe the
extra state. A loop that never assigns thus becomes a cycle. A final state has an edge to itself.
"""

from collections.abc import Iterable

from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.machines.pi.domains import Mark, Storable
from lowerlab_vm.model_checker.explorer import Explorer, State
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import Diagnostic, Fault, format_count
from lowerlab_vm.support.limits import LimitFault


class StuckStateError(Exception):
    """The program, or an atom of the formula, faults when run from `state`."""

    def __init__(self, state: int, diagnostic: Diagnostic) -> None:
        self.state, self.diagnostic = state, diagnostic


class Model:
    """States are numbered from 0, as they are found. `limit_fault` is why a run was cut off."""

    def __init__(
        self, program: pi.Cmd, atoms: Iterable[pi.Exp], host: Host, max_states: int
    ) -> None:
        self._machine = Explorer(program, host)
        self._atoms, self._max_states = list(atoms), max_states
        self.states = [self._machine.save_state()]
        self.parents: list[int | None] = [None]
        self.limit_fault: Fault | None = None
        self._numbers = {self.states[0]: 0}
        self._letters: dict[int, int] = {}
        self._successors: dict[int, dict[int, pi.Term | None]] = {}

    def compute_letter(self, number: int) -> int:
        """Return the set of atoms that are true in state `number`."""
        if number not in self._letters:
            try:
                truths = [self._machine.is_true(atom, self.states[number]) for atom in self._atoms]
            except Fault as fault:
                if isinstance(fault, LimitFault):
                    raise
                raise self._make_stuck_error(number, fault) from None
            self._letters[number] = sum(truth << atom for atom, truth in enumerate(truths))
        return self._letters[number]

    def get_successors(self, number: int) -> dict[int, pi.Term | None]:
        """Map each successor of state `number` to the term that ends its edge.

        The term is an assignment, a loop or a choice, or `None` at the end of the program.
        """
        if number not in self._successors:
            edges = self._compute_edges(number).items()
            self._successors[number] = {
                self._intern_state(target, number): cause for target, cause in edges
            }
        return self._successors[number]

    def get_variables(self, number: int) -> dict[str, Storable]:
        """Return the values of the outer variables in state `number`."""
        machine = self._machine
        machine.restore_state(self.states[number])
        return {
            name: machine.store[location.number] for name, location in machine.variables.items()
        }

    def _intern_state(self, state: State, parent: int) -> int:
        number = self._numbers.setdefault(state, len(self.states))
        if number == len(self.states):
            if number >= self._max_states:
                raise Fault(
                    f"the search reached its limit of {format_count(self._max_states, 'state')}",
                    "if the program has finitely many, raise the limit with `--max-states N`",
                )
            self.states.append(state)
            self.parents.append(parent)
        return number

    def _compute_edges(self, number: int) -> dict[State, pi.Term | None]:
        edges: dict[State, pi.Term | None] = {}
        pending = [self.states[number]]
        visited: set[int] = set()
        while pending:
            self._machine.restore_state(pending.pop())
            try:
                cause = self._run_edge(pending, visited)
            except Fault as fault:
                if not isinstance(fault, LimitFault):
                    raise self._make_stuck_error(number, fault) from None
                self.limit_fault = self.limit_fault or fault
            else:
                edges.setdefault(self._machine.save_state(), cause)
        return edges

    def _run_edge(self, pending: list[State], visited: set[int]) -> pi.Term | None:
        """Run to the end of an edge, and add the branches not taken to `pending`."""
        machine = self._machine
        while entry := machine.peek_control():
            if isinstance(entry, pi.Loop | pi.Choice):
                if id(entry) in visited:
                    return entry
                visited.add(id(entry))
            if isinstance(entry, pi.Choice):
                first, *alternatives = machine.generate_branches(entry)
                pending += reversed(alternatives)
                machine.restore_state(first)
                continue
            machine.run_step()
            if isinstance(entry, Mark) and entry.head == "#ASSIGN":
                return entry.term
        return None

    def _make_stuck_error(self, number: int, fault: Fault) -> StuckStateError:
        return StuckStateError(
            number, Diagnostic(fault.message, self._machine.get_span(), fault.hint)
        )
