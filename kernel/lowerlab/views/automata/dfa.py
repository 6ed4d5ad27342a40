"""The `dfa` view: the subset construction's table, beside the DFA that it defines."""

from lowerlab.views.automata.defaults import get_matcher
from lowerlab.views.automata.diagram import format_state_set, format_symbol, render_automaton
from lowerlab.views.rendering.grid import EMPHASIS, SUCCESS, Grid
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_vm.support.diagnostics import format_count

_MAX_ROWS, _MAX_SYMBOLS = 32, 20


def render(unit: CompilationUnit) -> Rendering:
    """Render the subset construction for `unit`."""
    dfa, limits = get_matcher(unit).dfa, ViewLimits(unit, "dfa")
    states = dfa.states[: limits.get_max_rows(_MAX_ROWS)]
    symbols = dfa.alphabet[: limits.get_max_rows(_MAX_SYMBOLS)]
    rows, highlights, discovered = list[list[str]](), {}, {dfa.start}
    for index, state in enumerate(states):
        targets = [dfa.transitions[state].get(symbol) for symbol in symbols]
        for column, target in enumerate(targets, 2):
            if target is not None and target not in discovered:  # the state's first occurrence
                discovered.add(target)
                highlights[index, column] = EMPHASIS
        accepts = (dfa.accepting[state] or "yes") if state in dfa.accepting else ""
        highlights |= {(index, len(symbols) + 2): SUCCESS} if accepts else {}
        members = format_state_set(dfa.members[state], limits.get_max_rows(170))
        rows.append([str(state), members, *(str(target or "") for target in targets), accepts])
    header = ["", "NFA states", *map(format_symbol, symbols), "accepts"]
    grid = Grid(header, rows, highlights, dividers=(2, len(header) - 1))
    note = limits.format_note(len(states), len(dfa.states), "states")
    note = note or limits.format_note(len(symbols), len(dfa.alphabet), "columns")
    title = f"The subset construction: {format_count(len(dfa.states), 'state')}"
    return render_automaton(dfa, title, limits, grid, note)
