"""A regular expression as an executable. Its listing is the transition table of its DFA."""

from functools import cached_property

from lowerlab_compiler.backends.executable import Line
from lowerlab_compiler.formal.common import Recognizer
from lowerlab_compiler.formal.regex.automata import DFA, NFA, State, sort_states
from lowerlab_compiler.formal.regex.characters import escape_invisible
from lowerlab_compiler.formal.regex.minimize import minimize_dfa
from lowerlab_compiler.formal.regex.scanner import (
    find_longest_match,
    format_match_result,
    match_full_text,
    quote_text,
)
from lowerlab_compiler.formal.regex.subset_construction import determinize_nfa
from lowerlab_compiler.formal.regex.syntax import Rules, parse_label
from lowerlab_compiler.formal.regex.thompson import build_thompson_nfa
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import format_count
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Span

_MAX_SNAPSHOT_CHARACTERS = 40


class Matcher(Recognizer):
    """The automata for `tree`. The DFA is built on demand, so that the NFA can be drawn even if the
    DFA would exceed the limit on states."""

    def __init__(self, tree: Rules) -> None:
        assert tree.span
        super().__init__(tree.span)
        self.tree, self.is_lexer = tree, bool(tree.rules[0].name)
        self.nfa = build_thompson_nfa(tree)

    @cached_property
    def dfa(self) -> DFA:
        return determinize_nfa(self.nfa)

    @cached_property
    def minimal(self) -> DFA:
        return minimize_dfa(self.dfa)

    def format_summary(self) -> list[str]:
        automata: dict[str, NFA | DFA] = {
            "NFA": self.nfa,
            "DFA": self.dfa,
            "minimal DFA": self.minimal,
        }
        return [
            f"{name}: {format_count(len(automaton.states), 'state')}"
            for name, automaton in automata.items()
        ]

    def get_notes(self) -> list[str]:
        entered = {target for _, _, target in self.dfa.edges}
        winners = {_find_accepted_rule_span(self.nfa, self.dfa, state) for state in entered}
        shadowed_rules = [
            rule.name
            for rule in self.tree.rules
            if rule.name and rule.span not in winners and not rule.is_default
        ]
        reason = "never makes a token: all that it matches is empty, or goes to an earlier rule"
        return [*self.tree.notes, *(f"`{name}` {reason}" for name in shadowed_rules)]

    def get_lines(self) -> list[Line]:
        lines, dfa = [], self.dfa
        for address, (state, row) in enumerate(dfa.transitions.items()):
            moves = [f"{escape_invisible(symbol)} → {target}" for symbol, target in row.items()]
            accepts = [f"accept {dfa.accepting[state]}".strip()] if state in dfa.accepting else []
            text = f"{state}: {'  '.join(accepts + moves)}"
            lines.append(Line(text, _find_accepted_rule_span(self.nfa, dfa, state), address))
        return lines

    def create_machine_for_text(self, text: str, host: Host) -> Machine:
        return _MatcherMachine(host, self.nfa, self.dfa, text, self.is_lexer)


def _find_accepted_rule_span(nfa: NFA, dfa: DFA, state: State) -> Span | None:
    return next((nfa.origins[end] for end in nfa.accepting if end in dfa.members[state]), None)


class _MatcherMachine(Machine):
    """A step reads one character, or ends a match."""

    def __init__(self, host: Host, nfa: NFA, dfa: DFA, text: str, is_lexer: bool) -> None:
        super().__init__(host)
        self.nfa, self.dfa, self.text, self.is_lexer = nfa, dfa, text, is_lexer
        self.match = find_longest_match(dfa, text, 0) if is_lexer else match_full_text(dfa, text)
        self.position = 0
        self.halted = is_lexer and not text

    @property
    def path(self) -> list[State]:
        return self.match.path[: self.position - self.match.start + 1]

    def apply_transition(self) -> None:
        if self.position < self.match.scan_end:
            self.position += 1
            return
        self.host.write(format_match_result(self.match, self.text, self.is_lexer) + "\n")
        self.halted = self.match.name is None or self.match.end == len(self.text)
        if not self.halted:
            self.position = self.match.end
            self.match = find_longest_match(self.dfa, self.text, self.position)

    def get_result(self) -> RunResult:
        return RunResult(self.steps)

    def format_next_rule(self) -> str:
        match, position = self.match, self.position
        if position < match.scan_end:
            target = match.path[position - match.start + 1]
            return f"read {quote_text(self.text[position])}, go to {target}"
        if not match.name:
            return "reject" if match.name is None else "accept"
        extra = format_count(position - match.end, "character")
        return f"back up {extra}, " * (position > match.end) + f"emit {match.name}"

    def get_span(self) -> Span | None:
        nfa, match = self.nfa, self.match
        if self.position == match.scan_end:
            return _find_accepted_rule_span(nfa, self.dfa, match.path[match.end - match.start])
        character = self.text[self.position]
        for state in sort_states(self.dfa.members[self.path[-1]]):
            for label, _ in nfa.edges_from[state]:
                if label in nfa.columns.symbols_by_label and character in parse_label(label):
                    return nfa.origins[state]
        return None

    def get_address(self) -> int:
        return self.dfa.states.index(self.path[-1])

    def take_snapshot(self) -> dict[str, list[str]]:
        text, position, path = self.text, self.position, self.path
        read = text[max(self.match.start, position - _MAX_SNAPSHOT_CHARACTERS) : position]
        unread = text[position : position + _MAX_SNAPSHOT_CHARACTERS]
        state = {
            "read": [escape_invisible(read)] if read else [],
            "unread": [escape_invisible(unread)] if unread else [],
            "state": [str(path[-1])],
            "subset": [str(member) for member in sort_states(self.dfa.members[path[-1]])],
        }
        if self.is_lexer:
            ends = [length for length in range(1, len(path)) if path[length] in self.dfa.accepting]
            suffix = text[self.match.start :]
            state["longest"] = [
                f"{self.dfa.accepting[path[length]]} {quote_text(suffix[:length])}"
                for length in ends[-1:]
            ]
        return state
