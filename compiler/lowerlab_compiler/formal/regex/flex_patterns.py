"""The notation of flex's patterns, where it differs from that of Python's `re`."""

import re
import sys
from collections.abc import Mapping

from lowerlab_compiler.formal.regex.characters import Characters, compute_union
from lowerlab_compiler.formal.regex.syntax import Choice, OneOf, Parser, Sequence
from lowerlab_compiler.frontends.common.decoding import UNDECODED, build_character_error
from lowerlab_compiler.frontends.common.interface import Node
from lowerlab_vm.support.source import Span

# A pattern ends at the first blank that is outside quotes and brackets.
PATTERN = re.compile(r'(?:\\.|"(?:\\.|[^"\n])*+"|\[\^?\]?(?:\[:\^?\w+:\]|\\.|[^]\n])*+\]|\S)*+')
_CONTROLS = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))
_LAST_BYTE = 0xFF
_LETTERS = (("a", "A"), ("A", "a"))  # the start of each range of letters, and of its other case


class FlexParser(Parser):
    """A parser for the flex pattern in `span`."""

    allows_stacked_repetitions = True

    def __init__(self, span: Span, definitions: Mapping[str, Span], ignores_case: bool) -> None:
        super().__init__(span, definitions=definitions, has_strings=True)
        self.ignores_case, self.dot_matches_newline = ignores_case, False

    def parse_choice(self, depth: int) -> Node:
        tree = super().parse_choice(depth)
        for branch in tree.branches if isinstance(tree, Choice) else [tree]:
            if branch.span and not branch.span.text:
                raise self.make_error(branch.span.start, "expected a pattern", 'ε is written `""`')
        return tree

    def skip_anchor(self, is_outermost: bool, is_first: bool) -> bool:
        start = self.position
        if self.accept_text("/"):
            message, character = "trailing context is not supported", "/"
        elif is_outermost and is_first and self.accept_text("^"):
            message, character = "the anchor `^` is not supported", "^"
        elif self.accept_pattern(r"\$\Z"):
            message, character = "the anchor `$` is not supported", "$"
        else:
            return False
        raise self.make_error(start, message, f'for the character, write `"{character}"`')

    def parse_definition(self, name: str, start: int, depth: int) -> Node:
        if name in self.definitions and self.definitions[name].text.startswith("^"):
            depth = -1  # flex adds no parentheses, so that the `^` is an anchor
        return super().parse_definition(name, start, depth)

    def parse_group_or_character(self, depth: int) -> Node:
        start = self.position
        if group := self.accept_pattern(r"\((?:\?([is]*)(?:-([is]*))?:|(?!\?))"):
            outer = self.ignores_case, self.dot_matches_newline
            self.ignores_case, self.dot_matches_newline = (
                flag not in (group[2] or "") and (is_set or flag in (group[1] or ""))
                for flag, is_set in zip("is", outer, strict=True)
            )
            inner = self.parse_group_body(start, depth)
            self.ignores_case, self.dot_matches_newline = outer
            return inner
        if self.accept_pattern(r"\(\?#[^)]*\)"):
            return Sequence((), span=self.get_span_from(start))
        if self.accept_text("(?"):
            raise self.make_error(start, "only the flags `i` and `s` are supported")
        if self.accept_pattern("[{}]"):
            hint = "write `{NAME}` or `{m,n}`, or put the brace in quotes"
            raise self.make_error(start, "this brace is part of no name or count", hint)
        if self.accept_text("."):
            newline = Characters() if self.dot_matches_newline else Characters.from_character("\n")
            characters = ~newline
        elif self.accept_text("["):
            characters = self.parse_character_class(start)
            while operator := self.accept_pattern(r"\{([-+])\}\["):
                other = self.parse_character_class(self.position - 1)
                is_union = operator[1] == "+"
                characters = compute_union([characters, other]) if is_union else characters - other
        else:
            characters = self.complete_set(self.parse_character(in_class=False))
        return OneOf(characters, span=self.get_span_from(start))

    def complete_set(self, characters: Characters) -> Characters:
        """Add the other case of each range of ASCII letters, if case is ignored. flex reads bytes,
        so a range that ends with the last byte stands for all other text too."""
        ranges = list(characters.ranges)
        ranges += [(a, sys.maxunicode + 1) for a, b in ranges if a + 1 < b == _LAST_BYTE + 1]
        for first, other_case in _LETTERS if self.ignores_case else ():
            low, shift = ord(first), ord(other_case) - ord(first)
            ranges += [
                (a + shift, b + shift) for a, b in characters.ranges if low <= a and b <= low + 26
            ]
        return Characters.from_ranges(ranges)

    def parse_character(self, in_class: bool) -> Characters:
        if escape := self.accept_pattern(r"\\(?:([0-7]{1,3})|x([0-9a-fA-F]{1,2})|(.))"):
            octal, hexadecimal, letter = escape.groups()
            if letter:
                return Characters.from_character(_CONTROLS.get(letter, letter))
            code = int(octal, 8) if octal else int(hexadecimal, 16)
            return Characters.from_character(chr(code & _LAST_BYTE))
        if UNDECODED.match(character := self.peek_character()):
            raise build_character_error(self.source, self.position)
        if character in " \t" and not in_class:
            hint = "a blank ends a pattern. To match one, put it in quotes"
            raise self.make_error(self.position, "this definition has a blank in it", hint)
        self.position += 1
        return Characters.from_character(character)
