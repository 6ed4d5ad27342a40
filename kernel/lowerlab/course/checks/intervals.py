"""The checks of an interval analysis. An unsound answer gets a counterexample, and a sound answer
is scored by its precision.

An interval is a pair of bounds, which may be infinite. `None` is bottom: the empty interval, or the
state at an unreachable statement.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, cycle, product
from math import inf
from typing import Any

from lowerlab.api.assembling import abbreviate_repr
from lowerlab.course.checks import feedback, parts, reference_detection
from lowerlab.course.checks.behaviour import Behaviour, CheckFailed, TestCase, observe_behaviour
from lowerlab.course.checks.feedback import Pane
from lowerlab.course.checks.guard import CallFailed, Guard
from lowerlab.course.checks.runner import Check
from lowerlab.views import CompilationUnit
from lowerlab.views.analyzer.verdict import lower_for_analysis
from lowerlab_compiler.backends.interpreter.interpreter import Completion, Environment, Interpreter
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import walk_nodes
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.diagnostics import UsageError, format_count
from lowerlab_vm.support.source import Span

_REFERENCE_MODULES = (
    "lowerlab_compiler.abstract_interpreter",
    "lowerlab_compiler.core.intervals",
    "lowerlab_compiler.ssa.passes.intervals",
)
_BOUNDS = (-inf, -7, -2, -1, 0, 1, 3, inf)
# `_HUGE_SAMPLE` represents an infinite bound, so a result past the threshold counts as infinite.
_INFINITY_THRESHOLD, _HUGE_SAMPLE = 10**9, 10**30 + 1
_INTERVALS = sorted(
    (
        pair
        for pair in combinations_with_replacement(_BOUNDS, 2)
        if pair[0] < inf and pair[1] > -inf
    ),
    key=lambda pair: abs(pair[0]) + abs(pair[1]),
)
_MAX_STEPS = 3_000  # per run
_SOUND = Behaviour("finished")
_Invariants = dict[tuple[int, int], dict[str, Any] | None]  # keyed by a statement's extent


def _sample_interval(interval: tuple[float, float]) -> list[int]:
    samples = [*range(-8, 9), -_HUGE_SAMPLE, _HUGE_SAMPLE]
    return [value for value in samples if interval[0] <= value <= interval[1]]


def _validate_interval(interval: Any) -> Any:
    is_pair = isinstance(interval, tuple) and len(interval) == 2
    if is_pair and all(type(bound) is int or bound in (-inf, inf) for bound in interval):
        if interval[0] <= interval[1]:
            return interval
    elif interval is None:
        return None
    hint = "an interval is `(low, high)`, with integers or infinities in order, or else `None`"
    raise UsageError(f"{abbreviate_repr(interval)} is no interval", hint)


def _contains_value(interval: Any, number: int) -> bool:
    return interval is not None and bool(interval[0] <= number <= interval[1])


def abstracts(
    function: Callable[[Any, Any], Any], concrete: Callable[[int, int], list[int]]
) -> float:
    """Check that the transfer function `function`, of two intervals, soundly abstracts `concrete`,
    which lists the possible results for two integers. Return the fraction of its answers that are
    the best (tightest) interval."""
    name = getattr(function, "__name__", "function")
    cases = list(product(_INTERVALS, repeat=2))
    answers: list[Any] = []

    def evaluate_cases(_: object) -> None:
        for a, b in cases:
            answers.append(function(a, b))

    evaluate_cases.__name__ = name
    try:
        Guard(1_000 * len(cases)).call_function(
            reference_detection.own_work(evaluate_cases, *_REFERENCE_MODULES), None
        )
    except reference_detection.Borrowed as borrowed_error:
        feedback.report_message(str(borrowed_error))
        raise
    except CallFailed as failed_call:
        if failed_call.behaviour.exit_status == "unwritten":
            raise feedback.report_message(f"Not written yet: `{name}`") from None
        parts.expect(
            False, f"`{name}{cases[len(answers)]}` gave no answer: {failed_call.behaviour.reason}"
        )
        return 0.0
    imprecise = []
    for (a, b), answer in zip(cases, answers, strict=True):
        call = f"`{name}{a, b}` gives {abbreviate_repr(answer)}"
        concrete_results = {
            z: (x, y)
            for x in _sample_interval(a)
            for y in _sample_interval(b)
            for z in concrete(x, y)
        }
        try:
            _validate_interval(answer)
        except UsageError as error:
            parts.expect(False, f"{call}, but {error.diagnostics[0].hint}.")
            return 0.0
        if uncovered := [z for z in concrete_results if not _contains_value(answer, z)]:
            x, y = concrete_results[z := min(uncovered, key=abs)]
            parts.expect(False, f"{call}, which is unsound: with {x} and {y} it must allow {z}.")
            return 0.0
        extremes = (min(concrete_results), max(concrete_results)) if concrete_results else ()
        bounds = [bound if abs(bound) < _INFINITY_THRESHOLD else bound * inf for bound in extremes]
        if answer != (best := tuple(bounds) or None):
            imprecise.append(f"{call}, where {best} would do")
    parts.expect(True, "")
    if imprecise:
        feedback.show_failure(
            f"Sound, but loose in {len(imprecise)} of {len(cases):,} cases: {imprecise[0]}."
        )
    else:
        feedback.show_success(f"`{name}` is sound, and the best there is, in {len(cases):,} cases.")
    return 1 - len(imprecise) / len(cases)


class _InvariantViolation(Exception):
    """A run contradicts an invariant. `args` are the statement's span and a message."""


class _CheckingInterpreter(Interpreter):
    """An interpreter that checks the student's invariants before each statement."""

    def __init__(
        self, program: core.Program, host: Host, invariants: _Invariants, inputs: list[int]
    ) -> None:
        super().__init__(program, host)
        self.invariants, self.inputs, self.consumed_inputs = invariants, cycle(inputs), list[int]()

    def evaluate_expression(self, node: core.Expression, env: Environment) -> Value:
        if not isinstance(node, core.Read):
            return super().evaluate_expression(node, env)
        self.consumed_inputs.append(next(self.inputs))
        return self.consumed_inputs[-1]

    def execute_statement(self, node: core.Statement, env: Environment) -> Completion:
        state = (
            self.invariants.get(_get_extent(node.span), {})
            if not isinstance(node, core.Let)
            else {}
        )
        if state is None:
            raise _InvariantViolation(node.span, "This run gets here, but you say that none does.")
        for variable, cell in self.globals.items():
            name, value = variable.name, cell.value
            if name in state and isinstance(value, int) and not _contains_value(state[name], value):
                raise _InvariantViolation(
                    node.span, f"Before it, {name} is {value:d}, but you say {state[name]}."
                )
        return super().execute_statement(node, env)


def _get_extent(span: Span | None) -> tuple[int, int]:
    return (span.start, span.end) if span else (0, 0)


class Analyzer(Check):
    """Check an interval analysis, which takes an S program's syntax tree. It returns a dict from
    each statement's `span` to the state before the statement: a dict from names to intervals, or
    `None` if the statement is unreachable."""

    most_lines = 1_000_000

    def __init__(self, function: Callable[[Any], Any], *, own_work: bool = False) -> None:
        super().__init__(function, "s", own_work=own_work)
        self._invariants: _Invariants = {}  # from the most recent answer

    def _get_reference_modules(self) -> Sequence[object]:
        return _REFERENCE_MODULES

    def _compute_expected(self, unit: CompilationUnit, stdin: str) -> Behaviour:
        lower_for_analysis(unit)
        return _SOUND

    def _evaluate_answer(self, test_case: TestCase, answer: Any) -> TestCase:
        if not isinstance(answer, dict) or not all(isinstance(key, Span) for key in answer):
            raise UsageError(
                f"expected a dict from spans to states, but found {abbreviate_repr(answer)}"
            )
        for state in answer.values():
            if not isinstance(state, dict | None):
                raise UsageError(
                    f"a state is a dict or `None`, but this is {abbreviate_repr(state)}"
                )
            for interval in (state or {}).values():
                _validate_interval(interval)
        self._invariants = {_get_extent(span): state for span, state in answer.items()}
        program = lower_for_analysis(test_case.unit)[0]
        for inputs in _generate_inputs(program):
            interpreters: list[_CheckingInterpreter] = []

            def run_program(
                host: Host,
                inputs: list[int] = inputs,
                interpreters: list[_CheckingInterpreter] = interpreters,
            ) -> Any:
                interpreters.append(_CheckingInterpreter(program, host, self._invariants, inputs))
                return interpreters[0].run()

            try:
                observe_behaviour(run_program, "", _MAX_STEPS)
            except _InvariantViolation as violation:
                span, message = violation.args
                input_text = " ".join(map(str, interpreters[0].consumed_inputs))
                return replace(
                    test_case,
                    actual=Behaviour("finished", message, detail=input_text, line=span.line),
                )
            if not interpreters[0].consumed_inputs:
                break
        return replace(test_case, actual=_SOUND)

    def _report_failure(self, test_case: TestCase) -> CheckFailed:
        if test_case.actual.exit_status != "finished":
            return super()._report_failure(test_case)
        shrunk_case = self._shrink_test_case(test_case)
        actual, line = shrunk_case.actual, shrunk_case.actual.line or 1
        counterexample = f"Input: {actual.detail or 'none'}\nLine {line}: {actual.output}"
        panes = [
            Pane("Program", shrunk_case.text, line - 1),
            Pane("The run that escapes", counterexample),
        ]
        note = feedback.SHRUNK_NOTE if shrunk_case.text != test_case.text else ""
        return feedback.report_panes(f"`{self._name}` is unsound.", note, [panes])

    def score(self, programs: Mapping[str, str], *, points: float) -> float:
        """Return `points` times the fraction of array indices and divisors in `programs` that the
        invariants prove safe. An index or divisor counts only if it is a single variable outside a
        loop condition."""
        rows = {}
        for name, text in programs.items():
            test_case = self._create_test_case(text, "")
            is_sound = self._run_and_record(test_case) is not None
            proofs = _prove_checks_safe(
                lower_for_analysis(test_case.unit)[0], self._invariants if is_sound else {}
            )
            rows[name] = list(proofs)
        proved, total = sum(map(sum, rows.values())), sum(map(len, rows.values()))
        earned, width = round(points * proved / max(total, 1), 1), max(map(len, rows), default=0)
        table = [f"{name:{width}}  {sum(row)} of {len(row)}" for name, row in rows.items()]
        table.append(f"You prove {proved} of {format_count(total, 'check')} needless.")
        (feedback.show_success if proved == total else feedback.show_failure)("\n".join(table))
        return earned


def _generate_inputs(program: core.Program) -> Iterator[list[int]]:
    """Yield input sequences, each to be read cyclically, made of the constants of `program`, their
    neighbours and a few fixed values."""
    constants = [node.value for node in walk_nodes(program.body) if isinstance(node, core.Constant)]
    program_constants = [value for value in dict.fromkeys(constants) if isinstance(value, int)][:6]
    neighbours = [constant + step for constant in program_constants for step in (0, 1, -1)]
    candidates = list(dict.fromkeys([0, 1, -1, *neighbours, -50, 5_000]))
    yield from ([value] for value in candidates)
    yield from ([*candidates[offset::3], *candidates[::-2]] for offset in range(3))


def _prove_checks_safe(program: core.Program, invariants: _Invariants) -> Iterator[bool]:
    """Yield, for each bounds check and division check, whether `invariants` prove it redundant."""
    nodes = list(walk_nodes(program.body))
    lets = [node for node in nodes if isinstance(node, core.Let)]
    sizes = {let.variable: let.value.size for let in lets if isinstance(let.value, core.NewArray)}
    for statement in nodes:
        if not isinstance(statement, core.Assign | core.SetIndex | core.Write | core.If):
            continue
        state = invariants.get(_get_extent(statement.span), {})
        for node in walk_nodes(
            [statement.condition if isinstance(statement, core.If) else statement]
        ):
            match node:
                case core.Index(core.Load(array), core.Load(x)) | core.SetIndex(
                    core.Load(array), core.Load(x)
                ):
                    interval = state and state.get(x.name)
                    yield state is None or bool(
                        interval and interval[0] >= 0 and interval[1] < sizes[array]
                    )
                case core.Binary("/", _, core.Load(x)):
                    yield state is None or (
                        x.name in state and not _contains_value(state[x.name], 0)
                    )
