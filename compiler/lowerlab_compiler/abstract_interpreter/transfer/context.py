"""The context of a transfer function: one operation, on one path.

A *transfer function* gives the effect of an operator or a primitive on abstract values. It reports
an alarm for each way in which the operation may fault, and continues with the runs that do not
fault.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, NoReturn

from lowerlab_compiler.abstract_interpreter.alarms import UNKNOWN, Alarm, OperandFact
from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import InfeasiblePath
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import LinearForm
from lowerlab_compiler.abstract_interpreter.heap.state import Fields, State
from lowerlab_compiler.abstract_interpreter.heap.summaries import summarize_value
from lowerlab_compiler.abstract_interpreter.heap.values import CELL, NOTHING, Address, Value
from lowerlab_compiler.abstract_interpreter.passes import AnalysisPass
from lowerlab_compiler.abstract_interpreter.paths import Paths
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import get_children
from lowerlab_vm.signatures import types
from lowerlab_vm.support.diagnostics import truncate_text
from lowerlab_vm.support.source import Span

type TransferResult = Value | Paths
# The classes of types by which operands are split. Integers and booleans form one class.
TYPE_CLASSES = (types.NUMBER, *types.BASE_TYPES[2:], NOTHING, CELL)


class TransferFunction(NamedTuple):
    """`function` is called once per combination of type classes of its first `split_count`
    operands."""

    function: Callable[..., TransferResult]
    split_count: int


TRANSFER_FUNCTIONS: dict[str, TransferFunction] = {}


def register_transfer[Function: Callable[..., TransferResult]](
    *names: str, split_count: int = 9
) -> Callable[[Function], Function]:
    """Return a decorator that registers the transfer function of the operations `names`."""

    def register(function: Function) -> Function:
        TRANSFER_FUNCTIONS.update(dict.fromkeys(names, TransferFunction(function, split_count)))
        return function

    return register


def get_type_classes(value: Value) -> list[int]:
    """Return the types of `value`, partitioned by type class."""
    if value.types in TYPE_CLASSES or value.has_only_types(types.NUMBER):
        return [value.types] if value.types else []
    return [value.types & type_class for type_class in TYPE_CLASSES if value.types & type_class]


class Operation(NamedTuple):
    """The data about one evaluation of `node` that is the same on all its paths."""

    analysis_pass: AnalysisPass
    node: core.Node
    call_site: Span | None  # the nearest call that the student wrote
    operands: Sequence[Value]
    is_dynamic: bool
    is_linked: bool

    @property
    def span(self) -> Span | None:
        return self.node.span or self.call_site


class TransferContext:
    """An operation and the state of one path, which a transfer function updates in place."""

    __slots__ = ("constraints", "operation", "state")

    def __init__(self, operation: Operation, state: State) -> None:
        self.operation, self.state, self.constraints = operation, state, state.constraints

    def fork_paths(self, *branches: Callable[[TransferContext], TransferResult]) -> Paths:
        """Run each of `branches` on its own copy of the state, and return the feasible paths."""
        paths: Paths = []
        self.operation.analysis_pass.charge_work(len(branches) - 1 if branches else 0)
        for count, branch in enumerate(branches, 1):
            context = (
                self
                if count == len(branches)
                else TransferContext(self.operation, self.state.copy())
            )
            with suppress(InfeasiblePath):
                result = branch(context)
                paths += result if isinstance(result, list) else [(context.state, result)]
        return paths

    def continue_paths(
        self,
        result: TransferResult,
        continuation: Callable[[TransferContext, Value], TransferResult],
    ) -> Paths:
        """Apply `continuation` to the value of each path of `result`, and return the new paths."""

        def continue_with(value: Value, context: TransferContext) -> TransferResult:
            return continuation(context, value)

        paths: Paths = []
        for state, value in result if isinstance(result, list) else [(self.state, result)]:
            context = TransferContext(self.operation, state)
            paths += context.fork_paths(partial(continue_with, value))
        return paths

    def split_by_type(
        self, value: Value, continuation: Callable[[TransferContext, Value], TransferResult]
    ) -> Paths:
        """Return the paths of `continuation` on `value`, for each of its type classes."""
        branches = [
            lambda context, x=type_class: continuation(
                context, context.state.restrict_types(value, x)
            )
            for type_class in get_type_classes(value)
        ]
        return self.fork_paths(*branches)

    def split_by_descriptor(
        self, value: Value, continuation: Callable[[TransferContext, Value], TransferResult]
    ) -> Paths:
        """Return the paths of `continuation` on `value`, which has only objects, for each type and
        descriptor."""
        groups: dict[object, list[Address]] = {}
        for address in value.addresses:
            groups.setdefault((address.type, address.descriptor), []).append(address)
        if len(groups) == 1:
            return self.fork_paths(lambda context: continuation(context, value))
        branches = [
            lambda context, x=group: continuation(
                context, context.state.restrict_addresses(value, x)
            )
            for group in groups.values()
        ]
        return self.fork_paths(*branches)

    def allocate_object(
        self, type_: int, fields: Fields, descriptor: object = None, is_summary: bool = False
    ) -> Value:
        """Allocate an object with `fields` at this operation's site, and return a reference."""
        address = Address.allocate(
            type_, (self.operation.node, self.operation.call_site), descriptor
        )
        if is_summary:
            self.state.summary_addresses |= {address}
        return self.state.add_object(address, fields)

    def get_form(self, value: Value) -> LinearForm:
        """Return the linear form of `value`, which must be a number."""
        return self.state.get_form(value)

    # Alarms

    def report_alarm(
        self, kind: str, message: str, *operands: Value, sized: Value | None = None
    ) -> None:
        """Log an alarm of `kind` that describes `operands` and the length of `sized`."""
        if kind != "type" or self.operation.is_dynamic:  # a static language has been type-checked
            facts = [
                self._describe_operand(operand, operand is sized)
                for operand in (*operands, sized)
                if operand
            ]
            self.operation.analysis_pass.log.append(
                Alarm(self.operation.span, kind, message, (*filter(None, facts),))
            )

    def fail_path(self, kind: str, message: str, *operands: Value) -> NoReturn:
        """Report a fault that is certain on this path, and end the path."""
        self.report_alarm(kind, message, *operands)
        raise InfeasiblePath

    def report_unknown(self, description: str) -> None:
        """Report that the operation `description` may have a fault of any kind, and continue."""
        self.report_alarm(UNKNOWN, f"the analysis cannot tell whether {description} may fault")

    def abandon_path(self, description: str) -> NoReturn:
        """Report that the analysis cannot handle `description`, and end the path."""
        message = f"the analysis does not model {description}, and has not checked what follows"
        self.operation.analysis_pass.log.append(
            Alarm(self.operation.span, UNKNOWN, message, ends_path=True)
        )
        raise InfeasiblePath

    def _describe_operand(self, value: Value, is_sized: bool) -> OperandFact | None:
        for node, operand in zip(
            get_children(self.operation.node), self.operation.operands, strict=False
        ):
            if (
                operand.identity == value.identity
                and node.span
                and not isinstance(node, core.Constant)
            ):
                name = " ".join(node.span.text.split()) if node.span != self.operation.span else ""
                if isinstance(node, core.Load) and node.variable.name.isidentifier():
                    name = node.variable.name
                return OperandFact(
                    truncate_text(name, 30), summarize_value(self.state, value, 0), is_sized
                )
        return None
