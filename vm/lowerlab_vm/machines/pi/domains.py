"""The semantic domains of the Π automaton, and their display.

An integer or a boolean is Python's own. The other values are locations, closures and environments.
"""

from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.machines.pi.notation import format_abbreviated
from lowerlab_vm.runtime import values

MAX_DISPLAYED_ENTRIES = 40  # entries of a component
_MAX_ENTRY_WIDTH = 48  # characters of one entry


class Location(NamedTuple):
    number: int


# The value of a dangling pointer: a location whose block has ended.
FREED = Location(-1)


@dataclass(frozen=True, eq=False)
class Closure:
    abstraction: pi.Abs
    environment: Environment


@dataclass(frozen=True, eq=False)
class Rec(Closure):
    """A closure whose `recursive` bindings, including its own, are unfolded at each call."""

    recursive: Environment


type Storable = int | bool | Location
type Bindable = Storable | Closure
type Environment = dict[str, Bindable]


# unfold(E) = reclose_E(E)
def unfold(environment: Environment) -> Environment:
    """Return `environment` with each closure made recursive over all of `environment`."""
    return reclose(environment, environment)


# reclose_E(I ↦ Closure(F, B, E')) = I ↦ Rec(F, B, E', E), and the same for a Rec
def reclose(recursive: Environment, environment: Environment) -> Environment:
    """Return `environment` with each closure made a `Rec` over the bindings `recursive`."""
    return {
        name: Rec(v.abstraction, v.environment, recursive) if isinstance(v, Closure) else v
        for name, v in environment.items()
    }


class Mark:
    """An opcode on the control stack, such as `#SUM`. `term` is the term that pushed it."""

    __slots__ = ("head", "term")

    def __init__(self, head: str, term: pi.Term) -> None:
        self.head, self.term = head, term


def format_entry(item: Any) -> str:
    """Return `item`, an entry of any component, as abbreviated text."""
    match item:
        case bool():
            return format_entry(pi.Boo(item))
        case int():
            return f"Num({values.format_value(item, width=_MAX_ENTRY_WIDTH)})"
        case Location(number):
            return "freed" if item == FREED else f"l{number}"
        case pi.Term():
            return format_abbreviated(item, _MAX_ENTRY_WIDTH)
        case Mark(head="#CALL", term=pi.Call(identifier, actuals)):
            return f"#CALL({identifier.name}, {len(actuals)})"
        case Mark():
            return item.head
        case Closure(abstraction):
            formals = ", ".join(
                formal.name for formal in abstraction.formals[:MAX_DISPLAYED_ENTRIES]
            )
            return f"{type(item).__name__}([{formals}], …)"
        case dict():
            return _format_collection("[", format_bindings(item, 4), len(item), "]")
        case range():
            return _format_collection("{", [f"l{number}" for number in item[-4:]], len(item), "}")
    return str(item)


def format_bindings(environment: Environment, max_count: int = MAX_DISPLAYED_ENTRIES) -> list[str]:
    """Return the last `max_count` bindings of `environment` as text."""
    latest = list(islice(reversed(environment.items()), max_count))
    return [f"{name} ↦ {format_entry(value)}" for name, value in reversed(latest)]


def _format_collection(opener: str, entries: list[str], total: int, closer: str) -> str:
    return opener + ", ".join(["…"] * (total > len(entries)) + entries) + closer if total else "∅"
