"""Checks for homework on automata and grammars.

    check = formal.Subsets(determinize, own_work=True)
    check.examples("(a|b)*abb")
    check.generated(20, seed=1)

A student's function receives built-in lists and dicts. The first expression or grammar on which
it fails is shrunk while it still fails, and the shrunk example is displayed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from functools import partial
from itertools import count, islice
from random import Random
from typing import Any, NamedTuple

from lowerlab import automata, grammars
from lowerlab.api.assembling import abbreviate_repr
from lowerlab.course.checks import feedback, parts, reference_detection
from lowerlab.course.checks.guard import CallFailed, Guard
from lowerlab.course.checks.substitution import run_with_fallback
from lowerlab.generators import formal as generators
from lowerlab_compiler.formal.grammar.productions import END, make_primed_name
from lowerlab_vm.support.diagnostics import LowerlabError, UsageError, format_count

__all__ = ["NFA", "SLR", "Closure", "First", "Follow", "Subsets"]

_REFERENCE_MODULES = ("lowerlab.automata", "lowerlab.grammars", "lowerlab_compiler")
# limits the student's Python on one example; shrinking gets three times this
_MAX_LINES = 1_000_000
_MAX_ABORTS = 2


class NFA(NamedTuple):
    """The student's form of an NFA. An edge is `(source, label, target)`; a label may be "ε"."""

    start: int
    accepting: set[int]
    alphabet: list[str]
    edges: list[tuple[int, str, int]]


class _Check(ABC):
    input_kind: str

    def __init__(self, function: Callable[..., Any], *, own_work: bool = False) -> None:
        if not callable(function):
            raise UsageError(f"a check needs a function, not a `{type(function).__name__}`")
        self._name = f"`{getattr(function, '__name__', 'function')}`"
        self._function = (
            reference_detection.own_work(function, *_REFERENCE_MODULES) if own_work else function
        )
        self._remaining_lines = self._abort_count = 0

    def examples(self, *texts: str) -> None:
        """Check the function on the expressions or grammars `texts`."""
        self._run_examples([self._parse_example(text) for text in texts], self.input_kind)

    def generated(self, number: int, *, seed: int = 0) -> None:
        """Check the function on `number` random examples, which `seed` determines."""
        random = Random(seed)
        examples = self._parse_valid_examples(self._generate_example(random) for _ in count())
        self._run_examples(list(islice(examples, number)), f"generated {self.input_kind}")

    @abstractmethod
    def _parse_example(self, text: str) -> Any:
        """Parse `text`. Raise `LowerlabError` if it is not a valid example for this check."""

    @abstractmethod
    def _generate_example(self, random: Random) -> str: ...

    @abstractmethod
    def _generate_shrink_candidates(self, example: Any) -> Iterable[str]: ...

    @abstractmethod
    def _find_mismatch(self, example: Any) -> str | None:
        """Describe the function's error on `example`, or return `None` if there is none. Raise
        `LowerlabError` for a malformed answer."""

    def _call_function(self, *args: object) -> Any:
        guard = Guard(self._remaining_lines)
        try:
            return guard.call_function(lambda copies: self._function(*copies), deepcopy(args))
        finally:
            self._remaining_lines -= guard.executed_lines

    def _parse_valid_examples(self, texts: Iterable[str]) -> Iterator[Any]:
        for text in texts:
            try:
                yield self._parse_example(text)
            except LowerlabError:
                continue

    def _run_examples(self, examples: Sequence[Any], noun: str) -> None:
        passed, part_results = 0, parts.get_part_results()
        for example in examples:
            self._remaining_lines = _MAX_LINES
            if self._abort_count >= _MAX_ABORTS:  # further calls would be as slow
                parts.expect(False, "")
            elif failure := run_with_fallback(partial(self._find_failure, example), bool):
                self._abort_count += failure[0] == "stopped"
                is_first = not (part_results and part_results.has_failure)
                parts.expect(False, self._shrink_example(example, *failure) if is_first else "")
            else:
                parts.expect(passed := passed + 1, "")
        if passed == len(examples):
            feedback.show_success(f"Passed on {format_count(passed, noun)}.")
        else:
            feedback.show_failure(f"Passed on {passed} of {format_count(len(examples), noun)}.")

    def _find_failure(self, example: Any) -> tuple[str, str] | None:
        """Return the kind and description of the failure on `example`, or `None` if it passes."""
        rendered = ";  ".join(" ".join(line.split()) for line in str(example).split("\n"))
        prefix = f"For the {self.input_kind} `{rendered}`, {self._name}"
        try:
            mismatch = self._find_mismatch(example)
            return ("wrong", f"{prefix} is wrong: {mismatch}.") if mismatch else None
        except LowerlabError as error:
            return "malformed", f"{prefix} returns what cannot be used: {error.message}."
        except CallFailed as failed_call:
            exit_status, reason = failed_call.behaviour.exit_status, failed_call.behaviour.reason
            location = "".join(
                f" ({line})" for line in failed_call.behaviour.detail.splitlines()[-1:]
            )
        if exit_status == "unwritten":
            return exit_status, f"Not written yet: {self._name} raised {reason}"
        if exit_status == "stopped":
            return exit_status, f"{prefix} was stopped{location}. Is there an endless loop?"
        return exit_status, f"{prefix} raised {reason}{location}."

    def _shrink_example(self, example: Any, kind: str, description: str) -> str:
        """Shrink `example` while the failure is still of `kind`, and return the last
        description."""
        self._remaining_lines = 0 if kind in ("unwritten", "stopped") else 3 * _MAX_LINES
        candidates = self._parse_valid_examples(self._generate_shrink_candidates(example))
        while self._remaining_lines > 0 and (candidate := next(candidates, None)) is not None:
            if (failure := self._find_failure(candidate)) and failure[0] == kind:
                description = failure[1]
                candidates = self._parse_valid_examples(self._generate_shrink_candidates(candidate))
        return description


class _RegexCheck(_Check):
    input_kind = "expression"

    def _parse_example(self, text: str) -> str:
        automata.thompson(text)
        return text

    def _generate_example(self, random: Random) -> str:
        return generators.generate_regex(random)

    def _generate_shrink_candidates(self, example: str) -> Iterable[str]:
        return generators.shrink_regex(example)


def _to_student_nfa(nfa: automata.NFA) -> NFA:
    """Convert `nfa` so that each edge is labelled with one symbol of the alphabet, or ε."""
    symbols_by_label, labelled_edges = nfa.columns.symbols_by_label, list[Any](nfa.edges)
    edges = [
        (s, symbol, t)
        for s, label, t in labelled_edges
        for symbol in symbols_by_label.get(label, [label])
    ]
    return NFA(0, set[Any](nfa.accepting), nfa.alphabet, edges)


class Closure(_RegexCheck):
    """`function(nfa, states)` returns the ε-closure of `states`, as a set."""

    def _find_mismatch(self, example: str) -> str | None:
        nfa = automata.thompson(example)
        for states in [set(), *({state} for state in nfa.states), set(nfa.states[1::3])]:
            actual = _to_set(self._call_function(_to_student_nfa(nfa), states))
            if actual != (expected := nfa.compute_epsilon_closure(states)):
                start, closure = _format_set(states), _format_set(expected)
                return f"the closure of {start} is {closure}, not {_format_set(actual)}"
        return None


class Subsets(_RegexCheck):
    """`function(nfa)` returns `(start, accepting, transitions)`, as `automata.DFA` takes them."""

    def _find_mismatch(self, example: str) -> str | None:
        nfa = automata.thompson(example)
        answer = self._call_function(_to_student_nfa(nfa))
        if not (isinstance(answer, tuple | list) and len(answer) == 3):
            raise UsageError(
                f"expected (start, accepting, transitions), but found {abbreviate_repr(answer)}"
            )
        start, accepting, transitions = answer
        dfa = automata.DFA(start, _to_set(accepting), transitions)
        if (string := automata.difference(nfa, dfa)) is not None:
            verb = "accepts" if dfa.accepts(string) else "rejects"
            return f"its DFA {verb} `{string or 'ε'}`, the shortest string that it gets wrong"
        # Allow one extra state: the dead state.
        if len(dfa.states) > 1 + (subset_count := len(automata.determinize(nfa).states)):
            return (
                f"it has {len(dfa.states)} states, but only {subset_count} subsets can be reached"
            )
        return None


class _GrammarCheck(_Check):
    input_kind = "grammar"

    def _parse_example(self, text: str) -> grammars.Grammar:
        grammar = grammars.read(text)
        if grammar.reduced is not grammar or any(map(str.isupper, grammar.terminals)):
            raise UsageError("a check's grammar needs useful symbols, and no terminal in capitals")
        return grammar

    def _generate_example(self, random: Random) -> str:
        return generators.generate_grammar(random)

    def _generate_shrink_candidates(self, example: grammars.Grammar) -> Iterable[str]:
        return generators.shrink_grammar(_extract_rules(example))


def _extract_rules(grammar: grammars.Grammar) -> generators.Rules:
    return [(production.head, production.body) for production in grammar.productions]


class First(_GrammarCheck):
    """`function(rules)` returns a dict with FIRST of each nonterminal. A rule is `(head, body)`."""

    def _find_mismatch(self, example: grammars.Grammar) -> str | None:
        return _compare_sets("FIRST", example.first, self._call_function(_extract_rules(example)))


class Follow(_GrammarCheck):
    """`function(rules, first)` returns a dict with FOLLOW of each nonterminal."""

    def _find_mismatch(self, example: grammars.Grammar) -> str | None:
        return _compare_sets(
            "FOLLOW", example.follow, self._call_function(_extract_rules(example), example.first)
        )


def _compare_sets(kind: str, expected: Mapping[str, set[str]], answer: object) -> str | None:
    if not isinstance(answer, Mapping):
        raise UsageError(f"expected a dict, but found {abbreviate_repr(answer)}")
    for name, members in expected.items():
        if (actual := _to_set(answer.get(name, ()))) != members:
            return f"{kind}({name}) is {_format_set(members)}, not {_format_set(actual)}"
    return None


class SLR(_GrammarCheck):
    """`function(rules, follow)` returns `(action, goto)`, two dicts keyed by (state, symbol).

    `rules[0]` is the augmenting rule S' → S, and the start state is 0. The other states may have
    any names.
    """

    def _find_mismatch(self, example: grammars.Grammar) -> str | None:
        """Traverse both tables breadth-first, so that the reported path to a wrong entry is a
        shortest path."""
        augmented_start = make_primed_name(example.start, example.nonterminals)
        rules = [(augmented_start, (example.start,)), *_extract_rules(example)]
        answer = self._call_function(rules, {augmented_start: {END}} | example.follow)
        if not (isinstance(answer, tuple | list) and [*map(_is_mapping, answer)] == [True, True]):
            raise UsageError(
                f"expected (action, goto), two dicts, but found {abbreviate_repr(answer)}"
            )
        (action, goto), table = answer, grammars.table(example, "slr")
        state_map: dict[int, Any] = {0: 0}
        worklist = [(0, "at the start")]
        for state, path in worklist:  # the loop appends to `worklist`
            for symbol in [*example.terminals, END, *example.nonterminals]:
                expected = set[Any](table.action[state].get(symbol, ()))
                actual = _to_action_set(action.get((state_map[state], symbol), ()))
                expected |= (
                    {("goto", table.goto[state][symbol])} if symbol in table.goto[state] else set()
                )
                if (state_map[state], symbol) in goto:
                    actual |= _to_set([("goto", goto[state_map[state], symbol])])
                expected_text = _format_actions(expected, rules)
                if expected_text != (actual_text := _format_actions(actual, rules)):
                    entry = f"the entry for `{symbol}`"
                    return f"{path}, {entry} should be {expected_text}, not {actual_text}"
                for (_, target), (_, name) in zip(
                    _filter_transitions(expected), _filter_transitions(actual), strict=True
                ):
                    target_path = f"{path[:-1]} {symbol}`" if state else f"after `{symbol}`"
                    if target not in state_map:
                        state_map[target] = name
                        worklist.append((target, target_path))
                    elif state_map[target] != name:
                        earlier_path = dict(worklist)[target]
                        return (
                            f"the state {target_path} should be the same as the one {earlier_path}"
                        )
        return None


def _is_mapping(value: object) -> bool:
    return isinstance(value, Mapping)


def _to_action_set(entry: Any) -> set[Any]:
    """Return a table entry as a set of actions. A single action is accepted as a singleton set."""
    match entry:
        case "accept":
            return {entry}
        case (str(), *_) if isinstance(entry, tuple):
            return _to_set([entry])
    return _to_set(entry)


def _filter_transitions(cell: set[Any]) -> list[Any]:
    return [action for action in cell if action[0] in ("shift", "goto")]


def _format_actions(cell: set[Any], rules: generators.Rules) -> str:
    def format_action(action: Any) -> str:
        match action:
            case ("shift" | "goto" as kind, _):
                return f"a {kind}"
            case ("reduce", int(number)) if 0 <= number < len(rules):
                return f"`reduce {generators.format_grammar([rules[number]])}` (rule {number})"
            case ("accept", *_) | "accept":
                return "`accept`"
        hint = '("shift", state), ("reduce", number) or ("accept", 0)'
        raise UsageError(f"expected {hint}, but found {abbreviate_repr(action)}")

    return " and ".join(sorted(map(format_action, cell))) or "empty"


def _to_set(answer: Any) -> set[Any]:
    if isinstance(answer, set | frozenset | list | tuple):
        try:
            return set(answer)
        except TypeError:
            pass
    raise UsageError(f"expected a set, but found {abbreviate_repr(answer)}")


def _format_set(members: Iterable[object]) -> str:
    return "`{" + ", ".join(sorted(map(str, members), key=lambda text: (len(text), text))) + "}`"
