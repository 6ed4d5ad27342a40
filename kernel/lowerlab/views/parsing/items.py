"""The `items` view: the LR automaton.

Each state lists its kernel items first, and then its closure items on a grey background.
"""

from collections.abc import Iterator
from operator import itemgetter
from textwrap import wrap

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.rendering.dot import (
    MUTED_COLOUR,
    TEXT_COLOUR,
    create_digraph,
    escape_label,
    render_svg,
)
from lowerlab.views.rendering.grid import FAILURE, HIGHLIGHT_COLOURS
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.rendering.truncation import ViewLimits, build_caption_attributes
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.grammar.items import Item
from lowerlab_compiler.formal.grammar.lr import LRTable
from lowerlab_compiler.options import METHODS
from lowerlab_vm.support.diagnostics import format_count, sanitize_text, truncate_text

_MAX_STATES, _MAX_EDGES, _MAX_ITEMS, _MAX_ITEM_WIDTH = 30, 20, 12, 48
_LOOKAHEAD_COLOUR = "#1d4ed8"
_SPANNING_CELL = '<td align="left" colspan="2" bgcolor="white">'


def render(unit: CompilationUnit) -> Rendering:
    """Render the LR automaton of the grammar in `unit`."""
    table, limits = get_parser_program(unit).table, ViewLimits(unit, "items")
    if not isinstance(table, LRTable):
        return render_message(
            "An LL(1) parser has no items. Choose an LR method, such as `--method slr`."
        )
    state_count = min(len(table.states), limits.get_max_nodes(_MAX_STATES))
    kind = "LR(0)" if table.method == "slr" else METHODS[table.method]
    title = f"The {kind} automaton: {format_count(len(table.states), 'state')}"
    truncation_notes = [
        *filter(None, [limits.format_note(state_count, len(table.states), "states")])
    ]
    lines = [*_format_states(table, len(table.states), None)] if unit.untruncated else []
    text = "\n".join(
        [title, *(lines or [*_format_states(table, state_count, _MAX_ITEMS), *truncation_notes])]
    )
    return Rendering(
        sanitize_text(text),
        draw=lambda: _draw_automaton(table, state_count, [title, *truncation_notes]),
    )


def _format_lookaheads(table: LRTable, number: int, item: Item) -> str:
    return " ".join(table.grammar.sort_terminals(table.states[number].items[item]))


def _format_states(table: LRTable, state_count: int, max_items: int | None) -> Iterator[str]:
    for number, state in enumerate(table.states[:state_count]):
        yield f"state {number}"
        for item in (items := list(state.items)[:max_items]):
            tokens = _format_lookaheads(table, number, item)
            yield f"  {item}   [{tokens}]" if tokens else f"  {item}"
        if len(items) < len(state.items):
            yield f"  … {len(state.items) - len(items)} more"
        if state.goto:
            yield "  " + "  ".join(f"{symbol} ⇒ {target}" for symbol, target in state.goto.items())


def _draw_automaton(table: LRTable, state_count: int, captions: list[str]) -> str:
    """Draw the first `state_count` states.

    With more than `_MAX_EDGES` edges, draw only the first edge into each state, and list the other
    transitions at the bottom of their source state.
    """
    edges = [
        (n, *transition)
        for n, state in enumerate(table.states[:state_count])
        for transition in state.goto.items()
    ]
    visible_edges = [edge for edge in edges if edge[2] < state_count]
    if len(visible_edges) > _MAX_EDGES:
        visible_edges = sorted(
            {edge[2]: edge for edge in reversed(visible_edges)}.values(), key=itemgetter(2)
        )
    graph = create_digraph(
        rankdir="LR", nodesep="0.16", ranksep="0.22", **build_caption_attributes(captions)
    )
    graph.attr("edge", fontname="Courier", fontsize="11", fontcolor=TEXT_COLOUR)
    conflicted = {conflict.row for conflict in table.conflict_cells}
    for number in range(state_count):
        hidden_edges = [
            edge[1:] for edge in edges if edge[0] == number and edge not in visible_edges
        ]
        label = _format_state_label(table, number, number in conflicted, hidden_edges)
        graph.node(f"s{number}", label, shape="box", margin="0", width="0", height="0")
    for source, symbol, target in visible_edges:
        label = f"<{escape_label(truncate_text(symbol, 24))}>"
        graph.edge(f"s{source}", f"s{target}", label)
    return render_svg(graph)


def _format_state_label(
    table: LRTable, number: int, has_conflict: bool, transitions: list[tuple[str, int]]
) -> str:
    items, rows = list(table.states[number].items), []
    for item in items[:_MAX_ITEMS]:
        cell = f'<td align="left" bgcolor="{"white" if item.is_kernel else "#eef0f4"}">'
        tokens = truncate_text(_format_lookaheads(table, number, item), 24)
        tokens = escape_label(tokens and f"\xa0[{tokens}]")
        before, dot, after = str(item).partition(" ·")
        if len(before) > _MAX_ITEM_WIDTH:  # keep the dot visible
            before = f"{before[:16]} ... {before[22 - _MAX_ITEM_WIDTH :]}"
        text = escape_label(
            before + dot + truncate_text(after, max(_MAX_ITEM_WIDTH - len(before), 16))
        )
        rows.append(
            f'{cell}{text}</td>{cell}<font color="{_LOOKAHEAD_COLOUR}">{tokens}</font></td>'
        )
    if len(items) > _MAX_ITEMS:
        rows.append(f"{_SPANNING_CELL}… {len(items) - _MAX_ITEMS} more</td>")
    transition_text = "  ".join(f"{symbol}⇒{target}" for symbol, target in transitions)
    for line in wrap(transition_text, 28, max_lines=4):
        rows.append(
            f'{_SPANNING_CELL}<font color="{MUTED_COLOUR}">{escape_label(line)}</font></td>'
        )
    colour, name = (
        (HIGHLIGHT_COLOURS[FAILURE][1], f"{number}: conflict")
        if has_conflict
        else ("#d9ebfd", number)
    )
    rows.insert(0, f'<td align="left" colspan="2" bgcolor="{colour}"><b>{name}</b></td>')
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<<table border="0" cellspacing="0" cellpadding="2">{body}</table>>'
