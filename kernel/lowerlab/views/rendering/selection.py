"""Chooses the functions that a view shows: those that `--function` names, within a size limit."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.executable import FlowGraph, Line
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import get_root_nodes, walk_nodes
from lowerlab_vm.support.diagnostics import (
    UsageError,
    join_alternatives,
    suggest_choice,
    truncate_text,
)
from lowerlab_vm.support.source import Span

TOP_LEVEL = "top level"
_MAX_LISTED_NAMES = 6


class FunctionSelection:
    """The functions that `unit.functions` names. With no names, every function is selected."""

    def __init__(self, unit: CompilationUnit) -> None:
        self._unit, self.names = unit, unit.functions

    @cached_property
    def _definitions(self) -> list[tuple[str, Span]]:
        """The name and the span of each function of the source, outermost first."""
        unit, lower = self._unit, self._unit.language.front_end.lower
        if lower is None:  # in assembly, a function spans the instructions of its graph
            return [
                (graph.name, Span(unit.source, spans[0].start, max(x.end for x in spans)))
                for graph in unit.compilation.executable.build_graphs()
                if graph.name != TOP_LEVEL and (spans := list_source_spans(unit, graph))
            ]
        lowered = unit.compilation.lowered or lower(unit.tree, unit.compilation.context)
        return [
            (node.name, node.span)
            for node in walk_nodes(get_root_nodes(lowered.program))
            if isinstance(node, core.Function) and node.span and node.span.source is unit.source
        ]

    def _find_spans(self, name: str) -> list[Span]:
        """Return the spans of the functions called `name`, or of the method `Class.method`."""
        owner, _, member = name.rpartition(".")
        spans = [span for defined_name, span in self._definitions if defined_name == name]
        if spans or not owner:
            return spans
        context = replace(self._unit.context, source=self._unit.source)
        nodes = [self._unit.language.front_end.build_display_tree(self._unit.tree, context)]
        for node in nodes:  # a worklist: the loop appends
            nodes += node.children
        owners = [x.span for x in nodes if x.span and owner in re.findall(r"\w+", x.label)[1:2]]
        return [
            span
            for defined_name, span in self._definitions
            if defined_name == member and any(x.start < span.start < x.end for x in owners)
        ]

    @cached_property
    def _spans_by_name(self) -> dict[str, list[Span]]:
        return {name: self._find_spans(name) for name in self.names}

    def check_names(self) -> None:
        """Raise `UsageError` if a name is not a function of the source or of the library."""
        if self.names and self._unit.language.is_formal:
            raise UsageError(
                f"`--function` is for programs, and not for {self._unit.language.title}"
            )
        for name, spans in self._spans_by_name.items():
            if spans or name == TOP_LEVEL:
                continue
            if all(x.name != name for x in self._unit.compilation.executable.build_graphs()):
                choices = [*dict.fromkeys(x for x, _ in self._definitions), "top-level"]
                raise UsageError(f"there is no function `{name}`", suggest_choice(name, choices))

    def includes_function(self, name: str, spans: Iterable[Span | None]) -> bool:
        """Return whether the function `name`, whose code has `spans`, is selected."""
        if not self.names or name in self.names:
            return True
        is_method = any(selected.endswith(f".{name}") for selected in self.names)
        return is_method and any(span and self.includes_span(span) for span in spans)

    def find_inlined(self, function_names: Iterable[str]) -> FunctionSelection | None:
        """Return the selected functions that are not among `function_names`, or `None`. Any code
        that such a function still has was inlined into its callers."""
        present = set(function_names)
        names = tuple(x for x in self.names if not present & {x, x.rpartition(".")[2]})
        return FunctionSelection(replace(self._unit, functions=names)) if names else None

    def select_indices(self, functions: Sequence[tuple[str, Sequence[Span]]]) -> list[int]:
        """Return the indices of those of `functions`, each a name and the spans of its code, that
        are selected or that have the inlined code of a selected function."""
        inlined = self.find_inlined(name for name, _ in functions)
        return [
            index
            for index, (name, spans) in enumerate(functions)
            if self.includes_function(name, spans)
            or (inlined and any(map(inlined.includes_span, spans)))
        ]

    def select_graphs(self, graphs: Sequence[FlowGraph]) -> list[int]:
        """Return the indices of those of `graphs` that have the code of a selected function."""
        if not self.names:
            return list(range(len(graphs)))
        spans = (list_source_spans(self._unit, graph) for graph in graphs)
        return self.select_indices(list(zip(map(get_function_name, graphs), spans, strict=True)))

    def includes_span(self, span: Span) -> bool:
        """Return whether `span` starts in the source text of a selected function."""
        return span.source is self._unit.source and self.includes_row(span.row)

    def includes_row(self, row: int) -> bool:
        """Return whether the source line with the index `row` is in a selected function."""
        return not self.names or row in self._rows

    @cached_property
    def _rows(self) -> set[int]:
        def collect_rows(spans: Iterable[Span]) -> set[int]:
            return {
                row for x in spans for row in range(x.row, x.row + x.text.rstrip().count("\n") + 1)
            }

        rows = collect_rows(span for spans in self._spans_by_name.values() for span in spans)
        if TOP_LEVEL in self.names:
            function_rows = collect_rows(span for _, span in self._definitions)
            rows |= set(range(len(self._unit.source.lines))) - function_rows
        return rows

    def filter_lines(self, lines: Sequence[Line], graphs: Sequence[FlowGraph]) -> list[Line]:
        """Return the lines of the selected functions. `graphs` are those of the same program."""
        if not self.names:
            return list(lines)
        owners = find_line_owners(lines, graphs)
        if any(owner is not None for owner in owners):
            inlined = self.find_inlined(graph.name for graph in graphs)
            indices = {
                index
                for index, graph in enumerate(graphs)
                if self.includes_function(graph.name, list_source_spans(self._unit, graph))
            }
            return [
                line
                for line, owner in zip(lines, owners, strict=True)
                if owner in indices or (inlined and line.span and inlined.includes_span(line.span))
            ]
        selected, is_selected = [], TOP_LEVEL in self.names
        for line in lines:  # a tree has no graphs, and a line with no span continues the previous
            is_selected = self.includes_span(line.span) if line.span else is_selected
            selected += [line] * (is_selected and not line.library)
        return selected

    def format_absence(self) -> str:
        """Return the message for a selection that leaves a view empty."""
        return (
            f"There is no code for {format_names(self.names)} here. "
            "The compiler may remove a function that is never called, or compute its result."
        )


def get_function_name(graph: FlowGraph) -> str:
    """Return the name of `graph` without the parameters that it lists in SSA form."""
    return graph.name.partition("(")[0]


def list_source_spans(unit: CompilationUnit, graph: FlowGraph) -> list[Span]:
    """Return the spans in the source of `unit` of the instructions of `graph`."""
    spans = (line.span for block in graph.blocks for line in block.lines)
    return [span for span in spans if span and span.source is unit.source]


def find_line_owners(lines: Sequence[Line], graphs: Sequence[FlowGraph]) -> list[int | None]:
    """Return the index in `graphs` of the function of each of `lines`, or `None`.

    A label, a comment or a header belongs to the next instruction's function, unless a blank line
    separates the two. Before a blank line, it belongs to the previous instruction's function.
    """

    def get_key(line: Line) -> object:
        return (id(line),) if line.address is None else line.address

    owner_by_key = {
        get_key(line): index
        for index, graph in enumerate(graphs)
        for block in graph.blocks
        for line in block.lines
    }
    owners: list[int | None] = []
    for _, group in groupby(lines, lambda line: bool(line.text.strip())):
        paragraph = [owner_by_key.get(get_key(line)) for line in group]
        following = next((owner for owner in reversed(paragraph) if owner is not None), None)
        for index, owner in reversed(list(enumerate(paragraph))):
            paragraph[index] = following = following if owner is None else owner
        owners += paragraph
    return owners


def allocate_budget(sizes: Mapping[int, int], budget: int, last: Collection[int]) -> dict[int, int]:
    """Return how much of each function to show, given its size in `sizes` and a total `budget`.

    Functions that fit whole come first. The first that does not fit gets the remainder, if that is
    a useful share. The functions in `last`, which the user did not write, get only what is left.
    """
    shares, min_share = dict.fromkeys(sizes, 0), budget // 4
    for group in ([x for x in sizes if x not in last], [x for x in sizes if x in last]):
        for index in group:
            shares[index] = sizes[index] if sizes[index] <= budget else 0
            budget -= shares[index]
        if omitted := [index for index in group if shares[index] < sizes[index]]:
            shares[omitted[0]] = budget if budget >= min_share else 0
            break
    return shares


def choose_graphs(
    unit: CompilationUnit, view: str, graphs: Sequence[FlowGraph], max_blocks: int
) -> tuple[dict[int, int], list[str]]:
    """Return how many blocks to draw of each of `graphs`, by index and in display order, and a
    note on what was left out. The user's functions come first, and a cell omits the library's."""
    selection = FunctionSelection(unit)
    sizes = {
        index: len(graphs[index].blocks)
        for index in selection.select_graphs(graphs)
        if graphs[index].blocks
        and (unit.untruncated or unit.functions or not graphs[index].library)
    }
    generated = {index for index in sizes if not list_source_spans(unit, graphs[index])}
    order = sorted(sizes, key=generated.__contains__)
    shares = sizes if unit.untruncated else allocate_budget(sizes, max_blocks, generated)
    limit = f"{max_blocks} of {sum(sizes.values()):,} blocks"
    functions = ((get_function_name(graphs[x]), shares[x], sizes[x]) for x in order)
    notes = format_omissions(unit, view, limit, functions)
    if inlined := selection.find_inlined(map(get_function_name, graphs)):
        notes.append(
            f"Inlined or removed, so drawn only in a caller: {format_names(inlined.names)}."
        )
    return {x: shares[x] for x in order if shares[x]}, notes


def format_omissions(
    unit: CompilationUnit, view: str, limit: str, functions: Iterable[tuple[str, int, int]]
) -> list[str]:
    """Return a note that names the functions that `limit` cuts, or `[]` if there are none.

    `functions` yields each function's name, how much of it is shown, and its size.
    """
    incomplete = [(name, share) for name, share, size in functions if share < size]

    def generate_sentences() -> Iterator[str]:
        yield f"Cut at {limit}"
        if omitted := [name for name, share in incomplete if not share]:
            yield f"Left out: {format_names(omitted)}"
        if partial := [name for name, share in incomplete if share]:
            yield f"Only the start of {format_names(partial)} is shown"
        if omitted:
            yield f"Choose with `--function {truncate_text(omitted[0]).replace(' ', '-')}`"

    return [unit.format_truncation_note(view, ". ".join(generate_sentences()))] * bool(incomplete)


def format_names(names: Iterable[str]) -> str:
    """Return the distinct `names` as a phrase, which counts those beyond the first few."""
    quoted = [
        f"the {x}" if x == TOP_LEVEL else f"`{truncate_text(x)}`" for x in dict.fromkeys(names)
    ]
    if len(quoted) > _MAX_LISTED_NAMES:
        quoted[_MAX_LISTED_NAMES - 1 :] = [f"{len(quoted) - _MAX_LISTED_NAMES + 1:,} more"]
    return join_alternatives(quoted, "and")
