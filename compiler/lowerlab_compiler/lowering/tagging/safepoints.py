"""Safepoints: the program points at which the collector may run.

The collector moves objects, so it must find every live pointer. It therefore runs only at a
`safepoint()`: at the top of a loop's body and of a function, before a function that has made calls
returns, and between top-level statements. So no execution goes far without reaching one. Under
stress, a safepoint follows every operation as well.

A call may reach a safepoint too. An operand that is live across a call is therefore bound to a
variable, where `roots` can find it:

    [x] + f(y)      t = [x]; u = f(y); t + u
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.closure_conversion import VariableUses, analyse_variable_uses
from lowerlab_compiler.core.traversal import (
    bind_temporary,
    can_fall_through,
    get_children,
    rewrite_children,
    rewrite_nodes,
)
from lowerlab_vm.support.source import Span

# Nodes that evaluate all of their children before their own operation.
_OPERATIONS = (
    core.Binary, core.Primitive, core.Call, core.NewSequence, core.Index,
    core.SetIndex, core.Append, core.Check,
)  # fmt: skip
_MAY_ALLOCATE = (
    core.Unary, core.Binary, core.Primitive, core.NewSequence, core.Index, core.Function, core.Read,
)  # fmt: skip


@dataclass(frozen=True)
class SafepointPlacement:
    """A `program` with safepoints, in which each function lists the variables that it captures.

    A safepoint is needed only if its `covered_code` allocates. The `boxed` locals are those that
    closures share and that may be reassigned.
    """

    program: core.Program
    covered_code: dict[core.Primitive, Sequence[core.Node]]
    boxed: set[core.Variable]


def insert_safepoints(program: core.Program, stress: bool) -> SafepointPlacement:
    """Return `program` with its safepoints. With `stress`, one follows every operation."""
    inserter = _SafepointInserter(analyse_variable_uses(program), stress)
    body: list[core.Statement] = []
    for statement in program.body:
        if body and _may_allocate_large_object(body[-1]):
            body.append(inserter.create_safepoint(body[-1:], body[-1].span))
        body += rewrite_nodes([statement], inserter.rewrite_node)
    boxed = {variable for variable in inserter.uses.boxed if not variable.is_global}
    return SafepointPlacement(replace(program, body=tuple(body)), inserter.covered_code, boxed)


def _may_allocate_large_object(node: core.Node) -> bool:
    """Code outside any loop runs once, so only a few of its operations can fill the heap."""
    if isinstance(node, core.Binary | core.Primitive):
        return True
    is_covered = isinstance(node, core.Function | core.While | core.Write)
    return not is_covered and any(map(_may_allocate_large_object, get_children(node)))


class _SafepointInserter:
    def __init__(self, uses: VariableUses, stress: bool) -> None:
        self.uses, self.stress = uses, stress
        self.covered_code: dict[core.Primitive, Sequence[core.Node]] = {}
        self.collecting: set[core.Node] = set()  # the new nodes that may reach a safepoint
        self.function_body: list[core.Node] = []  # of the current function, filled in afterwards
        self.has_call = False

    def create_safepoint(self, covered: Sequence[core.Node], span: Span | None) -> core.Statement:
        """Return a new safepoint, which is needed if the code `covered` allocates."""
        self.covered_code[safepoint := core.Primitive("safepoint", (), span)] = covered
        self.collecting.add(statement := core.Evaluate(safepoint, span))
        return statement

    def rewrite_node(self, original: Any) -> Any:
        """Return `original` with safepoints: an expression, or the statements that replace it."""
        span = original.span
        if isinstance(original, core.Load | core.Constant):
            return original
        if isinstance(original, core.Function):
            return self.append_stress_safepoint(self.rewrite_function(original))
        node = rewrite_children(original, self.rewrite_node)
        self.has_call |= isinstance(node, core.Call)
        if isinstance(node, core.While):
            covered: list[core.Node] = [node.condition, *node.body]
            node = replace(node, body=(self.create_safepoint(covered, span), *node.body))
        if isinstance(node, core.Return) and self.has_call:
            let, result = bind_temporary(node.value, span)
            return let, self.create_safepoint(self.function_body, span), core.Return(result, span)
        child_may_collect = not self.collecting.isdisjoint(get_children(node))
        lets: list[core.Statement] = []
        if child_may_collect and isinstance(node, _OPERATIONS):
            node = self.bind_operands(node, lets)
        if child_may_collect or isinstance(node, core.Call):
            self.collecting.update([node, *lets])
        if not isinstance(node, core.Expression):
            if self.stress and isinstance(node, core.Append | core.SetIndex):
                return *lets, node, self.create_safepoint([node], span)
            return *lets, node
        if lets:
            sequence = core.Sequence(tuple(lets), self.append_stress_safepoint(node), span)
            self.collecting.add(sequence)
            return sequence
        return self.append_stress_safepoint(node)

    def append_stress_safepoint(self, node: core.Expression) -> core.Expression:
        """Return `node`, followed under stress by a safepoint if it may allocate."""
        if not (self.stress and isinstance(node, _MAY_ALLOCATE)):
            return node
        let, result = bind_temporary(node)
        sequence = core.Sequence((let, self.create_safepoint([node], node.span)), result, node.span)
        self.collecting.add(sequence)
        return sequence

    def bind_operands[AnyNode: core.Node](
        self, node: AnyNode, lets: list[core.Statement]
    ) -> AnyNode:
        """Bind the operands of `node` up to the last that may collect, adding to `lets`.

        A variable that no call can reassign needs no temporary, though a global is still read in
        its turn, in case it is undefined.
        """
        remaining = sum(child in self.collecting for child in get_children(node))

        def bind_operand(operand: core.Expression) -> core.Expression:
            nonlocal remaining
            if not remaining or isinstance(operand, core.Constant):
                return operand
            if isinstance(operand, core.Load) and operand.variable not in self.uses.boxed:
                if operand.variable.is_global:
                    lets.append(core.Evaluate(operand, operand.span))
                return replace(operand)
            remaining -= operand in self.collecting
            let, load = bind_temporary(operand)
            lets.append(let)
            return load

        return rewrite_children(node, bind_operand)

    def rewrite_function(self, original: core.Function) -> core.Function:
        """Return `original` with safepoints at its entry and, after a call, at its exits."""
        outer = self.function_body, self.has_call
        self.function_body, self.has_call = [], False
        body = rewrite_nodes(original.body, self.rewrite_node)
        self.function_body += body
        if self.has_call and can_fall_through(body):
            body += (self.create_safepoint(self.function_body, original.span),)
        body = (self.create_safepoint(self.function_body, original.span), *body)
        self.function_body, self.has_call = outer
        return replace(original, body=body, captured=self.uses.free[original])
