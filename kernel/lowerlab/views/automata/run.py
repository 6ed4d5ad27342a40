"""The `run` view: the three automata's states on an input, or a lexer's tokens and backtracking."""

from itertools import islice

from lowerlab.views.automata.defaults import get_matcher
from lowerlab.views.automata.diagram import format_state_set
from lowerlab.views.rendering.grid import EMPHASIS, FAILURE, SUCCESS, Grid, Highlights
from lowerlab.views.rendering.output import Rendering, prepend_notes
from lowerlab.views.rendering.truncation import ViewLimits, get_test_input, render_missing_input
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.regex.characters import escape_invisible
from lowerlab_compiler.formal.regex.executable import Matcher
from lowerlab_compiler.formal.regex.scanner import match_full_text, scan_tokens
from lowerlab_vm.support.diagnostics import truncate_text

_MAX_ROWS, _MAX_WIDTH = 200, 40


def render(unit: CompilationUnit) -> Rendering:
    """Render the run of the automata of `unit` on its input."""
    matcher, text, limits = get_matcher(unit), get_test_input(unit), ViewLimits(unit, "run")
    if text is None:
        return render_missing_input("run")
    return (_render_tokens if matcher.is_lexer else _render_states)(matcher, text, limits)


def _render_states(matcher: Matcher, text: str, limits: ViewLimits) -> Rendering:
    dfa, match = matcher.dfa, match_full_text(matcher.dfa, text)
    group = {state: name for name, states in matcher.minimal.members.items() for state in states}
    path = [*match.path, *[None] * (match.scan_end < len(text))]
    rows = [
        [
            escape_invisible(text[max(position - 1, 0) : position]),
            truncate_text(escape_invisible(text[position : position + _MAX_WIDTH + 1]), _MAX_WIDTH),
            format_state_set(dfa.members.get(state, ()), limits.get_max_rows(60)),
            str(state or "stuck"),
            str(group.get(state, "stuck")),
            "",
        ]
        for position, state in enumerate(path[: limits.get_max_rows(_MAX_ROWS)])
    ]
    if len(rows) == len(path):
        rows[-1][-1] = "reject" if match.name is None else "accept"
    highlights = {(len(path) - 1, 5): FAILURE if match.name is None else SUCCESS}
    header = ["reads", "unread", "NFA states", "DFA", "minimal", ""]
    grid = Grid(header, rows, highlights, dividers=(2,), right_aligned=(1,))
    return prepend_notes(grid.render_table(), limits.format_note(len(rows), len(path), "steps"))


def _render_tokens(matcher: Matcher, text: str, limits: ViewLimits) -> Rendering:
    rows, highlights, scanned_length = list[list[str]](), Highlights(), 0
    matches = islice(scan_tokens(matcher.dfa, text), limits.get_max_rows(_MAX_ROWS))
    for index, match in enumerate(matches):
        end = match.end if match.name else match.scan_end + 1
        lexeme, lookahead = text[match.start : end], text[end : match.scan_end]
        states = list(map(str, match.path))
        if lookahead:
            states[len(lexeme) + 1 :] = [f"({' '.join(states[len(lexeme) + 1 :])})"]
        texts = (
            truncate_text(cell, _MAX_WIDTH)
            for cell in (escape_invisible(lexeme), escape_invisible(lookahead), " ".join(states))
        )
        rows.append([str(match.start + 1), match.name or "no rule matches", *texts])
        if lookahead:
            highlights[index, 3] = EMPHASIS
        elif not match.name:
            highlights[index, 1] = FAILURE
        scanned_length = match.end if match.name else len(text)
    grid = Grid(["at", "token", "text", "backed up over", "DFA states"], rows, highlights, (1, 4))
    return prepend_notes(
        grid.render_table(), limits.format_note(scanned_length, len(text), "characters")
    )
