"""The stepper's display of one step: the code, the variables and the machine's state.

The marked instruction is the next to execute. The highlighted state is what changed since the
previous stop. `stepper.css` styles the classes.
"""

import re
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lowerlab.views.execution.changes import Entry, diff_snapshots, get_current_span
from lowerlab.views.execution.code_panes import CodePanes
from lowerlab.views.execution.debugger import Debugger, Move
from lowerlab.views.execution.replay import MAX_STEPS
from lowerlab.views.execution.state_panes import (
    format_component,
    format_frames,
    format_output,
    read_frames,
)
from lowerlab.views.execution.timeline import GRANULARITIES, Granularity
from lowerlab.views.rendering.output import escape_text, preserve_whitespace
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.support.diagnostics import truncate_text
from lowerlab_vm.support.source import Span

STYLE_SHEET = Path(__file__).with_name("stepper.css").read_text(encoding="utf-8")
_SNAPSHOT_STEPS = (1, 500, 20_000)  # each is tried, until the run passes the start-up code


def render_snapshot(unit: CompilationUnit) -> str:
    """Return static HTML of the first stop, for a notebook to save.

    The HTML is hidden unless the style sheet can detect whether the stepper widget is connected.
    """
    for max_steps in _SNAPSHOT_STEPS:
        display = StepperDisplay(unit, max_steps)
        if not all(site.is_library for site in display.debugger.timeline.sites):
            break
    step = display.debugger.timeline.snap_step(0, "instruction")
    parts = display.render_step(step, "instruction", with_heap=False)
    sheet = " ".join(re.sub(r"/\*.*?\*/", "", STYLE_SHEET, flags=re.DOTALL).split())
    panes = (
        f'<div class="ll-code ll-{name}"><div>{parts[name]}</div></div>'
        for name in ("source", "listing")
    )
    return preserve_whitespace(
        f'<style>{sheet}</style><div class="ll-stepper ll-still" style="display:none">'
        f'<div class="ll-controls">Step {step:,}. Run the cell to step through it.</div>'
        f'<div class="ll-status">{parts["status"]}</div><div class="ll-stage">{"".join(panes)}'
        f'<div class="ll-state">{parts["state"]}</div></div></div>'
    )


class StepperDisplay:
    """Renders any of the first `max_steps` steps of a run of `unit`."""

    def __init__(self, unit: CompilationUnit, max_steps: int = MAX_STEPS) -> None:
        self._unit, self.debugger = unit, Debugger(unit, max_steps)
        self.replay, self._panes = self.debugger.replay, CodePanes(self.debugger)
        self._lock = threading.RLock()  # each client of the stepper is served by its own thread

    def answer_request(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """Perform the `move` of `request` from its `step`, and return the response for the client.

        Without a `move`, go to the stop nearest to `step` in the request's direction.
        """
        debugger, move = self.debugger, request.get("move")
        granularity = request.get("granularity")
        if granularity not in GRANULARITIES:
            granularity = debugger.default_granularity
        step = min(max(request["step"], 0), self.replay.last_step)
        direction = -1 if request.get("backward") else 1
        with self._lock, enforce_compile_limits(self._unit.source, self._unit.options):
            if move == "change":
                result = debugger.find_change(step, direction, granularity, request["watch"])
            elif move == "stay":
                result = Move(step)
            elif move:
                breakpoints = request.get("breakpoints", ())
                result = debugger.find_move(step, move, direction, granularity, breakpoints)
            else:
                result = Move(debugger.timeline.snap_step(step, granularity, direction))
            parts = self.render_step(
                result.step, granularity, request.get("heap", True), request.get("pages")
            )
        return {"step": result.step, "parts": parts | {"message": escape_text(result.message)}}

    def render_step(
        self,
        step: int,
        granularity: Granularity = "library",
        with_heap: bool = True,
        pages: Mapping[str, int] | None = None,
    ) -> dict[str, str]:
        """Return the HTML of each part of the stepper at `step`, by part name.

        `pages` may give a row of "source" or "listing" to show instead of the current row.
        """
        debugger, timeline = self.debugger, self.debugger.timeline
        previous = timeline.find_stop(step, -1, granularity)
        with self._lock, enforce_compile_limits(self._unit.source, self._unit.options):
            machine, cursor = self.replay.seek_step(previous)
            before, written = machine.take_snapshot(), cursor.chunks_written
            last_rule = machine.format_next_rule() if previous == step - 1 else ""
            old_frames = read_frames(debugger.inspector.inspect_stack(machine))
            machine, cursor = self.replay.seek_step(step)
            stack = debugger.inspector.inspect_stack(machine)
            frames = read_frames(stack)
            span = debugger.get_source_span(get_current_span(machine))
            rule = "" if machine.halted else machine.format_next_rule()
            index = debugger.find_listing_index(machine.get_address(), span)
            state = diff_snapshots(before, machine.take_snapshot(), last_rule)
            heap = debugger.inspector.draw_heap(machine, stack) if with_heap else ""
            output = format_output(cursor.get_output(), cursor.get_output(written))
        with_library = granularity == "library"
        if timeline.sites[step].is_library and not with_library:  # mark the call of the library
            caller = timeline.sites[timeline.find_stop(step, -1, "instruction")]
            index, rule = debugger.find_listing_index(caller.address, span), "the library"
        pages = pages or {}
        return {
            "status": self._format_status(step, rule, span, self._panes.get_block_name(index)),
            "source": self._panes.format_source(span, pages.get("source")),
            "listing": self._panes.format_listing(index, span, with_library, pages.get("listing")),
            "variables": format_frames(frames, old_frames),
            "state": _format_state(state, rule),
            "output": output,
            "heap": heap,
        }

    def _format_status(self, step: int, rule: str, span: Span | None, block: str | None) -> str:
        if not rule:
            return "The run has ended."
        is_hoisted = self.debugger.inspector.is_hoisted(self.debugger.timeline.sites[step].address)
        details = [span and f"line {span.line}", block, "moved out of its loop" * is_hoisted]
        position = escape_text(", ".join(filter(None, details)))
        status = f"Next: <code>{escape_text(truncate_text(rule, 80))}</code> {position}"
        if step == self.replay.last_step and (fault := self.replay.fault):
            status += f' <b class="ll-fault">It fails: {escape_text(fault.message)}.</b>'
        return status


def _format_state(state: Mapping[str, Sequence[Entry]], rule: str) -> str:
    return "".join(format_component(name, entries, rule) for name, entries in state.items())
