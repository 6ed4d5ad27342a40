"""The `ssa` view: each function's CFG in SSA form.

A block's φ-functions are above its code, and its dominance frontier is beside its name. If
`--passes` ends with SSA passes, their result is shown before SSA destruction.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from lowerlab.views.cfg.facts import sort_naturally
from lowerlab.views.cfg.flowchart import BlockAnnotation, render_cfg
from lowerlab.views.cfg.riscv_functions import compile_user_functions
from lowerlab.views.cfg.t_functions import build_t_function
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.rendering.selection import FunctionSelection
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowBlock, FlowGraph, Line
from lowerlab_compiler.backends.tac.executable import ThreeAddressCode
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import walk_nodes
from lowerlab_compiler.ssa.construction import compute_dominance_frontiers, construct_ssa
from lowerlab_compiler.ssa.ir import Function, Instruction
from lowerlab_compiler.ssa.printer import compute_display_names, format_instruction, format_phi
from lowerlab_compiler.ssa.tac_adapter import PASSES, TacAdapter
from lowerlab_compiler.tac.dataflow.interprocedural import attach_facts
from lowerlab_compiler.tac.program import build_functions
from lowerlab_vm.graphs.basic_blocks import Edge
from lowerlab_vm.graphs.dominators import Dominators
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.runtime.debugging import LIBRARY_PREFIX
from lowerlab_vm.support.diagnostics import truncate_text

_MAX_PHIS, _MAX_COLUMNS, _MAX_NAMES_LENGTH = 16, 56, 60


class _SsaGraph(NamedTuple):
    graph: FlowGraph
    annotations: list[BlockAnnotation]
    is_truncated: bool = False


def render(unit: CompilationUnit) -> Rendering:
    """Render the functions of `unit` in SSA form."""
    target, notes = unit.compilation.target, list[str]()
    function = build_t_function(unit)
    # T's own SSA form would leave the inputs without versions.
    if function and (function.parameters or target.name != "t"):
        construct_ssa(function)
        function.rename_variables(compute_display_names(function))
        formatter = partial(format_instruction, operations=function.operations)
        ssa_graphs = [_build_ssa_graph(unit, function, formatter)]
    elif isinstance(unit.compilation.executable, ThreeAddressCode):
        ssa_graphs, notes = _build_tac_graphs(unit)
    elif target.name == "riscv" and unit.compilation.lowered:
        ssa_graphs, notes = _build_riscv_graphs(unit)
    else:
        hint = " Try `--to spvm`." if "spvm" in unit.language.targets else ""
        return render_message(
            f"The `ssa` view is for three-address code, not {target.title}.{hint}"
        )
    if any(graph.is_truncated for graph in ssa_graphs):
        notes.append(unit.format_truncation_note("ssa", "Some φs are cut"))
    graphs = [x.graph for x in ssa_graphs]
    return render_cfg(unit, "ssa", graphs, lambda n, b: ssa_graphs[n].annotations[b], notes=notes)


def _build_tac_graphs(unit: CompilationUnit) -> tuple[list[_SsaGraph], list[str]]:
    passes = unit.options.passes or ()
    ssa_passes = list(takewhile(PASSES.__contains__, reversed(passes)))[::-1]
    if ssa_passes:
        unit = unit.replace_options(passes=passes[: -len(ssa_passes)])
    executable = unit.compilation.executable
    assert isinstance(executable, ThreeAddressCode)
    program, results = (
        (executable.program, set[str]()) if ssa_passes else _isolate_program(executable.program)
    )
    ssa_graphs, unversioned, graphs = [], set(), executable.build_graphs()
    selected = set(FunctionSelection(unit).select_graphs(graphs))
    functions = attach_facts(build_functions(program)).values()
    for index, (function, graph) in enumerate(zip(functions, graphs, strict=True)):
        is_hidden = graph.library and not (unit.untruncated or unit.functions)
        if is_hidden or index not in selected:
            ssa_graphs.append(_SsaGraph(graph, []))
            continue
        adapter = TacAdapter(function, program.dialect, results if function.is_top_level else set())
        ssa_function = adapter.function
        for name in ssa_passes:
            PASSES[name](ssa_function)
        unversioned |= {*function.assigned, *function.parameters} - adapter.versioned
        ssa_function.rename_variables(compute_display_names(ssa_function, adapter.versioned))
        prelude = any(line.library for block in graph.blocks[:1] for line in block.lines)
        ssa_graphs.append(_build_ssa_graph(unit, ssa_function, adapter.format_instruction, prelude))
    reason = "Other functions can read or assign them, or they may be unassigned."
    if program.shared:
        reason = (
            "Other cells and functions can read or assign a global, so it must keep its name. "
            "Add `--fresh`, or move the code into a function."
        )
    return ssa_graphs, _explain_unversioned(unversioned, reason)


def _explain_unversioned(variables: Iterable[str], reason: str) -> list[str]:
    """Return a note that the user's `variables` have no φs for `reason`, if there are any."""
    names = sort_naturally({x for x in variables if not x.startswith((".", LIBRARY_PREFIX))})
    listed_names = truncate_text(", ".join(names), _MAX_NAMES_LENGTH)
    return [f"No versions, and so no φs, for: {listed_names}. {reason}"] if names else []


def _isolate_program(program: tac.Program) -> tuple[tac.Program, set[str]]:
    """Return `program` without its result bindings, and the variables that are read at exit.

    Executable code must keep those variables' names, but a diagram can version them. Variables
    shared with other cells qualify only if there are no calls, since another cell may define the
    callee.
    """
    results = {binding.value for binding in program.reports if binding.value}
    if program.shared and not any(
        isinstance(instruction, tac.Call | tac.Def) for instruction in program.code
    ):
        return replace(program, reports=(), shared=None), results | program.shared
    return replace(program, reports=()), results


def _build_riscv_graphs(unit: CompilationUnit) -> tuple[list[_SsaGraph], list[str]]:
    (compiler, names), ssa_graphs = compile_user_functions(unit), []
    for name in names:
        function = compiler.get_optimized_function(name)
        assert function
        if not compiler.passes:
            construct_ssa(function)
        function.rename_variables(compute_display_names(function))
        ssa_graphs.append(_build_ssa_graph(unit, function, format_instruction))
    in_memory = _find_memory_globals(unit, ssa_graphs)
    reason = "A global that functions can read or assign stays in memory, with loads and stores."
    return ssa_graphs, _explain_unversioned(in_memory, reason)


def _find_memory_globals(unit: CompilationUnit, ssa_graphs: list[_SsaGraph]) -> set[str]:
    """Return the names of the globals that the source assigns, and that have no SSA versions."""
    assert unit.compilation.lowered
    selection = FunctionSelection(unit)
    assigned = {
        node.variable.name
        for node in walk_nodes(unit.compilation.lowered.program.body)
        if isinstance(node, core.Assign) and node.variable.is_global
        if not isinstance(node.value, core.Function)
        if node.span and selection.includes_span(node.span)
    }
    code = "\n".join(x.text for item in ssa_graphs for b in item.graph.blocks for x in b.lines)
    return assigned & set(re.findall(r"\w+", code))  # a version's subscript is part of its word


def _build_ssa_graph[C](
    unit: CompilationUnit,
    function: Function[C],
    formatter: Callable[[Instruction[C]], str],
    has_prelude: bool = False,
) -> _SsaGraph:
    """Return the flow graph of `function`. Jumps are omitted, because the edges show them.

    If `has_prelude` is true, the leading instructions with no span are the library's definitions.
    """
    graph, labels = function.build_graph(), {x: f"B{n}" for n, x in enumerate(function.blocks)}
    frontiers = compute_dominance_frontiers(Dominators(graph))
    blocks, annotations, is_truncated = [], [], False
    for index, (block, successors) in enumerate(zip(function.blocks, graph, strict=True)):
        lines = []
        for instruction in block.code:
            has_prelude = has_prelude and not instruction.span
            if instruction.operation not in ("jump", "exit"):
                lines.append(Line(formatter(instruction), instruction.span, None, has_prelude))
        conditions = (True, False) if len(successors) == 2 else (None,)
        blocks.append(
            FlowBlock(lines, list(map(Edge, successors, conditions, strict=False)) or [Edge(None)])
        )
        phis = all_phis = [format_phi(phi, labels) for phi in block.phis]
        if not unit.untruncated:
            phis = [truncate_text(phi, _MAX_COLUMNS) for phi in all_phis[:_MAX_PHIS]]
            phis += [f"... {len(all_phis) - len(phis):,} more ..."] * (len(all_phis) > len(phis))
        is_truncated |= phis != all_phis
        frontier = truncate_text(", ".join(f"B{n}" for n in sorted(frontiers[index])), _MAX_COLUMNS)
        annotations.append(BlockAnnotation(frontier and f"frontier: {frontier}", "\n".join(phis)))
    parameters = f"({', '.join(function.parameters)})" if function.parameters else ""
    return _SsaGraph(FlowGraph(function.name + parameters, blocks), annotations, is_truncated)
