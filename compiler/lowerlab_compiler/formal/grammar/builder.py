"""A grammar under construction. Symbols are resolved only after every rule has been read."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.grammar.grammar import Grammar, Precedence
from lowerlab_compiler.formal.grammar.productions import END, Production
from lowerlab_compiler.frontends.common.interface import Token
from lowerlab_vm.support.diagnostics import make_error, suggest_spelling
from lowerlab_vm.support.source import Source, Span

ASSOCIATIVITY_KEYWORDS = ("%left", "%right", "%nonassoc", "%precedence")


class Alternative(NamedTuple):
    head: str
    body: list[Token]
    prec: Token | None
    span: Span


@dataclass
class GrammarBuilder:
    """The rules and declarations parsed from `source`. A quoted token has the kind `string`. If
    `are_quotes_significant`, as in yacc, `'a'` and `a` are different terminals."""

    source: Source
    are_quotes_significant: bool
    alternatives: list[Alternative] = field(default_factory=list)
    precedence_levels: list[tuple[str, list[Token]]] = field(default_factory=list)
    start: Token | None = None
    declared_tokens: dict[str, Token] = field(default_factory=dict)  # by `%token`
    token_aliases: dict[str, str] = field(default_factory=dict)  # `%token PLUS "+"`
    end_names: set[str] = field(default_factory=set)  # `%token END 0`
    uses_default_precedence: bool = True
    is_expanded: bool = False
    notes: list[str] = field(default_factory=list)

    def build_grammar(self) -> Grammar:
        """Resolve the symbols, check the declarations, and return the grammar."""
        if not self.alternatives:
            raise make_error(
                "expected a rule, such as `E -> E + T | T`", self.source.get_end_span()
            )
        heads = dict.fromkeys(alternative.head for alternative in self.alternatives)
        if self.start and self.start.text not in heads:
            hint = suggest_spelling(self.start.text, heads)
            raise make_error(
                f"the start symbol `{self.start.text}` has no rule", self.start.span, hint
            )
        precedence_tokens = [token for _, tokens in self.precedence_levels for token in tokens]
        for token in [*self.declared_tokens.values(), *precedence_tokens]:
            if token.text in heads:
                raise make_error(f"`{token.text}` has a rule, so it cannot be a token", token.span)
        used = [
            token
            for alternative in self.alternatives
            for token in [*alternative.body, alternative.prec]
            if token
        ]
        names = self._resolve_names([*used, *precedence_tokens], heads)
        precedence: dict[str, Precedence] = {}
        for level, (associativity, tokens) in enumerate(self.precedence_levels):
            for token in tokens:
                if names[token.text] in precedence:
                    raise make_error(f"`{token.text}` has a precedence already", token.span)
                precedence[names[token.text]] = Precedence(level, associativity.removeprefix("%"))
        productions = []
        for number, (head, tokens, prec, span) in enumerate(self.alternatives, 1):
            body = tuple(names[token.text] for token in tokens)
            terminals = [
                symbol for symbol in body if symbol not in heads and self.uses_default_precedence
            ]
            precedence_terminal = names[prec.text] if prec else next(reversed(terminals), None)
            if prec and precedence_terminal not in precedence:
                self.notes.append(
                    f"`%prec {prec.text}` does nothing: `{precedence_terminal}` has no precedence"
                )
            productions.append(Production(number, head, body, precedence_terminal, span))
        aliases = {_strip_quotes(text): name for text, name in names.items() if name not in heads}
        aliases |= {text: name for text, name in names.items() if name not in heads}
        start = self.start.text if self.start else next(iter(heads))
        notes = tuple(dict.fromkeys(self.notes))
        return Grammar(tuple(productions), start, precedence, aliases, notes, self.is_expanded)

    def _resolve_names(self, tokens: list[Token], heads: Iterable[str]) -> dict[str, str]:
        """Return the symbol for the text of each of `tokens`. A terminal is unquoted, unless its
        name would then collide with another symbol."""
        names = {token.text: token.text for token in tokens if token.kind != "string"}
        aliased = {
            t.text: self.token_aliases[t.text] for t in tokens if t.text in self.token_aliases
        }
        names |= {name: name for name in aliased.values() if name[0] != "'"}
        reserved = {EPSILON, END, *heads, *(names if self.are_quotes_significant else ())}
        spellings = [aliased.get(token.text, token.text) for token in tokens]
        for text in (text for text in spellings if text not in names):
            unquoted = _strip_quotes(text)
            if unquoted in reserved or not unquoted.strip():
                names[text] = text if self.are_quotes_significant else f"'{unquoted}'"
            else:
                names[text] = unquoted
                reserved |= {unquoted} if self.are_quotes_significant else set()
        names |= {text: names[name] for text, name in aliased.items()}
        names = {text: END if name in self.end_names else name for text, name in names.items()}
        return names | ({END: f"'{END}'"} if END in names else {})


def split_alternatives(arrow: Token, tokens: list[Token]) -> Iterator[tuple[list[Token], Span]]:
    """Yield the tokens and the span of each alternative in `tokens`, which follow `arrow`."""
    groups = [[arrow]]
    for token in tokens:
        if token.kind in ("bar", "again"):
            groups.append([])
        groups[-1].append(token)
    for opener, *body in groups:
        yield body, body[0].span.extend_to(body[-1].span) if body else opener.span


def _strip_quotes(text: str) -> str:
    return re.sub(r"\\([\\'\"])", r"\1", text[1:-1]) if text[0] in "'\"" else text
