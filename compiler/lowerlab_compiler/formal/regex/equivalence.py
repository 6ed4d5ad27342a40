"""Equivalence of two automata, by the product construction.

The automata can be in only finitely many pairs of state sets. A breadth-first search reaches each
pair by a shortest string, and stops at the first pair whose members differ in what they accept.
"""

from lowerlab_compiler.formal.common import StateWorklist
from lowerlab_compiler.formal.regex.automata import NFA, Alphabet
from lowerlab_compiler.formal.regex.syntax import parse_label


def find_distinguishing_string(first: NFA, second: NFA) -> str | None:
    """Return a shortest string that only one NFA accepts, or that two lexers accept as different
    tokens. Return `None` if `first` and `second` are equivalent."""
    symbols = Alphabet([*first.alphabet, *second.alphabet]).symbols
    characters = sorted(parse_label(symbol).choose_example() for symbol in symbols)
    both_are_lexers = any(first.accepting.values()) and any(second.accepting.values())
    left = first.compute_epsilon_closure([first.start])
    right = second.compute_epsilon_closure([second.start])
    pairs = StateWorklist((left, right))
    strings = [""]
    for string, (left, right) in zip(strings, pairs, strict=True):
        tokens = first.find_accepted_token(left), second.find_accepted_token(right)
        if tokens[0] != tokens[1] and (None in tokens or both_are_lexers):
            return string
        left_moves, right_moves = first.compute_moves(left), second.compute_moves(right)
        for character in characters:
            left_targets = left_moves.get(first.columns.find_symbol(character) or "", ())
            right_targets = right_moves.get(second.columns.find_symbol(character) or "", ())
            pair = (
                first.compute_epsilon_closure(left_targets),
                second.compute_epsilon_closure(right_targets),
            )
            pairs.charge_size(sum(map(len, pair)))
            if any(pair) and pairs.intern_state(pair) == len(strings):
                strings.append(string + character)
    return None
