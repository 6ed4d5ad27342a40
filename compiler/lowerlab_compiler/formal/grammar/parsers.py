"""Table-driven LL and LR parsers, which run one action at a time.

A top-down parser's stack holds the symbols still to be matched, and the parser finds a leftmost
derivation. A bottom-up parser's stack holds a viable prefix, and the parser finds a rightmost
derivation in reverse.

In a cell with a conflict both take the first action, as yacc does: a shift, or the earliest rule.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence

from lowerlab_compiler.formal.grammar.lr import LRTable
from lowerlab_compiler.formal.grammar.productions import END, Production, Tree, make_tree_node
from lowerlab_compiler.formal.grammar.table import Action, Row, Table


class Parser(ABC):
    """The state of a parse of `tokens` with `table`. `applied` has the productions used so far."""

    def __init__(self, table: Table, tokens: Sequence[str]) -> None:
        self.table, self.tokens, self.position = table, tokens, 0
        self.applied: list[Production] = []
        self.is_accepted = self.has_hit_conflict = self.is_looping = False
        self._visits: dict[Hashable, int] = {}

    @property
    def token(self) -> str:
        return self.tokens[self.position] if self.position < len(self.tokens) else END

    @abstractmethod
    def get_row(self) -> Row:
        """Return the table row for the top of the stack."""

    @abstractmethod
    def get_cells(self) -> Mapping[str, list[Action]]:
        """Return the possible actions for each lookahead."""

    @abstractmethod
    def apply_action(self, action: Action) -> None:
        """Update the stack and the input position for `action`."""

    @abstractmethod
    def format_stack(self, max_entries: int) -> list[str]:
        """Return up to `max_entries` stack entries, top last."""

    @abstractmethod
    def build_tree(self) -> Tree:
        """Return the parse tree of the accepted input."""

    def get_candidate_actions(self) -> list[Action]:
        """Return the actions for the current lookahead."""
        return [] if self.is_looping else self.get_cells().get(self.token, [])

    def select_action(self) -> Action | None:
        """Return the next action, or `None` for a syntax error."""
        return next(iter(self.get_candidate_actions()), None)

    def step(self) -> bool:
        """Perform one action, and return whether parsing continues."""
        if (action := self.select_action()) is None:
            return False
        self.has_hit_conflict |= len(self.get_candidate_actions()) > 1
        self.is_accepted = action.kind == "accept"
        if not self.is_accepted:
            self.apply_action(action)
        return not self.is_accepted

    def parse_input(self) -> bool:
        """Parse to the end, and return whether the input is accepted."""
        while self.step():
            pass
        return self.is_accepted

    def consume_token(self) -> None:
        """Advance to the next token. The end of the input can be consumed any number of times."""
        if self.position < len(self.tokens):
            self.position += 1
            self._visits.clear()

    def detect_loop(self, configuration: Hashable, height: int) -> None:
        """Set `is_looping` if `configuration` recurs with no token read and nothing below `height`
        popped. Left recursion can cause this."""
        while self._visits and next(reversed(self._visits.values())) > height:
            self._visits.popitem()
        self.is_looping = configuration in self._visits
        self._visits[configuration] = height


class LLParser(Parser):
    """A predictive parser."""

    def __init__(self, table: Table, tokens: Sequence[str]) -> None:
        super().__init__(table, tokens)
        self.stack = [END, table.grammar.start]

    def get_row(self) -> Row:
        return self.stack[-1]

    def get_cells(self) -> Mapping[str, list[Action]]:
        if (top := self.stack[-1]) in self.table.action:
            return self.table.action[top]
        return {top: [Action("match" if self.stack[1:] else "accept")]}

    def apply_action(self, action: Action) -> None:
        top = self.stack.pop()
        if action.kind == "match":
            self.consume_token()
            return
        self.detect_loop(top, len(self.stack))
        self.applied.append(production := self.table.productions[action.number])
        self.stack += reversed(production.body)

    def format_stack(self, max_entries: int) -> list[str]:
        return self.stack[-max_entries:]

    def build_tree(self) -> Tree:
        subtrees: list[Tree] = []
        for production in reversed(self.applied):
            children = [
                subtrees.pop() if s in self.table.action else Tree(s) for s in production.body
            ]
            subtrees.append(make_tree_node(production, children))
        return subtrees[0]


class LRParser(Parser):
    """A shift-reduce parser. It resolves conflicts in favour of `target_tree`, if given."""

    table: LRTable

    def __init__(
        self, table: LRTable, tokens: Sequence[str], target_tree: Tree | None = None
    ) -> None:
        super().__init__(table, tokens)
        self.stack, self.trees = [0], list[Tree]()
        self._plan: list[Production | None] = []  # the postorder of `target_tree`, reversed
        pending = [target_tree] if target_tree else []
        while pending:
            self._plan.append((node := pending.pop()).production)
            pending += node.children

    def get_row(self) -> Row:
        return self.stack[-1]

    def get_cells(self) -> Mapping[str, list[Action]]:
        return self.table.action[self.stack[-1]]

    def select_action(self) -> Action | None:
        if self._plan and (production := self._plan[-1]):
            planned = Action("reduce", production.number)
            return planned if planned in self.get_candidate_actions() else None
        return super().select_action()

    def apply_action(self, action: Action) -> None:
        is_planned = bool(self._plan)
        del self._plan[-1:]
        if action.kind == "shift":
            self.trees.append(Tree(self.token))
            self.stack.append(action.number)
            if self.position == len(self.tokens):
                self.detect_loop(action, len(self.trees))
            self.consume_token()
            return
        self.applied.append(production := self.table.productions[action.number])
        base = len(self.trees) - len(production.body)
        self.trees[base:] = [make_tree_node(production, self.trees[base:])]
        exposed_state = self.stack[base]
        self.stack[base + 1 :] = [self.table.states[exposed_state].goto[production.head]]
        if not is_planned:
            self.detect_loop((exposed_state, production.head), base)

    def format_stack(self, max_entries: int) -> list[str]:
        pairs = zip(self.trees[-max_entries:], self.stack[1:][-max_entries:], strict=True)
        return ["0", *(f"{tree.symbol} {state}" for tree, state in pairs)][-max_entries:]

    def build_tree(self) -> Tree:
        return self.trees[0]


def make_parser(table: Table, tokens: Sequence[str]) -> Parser:
    """Return the LL or LR parser that runs `table` on `tokens`."""
    return LRParser(table, tokens) if isinstance(table, LRTable) else LLParser(table, tokens)
