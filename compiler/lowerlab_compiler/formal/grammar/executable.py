"""A grammar as an executable. Its listing is its parse table, row by row."""

from collections import defaultdict
from collections.abc import Iterator

from lowerlab_compiler.backends.executable import Line
from lowerlab_compiler.formal.common import Recognizer
from lowerlab_compiler.formal.grammar.classification import TableCache
from lowerlab_compiler.formal.grammar.earley import parse_with_earley
from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.lr import LRTable
from lowerlab_compiler.formal.grammar.parsers import LRParser, Parser, make_parser
from lowerlab_compiler.formal.grammar.productions import END
from lowerlab_compiler.formal.grammar.reader import format_grammar, resolve_terminals, split_input
from lowerlab_compiler.formal.grammar.table import Row, Table
from lowerlab_compiler.options import METHODS
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import join_alternatives, truncate_text
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Span

_MAX_SNAPSHOT_ENTRIES = 40
_MAX_EARLEY_TOKENS = 200  # Earley's algorithm can take cubic time
_MAX_NOTES = 5


class ParserProgram(Recognizer):
    """A parser for `grammar`, with the table for `method` or else the default table."""

    def __init__(self, grammar: Grammar, method: str | None) -> None:
        assert grammar.productions[0].span
        super().__init__(grammar.productions[0].span)
        self.grammar, self.method, self.tables = grammar, method, TableCache(grammar)

    @property
    def table(self) -> Table:
        return self.tables[self.method] if self.method else self.tables.default_table

    def format_summary(self) -> list[str]:
        rules = [*format_grammar(self.grammar), ""] if self.grammar.is_expanded else []
        return rules + self.tables.format_summary([self.method] if self.method else list(METHODS))

    def get_notes(self) -> tuple[str, ...]:
        return self.grammar.notes[:_MAX_NOTES]

    def get_lines(self) -> list[Line]:
        return [
            line
            for numbered_row in enumerate(self.table.action)
            for line in self._format_row(*numbered_row)
        ]

    def _format_row(self, address: int, row: Row) -> Iterator[Line]:
        table, tokens_by_action = self.table, defaultdict(list)
        yield Line(f"state {row}" if isinstance(row, int) else row, None, address)
        state = table.states[int(row)] if isinstance(table, LRTable) else None
        for item in state.items if state else ():
            if item.is_kernel:
                yield Line(f"  {item}", item.production.span)
        for token, cell in table.action[row].items():
            for action in cell:
                tokens_by_action[action].append(token)
        for action, tokens in tokens_by_action.items():
            span = table.productions[action.number].span if action.kind == "expand" else None
            yield Line(f"    on {' '.join(tokens)}: {table.format_action(action)}", span)
        for symbol, target in state.goto.items() if state else ():
            if symbol in table.grammar.productions_by_head:
                yield Line(f"    after {symbol}: goto {target}")

    def create_parser(self, text: str) -> Parser:
        """Return a parser for `text`. With no `method`, if yacc's default resolution of a conflict
        would reject a sentence, the parser follows the tree from Earley's algorithm."""
        table, tokens = self.table, resolve_terminals(split_input(text, self.grammar), self.grammar)
        may_hit_conflict = (
            not self.method and table.conflict_cells and len(tokens) <= _MAX_EARLEY_TOKENS
        )
        if (
            isinstance(table, LRTable)
            and may_hit_conflict
            and not make_parser(table, tokens).parse_input()
        ):
            target_tree = parse_with_earley(table.grammar, tokens)
            if target_tree and LRParser(table, tokens, target_tree).parse_input():
                return LRParser(table, tokens, target_tree)
        return make_parser(table, tokens)

    def create_machine_for_text(self, text: str, host: Host) -> Machine:
        return _ParserMachine(host, self.create_parser(text))


def describe_next_action(parser: Parser) -> str:
    """Return a description of the next action of `parser`, and of any conflicting actions."""
    if (action := parser.select_action()) is None:
        return "error"
    alternatives = [
        parser.table.format_action(choice)
        for choice in parser.get_candidate_actions()
        if choice != action
    ]
    move = f"match {parser.token}" if action.kind == "match" else parser.table.format_action(action)
    return f"{move}  (conflict: or {join_alternatives(alternatives)})" if alternatives else move


def format_parse_result(parser: Parser) -> str:
    """Return the verdict of the finished `parser`, with the reason for a rejection."""
    if parser.is_accepted:
        return "accepted"
    grammar, token = parser.table.grammar, truncate_text(parser.token)
    location = "at the end" if token == END else f"at token {parser.position + 1}, `{token}`"
    expected = [
        "the end" if terminal == END else f"`{terminal}`"
        for terminal in grammar.sort_terminals(parser.get_cells())
    ]
    if parser.is_looping:
        reason = "the parser would loop forever"
    elif token != END and parser.token not in grammar.terminals:
        reason = "no sentence has such a terminal"
    elif expected:
        reason = f"expected {truncate_text(join_alternatives(expected), 300)}"
    else:
        reason = "nothing can come here"
    text = f"rejected {location}: {reason}"
    if parser.has_hit_conflict and len(parser.tokens) > _MAX_EARLEY_TOKENS:
        return f"{text}\nThe parser guessed in a conflict, so the grammar may derive this input."
    if parser.has_hit_conflict and parse_with_earley(grammar, parser.tokens):
        return f"{text}\nThe grammar does derive this input, but this table has conflicts."
    return text


class _ParserMachine(Machine):
    def __init__(self, host: Host, parser: Parser) -> None:
        super().__init__(host)
        self.parser = parser

    def apply_transition(self) -> None:
        if not self.parser.step():
            self.host.write(format_parse_result(self.parser) + "\n")
            self.halted = True

    def get_result(self) -> RunResult:
        return RunResult(self.steps)

    def format_next_rule(self) -> str:
        return describe_next_action(self.parser)

    def get_span(self) -> Span | None:
        action = self.parser.select_action()
        if action and action.kind in ("reduce", "expand"):
            return self.parser.table.productions[action.number].span
        return None

    def get_address(self) -> int | None:
        rows, row = list(self.parser.table.action), self.parser.get_row()
        return rows.index(row) if row in rows else None

    def take_snapshot(self) -> dict[str, list[str]]:
        remaining_tokens = [*self.parser.tokens[self.parser.position :], END]
        return {
            "stack": self.parser.format_stack(_MAX_SNAPSHOT_ENTRIES),
            "input": [" ".join(remaining_tokens[:_MAX_SNAPSHOT_ENTRIES])],
        }
