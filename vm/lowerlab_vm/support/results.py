"""The results of a finished run, apart from its output."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ResultBinding[Location]:
    """One result and its location: a Core expression, a variable's name or an address.

    With a `name` the result is displayed as `name = value`; without, it is the program's value.
    Machines represent booleans as 1 and 0, so a language with booleans gives in `is_boolean` the
    location of a flag that says whether this result is a boolean.
    """

    name: str | None
    value: Location
    is_boolean: Location | None = None

    def map_locations[NewLocation](
        self, convert: Callable[[Location], NewLocation]
    ) -> ResultBinding[NewLocation]:
        """Return this binding with `convert` applied to each location."""
        value = convert(self.value)
        return ResultBinding(
            self.name, value, None if self.is_boolean is None else convert(self.is_boolean)
        )


@dataclass(frozen=True)
class RunResult:
    """A finished run. `steps` is `None` where instructions are not counted."""

    steps: int | None
    value: Any = None
    variables: dict[str, Any] = field(default_factory=dict)
    note: str | None = None


def collect_result[Location](
    steps: int | None,
    bindings: Iterable[ResultBinding[Location]],
    fetch: Callable[[Location], Any],
) -> RunResult:
    """Return the result of a run of `steps` instructions, reading `bindings` with `fetch`."""
    value, variables = None, {}
    for binding in bindings:
        fetched = fetch(binding.value)
        if binding.is_boolean is not None:
            fetched = bool(fetched) if fetch(binding.is_boolean) else int(fetched)
        if binding.name is None:
            value = fetched
        else:
            variables[binding.name] = fetched
    return RunResult(steps, value, variables)
