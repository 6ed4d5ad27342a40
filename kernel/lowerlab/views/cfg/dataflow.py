"""Draws the sets of a dataflow analysis on the CFG, for the `live` and `reaching` views."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from lowerlab.views.cfg.facts import format_labelled_set
from lowerlab.views.cfg.flowchart import BlockAnnotation, render_cfg
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowGraph
from lowerlab_compiler.backends.tac.executable import ThreeAddressCode
from lowerlab_compiler.tac.cfg import Function
from lowerlab_compiler.tac.dataflow.interprocedural import attach_scopes
from lowerlab_compiler.tac.program import build_functions


class FunctionFacts(NamedTuple):
    """A function's graph. `before` and `after` map a block index to the members of its sets."""

    graph: FlowGraph
    before: Callable[[int], Iterable[str]]
    after: Callable[[int], Iterable[str]]


def render_dataflow(
    unit: CompilationUnit, view: str, analyse: Callable[[Function, FlowGraph], FunctionFacts]
) -> Rendering:
    """Render the CFG of `unit` with the sets that `analyse` computes for each function."""
    executable, target = unit.compilation.executable, unit.compilation.target
    if not isinstance(executable, ThreeAddressCode):
        hint = " Try `--to spvm`." if "spvm" in unit.language.targets else ""
        return render_message(
            f"The `{view}` view is for three-address code, not {target.title}.{hint}"
        )
    functions = attach_scopes(build_functions(executable.program)).values()
    facts = list(map(analyse, functions, executable.build_graphs(), strict=False))

    def annotate_block(graph: int, block: int) -> BlockAnnotation:
        return BlockAnnotation(
            above=format_labelled_set(f"{view} in", facts[graph].before(block), unit.untruncated),
            below=format_labelled_set(f"{view} out", facts[graph].after(block), unit.untruncated),
        )

    graphs = [function_facts.graph for function_facts in facts]
    rendering = render_cfg(unit, view, graphs, annotate_block)
    if "...}" in rendering.text and not unit.untruncated:
        note = unit.format_truncation_note(view, "Long sets are cut")
        return render_cfg(unit, view, graphs, annotate_block, notes=[note])
    return rendering
