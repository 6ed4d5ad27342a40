"""EBNF, rewritten to the plain rules that it stands for.

    x?  [ x ]   is  N,    with  N → x | ε
    x*  { x }   is  N,    with  N → x N | ε
    x+          is  x N,  with  N → x N | ε
    ( x | y )   is  N,    with  N → x | y

The recursion is to the right, so that a top-down parser can use the result.

Textbooks use the same brackets and stars as terminals, as in `F → ( E )` and `T → T * F`. So
`find_operators` takes one for an operator only where the grammar gives evidence that it is.
"""

import re
from collections.abc import Collection, Iterator
from itertools import count
from typing import NamedTuple

from lowerlab_compiler.frontends.common.interface import Token, check_nesting
from lowerlab_vm.support.diagnostics import make_error

type Rule = list[Token]  # a head, an arrow, and the alternatives with bars between them
type Alternatives = list[list[Token]]

BRACKETS = {"(": ")", "[": "]", "{": "}"}
SUFFIXES = ("*", "+", "?")
OPERATORS = frozenset({*BRACKETS, *BRACKETS.values(), *SUFFIXES})
_BARS = ("bar", "again")
_POINTEE_TYPES = ("int", "char", "void", "float", "double")  # `int*` is a type, and no repetition
_LEADING_SEPARATOR = re.compile(r"[-+*/,;]|else")


class _Pair(NamedTuple):
    """The matching brackets at the indices `start` and `end` of `rule`."""

    rule: Rule
    start: int
    end: int

    @property
    def brackets(self) -> tuple[Token, Token]:
        return self.rule[self.start], self.rule[self.end]

    @property
    def contents(self) -> list[Token]:
        return self.rule[self.start + 1 : self.end]


def find_operators(rules: list[Rule]) -> set[Token]:
    """Return the brackets and suffixes in `rules` that are EBNF's, and not terminals."""
    tokens = [token for rule in rules for token in rule[2:]]
    bare = {token for token in tokens if token.kind == "symbol" and token.text in OPERATORS}
    if not bare:
        return set()
    suffixes = {
        rule[index] for rule in rules for index in range(3, len(rule)) if _is_suffix(rule, index)
    }
    all_pairs = [pair for rule in rules for pair in _find_pairs(rule)]
    is_balanced = 2 * len(all_pairs) == sum(token.text not in SUFFIXES for token in bare)
    pairs = [pair for pair in all_pairs if pair.contents]
    groups = [
        pair
        for pair in pairs
        if (is_balanced and _has_choice(pair)) or _is_repeated(pair, suffixes)
    ]
    wirth_pairs = [pair for pair in pairs if pair.brackets[0].text != "("]
    # Wirth's own notation, and the ISO standard's, is `name = ... .` or `name = ... ;`.
    is_standard = all(rule[1].text == "=" and rule[-1].text in (".", ";") for rule in rules)
    if is_standard or any(map(_has_wirth_form, wirth_pairs)):
        groups += wirth_pairs
    suffixes |= {
        token
        for pair in groups
        for token in pair.rule[pair.end + 1 : pair.end + 2]
        if token.text in SUFFIXES and token.span.start == pair.brackets[1].span.end
    }
    operators = suffixes | {bracket for pair in groups for bracket in pair.brackets}
    # In a grammar that quotes its punctuation, whatever is not quoted is an operator.
    quoted = {token.text[1:-1] for token in tokens if token.kind == "string"}
    unquoted = {token.text for token in tokens if token.kind == "symbol"} - OPERATORS - {*",;."}
    if not unquoted and (quoted & OPERATORS or len(quoted) > 2):
        enclosed = {bracket for pair in wirth_pairs for bracket in pair.brackets}
        if operators or enclosed:
            return bare if "(" in quoted else operators | enclosed
    return operators


def _is_suffix(rule: Rule, index: int) -> bool:
    """Return whether the token at `index` touches an operand before it and nothing after it.

    In `R → R*`, `R → (R)*` and `S → SS+`, the star is part of the language being defined.
    """
    before, token = rule[index - 1 : index + 1]
    after = token.span.source.text[token.span.end : token.span.end + 1]
    if (
        token.text not in SUFFIXES
        or before.span.end < token.span.start
        or after not in " \t\n|)]};,."
    ):
        return False
    if before.text in (")", "]", "}"):
        return not (rule[index - 2].text == rule[0].text and rule[index - 3].text in BRACKETS)
    head = rule[0].text
    is_recursive = before.text == head or (
        len(head) == 1 and head.isupper() and head in before.text[-2:]
    )
    return (
        before.kind in ("name", "string") and not is_recursive and before.text not in _POINTEE_TYPES
    )


def _find_pairs(rule: Rule) -> Iterator[_Pair]:
    starts: list[int] = []
    for index, token in enumerate(rule):
        if token.text in BRACKETS:
            starts.append(index)
        elif starts and token.text == BRACKETS[rule[starts[-1]].text]:
            yield _Pair(rule, starts.pop(), index)


def _has_choice(pair: _Pair) -> bool:
    """Return whether `pair` directly encloses a bar, with a symbol on each side of the bar."""
    depth, contents = 0, pair.contents
    for token in contents[:-1] if contents[0].kind not in _BARS else ():
        depth += (token.text in BRACKETS) - (token.text in BRACKETS.values())
        if token.kind in _BARS and not depth:
            return contents[-1].kind not in _BARS
    return False


def _is_repeated(pair: _Pair, suffixes: Collection[Token]) -> bool:
    return any(token in suffixes for token in pair.rule[pair.end + 1 : pair.end + 2])


def _has_wirth_form(pair: _Pair) -> bool:
    """Return whether `pair` starts with a separator, as in `{ , x }` and `[ else s ]`, or repeats
    the symbol before it, as in `term { addop term }`."""
    first, last, before = pair.contents[0], pair.contents[-1], pair.rule[pair.start - 1]
    if first.kind == "string" or _LEADING_SEPARATOR.fullmatch(first.text):
        return first.kind != "string" or not first.text[1].isalnum() or first.text[1:-1] == "else"
    return before.text == last.text and pair.brackets[0].text == "{"


def expand_rules(rules: list[Rule], operators: Collection[Token]) -> list[Rule]:
    """Return `rules` without the EBNF `operators`. Each new rule follows its first user."""
    expander, expanded = _Expander(rules, operators), list[Rule]()
    for rule in rules:
        expanded += expander.expand_rule(rule)
    return expanded


class _Expander:
    """A recursive-descent parser that adds a rule for each distinct EBNF construct."""

    def __init__(self, rules: list[Rule], operators: Collection[Token]) -> None:
        self.operators = operators
        self.used_names = {token.text for rule in rules for token in rule}
        self.names: dict[tuple[bool, tuple[tuple[str, ...], ...]], str] = {}

    def expand_rule(self, rule: Rule) -> list[Rule]:
        self.head, self.arrow, *self.pending = rule
        self.pending.reverse()
        self.new_rules: list[Rule] = []
        alternatives = self.parse_alternatives(0)
        if self.pending:
            raise make_error(
                f"this `{self.pending[-1].text}` closes nothing", self.pending[-1].span
            )
        return [self.build_rule(self.head, alternatives), *self.new_rules]

    def accept_operator(self, texts: Collection[str]) -> Token | None:
        is_next = self.pending and self.pending[-1] in self.operators
        return self.pending.pop() if is_next and self.pending[-1].text in texts else None

    def parse_alternatives(self, depth: int) -> Alternatives:
        alternatives: Alternatives = [[]]
        while self.pending:
            if self.pending[-1].kind in _BARS:
                alternatives.append([])
                self.pending.pop()
            elif self.pending[-1] in self.operators and self.pending[-1].text in BRACKETS.values():
                break
            else:
                alternatives[-1] += self.parse_item(depth)
        return alternatives

    def parse_item(self, depth: int) -> list[Token]:
        """Return the plain symbols for one operand and its suffix."""
        first = last = self.pending.pop()
        body, operator = [[first]], ""
        if first in self.operators:
            if first.text in SUFFIXES:
                hint = f"for the terminal, write `'{first.text}'`"
                raise make_error(f"there is nothing for `{first.text}` to repeat", first.span, hint)
            check_nesting(depth + 1, first.span)
            body = self.parse_alternatives(depth + 1)
            if not (closer := self.accept_operator([BRACKETS[first.text]])):
                hint = f"for the terminal, write `'{first.text}'`"
                raise make_error(f"this `{first.text}` is never closed", first.span, hint)
            last, operator = closer, {"(": "", "[": "?", "{": "*"}[first.text]
        if suffix := self.accept_operator(SUFFIXES):
            last, operator = suffix, suffix.text
        position = Token("name", "", first.span.extend_to(last.span))
        if operator == "?":
            return [self.add_rule([*body, []], position, is_recursive=False)]
        if operator == "*":
            return [self.add_rule(body, position, is_recursive=True)]
        once = [self.add_rule(body, position, is_recursive=False)] if body[1:] else body[0]
        return [*once, self.add_rule([once], position, is_recursive=True)] if operator else once

    def add_rule(self, body: Alternatives, position: Token, is_recursive: bool) -> Token:
        """Return the nonterminal, at `position`, for `body` or for any number of `body`."""
        key = is_recursive, tuple(tuple(token.text for token in tokens) for tokens in body)
        if key in self.names:
            return position._replace(text=self.names[key])
        stem, closer = re.findall(r"(.*?)'*(>?)$", self.head.text)[0]
        candidates = (f"{stem}_{number}{closer}" for number in count(1))
        name = self.names[key] = next(item for item in candidates if item not in self.used_names)
        self.used_names.add(name)
        symbol = position._replace(text=name)
        alternatives = [*([*tokens, symbol] for tokens in body), []] if is_recursive else body
        self.new_rules.append(self.build_rule(symbol, alternatives))
        return symbol

    def build_rule(self, head: Token, alternatives: Alternatives) -> Rule:
        bar = Token("bar", "|", head.span)
        return [
            head,
            self.arrow,
            *[token for tokens in alternatives for token in (bar, *tokens)][1:],
        ]
