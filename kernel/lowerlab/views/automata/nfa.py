"""The `nfa` view."""

from lowerlab.views.automata.defaults import get_matcher
from lowerlab.views.automata.diagram import render_automaton
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_vm.support.diagnostics import format_count


def render(unit: CompilationUnit) -> Rendering:
    """Render Thompson's NFA for `unit`."""
    nfa = get_matcher(unit).nfa
    title = f"Thompson's NFA: {format_count(len(nfa.states), 'state')}"
    return render_automaton(nfa, title, ViewLimits(unit, "nfa"))
