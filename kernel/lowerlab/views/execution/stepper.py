"""The stepper widget. The run stays in the kernel, and the client requests one step at a time.

Steps are sent as messages and are not widget state, so a notebook never saves them.
"""

from pathlib import Path
from typing import Any

from anywidget import AnyWidget
from traitlets import Int, Unicode

from lowerlab.views.execution.display import STYLE_SHEET, StepperDisplay
from lowerlab.views.execution.replay import MAX_STEPS
from lowerlab.views.unit import CompilationUnit

# A widget and its replay stay in memory until closed, even after their cell is run again.
_MAX_OPEN_WIDGETS = 32
_open_widgets: list[AnyWidget] = []
_SETTINGS = ("granularity", "breakpoints", "watch", "heap")  # of a request


class Stepper(AnyWidget):
    """A widget that steps through a run of `unit`. `table` is the HTML of the run's trace."""

    _esm = Path(__file__).with_name("stepper.js").read_text(encoding="utf-8")
    _css = STYLE_SHEET

    last = Int().tag(sync=True)
    granularity = Unicode().tag(sync=True)  # the default
    note = Unicode().tag(sync=True)
    table = Unicode().tag(sync=True)  # shown until the kernel responds, if it ever does

    def __init__(self, unit: CompilationUnit, table: str) -> None:
        self._display = StepperDisplay(unit)
        replay, debugger = self._display.replay, self._display.debugger
        note = f"The run goes on: these are its first {MAX_STEPS:,} steps." * replay.is_truncated
        note = " ".join(filter(None, [note, debugger.linked and debugger.linked.note]))
        granularity = debugger.default_granularity
        super().__init__(last=replay.last_step, granularity=granularity, note=note, table=table)
        self._latest_request: dict[str, Any] = {}
        self.on_msg(self._handle_message)
        _open_widgets.append(self)
        if len(_open_widgets) > _MAX_OPEN_WIDGETS:
            _open_widgets.pop(0).close()

    def _handle_message(self, _widget: object, request: dict[str, Any], _buffers: object) -> None:
        """Answer `request`. Its `client` distinguishes several views of one widget.

        A new view asks to `resume`, so that a reloaded page continues where the old page was.
        """
        if not isinstance(request.get("step"), int):
            return
        resumed = self._latest_request if request.get("resume") else {}
        response = self._display.answer_request(request | resumed)
        settings = {name: value for name, value in (request | resumed).items() if name in _SETTINGS}
        self._latest_request = settings | {"step": response["step"], "move": "stay"}
        self.send({"client": request.get("client"), "resumed": resumed} | response)
