"""The `registers` view: each function's code as the RISC-V allocator receives it, beside its live
ranges and its interference graph."""

from collections.abc import Iterator
from itertools import islice

from lowerlab.views.cfg.riscv_functions import compile_user_functions
from lowerlab.views.cfg.t_functions import build_t_function, define_inputs
from lowerlab.views.regalloc import interference, matrix, ranges
from lowerlab.views.regalloc.allocation import AllocatedFunction, Node
from lowerlab.views.regalloc.interference_dot import build_interference_graph
from lowerlab.views.rendering.dot_export import record_graph
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.rendering.panels import SvgFragment, add_title, draw_page
from lowerlab.views.rendering.selection import (
    FunctionSelection,
    allocate_budget,
    format_names,
    format_omissions,
)
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.riscv.pipeline import Compiler
from lowerlab_compiler.regalloc.register_set import Location, RegisterSet
from lowerlab_compiler.ssa.ir import Function
from lowerlab_vm.support.diagnostics import (
    LowerlabError,
    UsageError,
    format_count,
    sanitize_text,
    truncate_text,
)
from lowerlab_vm.support.source import Span

_MAX_ROWS, _MAX_LOCATIONS, _MAX_NODES, _MAX_COLUMNS = 400, 24, 56, 44
_LEGEND = (
    "A thin outline is a caller-saved register, a thick one is callee-saved, and a dashed one is a"
    " slot in the frame. A red line is a call.",
    "A copy that is struck out was coalesced, and a dotted edge is a copy that remains. In"
    " brackets is the cost of spilling.",
)


class _Panel:
    """One function's rows, locations and graph nodes, truncated unless `max_rows` is `None`."""

    def __init__(self, allocated: AllocatedFunction, max_rows: int | None) -> None:
        self.allocated, self.name = allocated, allocated.function.name
        self.rows = list(islice(allocated.iterate_rows(), max_rows))
        self.locations, self.nodes = allocated.list_used_locations(self.rows), allocated.nodes
        self.is_partial = max_rows is not None and (
            len(self.locations) > _MAX_LOCATIONS or len(self.nodes) > _MAX_NODES
        )
        if max_rows is not None:
            self.rows = [
                row._replace(text=truncate_text(row.text, _MAX_COLUMNS)) for row in self.rows
            ]
            self.locations = _truncate_locations(self.locations)
            self.nodes = _select_highest_degree(self.nodes)

    @property
    def title(self) -> str:
        locations = [node.location for name, node in self.allocated.nodes.items() if name[0] != "$"]
        register_count = format_count(len({x for x in locations if type(x) is str}), "register")
        spill_count = sum(type(x) is int for x in locations)
        return f"{truncate_text(self.name)}: {register_count}, {spill_count} spilled"

    def format_lines(self) -> Iterator[str]:
        yield self.title
        for line in ranges.format_ranges(self.allocated, self.rows, self.locations):
            yield f"  {line}"
        yield from (f"  {line}" for line in interference.format_graph(self.allocated, self.nodes))

    def draw_fragments(self, unit: CompilationUnit) -> Iterator[SvgFragment]:
        yield add_title(
            self.title, ranges.draw_ranges(self.allocated, self.rows, self.locations, unit.source)
        )
        if any(node.neighbours for node in self.nodes.values()):
            draw = matrix.draw_matrix if matrix.is_dense(self.nodes) else interference.draw_graph
            record_graph(lambda: build_interference_graph(self.allocated, self.nodes))
            graph = draw(self.allocated, self.nodes)
            yield add_title(f"{truncate_text(self.name)}: interference", graph)


def render(unit: CompilationUnit) -> Rendering:
    """Render the register allocation of each function of `unit`."""
    if not unit.language.front_end.lower:
        return render_message(
            f"The `registers` view is for a source language, not {unit.language.title}."
        )
    unit.compilation  # noqa: B018 (raises the program's own errors)
    try:
        compiler, names = compile_user_functions(unit)
    except UsageError:
        raise
    except LowerlabError as error:
        return render_message(
            f"The `registers` view compiles this alone, for RISC-V: {error.message}."
        )
    selection, t_function = FunctionSelection(unit), build_t_function(unit)
    functions = (
        [define_inputs(t_function)]
        if t_function
        else list(map(compiler.prepare_for_allocation, names))
    )
    captions = [_format_register_set(compiler.register_set)]
    if unit.functions:
        spans = [(f.name, _list_spans(f)) for f in functions]
        functions = [functions[index] for index in selection.select_indices(spans)]
    elif len(functions) > 1 and not unit.untruncated and _has_only_calls(functions[-1]):
        functions.pop()
        captions.append("Not drawn: the top level, which has no variables of its own.")
    if not functions:
        return render_message(selection.format_absence())
    panels, notes = _build_panels(unit, compiler, functions)
    lines = [*notes, *(line for panel in panels for line in panel.format_lines()), *captions]
    return Rendering(
        sanitize_text("\n".join(lines)),
        draw=lambda: draw_page(
            [x for panel in panels for x in panel.draw_fragments(unit)],
            [*_LEGEND, *captions],
            notes,
        ),
    )


def _build_panels(
    unit: CompilationUnit, compiler: Compiler, functions: list[Function]
) -> tuple[list[_Panel], list[str]]:
    """Return the panels of the `functions` that fit, the user's first, and notes on the rest."""
    sizes = {index: x.size + len(x.blocks) for index, x in enumerate(functions)}
    generated = {
        index
        for index, function in enumerate(functions)
        if not any(span.source is unit.source for span in _list_spans(function))
    }
    order = sorted(sizes, key=generated.__contains__)
    shares = sizes if unit.untruncated else allocate_budget(sizes, _MAX_ROWS, generated)
    panels = [
        _Panel(AllocatedFunction(functions[x], compiler), None if unit.untruncated else shares[x])
        for x in order
        if shares[x]
    ]
    extents = ((functions[x].name, shares[x], sizes[x]) for x in order)
    notes = format_omissions(unit, "registers", f"{_MAX_ROWS} rows", extents)
    if partial := [panel.name for panel in panels if panel.is_partial]:
        limits = f"{_MAX_LOCATIONS} columns and the {_MAX_NODES} nodes of highest degree"
        message = f"Cut at {limits} in {format_names(partial)}"
        notes.append(f"{message}." if notes else unit.format_truncation_note("registers", message))
    return panels, notes


def _list_spans(function: Function) -> list[Span]:
    return [x.span for block in function.blocks for x in block.code if x.span]


def _has_only_calls(function: Function) -> bool:
    targets = [instruction.target for instruction in function.instructions if instruction.target]
    return len(function.blocks) == 1 and all(target[0] in "#$" for target in targets)


def _truncate_locations(locations: list[Location]) -> list[Location]:
    """Keep `_MAX_LOCATIONS` of `locations`, reserving some for slots, which show the spills."""
    slots = [location for location in locations if type(location) is int]
    registers = [location for location in locations if location not in slots]
    retained = registers[: _MAX_LOCATIONS - min(len(slots), _MAX_LOCATIONS // 4)]
    return [*retained, *slots[: _MAX_LOCATIONS - len(retained)]]


def _select_highest_degree(nodes: dict[str, Node]) -> dict[str, Node]:
    retained = set(sorted(nodes, key=lambda name: -len(nodes[name].neighbours))[:_MAX_NODES])
    return {name: node for name, node in nodes.items() if name in retained}


def _format_register_set(register_set: RegisterSet) -> str:
    caller, callee = (" ".join(registers) or "none" for registers in register_set)
    return f"Caller-saved: {caller}. Callee-saved: {callee}."
