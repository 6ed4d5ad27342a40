"""A DFA as a lexer, by the rule of the longest match (maximal munch).

The lexer does not stop at an accepting state, since a longer token may have the same prefix. It
runs until there is no transition, and then backtracks to the last accepting state that it visited.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from lowerlab_compiler.formal.regex.automata import DFA, State


@dataclass(frozen=True)
class Match:
    """The token is `text[start:end]`, and `name` is `None` if no rule matches. `path` has the
    states that the DFA visited, which may include states after `end`."""

    name: str | None
    start: int
    end: int
    path: list[State]

    @property
    def scan_end(self) -> int:
        return self.start + len(self.path) - 1


def find_longest_match(dfa: DFA, text: str, start: int) -> Match:
    """Return the longest match in `text` at `start`. An empty match would not advance the lexer, so
    it does not count."""
    path = list(dfa.trace_states(text, start))
    for length in reversed(range(1, len(path))):
        if path[length] in dfa.accepting:
            return Match(dfa.accepting[path[length]], start, start + length, path)
    return Match(None, start, start, path)


def scan_tokens(dfa: DFA, text: str) -> Iterator[Match]:
    """Yield the matches in `text`, up to and including the first failure."""
    start = 0
    while start < len(text):
        yield (match := find_longest_match(dfa, text, start))
        if match.name is None:
            return
        start = match.end


def match_full_text(dfa: DFA, text: str) -> Match:
    """Return the result of running `dfa` on all of `text`."""
    path = list(dfa.trace_states(text))
    name = dfa.accepting.get(path[-1]) if len(path) > len(text) else None
    return Match(name, 0, 0 if name is None else len(text), path)


def quote_text(text: str) -> str:
    """Return `text` quoted, and truncated to 60 characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def format_match_result(match: Match, text: str, is_lexer: bool) -> str:
    """Return the verdict or token of `match` as text."""
    if match.name is not None:
        token = (
            f"{match.name} {quote_text(text[match.start : match.end])}" if is_lexer else "accepted"
        )
        overrun = text[match.end : match.scan_end]
        return token + (f" (backed up over {quote_text(overrun)})" if overrun else "")
    if is_lexer:
        unmatched = quote_text(text[match.start : match.scan_end + 1])
        return f"rejected: no rule matches {unmatched}, at character {match.start + 1}"
    if match.scan_end < len(text):
        location = f"{quote_text(text[match.scan_end])}, at character {match.scan_end + 1}"
        return f"rejected: state {match.path[-1]} has no move on {location}"
    return f"rejected: the text ends in state {match.path[-1]}, which does not accept"
