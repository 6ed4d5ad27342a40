"""The `reaching` view: the definitions that reach each block's entry and exit, by variable.

Definitions are named d1, d2 and so on.
"""

from collections.abc import Iterator
from itertools import groupby

from lowerlab.views.cfg.dataflow import FunctionFacts, render_dataflow
from lowerlab.views.rendering.output import Rendering
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowBlock, FlowGraph
from lowerlab_compiler.tac.cfg import Function
from lowerlab_compiler.tac.dataflow.reaching import compute_reaching_definitions
from lowerlab_vm.graphs.bitsets import iterate_members


def render(unit: CompilationUnit) -> Rendering:
    """Render the CFG of `unit` with its reaching definitions."""
    return render_dataflow(unit, "reaching", _compute_facts)


def _compute_facts(function: Function, graph: FlowGraph) -> FunctionFacts:
    definitions, reaching = compute_reaching_definitions(function)
    parameter_count = len(function.parameters)
    names = ["param"] * parameter_count + [
        f"d{n + 1}" for n in range(len(definitions) - parameter_count)
    ]
    names_by_position = {
        (definition.block, definition.instruction_index): name
        for definition, name in zip(definitions, names, strict=True)
    }

    def label_definitions(block_index: int, block: FlowBlock) -> FlowBlock:
        lines = [
            line._replace(text=f"{line.text}  <{name}>")
            if (name := names_by_position.get((block_index, index)))
            else line
            for index, line in enumerate(block.lines)
        ]
        return block._replace(lines=lines)

    def format_definitions(bits: int) -> Iterator[str]:
        pairs = sorted((definitions[index].variable, index) for index in iterate_members(bits))
        for variable, group in groupby(pairs, lambda pair: pair[0]):
            yield f"{variable}: {' '.join(names[index] for _, index in group)}"

    return FunctionFacts(
        graph._replace(blocks=[label_definitions(*entry) for entry in enumerate(graph.blocks)]),
        lambda block: format_definitions(reaching.before[block]),
        lambda block: format_definitions(reaching.after[block]),
    )
