"""Closure conversion: afterwards, a function reads only its locals, its closure and globals.

A local of an enclosing function that a function uses is a *free variable* of that function. The
pass lists the free variables in `Function.captured`, and a back end copies their values into a flat
closure when it evaluates the `Function` node.

A copy is correct only if the variable is never assigned afterwards. So a variable that is both
captured and mutated is *boxed* (assignment conversion). Its value moves into a list of one item,
and all closures copy the reference to that list:

    let x = e      let x = [None]; x[0] = e
    x              x[0]
    x = e          x[0] = e

A global that a function assigns is boxed too. So is a variable whose address is taken, and the box
serves as the reference. The result therefore has no `AddressOf`, `Dereference` or `Store`:

    &x             x
    *r             r[0]
    *r = e         r[0] = e
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import (
    get_root_nodes,
    rewrite_children,
    rewrite_nodes,
    rewrite_program,
    walk_nodes,
)
from lowerlab_vm.support.source import Span


def convert_closures(program: core.Program) -> core.Program:
    """Return `program` with the free variables of each function listed, and variables boxed."""
    uses = analyse_variable_uses(program)
    if not uses.boxed and not uses.captured and not uses.uses_references:
        return program
    converted = rewrite_program(program, _ClosureConverter(uses).rewrite_node)
    boxes = [_declare_box(variable) for variable in program.globals if variable in uses.boxed]
    return replace(converted, body=(*boxes, *converted.body), boxed=program.boxed | uses.boxed)


# The analysis


@dataclass
class VariableUses:
    """The free variables of each function, and the variables that must be boxed."""

    free: dict[core.Function, tuple[core.Variable, ...]] = field(default_factory=dict)
    captured: set[core.Variable] = field(default_factory=set)  # free in some function
    mutated: set[core.Variable] = field(default_factory=set)  # possibly assigned after a capture
    boxed: set[core.Variable] = field(default_factory=set)
    uses_references: bool = False  # whether the program has a `Dereference` or a `Store`


def analyse_variable_uses(program: core.Program) -> VariableUses:
    """Return the free, captured, mutated and boxed variables of `program`."""
    uses = VariableUses()
    _collect_free_variables(uses, get_root_nodes(program), (), is_top_level=True)
    uses.boxed |= uses.captured & uses.mutated
    return uses


def _collect_free_variables(
    uses: VariableUses,
    body: Iterable[core.Node],
    parameters: tuple[core.Variable, ...],
    is_top_level: bool = False,
) -> tuple[core.Variable, ...]:
    """Record `body` in `uses`, and return its free variables in order of first use.

    free(function) = used(body) - bound(body) - parameters - globals
    """
    bound, used = set(parameters), []
    for node in walk_nodes(body, into_functions=False):
        match node:
            case core.Load(variable):
                used.append(variable)
            case core.Let(variable, value):
                bound.add(variable)
                # A recursive function captures `variable` before `variable` has its value.
                if value is None or isinstance(value, core.Function):
                    uses.mutated.add(variable)
            case core.Assign(variable):
                used.append(variable)
                uses.mutated.add(variable)
                if variable.is_global and not is_top_level:
                    uses.boxed.add(variable)
            case core.AddressOf(variable):
                used.append(variable)
                uses.boxed.add(variable)
            case core.Dereference() | core.Store():
                uses.uses_references = True
            case core.Function():
                uses.free[node] = _collect_free_variables(uses, node.body, node.parameters)
                uses.captured.update(uses.free[node])
                used += uses.free[node]  # building the inner closure reads these variables
    return tuple(dict.fromkeys(v for v in used if not v.is_global and v not in bound))


# The transformation


class _ClosureConverter:
    def __init__(self, uses: VariableUses) -> None:
        self.boxed, self.free = uses.boxed, uses.free

    def rewrite_node(self, node: core.Node) -> core.Node | core.Block:
        """Return the conversion of `node`, by the rules in the module's docstring."""
        span = node.span
        match node:
            case core.Load(variable) if variable in self.boxed:
                return _build_box_load(node, span)
            case core.AddressOf(variable):
                return core.Load(variable, span)
            case core.Function():
                return self._convert_function(node)
        # The remaining rules apply after the children have been converted.
        match converted := rewrite_children(node, self.rewrite_node):
            case core.Dereference(reference):
                return _build_box_load(reference, span)
            case core.Store(reference, value):
                return _build_box_store(reference, value, span)
            case core.Assign(variable, value) if variable in self.boxed:
                return _build_box_store(core.Load(variable, span), value, span)
            case core.Let(variable, value) if variable in self.boxed:
                # The box is allocated first, so that a function in `value` can capture the box.
                # The box of a global is allocated at the start of the program.
                box = () if variable.is_global else (_declare_box(variable, None, span),)
                store = (_build_box_store(core.Load(variable, span), value, span),) if value else ()
                return (*box, *store)
        return converted

    # function (x) body   is   function (x0) { let x = [x0]; body }, if x is boxed
    def _convert_function(self, function: core.Function) -> core.Function:
        span, parameters = function.span, list(function.parameters)
        boxes = []
        for index, variable in enumerate(function.parameters):
            if variable in self.boxed:
                parameters[index] = unboxed = core.Variable(variable.name)
                boxes.append(_declare_box(variable, core.Load(unboxed, span), span))
        body = (*boxes, *rewrite_nodes(function.body, self.rewrite_node))
        captured = self.free[function]
        return replace(function, parameters=tuple(parameters), body=body, captured=captured)


def _declare_box(
    variable: core.Variable, content: core.Expression | None = None, span: Span | None = None
) -> core.Statement:
    box = core.NewSequence("list", (content or core.Constant(None, span),), span)
    return core.Let(variable, box, span)


def _build_box_load(box: core.Expression, span: Span | None) -> core.Expression:
    return core.Index(box, core.Constant(0, span), span)


def _build_box_store(
    box: core.Expression, value: core.Expression, span: Span | None
) -> core.Statement:
    return core.SetIndex(box, core.Constant(0, span), value, span)
