"""Name resolution and kind inference for Π IR: a flow-insensitive, subset-based analysis.

Π IR is dynamically checked, but static Core has only untagged words. So the analysis computes the
*kinds* of value that can reach each name: integers, booleans, the locations of one `Ref`, and the
closures of one `Abs`. Each assignment, binding or call is a constraint that one set of kinds flows
into another, and a worklist propagates kinds until no set grows. Most sets end with a single kind,
for which the compiled code needs no tag test.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

from lowerlab_vm.machines.pi import terms as pi


class KindSet:
    """A growing set of kinds, with the `listeners` to call for each member."""

    def __init__(self, *kinds: Kind) -> None:
        self.members = dict.fromkeys(kinds)
        self.listeners: list[Callable[[Kind], None]] = []

    def __iter__(self) -> Iterator[Kind]:
        return iter(self.members)


@dataclass(eq=False)
class Cell:
    """The kind of all the locations that one `Ref` allocates.

    `escapes` says that such a location is used as a value.
    """

    contents: KindSet = field(default_factory=KindSet)
    escapes: bool = True


@dataclass(eq=False)
class Procedure:
    """The kind of all the closures of one `Abs`.

    `free` has the bindings of enclosing procedures that the procedure needs.
    """

    name: str
    index: int
    term: pi.Abs
    parameters: list[Binding] = field(default_factory=list)
    free: dict[Binding, None] = field(default_factory=dict)
    users: dict[Procedure, None] = field(default_factory=dict)  # the procedures that refer to it


type Kind = type | Cell | Procedure  # a type is `int` or `bool`


@dataclass(eq=False)
class Binding:
    """A declared name. `definition` is set if the name is bound directly to a `Ref` or an `Abs`."""

    name: str
    owner: Procedure | None
    kinds: KindSet
    definition: Cell | Procedure | None = None

    @property
    def variable(self) -> Cell | None:
        """The binding's cell if that cell does not escape, and so compiles to a plain variable."""
        cell = self.definition
        return cell if isinstance(cell, Cell) and not cell.escapes else None


type Scope = dict[str, Binding]


class KindAnalysis:
    """The bindings, kinds and procedures of `program`.

    The tables are keyed by the `id` of a term, since equal terms may occur in different scopes.
    """

    def __init__(self, program: pi.Term) -> None:
        self.bindings: dict[int, Binding] = {}  # for each Id that is bound, or being bound
        self.kinds: dict[int, KindSet] = {}  # for each expression
        self.procedures: dict[int, Procedure] = {}  # for each Abs
        self._current_procedure: Procedure | None = None
        self._worklist: deque[tuple[Callable[[Kind], None], Kind]] = deque()
        if isinstance(program, pi.Exp):
            self._analyse_expression(program, {})
        else:
            self._analyse_command(program, {})
        while self._worklist:
            listener, kind = self._worklist.popleft()
            listener(kind)
        self._propagate_free_bindings()

    def _analyse_command(self, term: pi.Term, scope: Scope) -> None:
        match term:
            case pi.CSeq():
                for child in pi.flatten_chain(term, pi.CSeq):
                    self._analyse_command(child, scope)
            case pi.Choice():
                self._analyse_command(next(pi.flatten_chain(term, pi.Choice)), scope)
            case pi.Print(operand):
                self._analyse_expression(operand, scope)
            case pi.Loop(condition) | pi.Cond(condition):
                self._analyse_expression(condition, scope)
                for body in term.operands[1:]:
                    self._analyse_command(body, scope)
            case pi.Assign(identifier, value):
                assigned = self._analyse_expression(value, scope)
                self._subscribe_to_cells(
                    self._resolve_identifier(identifier, scope),
                    lambda cell: self._propagate_store(assigned, cell),
                )
            case pi.Blk(declaration, body):
                declared = [
                    self._analyse_declaration(child, scope)
                    for child in pi.flatten_chain(declaration, pi.DSeq)
                ]
                self._analyse_command(body, scope | {binding.name: binding for binding in declared})
            case pi.Call(identifier, actuals):
                arguments = [self._analyse_expression(actual, scope) for actual in actuals]
                self._subscribe_to_kinds(
                    self._resolve_identifier(identifier, scope),
                    lambda callee: self._propagate_arguments(arguments, callee),
                )

    def _analyse_declaration(self, term: pi.Bind | pi.Rbnd, scope: Scope) -> Binding:
        binding = self._create_binding(term.identifier)
        if isinstance(term.value, pi.Abs):
            binding.definition = procedure = self._create_procedure(binding.name, term.value)
            self._add_kind(binding.kinds, procedure)
            recursive = {binding.name: binding} if isinstance(term, pi.Rbnd) else {}
            self._analyse_body(procedure, scope | recursive)
        else:
            binding.kinds = self._analyse_expression(term.value, scope)
            if isinstance(term.value, pi.Ref):
                [cell] = binding.kinds
                assert isinstance(cell, Cell)
                binding.definition, cell.escapes = cell, False
        return binding

    def _create_binding(self, identifier: pi.Id) -> Binding:
        self.bindings[id(identifier)] = Binding(identifier.name, self._current_procedure, KindSet())
        return self.bindings[id(identifier)]

    def _create_procedure(self, name: str, term: pi.Abs) -> Procedure:
        self.procedures[id(term)] = Procedure(name, len(self.procedures), term)
        return self.procedures[id(term)]

    def _analyse_body(self, procedure: Procedure, scope: Scope) -> None:
        outer, self._current_procedure = self._current_procedure, procedure
        procedure.parameters = [self._create_binding(formal) for formal in procedure.term.formals]
        self._analyse_command(
            procedure.term.body, scope | {p.name: p for p in procedure.parameters}
        )
        self._current_procedure = outer

    def _analyse_expression(self, term: pi.Exp | pi.Abs, scope: Scope) -> KindSet:
        self.kinds[id(term)] = result = KindSet()
        match term:
            case pi.Num(value) | pi.Boo(value):
                self._add_kind(result, type(value))
            case pi.Operation(left, right):
                self._analyse_expression(left, scope)
                self._analyse_expression(right, scope)
                self._add_kind(result, term.result_type)
            case pi.Not(operand):
                self._analyse_expression(operand, scope)
                self._add_kind(result, bool)
            case pi.Id():
                self._subscribe_to_kinds(
                    self._resolve_identifier(term, scope),
                    lambda kind: self._propagate_load(kind, result),
                )
            case pi.Ref(operand):
                self._add_kind(result, cell := Cell())
                self._propagate_store(self._analyse_expression(operand, scope), cell)
            case pi.DeRef(identifier):
                self._subscribe_to_cells(
                    self._resolve_identifier(identifier, scope),
                    lambda c: self._mark_escaping(c, result),
                )
            case pi.ValRef(identifier):
                self._subscribe_to_cells(
                    self._resolve_identifier(identifier, scope),
                    lambda p: self._subscribe_to_cells(
                        p.contents, lambda c: self._propagate_load(c, result)
                    ),
                )
            case pi.Abs():
                self._add_kind(result, procedure := self._create_procedure("procedure", term))
                self._analyse_body(procedure, scope)
                self._record_procedure_use(procedure)
        return result

    def _resolve_identifier(self, identifier: pi.Id, scope: Scope) -> KindSet:
        if not (binding := scope.get(identifier.name)):
            return KindSet()
        self.bindings[id(identifier)] = binding
        if isinstance(binding.definition, Procedure):
            self._record_procedure_use(binding.definition)
        elif self._current_procedure and binding.owner not in (None, self._current_procedure):
            self._current_procedure.free[binding] = None
        return binding.kinds

    def _record_procedure_use(self, procedure: Procedure) -> None:
        if self._current_procedure:
            procedure.users[self._current_procedure] = None

    def _propagate_free_bindings(self) -> None:
        """Add each procedure's free bindings to its users, which must pass them as arguments."""
        pending = [
            (procedure, binding)
            for procedure in self.procedures.values()
            for binding in procedure.free
        ]
        while pending:
            procedure, binding = pending.pop()
            for user in procedure.users:
                if binding.owner is not user and binding not in user.free:
                    user.free[binding] = None
                    pending.append((user, binding))

    # Flow constraints

    def _propagate_load(self, kind: Kind, result: KindSet) -> None:
        if isinstance(kind, Cell):
            self._subscribe_to_kinds(
                kind.contents, lambda content_kind: self._add_kind(result, content_kind)
            )
        else:
            self._add_kind(result, kind)

    def _propagate_store(self, kinds: KindSet, cell: Cell) -> None:
        def store_kind(kind: Kind) -> None:
            if not isinstance(kind, Procedure):
                self._add_kind(cell.contents, kind)

        self._subscribe_to_kinds(kinds, store_kind)

    def _mark_escaping(self, cell: Cell, result: KindSet) -> None:
        cell.escapes = True
        self._add_kind(result, cell)

    def _propagate_arguments(self, actuals: list[KindSet], callee: Kind) -> None:
        if isinstance(callee, Procedure) and len(actuals) == len(callee.parameters):
            for actual, parameter in zip(actuals, callee.parameters, strict=True):
                self._subscribe_to_kinds(actual, partial(self._add_kind, parameter.kinds))

    # The worklist

    def _add_kind(self, kinds: KindSet, kind: Kind) -> None:
        if kind not in kinds.members:
            kinds.members[kind] = None
            self._worklist.extend((listener, kind) for listener in kinds.listeners)

    def _subscribe_to_kinds(self, kinds: KindSet, listener: Callable[[Kind], None]) -> None:
        """Call `listener` for every present and future member of `kinds`."""
        kinds.listeners.append(listener)
        self._worklist.extend((listener, kind) for kind in kinds)

    def _subscribe_to_cells(self, kinds: KindSet, listener: Callable[[Cell], None]) -> None:
        self._subscribe_to_kinds(
            kinds, lambda kind: listener(kind) if isinstance(kind, Cell) else None
        )


def are_scalar(kinds: Iterable[Kind]) -> bool:
    """Return whether each of `kinds` is `int` or `bool`."""
    return all(kind in (int, bool) for kind in kinds)


def wrap_in_block(program: pi.Term) -> pi.Term:
    """Return `program`, wrapped in a block with an empty body if `program` is a declaration."""
    span = program.span
    return pi.Blk(program, pi.Nop(span=span), span=span) if isinstance(program, pi.Dec) else program


def find_result_variables(
    program: pi.Term, analysis: KindAnalysis | None = None
) -> list[pi.Bind | pi.Rbnd]:
    """Return the declarations of the outermost variables of `program`, to report after a run.

    A variable that may hold a location is omitted, since a location has no printed form.
    """
    variables = pi.find_outer_variables(program)
    if not variables:
        return []
    bindings = (analysis or KindAnalysis(program)).bindings
    cells = [bindings[id(variable.identifier)].definition for variable in variables]
    pairs = zip(variables, cells, strict=True)
    return [
        variable for variable, cell in pairs if isinstance(cell, Cell) and are_scalar(cell.contents)
    ]
