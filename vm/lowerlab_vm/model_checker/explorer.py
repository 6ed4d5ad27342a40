"""A Π automaton whose states can be saved, compared and restored.

Two saved states are equal exactly when the automaton's components are. Locations need no renaming
for that, because the store is a stack: a block that is entered again gets the same locations. Equal
stacks and environments are interned, so they are compared by identity, and a state deep in a
recursion costs little more than any other. A restored stack stays in its saved form, and its
entries are unpacked only as the rules reach them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.machines.pi.automaton import Automaton
from lowerlab_vm.machines.pi.domains import Closure, Environment, Location, Mark, Storable
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import Fault

_PAGE_SIZE = 64  # locations


@dataclass(frozen=True, eq=False, slots=True)
class _Stack:
    top: Any
    rest: _Stack | None


# Part of a store, with the type of each value, since `True == 1` in Python.
type _Page = tuple[tuple[Storable, ...], tuple[type, ...]]


class State(NamedTuple):
    """The automaton between two commands. L and E are saved on top of the values."""

    control: _Stack | None
    values: _Stack | None
    store: tuple[_Page, ...]
    depth: int


class Explorer(Automaton):
    """Starts when the outer variables are all bound, and ends before their blocks end."""

    def __init__(self, program: pi.Cmd, host: Host) -> None:
        super().__init__(program, host, pi.find_outer_variables(program))
        self._interned: dict[object, Any] = {}
        self._control: _Stack | None = None  # the saved part of the stack, below `control`
        self._values: _Stack | None = None
        for _ in pi.find_outer_blocks(program):
            while self.format_next_rule() != "#BLKDEC":
                self.run_steps(1)
            self.run_steps(1)
        self._outer = self.values, self.environment | self.variables  # keeps their ids from reuse
        self.control, self.values = self.control[-1:], []

    def extend_environment(self, environment: Environment, declared: Environment) -> Environment:
        key = (id(environment), *declared, *map(_get_identity_key, declared.values()))
        if key not in self._interned:
            self._interned[key] = environment | declared
        shared: Environment = self._interned[key]
        return shared

    def peek_control(self) -> pi.Term | Mark | None:
        """Return the top of the control stack, and unpack the saved values that its rule needs."""
        if not self.control:
            if self._control is None:
                return None
            self.control.append(self._control.top)
            self._control = self._control.rest
            if isinstance(self.control[-1], Mark):  # the end of a block
                self.values += self._pop_saved_block()
        return self.control[-1]

    def run_step(self) -> None:
        """Apply one transition, without adding a span to a `Fault`."""
        if self.steps >= self._next_checkpoint:
            self._next_checkpoint = self.host.run_checkpoint(self.steps)
        self.apply_transition()
        self.steps += 1

    def generate_branches(self, choice: pi.Choice) -> Iterator[State]:
        """Yield the state at the start of each branch of `choice`."""
        for branch in pi.flatten_chain(choice, pi.Choice):
            self.control[-1] = branch
            yield self.save_state()

    def save_state(self) -> State:
        """Return the current state in its hashable form."""
        values = (*self.values, range(self.base, len(self.store)), self.environment)
        pages = [self._intern_page(start) for start in range(0, len(self.store), _PAGE_SIZE)]
        return State(
            self._push_entries(self._control, self.control),
            self._push_entries(self._values, values),
            tuple(pages),
            self.depth,
        )

    def restore_state(self, state: State) -> None:
        """Make `state` the current state."""
        self._control, self._values, pages, self.depth = state
        locations, self.environment = self._pop_saved_block()
        self.control, self.values, self.base = [], [], locations.start
        self.store, self.referrers = [], {}
        for values, types in pages:
            for number, value in enumerate(values, len(self.store)) if Location in types else ():
                if isinstance(value, Location):
                    self.referrers.setdefault(value.number, set()).add(number)
            self.store += values

    def is_true(self, atom: pi.Exp, state: State) -> bool:
        """Return the value in `state` of `atom`, a boolean expression over the outer names."""
        self.restore_state(state)
        self.control, self.environment = [atom], self._outer[1]
        while self.control:
            self.run_step()
        if not isinstance(self.values[-1], bool):
            self.control = [atom]
            raise Fault("this part of the formula must be true or false", "compare it to something")
        return self.values[-1]

    def _pop_saved_block(self) -> tuple[range, Environment]:
        assert self._values and self._values.rest
        environment, locations = self._values, self._values.rest
        self._values = locations.rest
        return locations.top, environment.top

    def _push_entries(self, stack: _Stack | None, entries: Iterable[Any]) -> _Stack | None:
        for entry in entries:
            key = (stack, _get_identity_key(entry))
            stack = self._interned.get(key) or self._interned.setdefault(key, _Stack(entry, stack))
        return stack

    def _intern_page(self, start: int) -> _Page:
        values = tuple(self.store[start : start + _PAGE_SIZE])
        types = tuple(map(type, values))
        page = values, self._interned.setdefault(types, types)
        return self._interned.setdefault(page, page) if len(self.store) > _PAGE_SIZE else page


def _get_identity_key(entry: Any) -> object:
    if isinstance(entry, pi.Term | dict):
        return id(entry)
    match entry:
        case range():
            return range, entry.start
        case Mark():
            return Mark, id(entry.term)
        case Closure():
            return type(entry), id(entry.abstraction), id(entry.environment)
    return type(entry), entry
