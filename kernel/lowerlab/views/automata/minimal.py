"""The `minimal` view: the partition after each round of refinement, beside the minimal DFA."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

from lowerlab.views.automata.defaults import get_matcher
from lowerlab.views.automata.diagram import format_state_set, format_symbol, render_automaton
from lowerlab.views.rendering.grid import Grid
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.regex.automata import DFA, State
from lowerlab_compiler.formal.regex.minimize import (
    Partition,
    list_groups,
    refine_partition,
    remove_useless_states,
)
from lowerlab_vm.support.diagnostics import format_count, truncate_text

_MAX_ROUNDS, _MAX_UNTRUNCATED_ROUNDS, _MAX_WIDTH = 12, 200, 200


def render(unit: CompilationUnit) -> Rendering:
    """Render the minimization of the DFA of `unit`."""
    matcher, limits = get_matcher(unit), ViewLimits(unit, "minimal")
    dfa = remove_useless_states(matcher.dfa)
    max_rounds = limits.get_max_rows(_MAX_ROUNDS) or _MAX_UNTRUNCATED_ROUNDS
    history = [dict(groups) for groups in islice(refine_partition(dfa), max_rounds + 1)]
    reasons = ["by token" if matcher.is_lexer else "accepting or not"]
    reasons += ["; ".join(_describe_splits(dfa, *pair)) for pair in pairwise(history)]

    def truncate_cell(text: str) -> str:
        return text if unit.untruncated else truncate_text(text, _MAX_WIDTH)

    rows = [
        [
            str(n),
            truncate_cell(" ".join(format_state_set(group, None) for group in list_groups(groups))),
            truncate_cell(reason),
        ]
        for n, (groups, reason) in enumerate(zip(history[:max_rounds], reasons, strict=False))
    ]
    note = f"Cut at {max_rounds} rounds." if len(history) > max_rounds else None
    rows += [] if note else [[str(len(rows)), "the same", "nothing splits"]]
    title = f"The minimal DFA: {format_count(len(matcher.minimal.states), 'state')}"
    grid = Grid(["round", "groups", "split"], rows, dividers=(1, 2))
    rendering = render_automaton(matcher.minimal, title, limits, grid, note)
    edges = render_automaton(matcher.minimal, title, limits).text
    return replace(rendering, text="\n".join([grid.format_text(), *filter(None, [note]), edges]))


def _describe_splits(dfa: DFA, before: Partition, after: Partition) -> Iterator[str]:
    """Yield each part that splits from its group, with a symbol that distinguishes the two."""

    def get_target_group(state: State, symbol: str) -> int | None:
        row = dfa.transitions[state]
        return before[row[symbol]] if symbol in row else None

    representatives: dict[int, State] = {}
    for part in list_groups(after):
        representative = representatives.setdefault(before[part[0]], part[0])
        if representative != part[0]:
            symbol = next(
                a
                for a in dfa.alphabet
                if get_target_group(representative, a) != get_target_group(part[0], a)
            )
            yield f"{format_state_set(part, None)} on {format_symbol(symbol)}"
