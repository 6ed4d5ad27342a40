"""From an LTL formula to a generalized Büchi automaton, by the tableau construction.

The formula is first put in negation normal form, where `not` applies only to atoms. That needs one
more operator, "release": a R b is not (not a U not b). A state of the automaton is a set of
obligations, the subformulas that the rest of the run must satisfy. On reading a letter, the set of
true atoms, each obligation splits into what must hold now and what must hold next:

    a U b  =  b or (a and next (a U b))
    a R b  =  b and (a or next (a R b))

The second choice for U postpones the obligation, and a run is accepted if no U is postponed for
ever. States and transitions are built on demand. A set of subformulas or atoms is a bit mask.
"""

from collections.abc import Iterable
from typing import NamedTuple

from lowerlab_vm.machines.pi.terms import Exp
from lowerlab_vm.model_checker.ltl import BinaryFormula, Formula, UnaryFormula
from lowerlab_vm.support import memory

_DUALS = {"and": "or", "or": "and", "U": "R", "R": "U", "true": "false", "false": "true"}


class Transition(NamedTuple):
    obligations: int  # the next state. With none left, every continuation is accepted.
    postponed: int


class _Subformula(NamedTuple):
    """The operands are numbers of subformulas, or for a literal, the number of its atom."""

    operator: str
    left: int = 0
    right: int = 0


_SATISFIED = [Transition(0, 0)]


class BuchiAutomaton:
    def __init__(self, formula: Formula) -> None:
        self.atoms: dict[Exp, int] = {}
        self._numbers: dict[_Subformula, int] = {}
        self.initial = 1 << self._normalize_formula(formula, negated=False)
        self._subformulas = list(self._numbers)
        self._transitions: dict[tuple[int, int], list[Transition]] = {}

    def get_transitions(self, state: int, letter: int) -> list[Transition]:
        """Return the transitions from `state` on `letter`."""
        if (state, letter) not in self._transitions:
            transitions = _SATISFIED
            for number in range(state.bit_length()):
                if state >> number & 1:
                    transitions = _conjoin_transitions(
                        transitions, self._expand_obligation(number, letter)
                    )
            self._transitions[state, letter] = transitions
        return self._transitions[state, letter]

    def _normalize_formula(self, formula: Formula, negated: bool) -> int:
        """Return the number of the negation normal form of `formula`, negated if `negated`."""

        def add_node(operator: str, *operands: int) -> int:
            subformula = _Subformula(_DUALS[operator] if negated else operator, *operands)
            return self._intern_subformula(subformula)

        match formula:
            case UnaryFormula("not", operand):
                return self._normalize_formula(operand, not negated)
            case UnaryFormula("<>", operand):
                return add_node("U", add_node("true"), self._normalize_formula(operand, negated))
            case UnaryFormula(_, operand):
                return add_node("R", add_node("false"), self._normalize_formula(operand, negated))
            case BinaryFormula("->", left, right):
                antecedent = self._normalize_formula(left, not negated)
                return add_node("or", antecedent, self._normalize_formula(right, negated))
            case BinaryFormula(operator, left, right):
                operands = (self._normalize_formula(side, negated) for side in (left, right))
                return add_node(operator, *operands)
        atom = self.atoms.setdefault(formula, len(self.atoms))
        return self._intern_subformula(_Subformula("isn't" if negated else "is", atom))

    def _intern_subformula(self, subformula: _Subformula) -> int:
        return self._numbers.setdefault(subformula, len(self._numbers))

    def _expand_obligation(self, number: int, letter: int) -> list[Transition]:
        """Return the transitions on `letter` that satisfy the subformula `number`."""
        obligation = 1 << number
        if (obligation, letter) not in self._transitions:
            operator, left, right = self._subformulas[number]
            if operator in ("true", "false"):
                transitions = _SATISFIED if operator == "true" else []
            elif operator in ("is", "isn't"):
                transitions = _SATISFIED if (letter >> left & 1) == (operator == "is") else []
            else:
                transitions = _expand_operator(
                    operator,
                    self._expand_obligation(left, letter),
                    self._expand_obligation(right, letter),
                    obligation,
                )
            self._transitions[obligation, letter] = transitions
        return self._transitions[obligation, letter]


def _expand_operator(
    operator: str, a: list[Transition], b: list[Transition], obligation: int
) -> list[Transition]:
    match operator:
        case "and":
            return _conjoin_transitions(a, b)
        case "or":
            return _remove_subsumed(a + b)
        case "U":
            return _remove_subsumed(
                b + _conjoin_transitions(a, [Transition(obligation, postponed=obligation)])
            )
    return _conjoin_transitions(b, [*a, Transition(obligation, postponed=0)])


def _conjoin_transitions(first: list[Transition], second: list[Transition]) -> list[Transition]:
    memory.reserve_bytes(100 * len(first) * len(second))
    return _remove_subsumed(
        Transition(a.obligations | b.obligations, a.postponed | b.postponed)
        for a in first
        for b in second
    )


def _remove_subsumed(transitions: Iterable[Transition]) -> list[Transition]:
    """Drop each transition whose obligations and postponed set both contain another's."""
    minimal: list[Transition] = []
    for transition in sorted(set(transitions)):  # a subset is a smaller number, so it comes first
        if all(
            k.obligations & ~transition.obligations or k.postponed & ~transition.postponed
            for k in minimal
        ):
            minimal.append(transition)
    return minimal
