"""Checking a property, and the four possible verdicts."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.machines.pi.domains import Storable
from lowerlab_vm.model_checker.buchi import BuchiAutomaton
from lowerlab_vm.model_checker.ltl import Formula, UnaryFormula
from lowerlab_vm.model_checker.model import Model, StuckStateError
from lowerlab_vm.model_checker.product import Product, Run, reconstruct_path
from lowerlab_vm.runtime.host import Host, make_line_reader
from lowerlab_vm.support.diagnostics import Diagnostic, Fault
from lowerlab_vm.support.limits import Limits

MAX_STATES = 200_000


class Observation(NamedTuple):
    """The outer variables after an assignment, or with `None`, at the start."""

    assignment: pi.Assign | None
    variables: dict[str, Storable]


@dataclass(frozen=True)
class Verdict:
    """`path` is a counter-example, or the path to a fault. `reason` is that fault, or the limit.

    If `loop` is an index, the observations after that index repeat for ever. If there are none, the
    last state repeats: the run has ended, or never gets past `stuttering_term`. With no `loop`,
    every continuation of `path` violates the property.
    """

    answer: Literal["holds", "fails", "faults", "undecided"]
    states: int
    path: tuple[Observation, ...] = ()
    loop: int | None = None
    stuttering_term: pi.Term | None = None
    reason: Diagnostic | None = None


def check_ltl_formula(
    program: pi.Cmd, formula: Formula, limits: Limits, max_states: int = MAX_STATES
) -> Verdict:
    """Return whether every run of `program` satisfies `formula`, exploring up to `max_states`."""
    # The program's output is discarded.
    host = Host(len, make_line_reader(""), replace(limits, lines=None, output=None))
    with host.activate_limits():
        automaton = BuchiAutomaton(UnaryFormula("not", formula))
        model = Model(program, automaton.atoms, host, max_states)
        try:
            if run := Product(model, automaton).find_accepting_run():
                return _build_counterexample(model, run)
            if not model.limit_fault:
                _search_for_faults(model)
        except StuckStateError as error:
            verdict = _build_counterexample(
                model, Run(reconstruct_path(error.state, model.parents))
            )
            return replace(verdict, answer="faults", reason=error.diagnostic)
    if model.limit_fault:
        reason = Diagnostic(model.limit_fault.message, hint=model.limit_fault.hint)
        return Verdict("undecided", len(model.states), reason=reason)
    return Verdict("holds", len(model.states))


def _search_for_faults(model: Model) -> None:
    """Explore the states that the product omits once the formula is decided: they may fault."""
    try:
        for number, _ in enumerate(model.states):  # which grows during the loop
            model.get_successors(number)
    except Fault as fault:
        model.limit_fault = Fault(
            f"no run breaks the formula, but in looking for faults {fault.message}", fault.hint
        )


def _build_counterexample(model: Model, run: Run) -> Verdict:
    """Return the verdict that shows `run`, without its edges that assign nothing."""
    path, loop, stuttering_term = [Observation(None, model.get_variables(0))], None, None
    for index, (source, target) in enumerate(pairwise(run.states)):
        if index == run.loop:
            loop = len(path) - 1
        cause = model.get_successors(source)[target]
        if isinstance(cause, pi.Assign):
            path.append(Observation(cause, model.get_variables(target)))
        elif loop is not None:
            stuttering_term = stuttering_term or cause
    stuttering_term = stuttering_term if loop == len(path) - 1 else None
    return Verdict("fails", len(model.states), tuple(path), loop, stuttering_term)
