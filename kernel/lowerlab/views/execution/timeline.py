"""An index of a run's steps, in which each move of the stepper is a binary search.

A move stops only at the steps of one *granularity*: those that begin a source line, those of the
student's own instructions, or all of them, including the run-time library's.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

type Granularity = Literal["line", "instruction", "library"]
GRANULARITIES: tuple[Granularity, ...] = ("line", "instruction", "library")


class Site(NamedTuple):
    """An instruction, as far as moves depend on it.

    `line` and `instruction` are the keys of its breakpoints, and `function_line` is the key of its
    function's heading. `line` is `None` if the instruction never begins a line.
    """

    address: int | None
    line: str | None
    instruction: str | None
    function_line: str | None
    inlined_depth: int
    is_library: bool


class Timeline:
    """The index of a run whose steps are at `sites`, with the machine's call `depths`."""

    def __init__(self, sites: Sequence[Site], depths: Sequence[int]) -> None:
        self.sites, self.last_step = sites, len(sites) - 1
        self.depths: list[int] = []  # counting inlined calls
        self.stops: dict[Granularity, Sequence[int]] = {}
        self.breakpoint_steps: dict[str | None, list[int]] = defaultdict(list)
        self._stops_by_depth: dict[Granularity, dict[int, list[int]]] = {}
        inlined_depths = [0]  # the number of inlined calls outside the frame at each depth
        latest: list[Site | None] = []  # the latest site with a line, at each depth
        lines, instructions = [], []
        for step, (site, machine_depth) in enumerate(zip(sites, depths, strict=True)):
            del inlined_depths[machine_depth + 1 :]
            inlined_depths += inlined_depths[-1:] * (machine_depth + 1 - len(inlined_depths))
            inlined_depths.append(inlined_depths[-1] + site.inlined_depth)
            self.depths.append(depth := machine_depth + inlined_depths[-1])
            self.breakpoint_steps[site.instruction].append(step)
            if site.is_library:
                continue
            instructions.append(step)
            del latest[depth + 1 :]
            if site.line:
                latest += [None] * (depth + 1 - len(latest))
                previous, latest[depth] = latest[depth], site
                if not previous or previous.line != site.line or _is_loop(previous, site):
                    lines.append(step)
                    self.breakpoint_steps[site.line].append(step)
                    if not previous and depth and site.function_line != site.line:
                        self.breakpoint_steps[site.function_line].append(step)
        for granularity, steps in zip(GRANULARITIES, (lines, instructions), strict=False):
            steps += [self.last_step] * (steps[-1:] != [self.last_step])
            self.stops[granularity] = steps
        self.stops["library"] = range(len(sites))
        for name, stops in self.stops.items():
            self._stops_by_depth[name] = defaultdict(list)
            for step in stops:
                self._stops_by_depth[name][self.depths[step]].append(step)

    def snap_step(self, step: int, granularity: Granularity, direction: int = 1) -> int:
        """Return `step` if it is a stop, or else the nearest stop in `direction`."""
        return self.find_stop(step - direction, direction, granularity)

    def find_stop(
        self, step: int, direction: int, granularity: Granularity, max_depth: int | None = None
    ) -> int:
        """Return the nearest stop after `step`, or before it if `direction` is -1, that is no
        deeper than `max_depth`. If there is none, return the last or the first stop."""
        stops = self.stops[granularity]
        groups: Iterable[Sequence[int]] = [stops]
        if max_depth is not None:
            groups = (
                x for depth, x in self._stops_by_depth[granularity].items() if depth <= max_depth
            )
        nearest = _find_nearest(groups, step, direction)
        return (
            nearest if nearest is not None else stops[-1] if direction > 0 else min(stops[0], step)
        )

    def find_breakpoint(self, step: int, direction: int, keys: Iterable[str]) -> int | None:
        """Return the nearest step in `direction` from `step` at one of the breakpoints `keys`."""
        return _find_nearest((self.breakpoint_steps.get(key, ()) for key in keys), step, direction)


def _is_loop(previous: Site, site: Site) -> bool:
    """Return whether control jumped backward, which begins the line again, as in Python."""
    return (
        site.address is not None
        and previous.address is not None
        and site.address <= previous.address
    )


def _find_nearest(groups: Iterable[Sequence[int]], step: int, direction: int) -> int | None:
    if direction > 0:
        return min((x[bisect_right(x, step)] for x in groups if x and x[-1] > step), default=None)
    return max((x[bisect_left(x, step) - 1] for x in groups if x and x[0] < step), default=None)
