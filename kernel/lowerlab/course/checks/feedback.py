"""The output of a check: one line on success, and on failure a card that shows the shrunk test
case.

Nothing is written to standard error, which nbgrader would treat as a failure.
"""

import re
from base64 import b64encode
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from IPython.core.getipython import get_ipython
from IPython.display import display

from lowerlab.course.checks.behaviour import Behaviour, CheckFailed, TestCase
from lowerlab.views import Rendering
from lowerlab.views.cfg.flowchart import render_cfg
from lowerlab.views.rendering.output import BORDER, MONOSPACE, escape_text
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.support.diagnostics import format_count, truncate_text

GREEN, RED = "52,170,100", "226,70,60"
SHRUNK_NOTE = "The program is the smallest that we could cut from one that fails in this way."
# The metadata key of outputs that a feedback page may show even for a hidden test.
STUDENT_VISIBLE_KEY = "lowerlab-check"
_MAX_OUTPUT_LINES, _MAX_LISTING_LINES, _MAX_COLUMNS = 12, 200, 160


class Pane(NamedTuple):
    """A titled box of text on a card. `highlighted_line` is a zero-based line index."""

    title: str
    text: str
    highlighted_line: int | None = None
    colour: str = RED


def show_success(text: str, colour: str = GREEN) -> None:
    """Display `text` beside a bar of `colour`."""
    style = f"{MONOSPACE};white-space:pre;padding:3px 10px;border-left:4px solid rgb({colour})"
    _display_rendering(Rendering(text, f'<div style="{style}">{escape_text(text)}</div>'))


def show_failure(text: str) -> None:
    """Display `text` beside a red bar."""
    show_success(text, RED)


def report_message(headline: str) -> CheckFailed:
    """Display a card with only `headline`, and return the exception to raise."""
    if get_ipython():
        _display_rendering(Rendering(headline, _render_card(headline, "", [], None)))
    return CheckFailed(headline)


def report_test_case(
    test_case: TestCase, headline: str, original: TestCase | None = None
) -> CheckFailed:
    """Display the card for `test_case`, and return the exception to raise. `original` is the test
    case before shrinking."""
    rows = [] if test_case.actual.exit_status == "unwritten" else _build_pane_rows(test_case)
    return report_panes(headline, _get_note(test_case, original), rows, _render_cfg(test_case))


def format_report(test_case: TestCase, headline: str, original: TestCase) -> str:
    """Return the card for `test_case`, which was shrunk from `original`, as text."""
    return _format_card(headline, _get_note(test_case, original), _build_pane_rows(test_case))


def _get_note(test_case: TestCase, original: TestCase | None) -> str:
    return SHRUNK_NOTE if original and test_case.text != original.text else ""


def _format_card(headline: str, note: str, rows: list[list[Pane]]) -> str:
    sections = [f"{pane.title}:\n{_indent_text(pane.text)}" for row in rows for pane in row]
    return "\n\n".join(filter(None, [headline, note, *sections]))


def report_panes(
    headline: str, note: str, rows: list[list[Pane]], graph: Rendering | None = None
) -> CheckFailed:
    """Display a card with `rows` of panes and an optional `graph`, and return the exception to
    raise."""
    text = _format_card(headline, note, [*rows, [Pane("Your graph", graph.text)] if graph else []])
    if get_ipython():
        _display_rendering(
            Rendering(text, _render_card(headline, note, rows, graph.svg if graph else None))
        )
    return CheckFailed(text)


def _render_cfg(test_case: TestCase) -> Rendering | None:
    """Render the control-flow graph of the student's code, if there is any. It is rendered as a
    view of the source program, so that the listing's lines are not coloured."""
    with enforce_compile_limits(test_case.unit.source, test_case.unit.options):
        graphs = (
            test_case.code._unit.compilation.executable.build_graphs() if test_case.code else []
        )
        return render_cfg(test_case.unit, "cfg", graphs) if any(g.blocks for g in graphs) else None


def _display_rendering(rendering: Rendering) -> None:
    if get_ipython():
        display(rendering, metadata={STUDENT_VISIBLE_KEY: True})
    else:
        print(rendering.text)


def format_headline(function_name: str, test_case: TestCase) -> str:
    """Return one sentence that says how the function `function_name` failed `test_case`."""
    expected, actual, function = test_case.expected, test_case.actual, f"`{function_name}`"
    subject = f"The code from {function}" if test_case.code or test_case.listing else function
    match expected.exit_status, actual.exit_status:
        case _, "unwritten":
            innermost = re.findall(r"^in (\w+):", actual.detail, re.MULTILINE)[-1:]
            failing_function = f"`{innermost[0]}`" if innermost else function
            return f"Not written yet: {failing_function} raised {actual.reason}"
        case _, "raised" if name := _find_name_defined_in_spy(actual.reason):
            return (
                f"{function} uses `{name}`, which is defined in a SPY cell. "
                "Put `%%python` on the first line of that cell, and run it again."
            )
        case _, "raised":
            return f"{function} raised an exception."
        case _, "crashed":
            return f"{function} crashed: {actual.reason}."
        case _, "violation":
            return f"{subject} violates the calling convention."
        case _, "stopped":
            return f"{function} was stopped: {actual.reason}. Is there an endless loop?"
        case _, "malformed":
            return f"What {function} returned cannot be used: {actual.reason}."
        case _, "past a limit":
            return f"{subject} does not end, though the program should. Is there an endless loop?"
        case "rejected", "finished":
            return f"{function} accepts a program that it should reject."
        case "rejected", "fault":
            return f"{function} should reject this program before any of it runs."
        case _, "rejected":
            return f"{function} rejects a program that it should accept."
        case "fault", "finished":
            return f"{subject} runs to the end, but this program should stop with a fault."
        case "finished", "fault":
            return f"{subject} stops with a fault, but this program should run to the end."
    return f"{subject} gives the wrong result."


def _find_name_defined_in_spy(reason: str) -> str | None:
    """If `reason` is a `NameError` for a name that a SPY cell defines, return that name."""
    match = re.match(r"NameError: name '(\w+)'", reason)
    history = getattr(get_ipython(), "history_manager", None)
    if not (match and history):
        return None
    definition = rf"(?m)^(?:(?:def|class|.*\bimport) +{match[1]}\b|{match[1]} *=)"
    for raw_cell, transformed_cell in zip(
        history.input_hist_raw, history.input_hist_parsed, strict=False
    ):
        if re.search(definition, raw_cell) and not re.search(definition, transformed_cell):
            return match[1]
    return None


def _build_pane_rows(test_case: TestCase) -> list[list[Pane]]:
    expected, actual = test_case.expected, test_case.actual
    pairs = list(zip_longest(_format_output_lines(expected), _format_output_lines(actual)))
    mismatches = (index for index, pair in enumerate(pairs) if pair[0] != pair[1])
    mismatch_index = next(mismatches, len(pairs))
    skip_count = mismatch_index - 3 if mismatch_index >= _MAX_OUTPUT_LINES else 0

    def build_output_pane(title: str, behaviour: Behaviour, colour: str) -> Pane:
        lines = _format_output_lines(behaviour)
        if skip_count:
            lines[: skip_count + 1] = [f"... {format_count(skip_count + 1, 'line')} that agree ..."]
        rendered = [_truncate_lines(lines, _MAX_OUTPUT_LINES)] if lines else []
        if behaviour.exit_status != "finished":
            status_line = f"{behaviour.exit_status}: {behaviour.reason}".removesuffix(": ")
            rendered += [status_line, *behaviour.detail.splitlines()]
        return Pane(
            title, "\n".join(rendered or ["(no output)"]), mismatch_index - skip_count, colour
        )

    input_panes = [
        Pane("Program", _truncate_lines(test_case.text.rstrip().split("\n"), _MAX_LISTING_LINES))
    ]
    if test_case.stdin and re.search(r"\b(read|input|getchar)\b", test_case.text):
        input_panes.append(
            Pane("Input", _truncate_lines(test_case.stdin.splitlines(), _MAX_OUTPUT_LINES))
        )
    rows = [
        input_panes,
        [build_output_pane("Expected", expected, GREEN), build_output_pane("Yours", actual, RED)],
    ]
    if test_case.stdout:
        printed = _truncate_lines(test_case.stdout.splitlines(), _MAX_OUTPUT_LINES)
        rows.append([Pane("Your Python printed", printed)])
    if test_case.code:
        listing = _truncate_lines(test_case.code.listing().splitlines(), _MAX_LISTING_LINES)
        rows.append([Pane("Your listing", listing, actual.line and actual.line - 1)])
    elif test_case.listing:
        rows.append([_build_listing_pane(test_case.listing.splitlines(), actual.line or 1)])
    return rows


def _build_listing_pane(lines: list[str], line_number: int) -> Pane:
    """Return the pane of `lines`, numbered, or of those around `line_number` if there are many."""
    is_late = line_number > _MAX_LISTING_LINES - 20 and len(lines) > _MAX_LISTING_LINES
    first = line_number - 40 if is_late else 1
    numbered = [f"{number:>4}  {line}" for number, line in enumerate(lines[first - 1 :], first)]
    highlighted = line_number - first if line_number > 1 else None
    return Pane("Your listing", _truncate_lines(numbered, _MAX_LISTING_LINES), highlighted)


def _format_output_lines(behaviour: Behaviour) -> list[str]:
    """Return the output's lines, with trailing spaces and a missing final newline made visible."""
    *lines, unterminated = behaviour.output.split("\n")
    lines = [line.rstrip(" ").ljust(len(line), "␣") for line in lines]
    return [*lines, f"{unterminated}  (no line end)"] if unterminated else lines


def _truncate_lines(lines: Sequence[str], max_lines: int) -> str:
    ellipsis = (
        [f"... {format_count(len(lines) - max_lines, 'more line')} ..."]
        if len(lines) > max_lines + 1
        else []
    )
    retained = lines[:max_lines] if ellipsis else lines
    return "\n".join([*(truncate_text(line, _MAX_COLUMNS) for line in retained), *ellipsis])


def _indent_text(text: str) -> str:
    return "\n".join(f"    {line}" for line in text.split("\n"))


def _render_card(headline: str, note: str, rows: list[list[Pane]], svg: str | None) -> str:
    boxes = [[_render_box(pane.title, _render_pane(pane)) for pane in row] for row in rows]
    if svg:
        boxes[-1].append(
            _render_box("Your graph", f'<div style="padding:0 8px">{_render_image(svg)}</div>')
        )
    title = re.sub("`(.*?)`", rf'<span style="{MONOSPACE}">\1</span>', escape_text(headline))
    note_html = f'<div style="opacity:0.75;font-weight:normal">{note}</div>' if note else ""
    return (
        f'<div style="max-width:70em;border:{BORDER};border-left:4px solid rgb({RED})">'
        f'<div style="padding:8px 10px;font-weight:bold;background-color:rgba({RED},0.1)">'
        f"{title}{note_html}</div>"
        + "".join(
            f'<div style="display:flex;border-top:{BORDER}">{"".join(r)}</div>' for r in boxes
        )
        + "</div>"
    )


def _render_box(title: str, content: str) -> str:
    return (
        '<div style="flex:1 1 0;min-width:0;padding-bottom:8px">'
        f'<div style="padding:6px 10px 2px;font-weight:bold;opacity:0.75">{title}</div>'
        f'<div style="max-height:36em;overflow:auto">{content}</div></div>'
    )


def _render_pane(pane: Pane) -> str:
    def render_line(index: int, text: str) -> str:
        background = (
            f"background-color:rgba({pane.colour},0.2);" if index == pane.highlighted_line else ""
        )
        return f'<div style="{background}padding:0 10px">{escape_text(text) or " "}</div>'

    lines = "".join(render_line(*entry) for entry in enumerate(pane.text.split("\n")))
    return f'<div style="{MONOSPACE};white-space:pre-wrap;line-height:1.45">{lines}</div>'


def _render_image(svg: str) -> str:
    """Embed `svg` in an `<img>`, because JupyterLab strips inline SVG from an untrusted
    notebook."""
    data = b64encode(svg.encode()).decode()
    return f'<img alt="Your control-flow graph" src="data:image/svg+xml;base64,{data}">'
