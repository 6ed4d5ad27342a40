"""A plug-in's lark grammar: built when it is registered, and refused if it has a conflict."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lark
from lark.common import ParserConf
from lark.parsers.lalr_analysis import LALR_Analyzer

from lowerlab_compiler.frontends.common.interface import Token, check_nesting
from lowerlab_compiler.frontends.common.parsing import Grammar
from lowerlab_compiler.plugins.errors import PluginError
from lowerlab_vm.support.diagnostics import format_count, join_alternatives
from lowerlab_vm.support.source import Source, Span

_STRING = r"(?:\\\W|[^\\|.^$*+?()\[\]{}])+"  # a regular expression that has no operator
_CHOICE_OF_STRINGS = re.compile(rf"{_STRING}(?:\|{_STRING})*")
_SAMPLES = ("0", "1", "x", "X", '""', "0.0", "\n")  # of the usual terminals that are patterns


class PluginGrammar(Grammar):
    """The grammar in `text`, whose parse trees are the language's syntax trees.

    `registration` is the plug-in's line that registers the grammar. `path` is the grammar's own
    file, if it has one. Raise `PluginError` if the grammar is invalid, or if the number of its
    shift/reduce conflicts exceeds `expected_conflicts`.
    """

    def __init__(
        self, text: str, path: Path | None, registration: Span | None, expected_conflicts: int
    ) -> None:
        super().__init__(path or Path())
        locator = _GrammarLocator(Source(text, str(path)), path is not None, registration)
        try:
            parser = lark.Lark(
                text, parser="lalr", propagate_positions=True, source_path=path and str(path)
            )
        except (lark.LarkError, OSError, re.error) as error:
            raise locator.build_lark_error(str(error)) from None
        vars(self)["_lark"] = parser
        defined = {terminal.name for terminal in parser.terminals}
        for symbol in (symbol for rule in parser.rules for symbol in rule.expansion):
            if symbol.is_term and symbol.name not in defined:
                message = f"the terminal `{symbol.name}` has no pattern"
                hint = "for a grammar that needs a post-lexer, run lark in `parse=`"
                raise PluginError(message, locator.locate_definition(symbol.name), hint)
        conflicts = sorted(set(self._find_conflicts()))
        if len(conflicts) > expected_conflicts:
            origin, description = conflicts[0]
            count = format_count(len(conflicts), "shift/reduce conflict")
            hint = (
                "give each level of precedence its own rule, or pass "
                f"`expected_conflicts={len(conflicts)}` to shift, as for a dangling `else`"
            )
            message = f"the grammar has {count}: {description}"
            raise PluginError(message, locator.locate_definition(origin), hint)

    def get_spellings(self, terminal: str) -> list[str]:
        """Return the strings that `terminal` matches, if it is a string or a choice of strings."""
        pattern = self._lark.get_terminal(terminal).pattern
        if pattern.type == "str":
            return [pattern.value]
        choices = re.sub(r"^(?:\\b)?\(\?:(.*)\)(?:\\b)?$", r"\1", pattern.value)
        if not _CHOICE_OF_STRINGS.fullmatch(choices):
            return []
        return [re.sub(r"\\(.)", r"\1", choice) for choice in re.findall(_STRING, choices)]

    def is_match(self, terminal: str, text: str) -> bool:
        """Return whether `terminal` matches the whole of `text`."""
        return bool(re.fullmatch(self._lark.get_terminal(terminal).pattern.to_regexp(), text))

    def list_terminals(self, is_ignored: bool) -> list[str]:
        """Return the names of the terminals that the lexer ignores, or of all the others."""
        names = [terminal.name for terminal in self._lark.terminals]
        return [name for name in names if (name in self._lark.ignore_tokens) == is_ignored]

    def list_shortest_phrases(self) -> list[str]:
        """Return the shortest text that each production derives, shortest first."""
        shortest: dict[str, list[str]] = {}
        for name in self.list_terminals(is_ignored=False):
            samples = self.get_spellings(name) or [x for x in _SAMPLES if self.is_match(name, x)]
            shortest |= {name: samples[:1]} if samples else {}
        phrases: dict[Any, list[str]] = {}
        has_changed = True
        while has_changed:
            has_changed = False
            for rule in self._lark.rules:
                if all(symbol.name in shortest for symbol in rule.expansion):
                    words = [word for symbol in rule.expansion for word in shortest[symbol.name]]
                    phrases[rule], best = words, shortest.get(rule.origin.name)
                    if best is None or (len(words), words) < (len(best), best):
                        shortest[rule.origin.name], has_changed = words, True
        texts = {re.sub(r" (?=[;,)])", "", " ".join(words)) for words in phrases.values()}
        return sorted(texts, key=lambda text: (len(text), text))

    def parse_tree(self, source: Source) -> lark.Tree[lark.Token]:
        """Return the parse tree of `source`, which is within the nesting limit."""
        root = self._parse_with_lark(source)
        level: list[Any] = [root]
        depth = 0
        while level := [node for node in level if isinstance(node, lark.Tree)]:
            check_nesting(depth, source.get_span(level[0]))
            level, depth = [child for node in level for child in node.children], depth + 1
        return root

    def tokenize_source(self, source: Source) -> list[Token]:
        """Return the tokens of `source`. They depend on the parser's state, so after a syntax error
        they come from a lexer that has no context."""
        try:
            tokens = self._lark.parse_interactive(source.text).exhaust_lexer()
        except lark.UnexpectedInput:
            return super().tokenize_source(source)
        return [self._convert_token(source, token) for token in tokens]

    def _describe_terminals(self, accepted: set[str]) -> str:
        patterns = {x.name for x in self._lark.terminals if x.pattern.type != "str"} & accepted
        strings, phrases = accepted - patterns - {"$END"}, []
        for name in sorted(patterns):
            if spellings := self.get_spellings(name):
                strings.update(spellings)
            elif name.startswith("__"):  # an anonymous terminal
                phrases.append(f"/{self._lark.get_terminal(name).pattern.value}/")
            else:
                noun = name.lower().replace("_", " ").strip()
                phrases.append(f"{'an' if noun[0] in 'aeiou' else 'a'} {noun}")
        phrases += ["the end of the program"] * ("$END" in accepted)
        return join_alternatives(
            [*(f"`{text}`" for text in sorted(strings)), *phrases] or ["nothing"]
        )

    def _convert_token(self, source: Source, token: lark.Token) -> Token:
        kind = "token" if token.type.startswith("__") else token.type.lower()
        if self.get_spellings(token.type):
            kind = "keyword" if token.isidentifier() else "symbol"
        return Token(kind, str(token), source.get_span(token))

    def _find_conflicts(self) -> Iterator[tuple[str, str]]:
        """Yield the rule and a description of each shift/reduce conflict. Lark shifts silently."""
        analyzer = LALR_Analyzer(ParserConf(self._lark.rules, {}, ["start"]))
        analyzer.compute_lalr()
        for state in analyzer.lr0_itemsets:
            for lookahead in state.lookaheads.keys() & state.transitions.keys():
                for rule in state.lookaheads[lookahead]:
                    body = " ".join(map(self._format_symbol, rule.expansion))
                    production = f"{rule.origin.name}: {body}".rstrip()
                    token = self._format_symbol(lookahead)
                    yield rule.origin.name, f"on {token}, it can shift or reduce `{production}`"

    def _format_symbol(self, symbol: Any) -> str:
        spellings = self.get_spellings(symbol.name) if symbol.is_term else []
        return f'"{spellings[0]}"' if len(spellings) == 1 else str(symbol.name)


class _GrammarLocator:
    """Finds a line of `grammar` in its own file, or else in the plug-in's file."""

    def __init__(self, grammar: Source, has_file: bool, registration: Span | None) -> None:
        self._grammar, self._registration = grammar, registration
        self._file = grammar if has_file else registration and registration.source

    def build_lark_error(self, message: str) -> PluginError:
        """Return the error for lark's `message`, at the line or the name that it mentions."""
        if position := re.search(r",? at line ([0-9]+),? col\w* [0-9]+", message):
            span = self._locate_row(int(position[1]) - 1)
            message = message.partition("\n")[0].replace(position[0], "").rstrip(":. ")
        else:
            name = re.search(r"\(in \w+ (\w+)\)|<(\w+) :|'(\w+)'|\((\w+):", message)
            span = self.locate_definition(name[name.lastindex or 0] if name else "")
            message = " ".join(message.partition("\n\n")[0].split())
        return PluginError(f"the grammar is invalid: {message}", span)

    def locate_definition(self, name: str) -> Span | None:
        """Return the line that defines the rule or terminal `name`, or else one that uses it."""
        name = re.sub(r"^__(\w+)_(?:star|plus)_[0-9]+$", r"\1", name)  # generated for `*` or `+`
        for pattern in (rf"^\s*[?!]*{name}(\.-?[0-9]+)?\s*:", rf"\b{name}\b") if name else ():
            for row, line in enumerate(self._grammar.lines):
                if re.search(pattern, line):
                    return self._locate_row(row)
        return self._registration

    def _locate_row(self, row: int) -> Span | None:
        text = "".join(self._grammar.lines[row : row + 1]).strip()
        if not (self._file and text and text in self._file.text):
            return self._registration
        offset = self._file.text.find(self._grammar.text)  # absent if the literal has escapes
        offset = offset + self._grammar.line_starts[row] if offset >= 0 else 0
        start = self._file.text.find(text, offset)
        return self._file.make_span(start, start + len(text))
