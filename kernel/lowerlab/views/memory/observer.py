"""Observes a run of SPY on the stack machine, as a debugger would.

The store records when each variable was last written. It also reports writes to two of the
collector's variables, which mark the start and the end of a collection.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.ssm.executable import StackCode
from lowerlab_compiler.backends.ssm.locations import Locations
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering import layout
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.machines.ssm.instructions import Function
from lowerlab_vm.machines.ssm.machine import StackMachine


class WatchedStore(dict[int, int]):
    """The machine's store, with the time of the last write to each non-heap cell in `write_times`.

    The first write to a preinitialized cell and the collector's writes are not assignments of the
    program, and are not recorded. `watchpoints[address]` is called after a write to `address`.
    """

    def __init__(self, locations: Locations) -> None:
        self.write_times: dict[int, int] = {}
        self.watchpoints: dict[int, Callable[[], None]] = {}
        self.time = self.collection_count = self.last_flip_time = 0
        self.is_collecting, self._preset = False, set(locations.preinitialized)
        self._start, self._end = map(locations.library.get, ("from_end", "collection_threshold"))
        self.on_collection_start = self.on_collection_end = _do_nothing

    def __setitem__(self, address: int, word: int) -> None:
        dict.__setitem__(self, address, word)
        if address >= layout.CONSTANTS:
            return
        if address in self._preset:
            self._preset.remove(address)
        elif address == self._start:
            self.collection_count += 1
            self.last_flip_time, self.is_collecting = self.time, True
            self.on_collection_start()
        elif not self.is_collecting:
            self.write_times[address] = self.time = self.time + 1
        elif address == self._end:
            self.is_collecting = False
            self.on_collection_end()
        if address in self.watchpoints:
            self.watchpoints[address]()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the store for a checkpoint, so that unpickling bypasses `__setitem__`."""
        return _restore_store, (dict(self),), vars(self)


def _restore_store(cells: dict[int, int]) -> WatchedStore:
    (store := WatchedStore.__new__(WatchedStore)).update(cells)
    return store


def _do_nothing() -> None:
    pass


def get_locations(unit: CompilationUnit) -> Locations | None:
    """Return the debug information of `unit` if it compiles to SSM, or `None`."""
    code = unit.compilation.executable
    return code.locations if isinstance(code, StackCode) else None


def get_tagged_locations(unit: CompilationUnit) -> Locations | None:
    """Return the debug information of `unit` if it compiles to tagged words on SSM, or `None`."""
    locations = get_locations(unit)
    return locations if locations and locations.source.dynamic else None


def watch_store(unit: CompilationUnit, machine: Machine) -> None:
    """Give `machine` a `WatchedStore` if it runs compiled SSM. Call this before the first step."""
    if (locations := get_locations(unit)) and isinstance(machine, StackMachine):
        machine.runtime.store = WatchedStore(locations)


class Activation(NamedTuple):
    """A call of `function`, or the top level if that is `None`, with its frame's address.

    `roots` maps each variable that is saved as a GC root to the root's address. `return_point` is
    that of the call that the activation is making, if any.
    """

    function: core.Function | None
    frame: int
    roots: dict[core.Variable, int]
    return_point: int | None


class ObservedRun:
    """A machine with a `WatchedStore`.

    `collector` is the address and the function of `collect_garbage`, or `None` if it is not linked.
    """

    cell_size, singletons = 1, layout.CONSTANTS

    def __init__(self, unit: CompilationUnit, machine: Machine) -> None:
        locations = get_locations(unit)
        assert locations and isinstance(machine, StackMachine)
        assert isinstance(machine.runtime.store, WatchedStore)
        self.machine, self.locations, self.store = machine, locations, machine.runtime.store
        self.is_forced_collection = False  # whether the view called the collector after the run
        library_functions = (entry for entry in machine.program.functions if entry[1].library)
        self.collector = next(
            (x for x in library_functions if x[1].name == "collect_garbage"), None
        )

    def read_word(self, address: int) -> int:
        """Return the word at `address`, or 0 if that cell was never written."""
        return self.store.get(address, 0)

    def read_runtime_variable(self, name: str) -> int:
        """Return the value of the run-time library's variable `name`, or 0 if it has none."""
        address = self.locations.library.get(name)
        return 0 if address is None else self.store.get(address, 0)

    def iterate_globals(self) -> Iterator[tuple[core.Variable, int]]:
        """Yield each global variable that has been assigned, with its address."""
        for variable in self.locations.source.globals:
            if (address := self.locations.frames.addresses.get(variable)) in self.store.write_times:
                assert address is not None
                yield variable, address

    def list_activations(self, innermost: Function | None, skipped: int = 0) -> list[Activation]:
        """Return the activations of user code, from the top level inward.

        Each activation's roots follow those of its caller in memory.
        """
        calls = list(self.machine.runtime.unwind_stack(innermost, skipped))[::-1]
        result, top = [], self.read_runtime_variable("roots")
        running: list[tuple[Function | None, int]] = [
            (None, 0),
            *((r, frame_address) for r, frame_address, _ in calls),
        ]
        for index, (machine_function, frame) in enumerate(running):
            point = calls[index][2] if index < len(calls) else None
            saved = [] if point is None else self.locations.get_roots(point)
            if machine_function is None or not machine_function.library:
                function = (
                    self.locations.get_function(machine_function) if machine_function else None
                )
                roots = {variable: address for address, variable in enumerate(saved, top)}
                result.append(Activation(function, frame, roots, point))
            top += len(saved)
        return result
