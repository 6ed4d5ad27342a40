"""A counter-example of the model checker, as a table of assignments and as a graph.

Step 0 is the initial state, and step n is the state after the nth assignment. In a lasso the last
step returns to an earlier state, so the graph draws that step as a back edge.
"""

from collections.abc import Iterator
from itertools import pairwise

from lowerlab.views.rendering.dot import create_digraph, escape_label, render_svg
from lowerlab.views.rendering.output import (
    BORDER,
    MONOSPACE,
    Rendering,
    escape_text,
    get_line_tint,
    get_opaque_tint,
    render_message,
)
from lowerlab.views.unit import CompilationUnit
from lowerlab_vm.machines.pi import domains
from lowerlab_vm.model_checker.verdict import Observation, Verdict
from lowerlab_vm.runtime.values import format_value
from lowerlab_vm.support.diagnostics import format_count, sanitize_text, truncate_text

_MAX_ROWS, _MAX_NODES, _MAX_COLUMNS, _MAX_HORIZONTAL_NODES = 100, 20, 24, 4
_RED, _LOOP_TINT = "#c0362c", "rgba(192,54,44,0.09)"


def render_table(unit: CompilationUnit, verdict: Verdict) -> Rendering:
    """Render the path of `verdict` as a table.

    In a cell, a long path is elided in the middle, and unassigned variables are the first dropped.
    """
    path, notes = verdict.path, [_describe_path_end(verdict)]
    steps = (
        list(range(len(path))) if unit.untruncated else _select_steps(verdict, len(path), _MAX_ROWS)
    )
    names = (
        list(path[0].variables) if unit.untruncated else _select_variables(verdict, _MAX_COLUMNS)
    )
    if len(steps) < len(path) or len(names) < len(path[0].variables):
        notes.append("The table is cut. For all of it, save the program and run `lowerlab check`.")
    rows = [["step", "line", "assignment", *names]]
    markup = [_format_row(rows[0], "th", [""] * len(rows[0]))]
    for previous, step in pairwise([-1, *steps]):
        if step > previous + 1:
            rows.append(["…"] * len(rows[0]))
            markup.append(_format_row(rows[-1], "td", [""] * len(rows[0])))
        assignment, variables = path[step]
        span = assignment.span if assignment else None
        is_in_loop = verdict.loop is not None and step >= min(verdict.loop + 1, len(path) - 1)
        rows.append(
            [
                f"{step}{' ↻' * is_in_loop}",
                str(span.line) if span else "",
                _format_assignment(path[step]),
            ]
        )
        rows[-1] += [_format_value(variables[name]) for name in names]
        colour = f"background-color:{get_line_tint(span.row)}" if span else ""
        styles = [f"background-color:{_LOOP_TINT};color:{_RED}" * is_in_loop, colour, colour]
        styles += [
            "font-weight:bold" if _has_changed(verdict, step, n) else "opacity:0.6" for n in names
        ]
        markup.append(_format_row(rows[-1], "td", styles))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [" | ".join(map(str.ljust, row, widths, strict=False)).rstrip() for row in rows]
    html = (
        f'<div style="max-height:40em;overflow:auto;margin:6px 0"><table style="{MONOSPACE};'
        f'margin:0;table-layout:auto;border-collapse:collapse">{"".join(markup)}</table></div>'
    )
    note = render_message("\n".join(notes))
    return Rendering(sanitize_text("\n".join([*lines, note.text])), html + str(note.html))


def _format_row(cells: list[str], tag: str, styles: list[str]) -> str:
    common = f"text-align:left;white-space:nowrap;padding:2px 10px;border-bottom:{BORDER}"
    pairs = zip(cells, styles, strict=True)
    markup = (
        f'<{tag} style="{common};{style}">{escape_text(cell)}</{tag}>' for cell, style in pairs
    )
    return f"<tr>{''.join(markup)}</tr>"


def _describe_path_end(verdict: Verdict) -> str:
    last, loop = len(verdict.path) - 1, verdict.loop
    if verdict.answer == "faults":
        return f"The fault comes after step {last}."
    if loop is None:
        return f"The property is broken at step {last}, whatever comes next."
    if loop < last:
        steps = f"Step {last} repeats" if loop + 1 == last else f"Steps {loop + 1} to {last} repeat"
        return f"{steps} for ever: step {last} comes back to the state of step {loop}."
    if verdict.stuttering_term and verdict.stuttering_term.span:
        position = f"at line {verdict.stuttering_term.span.line}"
        return f"The run then loops {position} without assigning, so step {last} repeats for ever."
    return f"The run then ends, so step {last} repeats for ever."


def render_graph(verdict: Verdict) -> Rendering:
    """Render the path of `verdict` as a graph, whose text form lists the edges."""
    last, loop = len(verdict.path) - 1, verdict.loop
    has_back_edge = loop is not None and loop < last
    nodes = _select_steps(verdict, len(verdict.path) - has_back_edge, _MAX_NODES)
    text = str(nodes[0]) + "".join(f" -> {'… -> ' * (b > a + 1)}{b}" for a, b in pairwise(nodes))
    suffix = (
        " -> fault" if verdict.answer == "faults" else "" if loop is None else f" -> back to {loop}"
    )
    path_kind = "path" if loop is None else "lasso"
    return Rendering(f"{path_kind}: {text}{suffix}", draw=lambda: _draw_path(verdict, nodes))


def _draw_path(verdict: Verdict, nodes: list[int]) -> str:
    path, loop, names = verdict.path, verdict.loop, _select_variables(verdict, _MAX_COLUMNS // 2)
    is_horizontal = len(nodes) <= _MAX_HORIZONTAL_NODES and len(names) <= 3
    graph = create_digraph(rankdir="LR" if is_horizontal else "TB", nodesep="0.4", ranksep="0.12")
    graph.attr("node", shape="box", style="rounded,filled", height="0.3", margin="0.1,0.05")
    graph.attr("edge", fontname="Courier")
    for step in nodes:
        assignment = path[step].assignment
        is_in_loop = loop is not None and step >= loop
        is_violation = verdict.answer == "fails" and loop is None and step == nodes[-1]
        outline = {"color": _RED, "penwidth": "1.6"} if is_in_loop or is_violation else {}
        state = "<br/>".join(_format_state(verdict, step, names, 1 if is_horizontal else 4))
        fill = get_opaque_tint(assignment.span if assignment else None)
        graph.node(str(step), f"<{state}>", fillcolor=fill, **outline)
    for source, target in pairwise(nodes):
        has_gap = target > source + 1
        label = (
            format_count(target - source, "step") if has_gap else _format_assignment(path[target])
        )
        colour = {"color": _RED} if loop is not None and source >= loop else {}
        style = "dotted" if has_gap else "solid"
        graph.edge(
            str(source), str(target), _format_edge_label(label), style=style, weight="100", **colour
        )
    if loop is not None:
        self_loop_label = "loops" if verdict.stuttering_term else "ends"
        label = _format_assignment(path[-1]) if loop < len(path) - 1 else self_loop_label
        red = {"color": _RED, "fontcolor": _RED, "penwidth": "1.6", "style": "dashed"}
        graph.edge(str(nodes[-1]), str(loop), _format_edge_label(label), **red)
    if verdict.answer == "faults":
        graph.node("fault", "<<b>fault</b>>", color=_RED, fontcolor=_RED, fillcolor="white")
        graph.edge(str(nodes[-1]), "fault", color=_RED)
    return render_svg(graph)


def _format_edge_label(label: str) -> str:
    return f"<  {escape_label(label)}  >"


def _format_state(verdict: Verdict, step: int, names: list[str], per_line: int) -> Iterator[str]:
    """Yield the label lines of the state at `step`, with the changed variables in bold."""
    entries = []
    for name in names:
        entry = escape_label(
            f"{truncate_text(name, 20)}={_format_value(verdict.path[step].variables[name])}"
        )
        entries.append(f"<b>{entry}</b>" if _has_changed(verdict, step, name) else entry)
    for start in range(0, len(entries) or 1, per_line):
        yield f"{step}: " * (start == 0) + ", ".join(entries[start : start + per_line])


def _select_steps(verdict: Verdict, count: int, max_count: int) -> list[int]:
    """Return which of the first `count` steps to show: both ends, and the start of the loop."""
    if count <= max_count:
        return list(range(count))
    return sorted(
        {*range(max_count // 4), verdict.loop or 0, *range(count - max_count // 2, count)}
    )


def _select_variables(verdict: Verdict, max_count: int) -> list[str]:
    """Return up to `max_count` variables in their original order, preferring assigned variables."""
    names = list(verdict.path[0].variables)
    assigned = {
        observation.assignment.identifier.name
        for observation in verdict.path
        if observation.assignment
    }
    selected = set(sorted(names, key=lambda name: name not in assigned)[:max_count])
    return [name for name in names if name in selected]


def _has_changed(verdict: Verdict, step: int, name: str) -> bool:
    before, after = verdict.path[step - 1].variables[name], verdict.path[step].variables[name]
    return step > 0 and (type(before), before) != (type(after), after)


def _format_assignment(observation: Observation) -> str:
    assignment = observation.assignment
    if assignment is None:
        return "(start)"
    return truncate_text(" ".join((assignment.span.text if assignment.span else "").split()))


def _format_value(value: domains.Storable) -> str:
    return format_value(value, width=24) if isinstance(value, int) else domains.format_entry(value)
