"""The stepper's panes of state: the source variables, the machine's components and the output.

An element with `data-watch` can be selected, to move to its next change.
"""

import html
import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from lowerlab.views.execution.changes import Entry
from lowerlab.views.execution.inspectors.base import CallStack
from lowerlab.views.rendering.output import escape_text
from lowerlab_vm.support.diagnostics import format_count

_MAX_ENTRIES, _MAX_FRAMES, _MAX_VALUE_WIDTH, _MAX_OUTPUT_LENGTH = 40, 6, 100, 4_000


class VariableText(NamedTuple):
    """A variable's `value` as text, or `None` if `location` is the reason that it has none."""

    name: str
    value: str | None
    location: str


class FrameText(NamedTuple):
    """The frame at `depth`, which is executing `line`."""

    depth: int
    title: str
    line: int | None
    variables: list[VariableText]


def read_frames(stack: CallStack) -> list[FrameText]:
    """Return the innermost frames of `stack`, innermost first, and then the top level."""
    depths = range(len(stack.frames))[::-1]
    frames = []
    for depth in dict.fromkeys([*depths[:_MAX_FRAMES], *depths[-1:]]):
        title, span, list_variables = stack.frames[depth]
        variables = [
            VariableText(x.name, None, x.absence)
            if x.absence
            else VariableText(x.name, stack.format_value(x.value, _MAX_VALUE_WIDTH), x.location)
            for x in list_variables()
        ]
        frames.append(FrameText(depth, title, span.line if span else None, variables))
    return frames


def format_frames(frames: Sequence[FrameText], old_frames: Sequence[FrameText]) -> str:
    """Format `frames`, marking the values that differ from those in `old_frames`."""
    old = {(f.depth, f.title): {x.name: x.value for x in f.variables} for f in old_frames}
    sections, old_depth = [], old_frames[0].depth if old_frames else 0
    for frame, inner in zip(frames, [None, *frames], strict=False):
        if inner and (hidden_count := inner.depth - frame.depth - 1):
            sections.append(f"<section>… {format_count(hidden_count, 'more frame')}</section>")
        old_values = old.get((frame.depth, frame.title), {})
        is_comparable = (frame.depth, frame.title) in old or frame.depth > old_depth
        items = []
        for name, value, location in frame.variables[-_MAX_ENTRIES:]:
            is_new = (
                is_comparable
                and value is not None
                and old_values.get(name, "") not in (value, None)
            )
            text = escape_text(name) + (f" = {escape_text(value)}" if value is not None else "")
            items.append(
                f"<li{_format_watch(frame.depth, frame.title, name)}>"
                f"<span{' class=ll-new' * is_new}>{text}</span> "
                f"<small{' class=ll-gone' * (value is None)}>{escape_text(location)}</small></li>"
            )
        if (omitted_count := len(frame.variables) - _MAX_ENTRIES) > 0:
            items.insert(0, f"<li>… {omitted_count} more</li>")
        line = f" <small>line {frame.line}</small>" if frame.line else ""
        heading = f"<h5>{escape_text(frame.title)}{line}</h5>"
        sections.append(f"<section>{heading}<ul>{''.join(items)}</ul></section>")
    return "".join(sections)


def format_component(name: str, entries: Sequence[Entry], rule: str) -> str:
    """Format a state component. A temporary appears only if just written or used by `rule`."""
    if not entries and name == "locals":
        return ""
    rule_tokens = set(re.findall(r"[\w.]+", rule))
    relevant = list(entries)
    if name != "registers":
        relevant = [e for e in entries if not e.is_temporary or e.is_new or e.name in rule_tokens]
        relevant.sort(key=lambda entry: entry.is_temporary)
    visible = [
        e for i, e in enumerate(relevant) if i < _MAX_ENTRIES or e.is_new or e.name in rule_tokens
    ]
    items = [
        f"<li{' class=ll-new' * e.is_new}{_format_watch(-1, name, e.name) if e.name else ''}>"
        f"{escape_text(e.text)}</li>"
        for e in visible
    ]
    if len(visible) < len(relevant):
        items.append(f"<li>… {len(relevant) - len(visible)} more</li>")
    return f'<section class="ll-{name}"><h6>{name}</h6><ul>{"".join(items)}</ul></section>'


def format_output(text: str, latest: str) -> str:
    """Format the end of the output `text`, marking its suffix `latest`."""
    tail = text[-_MAX_OUTPUT_LENGTH:]
    split = max(len(tail) - len(latest), 0)
    new = f'<span class="ll-new">{escape_text(tail[split:])}</span>' if latest else ""
    return f"{'…' * (len(tail) < len(text))}{escape_text(tail[:split])}{new}"


@lru_cache(1024)
def _format_watch(*watch: object) -> str:
    return f' data-watch="{html.escape(json.dumps(watch))}"'
