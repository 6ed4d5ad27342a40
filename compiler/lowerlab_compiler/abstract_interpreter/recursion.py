"""The summary of a recursive function is a fixed point of two states: its entry and its exit.

The entry state includes the arguments of every call. The exit state keeps those arguments beside
the result, so it can express that `count(i)` is at most `8 - i`. A recursive call is joined into
the entry state, and returns the current approximation of the exit state. The caller keeps every
field that the function has not been seen to change.
"""

from collections.abc import Callable
from typing import NamedTuple

from lowerlab_compiler.abstract_interpreter.domains.numeric.constraints import InfeasiblePath
from lowerlab_compiler.abstract_interpreter.domains.numeric.linear_forms import LinearForm, Symbol
from lowerlab_compiler.abstract_interpreter.fixed_point import FixedPointSolver
from lowerlab_compiler.abstract_interpreter.heap.folding import is_same_value, remap_addresses
from lowerlab_compiler.abstract_interpreter.heap.joining import join_states
from lowerlab_compiler.abstract_interpreter.heap.state import (
    LENGTH,
    READ_CACHE,
    RESULT,
    Field,
    Fields,
    State,
    get_field_value,
)
from lowerlab_compiler.abstract_interpreter.heap.values import BOTTOM, Address, Value
from lowerlab_compiler.abstract_interpreter.passes import AnalysisPass
from lowerlab_compiler.abstract_interpreter.paths import Paths
from lowerlab_vm.signatures.types import AGGREGATE, NUMBER, STR

_ENTRY, _EXIT, _ENTRY_OBJECTS = "entry", "exit", ".kept"


class _CallRecord(NamedTuple):
    """A log entry for a recursive call, with the state in which the callee is entered."""

    solver: RecursionSolver
    entry: State


class RecursionSolver:
    """Computes the summary for one outermost call, from the caller's `state`."""

    def __init__(self, analysis_pass: AnalysisPass, state: State, has_overflow: bool) -> None:
        self._analysis_pass = analysis_pass
        self._arguments_address = Address.allocate()  # holds the arguments and the result
        state.heap[self._arguments_address] = {}
        self._solver = FixedPointSolver(analysis_pass, state, has_overflow)
        self._first_new_id = self._solver.folding.first_new_id
        self._changed_fields: dict[Address, dict[Field, None]] = {}

    def solve_outermost_call(
        self, bindings: Fields, execute_body: Callable[[State, Fields], Paths]
    ) -> Paths:
        """Iterate `execute_body` on `bindings` to a fixed point, and return the call's paths."""
        solver, log = self._solver, self._analysis_pass.log
        before, start = solver.folding.before, len(log)
        solver.invariants[_ENTRY] = first = before.copy()
        first.heap[self._arguments_address] = bindings
        while True:
            solver.start_iteration()
            entry = solver.invariants[_ENTRY]
            paths = execute_body(entry.copy(), entry.heap[self._arguments_address])
            calls = [record.entry for record in log[start:] if self._is_call_record(record)]
            log[start:] = [record for record in log[start:] if not self._is_call_record(record)]
            if entry is first and not calls:
                break
            has_grown = bool(calls) and solver.join_into_invariant(_ENTRY, join_states(calls))
            if paths and not (has_grown and entry is first):
                has_grown |= self._join_exit_states(entry, paths)
            if not has_grown:
                paths = self._apply_summary(before.copy(), bindings, {})
                break
        for state, _ in paths:
            del state.heap[self._arguments_address]
        return paths

    def evaluate_recursive_call(self, state: State, bindings: Fields) -> Paths:
        """Log a nested call with `bindings`, and return its paths under the current summary."""
        entry = state.copy()
        entry.heap[self._arguments_address] = bindings
        groups = self._solver.folding.fold_new_objects(entry)
        self._analysis_pass.log.append(_CallRecord(self, entry))
        return self._apply_summary(state, bindings, groups)

    def _is_call_record(self, record: object) -> bool:
        return isinstance(record, _CallRecord) and record.solver is self

    def _join_exit_states(self, entry: State, paths: Paths) -> bool:
        """Join `paths` into the exit state, and return whether the summary grew."""
        changed_count = sum(map(len, self._changed_fields.values()))
        entry_objects = BOTTOM.replace_addresses(
            tuple(address for address in entry.heap if address >= self._first_new_id)
        )
        for state, result in paths:
            for address, old_fields in entry.heap.items():
                new_fields = state.heap[address]
                if new_fields is not old_fields and address is not READ_CACHE:
                    for field in old_fields | new_fields:
                        if not is_same_value(old_fields.get(field), new_fields.get(field)):
                            self._changed_fields.setdefault(address, {})[field] = None
            state.heap[self._arguments_address] = state.heap[self._arguments_address] | {
                RESULT: result,
                _ENTRY_OBJECTS: entry_objects,
            }
        exit_ = join_states([state for state, _ in paths])
        self._solver.folding.fold_new_objects(exit_)
        has_grown = self._solver.join_into_invariant(_EXIT, exit_)
        return has_grown or changed_count < sum(map(len, self._changed_fields.values()))

    def _apply_summary(
        self, state: State, bindings: Fields, groups: dict[Address, list[Address]]
    ) -> Paths:
        """Instantiate the exit state in the caller's `state`, and return the call's paths.

        `groups` maps each object of the entry state to the caller's objects that were folded into
        it.
        """
        if not (exit_ := self._solver.invariants.get(_EXIT)):
            return []
        try:
            forms = self._instantiate_symbols(exit_, state, bindings)
        except InfeasiblePath:
            return []
        copies = {
            a: Address.allocate(a.type, a.site, a.descriptor)
            for a in exit_.heap
            if a >= self._first_new_id
        }
        address_map = {
            summary_address: [copy, *groups.get(summary_address, [])]
            for summary_address, copy in copies.items()
        }

        def translate_value(value: Value) -> Value:
            number, length = (
                x and x.substitute_symbols(forms) for x in (value.number, value.length)
            )
            return (
                remap_addresses(value, address_map)
                ._replace(number=number, length=length)
                .copy_with_fresh_identity()
            )

        for summary_address, copy in copies.items():
            state.heap[copy] = {
                field: translate_value(value)
                for field, value in exit_.heap[summary_address].items()
            }
        state.summary_addresses |= {
            copy
            for summary_address, copy in copies.items()
            if summary_address in exit_.summary_addresses
        }
        for source, changed in self._changed_fields.items():
            if (after := exit_.heap.get(source)) is None:
                continue
            for address in groups.get(source, []) if source in copies else [source]:
                fields = state.heap[address]
                if source.type & AGGREGATE:  # whose item fields must be replaced together
                    unchanged = {} if LENGTH in changed else {LENGTH: fields[LENGTH]}
                    state.heap[address] = {
                        f: translate_value(value) for f, value in after.items()
                    } | unchanged
                else:
                    state.heap[address] = fields | {
                        f: translate_value(get_field_value(after, f)) for f in changed
                    }
                state.invalidate_cache([address])
        try:
            result = translate_value(exit_.heap[self._arguments_address][RESULT])
            return [(state, state.materialize_value(result))]
        except InfeasiblePath:
            return []

    def _instantiate_symbols(
        self, exit_: State, state: State, bindings: Fields
    ) -> dict[Symbol, LinearForm]:
        """Map each new symbol of `exit_` to a linear form in the caller's `state`."""
        pairs = []
        for field, actual in bindings.items():
            formal = exit_.heap[self._arguments_address][field]
            if not formal.types & actual.types:
                raise InfeasiblePath
            if actual.has_only_types(NUMBER):
                pairs.append((formal.number, actual.number))
            elif actual.types == STR:
                pairs.append((formal.length, actual.length))
        linear_pairs = [
            (a, b) for a, b in pairs if isinstance(a, LinearForm) and isinstance(b, LinearForm)
        ]
        arguments, forms = {a.symbol: b for a, b in linear_pairs}, dict[Symbol, LinearForm]()
        for symbol, symbol_range in exit_.constraints.symbols.items():
            if symbol >= self._first_new_id and symbol in arguments:
                state.constraints.assume_within(
                    arguments[symbol], symbol_range.substitute_symbols(forms)
                )
                forms[symbol] = arguments[symbol]
            elif symbol >= self._first_new_id:
                forms[symbol] = state.constraints.materialize_number(
                    symbol_range.substitute_symbols(forms)
                )
        for a, b in linear_pairs:
            state.constraints.assume_equal(a.substitute_symbols(forms), b)
        return forms
