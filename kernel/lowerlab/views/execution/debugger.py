"""A recorded run with a debugger's moves, all of which work forward and backward."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import batched
from typing import Any, NamedTuple

from lowerlab.views.execution.changes import Entry
from lowerlab.views.execution.inspectors import create_inspector
from lowerlab.views.execution.line_comments import link_source
from lowerlab.views.execution.replay import MAX_STEPS, Replay
from lowerlab.views.execution.timeline import Granularity, Site, Timeline
from lowerlab.views.rendering.selection import FunctionSelection
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.support.source import Source, Span

_MAX_SEARCHED_STOPS = 20_000  # by one search for a change
_SEARCH_BATCH = 16  # stops that a backward search reads in one forward replay
_MAX_COMPARED_WIDTH = 20_000  # characters of a value


class Move(NamedTuple):
    """The step that a move reached, and a message if the reason is not evident."""

    step: int
    message: str = ""


class Debugger:
    """The first `max_steps` steps of a run of `unit`.

    `source` is the text to show beside the listing `lines`.
    """

    def __init__(self, unit: CompilationUnit, max_steps: int = MAX_STEPS) -> None:
        self.unit, executable = unit, unit.compilation.executable
        machine = unit.create_replay_machine()
        assert machine
        self._is_compiled = unit.compilation.lowered is not None
        with enforce_compile_limits(unit.source, unit.options):
            self.lines = executable.get_lines()
            self.index_by_address = {
                line.address: n for n, line in enumerate(self.lines) if line.address is not None
            }
            self._addresses = sorted(self.index_by_address)
            self.graphs = executable.build_graphs() if self._addresses else []
            self.linked = None if self._is_compiled else link_source(unit.source, self.graphs)
            self.source = self.linked.source if self.linked else unit.source
            self.inspector = create_inspector(unit, machine)
            self._selection = FunctionSelection(unit)
            self._source_numbers = {self.source: 0}
            self._record_run(max_steps)

    def _record_run(self, max_steps: int) -> None:
        sites, depths, observe_step = list[Site](), list[int](), self.inspector.observe_step
        known_sites: dict[object, Site] = {}
        end = Site(None, None, None, None, 0, False)

        def record_step(machine: Machine) -> None:
            depths.append(observe_step(machine) * (not machine.halted))
            if machine.halted:
                sites.append(end)
                return
            key: object = machine.get_address()
            if key is None:
                key = machine.get_span(), machine.format_next_rule()
            if (site := known_sites.get(key)) is None:
                site = known_sites[key] = self._create_site(machine)
            sites.append(site)

        self.replay = Replay(self.unit, max_steps, record_step)
        count = self.replay.last_step + 1  # a limit's fault comes before its step is observed
        self.timeline = Timeline([*sites, *sites[-1:]][:count], [*depths, *depths[-1:]][:count])

    def _create_site(self, machine: Machine) -> Site:
        address, span = machine.get_address(), self.get_source_span(machine.get_span())
        index = self.find_listing_index(address, span)
        is_library = index is not None and self.lines[index].library
        if self.unit.functions:  # moves pass over other functions, as they do over the library
            own_span = machine.get_span()
            is_library |= not (own_span and self._selection.includes_span(own_span))
        rule = machine.format_next_rule().lower()
        is_connecting = not self.linked and rule.startswith(self.inspector.connecting_rules)
        function_span = None
        if self._is_compiled:
            variables = self.inspector.source_variables
            is_library |= span is None
            is_connecting &= not (span and span._replace(inlined=()) in variables.jump_spans)
            candidates = self.inspector.list_function_spans(machine)
            enclosing = [x for x in candidates if span and _contains_span(x, span)]
            function_span = max(enclosing, key=lambda x: x.start, default=None)
            # A function's own span marks its definition, its prologue and its epilogue.
            is_connecting |= bool(span and function_span and function_span[:3] == span[:3])
            is_connecting |= self.inspector.is_hoisted(address)
        elif self._addresses and not self.linked:
            is_connecting = False  # each instruction of a hand-written listing is the student's
        return Site(
            address,
            None if is_connecting or not span else self.get_line_key(span.source, span.row),
            None if index is None else f"i{index}",
            function_span and self.get_line_key(function_span.source, function_span.row),
            len(span.inlined) if span else 0,
            is_library,
        )

    @cached_property
    def default_granularity(self) -> Granularity:
        """By line, unless the source is the listing itself or is one expression."""
        has_lines = self._is_compiled and len(self.timeline.stops["line"]) > 2
        return "line" if has_lines or self.linked else "instruction"

    def get_line_key(self, source: Source, row: int) -> str:
        """Return the key of the breakpoint at `row` of `source`."""
        return f"s{self._source_numbers.setdefault(source, len(self._source_numbers))}.{row}"

    def get_source_span(self, span: Span | None) -> Span | None:
        """Return the position to show for the machine's `span`, following any line comments."""
        if not (self.linked and span):
            return span
        outermost = span.inlined[-1][1] if span.inlined else span  # the use of a macro
        return (
            self.linked.spans.get(outermost.row) if outermost.source is self.unit.source else None
        )

    def find_listing_index(self, address: int | None, span: Span | None) -> int | None:
        """Return the index of the listing line for the instruction at `address`, or `None`.

        A Π term has no address, so its line is that of the smallest listed term that encloses
        `span`.
        """
        if self._addresses or span is None:
            if address is None:
                return None
            # One line may stand for several instructions.
            return self.index_by_address[
                self._addresses[bisect_right(self._addresses, address) - 1]
            ]
        enclosing = [
            (line.span.end - line.span.start, index)
            for index, line in enumerate(self.lines)
            if line.span and _contains_span(line.span, span)
        ]
        return min(enclosing)[1] if enclosing else None

    def find_move(
        self,
        step: int,
        move: str,
        direction: int,
        granularity: Granularity,
        breakpoints: Sequence[str] = (),
    ) -> Move:
        """Return where `move` leads from `step`: "into", "over", "out" or "breakpoint".

        `direction` is 1 or -1. Any move stops early at one of `breakpoints`.
        """
        timeline = self.timeline
        depth, message = timeline.depths[step], ""
        if move == "out":  # stop in the middle of the caller's line, where the call is
            finer: Granularity = "instruction" if granularity == "line" else granularity
            target = timeline.find_stop(step, direction, finer if depth else granularity, depth - 1)
        else:
            max_depth = {"into": None, "over": depth}.get(move, -1)
            target = timeline.find_stop(step, direction, granularity, max_depth)
        hit = timeline.find_breakpoint(step, direction, breakpoints)
        if hit is not None and (target - hit) * direction >= 0:
            return Move(hit, "Stopped at a breakpoint.")
        if move == "breakpoint":
            message = f"No {'later' if direction > 0 else 'earlier'} step is at a breakpoint."
            message = message if breakpoints else "Click a line to set a breakpoint."
        return Move(target, message)

    def find_change(
        self, step: int, direction: int, granularity: Granularity, watch: Sequence[Any]
    ) -> Move:
        """Return the nearest stop in `direction` at which the value of `watch` is different.

        `watch` is a frame's index, its title and a variable's name. For an entry of the machine's
        state it is -1, the component's name and the entry's name.
        """
        stops, name = self.timeline.stops[granularity], watch[2]
        current = self._read_watch(step, watch)
        if direction > 0:
            candidates = stops[bisect_right(stops, step) :][:_MAX_SEARCHED_STOPS]
        else:
            candidates = stops[: bisect_left(stops, step)][::-1][:_MAX_SEARCHED_STOPS]
        for stop, text in self._read_history(candidates, direction, watch):
            if text is not None and text != current:
                return Move(
                    stop, f"{name} {'has changed' if direction > 0 else 'is about to change'}."
                )
        if len(candidates) == _MAX_SEARCHED_STOPS:
            return Move(candidates[-1], f"{name} has not changed so far. Repeat the move to go on.")
        return Move(step, f"{name} has no {'later' if direction > 0 else 'earlier'} change.")

    def _read_history(
        self, steps: Sequence[int], direction: int, watch: Sequence[Any]
    ) -> Iterator[tuple[int, str | None]]:
        """Yield each of `steps` with the value of `watch`. A replay only runs forward, so a
        backward search reads a batch at a time."""
        for batch in batched(steps, 1 if direction > 0 else _SEARCH_BATCH, strict=False):
            yield from [(x, self._read_watch(x, watch)) for x in batch[::-1]][::-1]

    def _read_watch(self, step: int, watch: Sequence[Any]) -> str | None:
        (index, title, name), (machine, _) = watch, self.replay.seek_step(step)
        if index < 0:
            entries = machine.take_snapshot().get(title, ())
            return next((text for text in entries if Entry(text, False).name == name), None)
        stack = self.inspector.inspect_stack(machine)
        if index < len(stack.frames) and stack.frames[index].title == title:
            for variable in stack.frames[index].list_variables():
                if variable.name == name and not variable.absence:
                    return stack.format_value(variable.value, _MAX_COMPARED_WIDTH)
        return None


def _contains_span(outer: Span, inner: Span) -> bool:
    return outer.source is inner.source and outer.start <= inner.start and inner.end <= outer.end
