"""The subset construction: a DFA whose state is the set of states that an NFA could be in.

    start        = closure({the NFA's start})
    next(T, a)   = closure(move(T, a))

There are 2ⁿ subsets of n states, and only the reachable subsets are built.
"""

from string import ascii_uppercase

from lowerlab_compiler.formal.common import StateWorklist
from lowerlab_compiler.formal.regex.automata import DFA, NFA, State

_EDGE_COST = 5  # charged to the `SizeBudget` for each edge, in subset members


def determinize_nfa(nfa: NFA) -> DFA:
    """Return a DFA equivalent to `nfa`."""
    column = {symbol: index for index, symbol in enumerate(nfa.alphabet)}
    subsets = StateWorklist(nfa.compute_epsilon_closure([nfa.start]))
    transitions: dict[State, dict[str, State]] = {}
    for number, subset in enumerate(subsets):
        row = transitions[make_state_name(number)] = {}
        moves = nfa.compute_moves(subset)
        for symbol in sorted(moves, key=column.__getitem__):
            target = nfa.compute_epsilon_closure(moves[symbol])
            subsets.charge_size(len(target) + _EDGE_COST)
            row[symbol] = make_state_name(subsets.intern_state(target))
    members = dict(zip(transitions, subsets, strict=True))
    tokens = {state: nfa.find_accepted_token(subset) for state, subset in members.items()}
    accepting = {state: token for state, token in tokens.items() if token is not None}
    return DFA(make_state_name(0), accepting, transitions, members)


def make_state_name(number: int) -> str:
    """Return the name of the state `number`: A, B, ..., Z, AA, AB and so on."""
    quotient, remainder = divmod(number, 26)
    return (make_state_name(quotient - 1) if quotient else "") + ascii_uppercase[remainder]
