"""The Π automaton. This is the definition of Π IR.

A state has five components: a control stack C, a value stack V, an environment E, a store S, and
the locations L of the current block. The top of C selects the rule. A term pushes its operands and
a mark, and the mark's rule completes the operation once the operands' values are on V. Each rule is
written above its method, without the components that it does not change.

Blocks end in the reverse of the order in which they began, so the store is a stack too, and L is
the part of the store from `base` up. No rule reads more of the store than it changes.
"""

from collections.abc import Callable, Sequence
from typing import Any

from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.machines.pi import faults
from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.machines.pi.domains import (
    FREED,
    MAX_DISPLAYED_ENTRIES,
    Bindable,
    Closure,
    Environment,
    Location,
    Mark,
    Rec,
    Storable,
    format_bindings,
    format_entry,
    unfold,
)
from lowerlab_vm.runtime import operators
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import CallSite, Fault, suggest_spelling
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Span

_MARKS = {operation: f"#{operation.head.upper()}" for operation in pi.OPERATIONS}
_RULES: dict[str, Callable[[Any, Any], None]] = {}


def _register_rule(*heads: str) -> Callable[[Callable[[Any, Any], None]], None]:
    """Register a method as the rule for when one of `heads` is on top of the control stack."""
    return lambda method: _RULES.update(dict.fromkeys(heads, method))


class Automaton(Machine):
    """The run's result is the variables of `result_declarations`, in the outermost blocks."""

    def __init__(
        self, program: pi.Term, host: Host, result_declarations: Sequence[pi.Dec] = ()
    ) -> None:
        super().__init__(host)
        self.control: list[pi.Term | Mark] = [program]  # both stacks have their tops at the end
        self.values: list[Any] = []
        self.environment: Environment = {}
        self.store: list[Storable] = []
        self.base = 0
        self.depth = 0  # of calls
        self.referrers: dict[int, set[int]] = {}  # for a location, the locations that point to it
        self.variables: dict[str, Location] = {}  # the result variables
        self._result_declarations = set(map(id, result_declarations))
        self._last_block = pi.find_outer_blocks(program)[-1] if result_declarations else None
        self._results: dict[str, Storable] = {}

    def apply_transition(self) -> None:
        top = self.control.pop()
        try:
            _RULES[top.head](self, top.term if isinstance(top, Mark) else top)
        except BaseException:
            self.control.append(top)
            raise
        self.halted = not self.control

    # Expressions

    # Num(n) :: C, V  ⟶  C, n :: V
    @_register_rule("Num", "Boo")
    def _push_constant(self, term: pi.Num | pi.Boo) -> None:
        self.values.append(term.value)

    # Id(w) :: C, V  ⟶  C, S[E[w]] :: V if E[w] is a location, and otherwise C, E[w] :: V
    @_register_rule("Id")
    def _evaluate_identifier(self, term: pi.Id) -> None:
        bound = self._look_up_binding(term)
        self.values.append(
            self.store[_get_live_address(bound)] if isinstance(bound, Location) else bound
        )

    # Sum(X1, X2) :: C  ⟶  X1 :: X2 :: #SUM :: C
    @_register_rule(*(operation.head for operation in pi.OPERATIONS))
    def _expand_operation(self, term: pi.Operation) -> None:
        self.control += (Mark(_MARKS[type(term)], term), term.right, term.left)

    # #SUM :: C, n2 :: n1 :: V  ⟶  C, n1 + n2 :: V
    @_register_rule(*_MARKS.values())
    def _apply_operation(self, term: pi.Operation) -> None:
        left, right = self.values[-2:]
        if type(left) is not type(right) or type(left) not in term.operand_types:
            raise Fault(faults.format_operand_error(term))
        self.values[-2:] = (operators.apply_binary(term.operator, left, right),)

    # Not(X) :: C  ⟶  X :: #NOT :: C, and the same for Ref and Print
    @_register_rule("Not", "Ref", "Print")
    def _expand_unary(self, term: pi.Not | pi.Ref | pi.Print) -> None:
        self.control += (Mark(f"#{term.head.upper()}", term), term.operand)

    # #NOT :: C, b :: V  ⟶  C, ¬b :: V
    @_register_rule("#NOT")
    def _negate_boolean(self, term: pi.Not) -> None:
        self.values.append(not self._pop_boolean(faults.NEGATION))

    # #REF :: C, t :: V, S, L  ⟶  C, l :: V, S ∪ [l ↦ t], L ∪ {l}, for a new l
    @_register_rule("#REF")
    def _allocate_location(self, term: pi.Ref) -> None:
        self.store.append(_require_storable(self.values[-1]))
        self.values[-1] = Location(len(self.store) - 1)

    # DeRef(Id(w)) :: C, V  ⟶  C, E[w] :: V
    @_register_rule("DeRef")
    def _push_location(self, term: pi.DeRef) -> None:
        self.values.append(self._look_up_location(term.identifier, faults.format_no_location))

    # ValRef(Id(w)) :: C, V  ⟶  C, S[S[E[w]]] :: V
    @_register_rule("ValRef")
    def _dereference_pointer(self, term: pi.ValRef) -> None:
        pointer = self.store[
            _get_live_address(self._look_up_location(term.identifier, faults.format_not_pointer))
        ]
        if not isinstance(pointer, Location):
            raise Fault(faults.format_not_pointer(term.identifier.name))
        self.values.append(self.store[_get_live_address(pointer)])

    # Commands

    # Nop :: C  ⟶  C
    @_register_rule("Nop")
    def _execute_nop(self, term: pi.Nop) -> None:
        pass

    # Assign(Id(w), X) :: C, V  ⟶  X :: #ASSIGN :: C, w :: V, and the same for Bind
    @_register_rule("Assign", "Bind")
    def _expand_assignment(self, term: pi.Assign | pi.Bind) -> None:
        self.control += (Mark(f"#{term.head.upper()}", term), term.value)
        self.values.append(term.identifier.name)

    # #ASSIGN :: C, t :: w :: V, S  ⟶  C, V, S/[E[w] ↦ t]
    @_register_rule("#ASSIGN")
    def _assign_variable(self, term: pi.Assign) -> None:
        number = _get_live_address(
            self._look_up_location(term.identifier, faults.format_not_assignable)
        )
        self.store[number] = value = _require_storable(self.values[-1])
        if isinstance(value, Location):
            self.referrers.setdefault(value.number, set()).add(number)
        del self.values[-2:]

    # #PRINT :: C, t :: V  ⟶  C, V
    @_register_rule("#PRINT")
    def _print_value(self, term: pi.Print) -> None:
        if not isinstance(self.values[-1], int):
            raise Fault(faults.UNPRINTABLE)
        self.host.write(f"{self.values[-1]}\n")
        self.values.pop()

    # CSeq(M1, M2) :: C  ⟶  M1 :: M2 :: C, and the same for DSeq
    @_register_rule("CSeq", "DSeq")
    def _expand_sequence(self, term: pi.CSeq | pi.DSeq) -> None:
        self.control += (term.second, term.first)

    # Choice(M1, M2) :: C  ⟶  M1 :: C. The model checker also takes M2 :: C.
    @_register_rule("Choice")
    def _choose_first(self, term: pi.Choice) -> None:
        self.control.append(term.first)

    # Loop(X, M) :: C, V  ⟶  X :: #LOOP :: C, Loop(X, M) :: V, and the same for Cond
    @_register_rule("Loop", "Cond")
    def _expand_condition(self, term: pi.Loop | pi.Cond) -> None:
        self.control += (Mark(f"#{term.head.upper()}", term), term.condition)
        self.values.append(term)

    # #LOOP :: C, true :: Loop(X, M) :: V   ⟶  M :: Loop(X, M) :: C, V
    # #LOOP :: C, false :: Loop(X, M) :: V  ⟶  C, V
    @_register_rule("#LOOP")
    def _repeat_loop(self, term: pi.Loop) -> None:
        if self._pop_boolean(faults.CONDITION):
            self.control += (term, term.body)
        self.values.pop()

    # #COND :: C, true :: Cond(X, M1, M2) :: V   ⟶  M1 :: C, V
    # #COND :: C, false :: Cond(X, M1, M2) :: V  ⟶  M2 :: C, V
    @_register_rule("#COND")
    def _select_branch(self, term: pi.Cond) -> None:
        self.control.append(term.if_true if self._pop_boolean(faults.CONDITION) else term.if_false)
        self.values.pop()

    # Declarations

    # #BIND :: C, b :: w :: V  ⟶  C, [w ↦ b] :: V
    @_register_rule("#BIND")
    def _bind_identifier(self, term: pi.Bind) -> None:
        value, name = self.values.pop(), self.values.pop()
        self._push_bindings({name: value})
        if id(term) in self._result_declarations:
            self.variables[name] = value

    # Rbnd(Id(w), Abs(F, B)) :: C, V, E  ⟶  C, unfold([w ↦ Closure(F, B, E)]) :: V, E
    @_register_rule("Rbnd")
    def _bind_recursively(self, term: pi.Rbnd) -> None:
        self._push_bindings(unfold({term.identifier.name: Closure(term.value, self.environment)}))

    def _push_bindings(self, declared: Environment) -> None:
        """Push `declared`, merging it into an environment of the same `DSeq` on top of V."""
        if self.values and isinstance(self.values[-1], dict):
            self.values[-1].update(declared)
        else:
            self.values.append(declared)

    # Blk(D, M) :: C, V, L  ⟶  D :: #BLKDEC :: M :: #BLKCMD :: C, L :: V, ∅
    @_register_rule("Blk")
    def _expand_block(self, term: pi.Blk) -> None:
        self.control += (Mark("#BLKCMD", term), term.body, Mark("#BLKDEC", term), term.declaration)
        self._save_locations()

    # #BLKDEC :: C, E' :: V, E  ⟶  C, E :: V, E/E'
    @_register_rule("#BLKDEC")
    def _enter_block(self, term: pi.Blk) -> None:
        declared, self.values[-1] = self.values[-1], self.environment
        self.environment = self.extend_environment(self.environment, declared)

    # #BLKCMD :: C, E :: L :: V, E', S, L'  ⟶  C, V, E, S without L', L
    @_register_rule("#BLKCMD")
    def _exit_block(self, term: pi.Blk | pi.Call) -> None:
        if term is self._last_block:
            self._results = {
                name: self.store[location.number] for name, location in self.variables.items()
            }
        for number in range(self.base, len(self.store)) if self.referrers else ():
            for referrer in self.referrers.pop(number, ()):
                if referrer < self.base and self.store[referrer] == Location(number):
                    self.store[referrer] = FREED
        del self.store[self.base :]
        self.environment = self.values.pop()
        self.base = self.values.pop().start
        self.depth -= isinstance(term, pi.Call)

    # Abstractions

    # Abs(F, B) :: C, V, E  ⟶  C, Closure(F, B, E) :: V, E
    @_register_rule("Abs")
    def _push_closure(self, term: pi.Abs) -> None:
        self.values.append(Closure(term, self.environment))

    # Call(Id(w), [X1, ..., Xn]) :: C  ⟶  Xn :: ... :: X1 :: #CALL(w, n) :: C
    @_register_rule("Call")
    def _expand_call(self, term: pi.Call) -> None:
        self.control += (Mark("#CALL", term), *term.actuals)

    # #CALL(w, n) :: C, v1 :: ... :: vn :: V, E, L  ⟶  B :: #BLKCMD :: C, E :: L :: V, E', ∅
    #   where E' = E1/match(F, [v1, ..., vn])             if E[w] = Closure(F, B, E1)
    #         E' = E1/unfold(E2)/match(F, [v1, ..., vn])  if E[w] = Rec(F, B, E1, E2)
    @_register_rule("#CALL")
    def _call_procedure(self, term: pi.Call) -> None:
        closure = self._look_up_binding(term.identifier)
        if not isinstance(closure, Closure):
            raise Fault(faults.format_not_callable(term.identifier.name))
        procedure = closure.abstraction
        if len(procedure.formals) != len(term.actuals):
            raise Fault(faults.format_arity_error(term, procedure))
        if self.depth >= self.host.limits.depth:
            raise limits.make_fault("depth")
        declared = unfold(closure.recursive) if isinstance(closure, Rec) else {}
        for formal in procedure.formals:
            declared[formal.name] = self.values.pop()
        self.control += (Mark("#BLKCMD", term), procedure.body)
        self._save_locations()
        self.values.append(self.environment)
        self.environment = self.extend_environment(closure.environment, declared)
        self.depth += 1

    # Helpers of the rules

    def extend_environment(self, environment: Environment, declared: Environment) -> Environment:
        """Return E/E' as a new environment, because closures share environments."""
        return environment | declared

    def _save_locations(self) -> None:
        self.values.append(range(self.base, len(self.store)))
        self.base = len(self.store)

    def _look_up_binding(self, identifier: pi.Id) -> Bindable:
        name = identifier.name
        if name not in self.environment:
            hint = suggest_spelling(name, self.environment)
            if any(call.function == name for call in self.get_call_stack()[:1]):
                hint = "only a procedure declared with `rec` (in Π IR, `Rbnd`) can call itself"
            raise Fault(faults.format_unbound(name), hint)
        return self.environment[name]

    def _look_up_location(
        self, identifier: pi.Id, format_message: Callable[[str], str]
    ) -> Location:
        if not isinstance(bound := self._look_up_binding(identifier), Location):
            raise Fault(format_message(identifier.name))
        return bound

    def _pop_boolean(self, message: str) -> bool:
        if not isinstance(self.values[-1], bool):
            raise Fault(message)
        return bool(self.values.pop())

    # The `Machine` interface

    def get_result(self) -> RunResult:
        value = self.values[-1] if self.values and isinstance(self.values[-1], int) else None
        return RunResult(self.steps, value, self._results)

    def format_next_rule(self) -> str:
        head = self.control[-1].head
        if head in ("#LOOP", "#COND") and isinstance(self.values[-1], bool):
            return f"{head}-{str(self.values[-1]).lower()}"
        return head

    def get_span(self) -> Span | None:
        if not self.control:
            return None
        top = self.control[-1]
        return (top.term if isinstance(top, Mark) else top).span

    def get_call_stack(self) -> list[CallSite]:
        block_terms = (m.term for m in self.control if isinstance(m, Mark) and m.head == "#BLKCMD")
        calls = [CallSite(t.identifier.name, t.span) for t in block_terms if isinstance(t, pi.Call)]
        return calls[::-1]

    def take_snapshot(self) -> dict[str, list[str]]:
        """Return the five components. Stacks are listed top first, as in the rules."""
        numbers = range(len(self.store))
        components = {
            "control": [
                format_entry(entry) for entry in reversed(self.control[-MAX_DISPLAYED_ENTRIES:])
            ],
            "values": [
                format_entry(entry) for entry in reversed(self.values[-MAX_DISPLAYED_ENTRIES:])
            ],
            "environment": format_bindings(self.environment),
            "store": [
                f"l{n} ↦ {format_entry(self.store[n])}" for n in numbers[-MAX_DISPLAYED_ENTRIES:]
            ],
            "locations": [f"l{n}" for n in numbers[self.base :][-MAX_DISPLAYED_ENTRIES:]],
        }
        return {name: entries or ["∅"] for name, entries in components.items()}


def _get_live_address(location: Location) -> int:
    if location.number < 0:
        raise Fault(faults.DANGLING)
    return location.number


def _require_storable(value: Bindable) -> Storable:
    if isinstance(value, Closure):
        raise Fault(faults.UNSTORABLE)
    return value
