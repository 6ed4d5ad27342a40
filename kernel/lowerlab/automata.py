"""Regular expressions and finite automata.

`thompson`, `determinize` and `minimize` convert an expression to an NFA, a DFA and the minimal DFA,
and `difference` tests two automata for equivalence. A parameter that takes an automaton also takes
the text of an expression. `limits` overrides resource limits by name, as in
`limits={"states": 5000}`. In a notebook, an automaton displays as its state diagram.

>>> from lowerlab import automata
>>> dfa = automata.minimize(automata.determinize(automata.thompson("(a|b)*abb")))
>>> len(dfa.states), dfa.accepts("aabb")
(4, True)
>>> automata.difference(dfa, "(a|b)*bb")
'bb'
"""

from collections.abc import Hashable, Iterable, Mapping

from lowerlab.api.formal_languages import Displayable, apply_limits
from lowerlab.views import Rendering
from lowerlab.views.automata.diagram import render_automaton
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab_compiler.formal.regex import (
    automata,
    equivalence,
    rules,
    scanner,
    subset_construction,
)
from lowerlab_compiler.formal.regex import minimize as moore
from lowerlab_compiler.formal.regex import thompson as construction
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_vm.support.diagnostics import UsageError, format_count, make_error, truncate_text
from lowerlab_vm.support.source import Source

__all__ = ["DFA", "NFA", "determinize", "difference", "minimize", "thompson"]

_Accepting = Iterable[Hashable] | Mapping[Hashable, str]
_Limits = Mapping[str, int] | None


class NFA(Displayable, automata.NFA):
    """A nondeterministic finite automaton, whose states are any hashable values.

    `accepting` is a set of states, or a mapping from each accepting state to a token name. Each
    edge is `(source, label, target)`, where the label is "ε", a character or a character class.
    """

    def __init__(
        self,
        start: Hashable,
        accepting: _Accepting,
        edges: Iterable[tuple[Hashable, str, Hashable]],
    ) -> None:
        edges = list(edges)
        for edge in edges:
            if not (isinstance(edge, tuple | list) and len(edge) == 3 and isinstance(edge[1], str)):
                raise UsageError(
                    f"expected (source, label, target), not {truncate_text(repr(edge))}"
                )
        super().__init__(start, _get_accepting_tokens(accepting), edges)
        try:
            _ = self.states, self.alphabet
        except TypeError:
            raise UsageError("a state must be hashable", "use a `frozenset` for a set") from None

    def _render_view(self) -> Rendering:
        return render_automaton(
            self, f"An NFA with {format_count(len(self.states), 'state')}", ViewLimits()
        )


class DFA(Displayable, automata.DFA):
    """A deterministic finite automaton, whose states are any hashable values.

    `accepting` is a set of states, or a mapping from each accepting state to a token name.
    `transitions[state][label]` is the next state. Transitions to the dead state may be omitted.
    """

    def __init__(
        self,
        start: Hashable,
        accepting: _Accepting,
        transitions: Mapping[Hashable, Mapping[str, Hashable]],
    ) -> None:
        rows = transitions.values() if isinstance(transitions, Mapping) else [None]
        if not all(isinstance(row, Mapping) for row in rows):
            raise UsageError("expected transitions of the form {state: {label: state}}")
        edges = [
            (s, label, target) for s, row in transitions.items() for label, target in row.items()
        ]
        nfa = NFA(start, accepting, edges)
        table: dict[Hashable, dict[str, Hashable]] = {
            s: {} for s in [start, *transitions, *nfa.states]
        }
        for state, label, target in edges:
            if label not in nfa.columns.symbols_by_label:
                raise UsageError(
                    f"a DFA has no ε-edges, but state {automata.format_state(state)} has one"
                )
            for symbol in nfa.columns.symbols_by_label[label]:
                if table[state].setdefault(symbol, target) != target:
                    raise UsageError(
                        f"state {automata.format_state(state)} has two moves on `{symbol}`"
                    )
        super().__init__(start, nfa.accepting, table)

    def tokens(self, text: str) -> list[tuple[str, str]]:
        """Split `text` by longest match, and return each token as `(name, lexeme)`.

        Raise `LowerlabError` at a position where no rule matches.
        """
        tokens = []
        for match in scanner.scan_tokens(self, text):
            if match.name is None:
                span = Source(text, "<input>").make_span(
                    match.start, min(match.scan_end + 1, len(text))
                )
                raise make_error(f"no rule matches {scanner.quote_text(span.text)}", span)
            tokens.append((match.name, text[match.start : match.end]))
        return tokens

    def _render_view(self) -> Rendering:
        return render_automaton(
            self, f"A DFA with {format_count(len(self.states), 'state')}", ViewLimits()
        )


def thompson(expression: str, *, limits: _Limits = None) -> NFA:
    """Return the NFA of `expression`, by Thompson's construction.

    `expression` is one regular expression, in which spaces are significant, or a lexer
    specification of `NAME = expression` lines.
    """
    if not isinstance(expression, str):
        raise UsageError(f"expected an expression's text, not a `{type(expression).__name__}`")
    source, full_span = make_source(expression), Source(expression).make_span(0, len(expression))
    with apply_limits(limits, source):
        is_lexer = "\n" in source.text and rules.is_lexer(source)
        nfa = construction.build_thompson_nfa(
            rules.parse_rules(source) if is_lexer else rules.parse_single_expression(full_span)
        )
    return NFA(nfa.start, nfa.accepting, nfa.edges)


def determinize(automaton: NFA | DFA | str, *, limits: _Limits = None) -> DFA:
    """Return a DFA equivalent to `automaton`, by the subset construction.

    The result's `members` maps each DFA state to its NFA states.
    """
    with apply_limits(limits):
        return _make_public_dfa(
            subset_construction.determinize_nfa(_convert_to_nfa(automaton, limits))
        )


def minimize(automaton: NFA | DFA | str, *, limits: _Limits = None) -> DFA:
    """Return the DFA with the fewest states that is equivalent to `automaton`.

    The result's `members` maps each state to the DFA states that were merged into it.
    """
    dfa = automaton if isinstance(automaton, DFA) else determinize(automaton, limits=limits)
    return _make_public_dfa(moore.minimize_dfa(dfa))


def difference(
    one: NFA | DFA | str, other: NFA | DFA | str, *, limits: _Limits = None
) -> str | None:
    """Return the shortest string on which `one` and `other` differ, or `None` if they are
    equivalent. The string may be empty, so test the result with `is None`."""
    with apply_limits(limits):
        return equivalence.find_distinguishing_string(
            _convert_to_nfa(one, limits), _convert_to_nfa(other, limits)
        )


def _get_accepting_tokens(accepting: _Accepting) -> dict[Hashable, str]:
    if isinstance(accepting, str) or not isinstance(accepting, Iterable):
        raise UsageError(
            f"expected a set of accepting states, not {truncate_text(repr(accepting))}"
        )
    if isinstance(accepting, Mapping):
        return {state: str(token) for state, token in accepting.items()}
    try:
        return dict.fromkeys(accepting, "")
    except TypeError:
        raise UsageError("a state must be hashable", "use a `frozenset` for a set") from None


def _convert_to_nfa(automaton: NFA | DFA | str, limits: _Limits) -> automata.NFA:
    if isinstance(automaton, DFA):
        return automata.NFA(automaton.start, automaton.accepting, automaton.edges)
    return automaton if isinstance(automaton, NFA) else thompson(automaton, limits=limits)


def _make_public_dfa(dfa: automata.DFA) -> DFA:
    public = DFA.__new__(DFA)  # a DFA that the library built needs no validation
    automata.DFA.__init__(public, dfa.start, dfa.accepting, dfa.transitions, dfa.members)
    return public
