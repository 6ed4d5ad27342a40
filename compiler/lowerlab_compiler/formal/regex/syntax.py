"""A recursive-descent parser for one regular expression, with the semantics of `re.fullmatch`.

choice     → sequence ( "|" sequence )*
sequence   → repetition*
repetition → atom ( "*" | "+" | "?" | "{m,n}" )?
atom       → character | "." | class | escape | "ε" | "∅" | "(" choice ")"

In a lexer, an atom may also be a definition's `{name}` or a quoted string, as in flex.
"""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache

from lowerlab_compiler.formal.common import EPSILONS
from lowerlab_compiler.formal.regex.characters import Characters, compute_union, get_category
from lowerlab_compiler.frontends.common.decoding import (
    SYMBOL_FONT,
    UNDECODED,
    build_character_error,
)
from lowerlab_compiler.frontends.common.interface import Node, build_limit_error, check_nesting
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import LowerlabError, make_error, suggest_spelling
from lowerlab_vm.support.source import Source, Span


class OneOf(Node):
    characters: Characters


class Sequence(Node):
    """A concatenation. With no `parts`, it is ε."""

    parts: tuple[Node, ...]


class Choice(Node):
    branches: tuple[Node, ...]


class Repetition(Node):
    body: Node
    min_count: int
    max_count: int | None


class Rule(Node):
    """A lexer rule. For a single expression, `name` is empty. The rule `is_default` if the source
    does not have it."""

    name: str
    expression: Node
    is_default: bool = False


class Rules(Node):
    rules: tuple[Rule, ...]
    notes: tuple[str, ...] = ()


DEFINITION_NAME = r"[A-Za-z_][\w-]*"
_POSIX_CLASSES = {
    "alnum": "0-9A-Za-z", "alpha": "A-Za-z", "blank": r"\t ", "cntrl": r"\x00-\x1f\x7f",
    "digit": "0-9", "graph": "!-~", "lower": "a-z", "print": " -~", "punct": r"!-/:-@\[-`{-~",
    "space": r"\t-\r ", "upper": "A-Z", "xdigit": "0-9A-Fa-f",
}  # fmt: skip
_REPEAT = re.compile(r"[*+?]|\{(?:([0-9]+)|([0-9]*),([0-9]*))\}")
_BOUNDS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
_GROUP = re.compile(r"\((?:\?:|\?P<[^\W\d]\w*>|(?!\?))")
_CODE = re.compile(r"x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}")
_OCTAL, _OCTAL_IN_A_CLASS = re.compile("0[0-7]{0,2}|[0-3][0-7]{2}"), re.compile("[0-3]?[0-7]{1,2}")
_CONTROLS = dict(zip("afnrtv", "\a\f\n\r\t\v", strict=True))
_UNSUPPORTED_MESSAGES = {
    r"\\[1-9](?![0-7]{2})|\\k<|\(\?P=|\(\?\(": (
        "a back-reference is not regular",
        "it has to remember a text of any length, and an automaton has finitely many states",
    ),
    r"\(\?<?[=!]|\\[bB]": (
        "look-around is not supported",
        "it tests text without reading it, and Thompson's construction has no fragment for that",
    ),
    r"\(\?>": ("an atomic group is not supported", "an automaton never backtracks: write `(...)`"),
    r"\(\?[-aiLmsux]": ("flags are not supported", "spell the cases out, as in `[Aa]`"),
}
_UNSUPPORTED_SYNTAX = re.compile("|".join(f"({pattern})" for pattern in _UNSUPPORTED_MESSAGES))
# Typeset forms of operators. `re` would match them literally, which is seldom intended.
_LOOKALIKES = {
    **dict.fromkeys("∗⋆⁎＊﹡", "type `*` instead"),  # noqa: RUF001
    **dict.fromkeys("∣｜│¦∪", "type `|` instead"),  # noqa: RUF001
    **dict.fromkeys("⁺＋", "type `+` instead"),  # noqa: RUF001
    **dict.fromkeys("·⋅∘•", "leave it out to concatenate"),
    **dict.fromkeys("“”", 'type `"` instead'),
    **dict.fromkeys("‘’", "type `'` instead"),  # noqa: RUF001
    **dict.fromkeys("−–—‐‑‒", "type `-` instead"),  # noqa: RUF001
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹ⁿ", "write a count as in `a{2}`"),
    **{chr(ord(plain) + 0xFEE0): f"type `{plain}` instead" for plain in "?()[]{}"},
}


@lru_cache(maxsize=4096)
def parse_label(label: str) -> Characters:
    """Return the characters that an edge with `label` reads."""
    if len(label) == 1:
        return Characters.from_character(label)
    span = Source(label, "<label>").make_span(0, len(label))
    if not isinstance(tree := Parser(span).parse_expression(), OneOf):
        raise make_error("an edge's label must be one character, or a class such as `[a-z]`", span)
    return tree.characters


class Parser:
    """A parser for the expression in `span`. It is a lexer's rule if it is given `definitions`, and
    otherwise may have a redundant `^` or `$` at either end. If `has_strings`, it has flex's
    quoted strings and `{name}`s."""

    allows_stacked_repetitions = False

    def __init__(
        self, span: Span, definitions: Mapping[str, Span] | None = None, has_strings: bool = False
    ) -> None:
        self.source, self.text = span.source, span.source.text
        self.definitions, self.allows_anchors = definitions or {}, definitions is None
        self.has_strings, self.open_definitions = has_strings, set[str]()
        self.position, self.end, self.atom_count = span.start, span.end, 0

    def parse_expression(self, depth: int = 0) -> Node:
        tree = self.parse_choice(depth)
        if self.accept_text(")"):
            raise self.make_error(
                self.position - 1, "this `)` closes nothing", r"for the character, write `\)`"
            )
        return tree

    def parse_choice(self, depth: int) -> Node:
        start, branches = self.position, [self.parse_sequence(depth)]
        while self.accept_text("|"):
            branches.append(self.parse_sequence(depth))
        return (
            Choice(tuple(branches), span=self.get_span_from(start)) if branches[1:] else branches[0]
        )

    def parse_sequence(self, depth: int) -> Node:
        start, parts = self.position, list[Node]()
        while self.peek_character() not in ("", "|", ")"):
            if not self.skip_anchor(is_outermost=depth == 0, is_first=not parts):
                parts.append(self.parse_repetition(depth))
        return (
            parts[0] if len(parts) == 1 else Sequence(tuple(parts), span=self.get_span_from(start))
        )

    def skip_anchor(self, is_outermost: bool, is_first: bool) -> bool:
        start = self.position
        if not (match := self.accept_pattern(r"[$^]|\\[AZ]")):
            return False
        is_at_boundary = (
            is_first if match[0] in ("^", r"\A") else self.peek_character() in ("", "|")
        )
        if not (self.allows_anchors and is_outermost and is_at_boundary):
            hint = r"a match always spans its whole text. For the characters, write `\^` and `\$`"
            raise self.make_error(start, f"the anchor `{match[0]}` is not supported here", hint)
        return True

    def parse_repetition(self, depth: int) -> Node:
        start, body = self.position, self.parse_atom(depth)
        return self.parse_repetition_operator(body, start, depth)

    def parse_repetition_operator(self, body: Node, start: int, depth: int) -> Node:
        operator = self.position
        if not (match := self.accept_pattern(_REPEAT)):
            return body
        exact, low, high = (_parse_count(digits) for digits in match.groups())
        min_count, max_count = _BOUNDS.get(match[0]) or (
            (low or 0, high) if exact is None else (exact,) * 2
        )
        if max_count is not None and min_count > max_count:
            raise self.make_error(operator, f"`{match[0]}` has the larger count first")
        if self.allows_stacked_repetitions:
            check_nesting(depth + 1, span := self.get_span_from(start))
            body = Repetition(body, min_count, max_count, span=span)
            return self.parse_repetition_operator(body, start, depth + 1)
        self.accept_text("?")  # a lazy repetition matches the same whole strings
        if self.accept_pattern(_REPEAT):
            hint = f"to repeat a repetition, put it in parentheses, as in `(a{match[0]})+`"
            raise self.make_error(operator, "a repetition cannot be repeated or possessive", hint)
        return Repetition(body, min_count, max_count, span=self.get_span_from(start))

    def parse_atom(self, depth: int) -> Node:
        start, self.atom_count = self.position, self.atom_count + 1
        if self.atom_count > 10 * limits.get_active().states:  # the NFA would exceed the limit
            raise build_limit_error("states", self.get_span_from(start))
        if match := self.accept_pattern(_REPEAT):
            hint = f"for the character, write `\\{match[0][0]}`"
            raise self.make_error(start, f"there is nothing for `{match[0]}` to repeat", hint)
        if self.has_strings and self.accept_text('"'):
            return self.parse_string(start)
        if self.has_strings and (match := self.accept_pattern(rf"\{{({DEFINITION_NAME})\}}")):
            return self.parse_definition(match[1], start, depth)
        return self.parse_group_or_character(depth)

    def parse_string(self, start: int) -> Node:
        parts: list[Node] = []
        while not self.accept_text('"'):
            first = self.position
            if not self.peek_character():
                raise self.make_unclosed_error(start)
            characters = self.complete_set(self.parse_character(in_class=True))
            parts.append(OneOf(characters, span=self.get_span_from(first)))
        self.atom_count += len(parts)
        return Sequence(tuple(parts), span=self.get_span_from(start))

    def parse_definition(self, name: str, start: int, depth: int) -> Node:
        """Return the tree of the definition `name`, which is used at `start`."""
        if name not in self.definitions:
            hint = suggest_spelling(name, self.definitions)
            raise self.make_error(start, f"there is no definition of `{name}`", hint)
        if name in self.open_definitions:
            hint = "a recursive definition is not regular: use a grammar"
            raise self.make_error(start, f"`{name}` is defined in terms of itself", hint)
        check_nesting(depth + 1, self.get_span_from(start))
        outer, definition = (self.position, self.end), self.definitions[name]
        self.position, self.end = definition.start, definition.end
        self.open_definitions.add(name)
        tree = self.parse_expression(depth + 1)
        self.open_definitions.remove(name)
        self.position, self.end = outer
        return tree

    def parse_group_body(self, start: int, depth: int) -> Node:
        check_nesting(depth + 1, self.get_span_from(start))
        inner = self.parse_choice(depth + 1)
        if not self.accept_text(")"):
            raise self.make_unclosed_error(start)
        return inner

    def parse_group_or_character(self, depth: int) -> Node:
        start = self.position
        if match := self.accept_pattern(_UNSUPPORTED_SYNTAX):
            raise self.make_error(
                start, *list(_UNSUPPORTED_MESSAGES.values())[(match.lastindex or 1) - 1]
            )
        if self.accept_pattern(_GROUP):
            return self.parse_group_body(start, depth)
        if self.accept_text("(?"):
            raise self.make_error(start, "this kind of group is not supported", "write `(...)`")
        if self.accept_pattern(f"[{EPSILONS}]"):
            return Sequence((), span=self.get_span_from(start))
        if self.accept_text("∅"):
            characters = Characters()
        elif self.accept_text("."):
            characters = ~Characters.from_character("\n")
        elif self.accept_text("["):
            characters = self.parse_character_class(start)
        else:
            characters = self.parse_character(in_class=False)
        return OneOf(characters, span=self.get_span_from(start))

    def parse_character_class(self, start: int) -> Characters:
        is_negated, members = self.accept_text("^"), list[Characters]()
        while not (members and self.accept_text("]")):
            first = self.position
            if not self.peek_character():
                raise self.make_unclosed_error(start)
            if match := self.accept_pattern(r"\[:(\^?)([a-zA-Z]+):\]"):
                if not (ranges := _POSIX_CLASSES.get(match[2].lower())):
                    hint = suggest_spelling(match[2], _POSIX_CLASSES)
                    raise self.make_error(first, f"there is no class `{match[0]}`", hint)
                members.append(parse_label(f"[{match[1]}{ranges}]"))
                continue
            low = high = self.parse_character(in_class=True)
            if self.accept_pattern(r"(?<=\w)(?=[\u2010-\u2014\u2212]\w)"):
                raise self.make_lookalike_error()
            if self.accept_pattern(r"-(?=[^\]])"):
                high = self.parse_character(in_class=True)
                if len(low) > 1 or len(high) > 1 or high.ranges < low.ranges:
                    raise self.make_error(
                        first, f"`{self.get_span_from(first).text}` is not a range"
                    )
                low = Characters(((low.ranges[0][0], high.ranges[0][1]),))
            members.append(low)
        characters = compute_union(map(self.complete_set, members))
        return ~characters if is_negated else characters

    def complete_set(self, characters: Characters) -> Characters:
        """Return all that matches where the source lists `characters`."""
        return characters

    def parse_character(self, in_class: bool) -> Characters:
        character = self.peek_character()
        if character == "\\":
            return self.parse_escape(in_class)
        is_invisible = unicodedata.category(character) in ("Cf", "Zs") and character != " "
        if UNDECODED.match(character) or SYMBOL_FONT.match(character) or is_invisible:
            raise build_character_error(self.source, self.position)
        if character in _LOOKALIKES and not in_class:
            raise self.make_lookalike_error()
        self.position += 1
        return Characters.from_character(character)

    def parse_escape(self, in_class: bool) -> Characters:
        start, self.position = self.position, self.position + 1
        if match := self.accept_pattern("[dDsSwW]"):
            return get_category(match[0])
        if match := self.accept_pattern(_OCTAL_IN_A_CLASS if in_class else _OCTAL):
            return Characters.from_character(chr(int(match[0], 8)))
        try:
            if match := self.accept_pattern(_CODE):
                return Characters.from_character(chr(int(match[0][1:], 16)))
            if match := self.accept_pattern(r"N\{(.*?)\}"):
                return Characters.from_character(unicodedata.lookup(match[1]))
        except KeyError, ValueError, TypeError, OverflowError:
            raise self.make_error(
                start, f"`{self.get_span_from(start).text}` names no character"
            ) from None
        if not (match := self.accept_pattern(r"[\s\S]")):
            raise self.make_error(
                start, "this `\\` escapes nothing", r"for the character, write `\\`"
            )
        character = (_CONTROLS | {"b": "\b"}).get(match[0], match[0])
        if character.isascii() and character.isalnum():
            raise self.make_error(start, f"there is no escape `\\{character}`")
        return Characters.from_character(character)

    def peek_character(self) -> str:
        return self.text[self.position] if self.position < self.end else ""

    def accept_text(self, text: str) -> bool:
        is_match = self.text.startswith(text, self.position, self.end)
        self.position += len(text) * is_match
        return is_match

    def accept_pattern(self, pattern: str | re.Pattern[str]) -> re.Match[str] | None:
        if match := re.compile(pattern).match(self.text, self.position, self.end):
            self.position = match.end()
        return match

    def get_span_from(self, start: int) -> Span:
        return self.source.make_span(start, self.position)

    def make_error(self, start: int, message: str, hint: str | None = None) -> LowerlabError:
        return make_error(message, self.get_span_from(start), hint)

    def make_unclosed_error(self, start: int) -> LowerlabError:
        opener, span = self.text[start], self.source.make_span(start, start + 1)
        return make_error(
            f"this `{opener}` is never closed", span, f"for the character, write `\\{opener}`"
        )

    def make_lookalike_error(self) -> LowerlabError:
        character = self.peek_character()
        name = f"U+{ord(character):04X} {unicodedata.name(character).lower()}"
        hint = f"{_LOOKALIKES[character]}, or write `\\{character}` for the character itself"
        span = self.source.make_span(self.position, self.position + 1)
        return make_error(f"unexpected character `{character}` ({name})", span, hint)


def _parse_count(digits: str | None) -> int | None:
    """Return the value of `digits`, truncated to 20 digits. Such a count exceeds every limit, and a
    longer count is slow to convert."""
    return int(digits.lstrip("0")[:20] or "0") if digits else None
