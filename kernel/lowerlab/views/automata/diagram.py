"""The state diagram of an automaton, optionally beside a table."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from lowerlab.views.rendering.dot import (
    MUTED_COLOUR,
    TEXT_COLOUR,
    create_digraph,
    escape_label,
    render_svg,
)
from lowerlab.views.rendering.grid import HIGHLIGHT_COLOURS, SUCCESS, Grid
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.rendering.truncation import ViewLimits, build_caption_attributes
from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.regex.automata import DFA, NFA, State, format_state, sort_states
from lowerlab_compiler.formal.regex.characters import compute_union, escape_invisible, format_label
from lowerlab_compiler.formal.regex.syntax import parse_label
from lowerlab_vm.graphs.traversal import DepthFirstSearch
from lowerlab_vm.support.diagnostics import sanitize_text, truncate_text

_MAX_NFA_STATES, _MAX_DFA_STATES, _MAX_EDGES = 64, 32, 80
_PAGE_WIDTH, _RANK_WIDTH, _CHARACTER_WIDTH, _GAP = 800, 50, 6, 12  # widths, in points
_SVG_SIZE = re.compile(r'width="([0-9]+)pt" height="([0-9]+)pt"')

EdgeLabels = dict[tuple[State, State], str]


def render_automaton(
    automaton: NFA | DFA,
    title: str,
    limits: ViewLimits,
    grid: Grid | None = None,
    note: str | None = None,
) -> Rendering:
    """Render `automaton`, truncated to `limits`, beside `grid` and its truncation `note`.

    The text form is `grid`, or if there is no grid, the list of edges.
    """
    states = automaton.states
    max_states = limits.get_max_nodes(
        _MAX_NFA_STATES if isinstance(automaton, NFA) else _MAX_DFA_STATES
    )
    visible_states = list(dict.fromkeys([automaton.start, *states]))[:max_states]
    max_edges = limits.get_max_nodes(_MAX_EDGES)
    while len(edges := _merge_parallel_edges(automaton, visible_states)) > max_edges:
        del visible_states[-1 - len(visible_states) // 10 :]
    truncation_note = limits.format_note(len(visible_states), len(states), "states")
    text_states = states if limits.is_untruncated else visible_states
    lines = [title, *([grid.format_text()] if grid else _format_states(automaton, text_states))]
    lines += filter(None, [note or (None if limits.is_untruncated else truncation_note)])
    captions = [title, *filter(None, [truncation_note or note])]
    return Rendering(
        sanitize_text("\n".join(lines)),
        draw=lambda: _draw_automaton(automaton, visible_states, edges, grid, captions),
        table_html=grid.format_html if grid else None,
    )


def format_state_set(states: Iterable[State], max_length: int | None = 60) -> str:
    """Return `states` as a sorted set such as `{1,2}`, truncated at `max_length` characters."""
    text = "{" + ",".join(map(format_state, sort_states(states))) + "}"
    if max_length is None or len(text) <= max_length:
        return text
    return text[:max_length].rpartition(",")[0] + ",…}"


def format_symbol(label: str) -> str:
    r"""Return the edge `label` in a readable form: `[^\W0-9]` becomes `\w but not [0-9]`, and small
    punctuation marks are quoted."""
    if label.startswith((r"[^\W", r"[^\D", r"[^\S")) and len(label) > 5:
        return truncate_text(f"{label[2:4].lower()} but not [{escape_invisible(label[4:])}", 32)
    return f"'{label}'" if label in (".", ",", "_") else truncate_text(escape_invisible(label), 24)


def _merge_parallel_edges(automaton: NFA | DFA, states: Sequence[State]) -> EdgeLabels:
    """Return one combined label for each pair of `states` that edges connect."""
    labels, included = defaultdict(list), set(states)
    for source, label, target in automaton.edges:
        if source in included and target in included:
            labels[source, target].append(label)
    return {endpoints: _merge_labels(edge_labels) for endpoints, edge_labels in labels.items()}


def _merge_labels(labels: list[str]) -> str:
    if EPSILON not in labels and (len(labels) > 3 or any(len(label) > 1 for label in labels)):
        labels = [format_label(compute_union(map(parse_label, labels)))]
    return ",".join(map(format_symbol, labels))


def _format_states(automaton: NFA | DFA, states: Sequence[State]) -> list[str]:
    parts: dict[State, list[str]] = {state: [] for state in states}
    parts[automaton.start].append("start")
    for state, token in automaton.accepting.items():
        parts.get(state, []).append(f"accept {token}".strip())
    for (source, target), label in _merge_parallel_edges(automaton, states).items():
        parts[source].append(f"{label} → {format_state(target)}")
    return [
        f"{format_state(state)}: {'  '.join(entries)}".rstrip() for state, entries in parts.items()
    ]


def _draw_automaton(
    automaton: NFA | DFA,
    states: list[State],
    edges: EdgeLabels,
    grid: Grid | None,
    captions: list[str],
) -> str:
    state_indices = {state: index for index, state in enumerate(states)}
    successors = [
        [state_indices[target] for source, target in edges if source == state] for state in states
    ]
    search, rank = DepthFirstSearch(successors), dict.fromkeys(range(len(states)), 1)
    for node in search.order:
        predecessors = [
            predecessor
            for predecessor in search.predecessors[node]
            if not search.is_back_edge(predecessor, node)
        ]
        rank[node] += max((rank[predecessor] for predecessor in predecessors), default=0)
    width = max(rank.values()) * (
        _RANK_WIDTH + _CHARACTER_WIDTH * max(map(len, edges.values()), default=0) // 2
    )
    is_long = width > _PAGE_WIDTH * 1.6
    layout = {"rankdir": "TB" if is_long else "LR", "nodesep": "0.22", "ranksep": "0.16"}
    graph = create_digraph(
        **layout, nslimit="10", **build_caption_attributes([] if grid else captions)
    )
    graph.attr("node", shape="circle", width="0.34", height="0.34", margin="0.02", style="filled")
    graph.attr("edge", fontname="Courier", fontsize="11")
    graph.node("start", "", shape="none", width="0", height="0", style="")
    graph.edge("start", "s0", color=TEXT_COLOUR)
    truncated_states = {
        s for s, _, target in automaton.edges if s in state_indices and target not in state_indices
    }
    for state, index in state_indices.items():
        label = escape_label(truncate_text(format_state(state), 30))
        attributes = {"fillcolor": "white"}
        if state in automaton.accepting:
            attributes = {
                "fillcolor": HIGHLIGHT_COLOURS[SUCCESS][1],
                "peripheries": "2",
                "color": TEXT_COLOUR,
            }
        if token := automaton.accepting.get(state):
            label += f"<br/><b>{escape_label(truncate_text(token, 16))}</b>"
        if token or len(format_state(state)) > 4:
            attributes["shape"] = "ellipse"
        style = "filled,dashed" if state in truncated_states else "filled"
        graph.node(f"s{index}", f"<{label}>", style=style, **attributes)
    for (source, target), label in edges.items():
        colour = MUTED_COLOUR if label == EPSILON else TEXT_COLOUR
        endpoints = f"s{state_indices[source]}", f"s{state_indices[target]}"
        graph.edge(
            *endpoints, f"<{' ' * is_long}{escape_label(label)}>", color=colour, fontcolor=colour
        )
    if not grid:
        return render_svg(graph)
    table = create_digraph(**build_caption_attributes(captions))
    visible_grid = replace(grid, rows=grid.rows[: max(len(states), _MAX_DFA_STATES)])
    table.node("grid", visible_grid.format_dot_label(), shape="plaintext", margin="0")
    return _combine_svgs(render_svg(table), render_svg(graph))


def _combine_svgs(first: str, second: str) -> str:
    """Join two SVG images: side by side if they fit the page, and otherwise stacked."""
    (w1, h1), (w2, h2) = (map(int, _SVG_SIZE.findall(svg)[0]) for svg in (first, second))
    x, y = (w1 + _GAP, 0) if w1 + _GAP + w2 <= _PAGE_WIDTH else (0, h1)
    width, height = max(w1, x + w2), max(h1, y + h2)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="0 0 {width} {height}"><rect width="100%" height="100%" fill="white"/>'
        + _SVG_SIZE.sub(r'width="\1" height="\2"', first, count=1)
        + _SVG_SIZE.sub(rf'x="{x}" y="{y}" width="\1" height="\2"', second, count=1)
        + "</svg>\n"
    )
