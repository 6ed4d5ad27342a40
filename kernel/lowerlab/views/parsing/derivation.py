"""The `derivation` view: leftmost for a top-down parser, and rightmost for a bottom-up parser.

In each sentential form, the next nonterminal to expand is underlined, and new symbols are bold.
"""

from lowerlab.views.parsing.tree import parse_input
from lowerlab.views.rendering.output import MONOSPACE, Rendering, escape_text, prepend_notes
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.grammar.parsers import LLParser
from lowerlab_vm.support.diagnostics import sanitize_text

_MAX_STEPS, _MAX_UNTRUNCATED_STEPS = 60, 2_000


def render(unit: CompilationUnit) -> Rendering:
    """Render the derivation of the input of `unit`."""
    if isinstance(parser := parse_input(unit, "derivation"), Rendering):
        return parser
    grammar, is_leftmost = parser.table.grammar, isinstance(parser, LLParser)
    steps = parser.applied if is_leftmost else parser.applied[::-1]
    max_steps = _MAX_UNTRUNCATED_STEPS if unit.untruncated else _MAX_STEPS
    title = f"The {'leftmost' if is_leftmost else 'rightmost'} derivation"
    form, inserted, lines, rows = [grammar.start], range(0), [title], [f"<b>{title}</b>"]
    for step in range(min(len(steps), max_steps) + 1):
        indices = [i for i, symbol in enumerate(form) if symbol in grammar.productions_by_head]
        index, arrow = indices[0 if is_leftmost else -1] if indices else -1, "⇒" if step else " "
        symbols = [
            f"<b>{escape_text(s)}</b>" if i in inserted else escape_text(s)
            for i, s in enumerate(form)
        ]
        lines.append(f"{arrow} {' '.join(form) or EPSILON}")
        if indices:
            symbols[index] = f"<u>{symbols[index]}</u>"
            form[index : index + 1] = steps[step].body
            inserted = range(index, index + len(steps[step].body))
        rows.append(f"{arrow} {' '.join(symbols) or EPSILON}")
    body = "\n".join(rows)
    html = f'<div style="{MONOSPACE};white-space:pre;max-height:40em;overflow:auto">{body}</div>'
    note = ViewLimits(None if unit.untruncated else unit, "derivation").format_note(
        max_steps, len(steps), "steps"
    )
    return prepend_notes(Rendering(sanitize_text("\n".join(lines)), html), note)
