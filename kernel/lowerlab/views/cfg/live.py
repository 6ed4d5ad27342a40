"""The `live` view: the live-in and live-out variables of each block."""

from lowerlab.views.cfg.dataflow import FunctionFacts, render_dataflow
from lowerlab.views.cfg.facts import sort_naturally
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowGraph
from lowerlab_compiler.tac.cfg import Function
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness


def render(unit: CompilationUnit) -> Rendering:
    """Render the CFG of `unit` with its live variables."""
    return render_dataflow(unit, "live", _compute_facts)


def _compute_facts(function: Function, graph: FlowGraph) -> FunctionFacts:
    live = compute_liveness(function)

    def list_variables(bits: int) -> list[str]:
        return sort_naturally(function.decode_variables(bits))

    return FunctionFacts(
        graph, lambda b: list_variables(live.before[b]), lambda b: list_variables(live.after[b])
    )
