r"""Context-free grammars, and their LL(1) and LR parse tables.

`read` parses a grammar, and `table` builds its parse table. A parameter that takes a `Grammar` also
takes a grammar's text. `limits` overrides resource limits by name, as in `limits={"states": 5000}`.
Grammars, tables and parse trees display in a notebook.

>>> from lowerlab import grammars
>>> grammar = grammars.read("E -> E + T | T\nT -> T * F | F\nF -> ( E ) | id")
>>> sorted(grammar.follow["E"])
['$', ')', '+']
>>> table = grammars.table(grammar, "lalr")
>>> len(table.states), table.conflicts, table.accepts("id + id".split())
(12, [], True)
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

from lowerlab.api.formal_languages import Displayable, apply_limits
from lowerlab.support.flags import parse_method
from lowerlab.views import Rendering
from lowerlab.views.listings.colouring import highlight_lines
from lowerlab.views.parsing import ambiguity as ambiguity_view
from lowerlab.views.parsing import table as table_view
from lowerlab.views.parsing.forest import render_forest
from lowerlab.views.rendering.output import MONOSPACE
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab_compiler.formal.grammar import grammar as model
from lowerlab_compiler.formal.grammar import productions, reader, transform
from lowerlab_compiler.formal.grammar.ambiguity import Ambiguity as _GrammarAmbiguity
from lowerlab_compiler.formal.grammar.classification import TableCache
from lowerlab_compiler.formal.grammar.conflicts import Conflict, explain_conflicts
from lowerlab_compiler.formal.grammar.executable import format_parse_result
from lowerlab_compiler.formal.grammar.lr import LRTable
from lowerlab_compiler.formal.grammar.parsers import Parser, make_parser
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import METHODS
from lowerlab_vm.support.diagnostics import UsageError, make_error

__all__ = [
    "Grammar", "Table", "ambiguity", "classes", "left_factor", "read", "remove_left_recursion",
    "table",
]  # fmt: skip

_Limits = Mapping[str, int] | None


class Grammar(Displayable, model.Grammar):
    """A context-free grammar, returned by `read`. It prints in a form that `read` accepts."""

    def _render_view(self) -> Rendering:
        lines = "\n".join(reader.format_grammar(self)).split("\n")
        body = "\n".join(highlight_lines(lines, "grammar"))
        style = f"{MONOSPACE};white-space:pre;max-height:40em;overflow:auto"
        return Rendering("\n".join(lines), f'<div class="ll-pane" style="{style}">{body}</div>')


class Table(Displayable):
    """An LL(1) or LR parse table, returned by `table`.

    `action[state][terminal]` holds a cell's actions, and `goto[state][nonterminal]` the next state.
    In an LL(1) table, `states` lists the nonterminals and `goto` is empty.
    """

    def __init__(self, grammar: Grammar, method: str) -> None:
        self.grammar, self.method, self._table = grammar, method, TableCache(grammar)[method]
        lr_states = self._table.states if isinstance(self._table, LRTable) else []
        self.states: list[object] = [*(lr_states or self._table.action)]
        self.action = self._table.action
        self.goto = {
            index: {
                name: target
                for name, target in state.goto.items()
                if name in grammar.productions_by_head
            }
            for index, state in enumerate(lr_states)
        }

    @cached_property
    def conflicts(self) -> list[Conflict]:
        """The table's conflicts, each with an explanation."""
        return list(explain_conflicts(self._table))

    def accepts(self, tokens: Iterable[str] | str) -> bool:
        """Return whether the parser accepts `tokens`, a sequence of terminals or a text to split.

        Conflicts are resolved as in yacc: in favour of a shift, or else of the earlier production.
        """
        return self._create_parser(tokens).parse_input()

    def parse(self, tokens: Iterable[str] | str) -> _Tree:
        """Return the parse tree of `tokens`. Raise `LowerlabError` if the parser rejects them."""
        parser = self._create_parser(tokens)
        if not parser.parse_input():
            message, _, hint = format_parse_result(parser).partition("\n")
            raise make_error(message, None, hint)
        return _Tree(**vars(parser.build_tree()))

    def _create_parser(self, tokens: Iterable[str] | str) -> Parser:
        lexemes = reader.split_input(tokens, self.grammar) if isinstance(tokens, str) else tokens
        return make_parser(
            self._table, reader.resolve_terminals(list(map(str, lexemes)), self.grammar)
        )

    def _render_view(self) -> Rendering:
        return table_view.render_table(self._table, ViewLimits())


class _Tree(Displayable, productions.Tree):
    def _render_view(self) -> Rendering:
        return render_forest([self], "", ViewLimits())


class _Ambiguity(Displayable):
    def __init__(self, ambiguity: _GrammarAmbiguity) -> None:
        self._ambiguity, self.sentence = ambiguity, ambiguity.sentence
        self.trees = tuple(_Tree(**vars(tree)) for tree in ambiguity.trees)

    def _render_view(self) -> Rendering:
        return ambiguity_view.render_ambiguity(self._ambiguity, ViewLimits())


def read(text: str | bytes, *, limits: _Limits = None) -> Grammar:
    """Return the `Grammar` in `text`: productions such as `E -> E + T | T`, or a yacc file."""
    if not isinstance(text, str | bytes):
        raise UsageError(f"expected a grammar's text, not a `{type(text).__name__}`")
    source = make_source(text)
    with apply_limits(limits, source):
        return _make_public_grammar(reader.parse_grammar(source))


def table(grammar: Grammar | str, method: str = "lalr", *, limits: _Limits = None) -> Table:
    """Return the parse table of `grammar` for `method`: "ll1", "lr0", "slr", "lalr" or "lr1"."""
    with apply_limits(limits):
        return Table(_convert_to_grammar(grammar), parse_method(method))


def classes(grammar: Grammar | str, *, limits: _Limits = None) -> list[str]:
    """Return the names of the methods whose parse tables for `grammar` have no conflicts."""
    tables = TableCache(_convert_to_grammar(grammar))
    with apply_limits(limits):
        tables_by_method = {
            method: tables.default_table if method == "lr1" else tables[method]
            for method in METHODS
        }
    return [
        method for method, parse_table in tables_by_method.items() if not parse_table.conflict_cells
    ]


def ambiguity(grammar: Grammar | str, *, limits: _Limits = None) -> _Ambiguity | None:
    """Search `grammar` for a sentence with two parse trees.

    Return an object with that `sentence` and its two `trees`, or `None` if there is none within the
    bound of the search. `None` does not prove the grammar unambiguous.
    """
    with apply_limits(limits):
        result = TableCache(_convert_to_grammar(grammar)).ambiguity
    return _Ambiguity(result) if result else None


def remove_left_recursion(grammar: Grammar | str, *, limits: _Limits = None) -> Grammar:
    """Return a grammar equivalent to `grammar`, with no direct or indirect left recursion."""
    with apply_limits(limits):
        return _make_public_grammar(transform.remove_left_recursion(_convert_to_grammar(grammar)))


def left_factor(grammar: Grammar | str) -> Grammar:
    """Return a grammar equivalent to `grammar`, in which no two alternatives of a nonterminal start
    with the same symbol."""
    return _make_public_grammar(transform.left_factor(_convert_to_grammar(grammar)))


def _convert_to_grammar(grammar: Grammar | str) -> Grammar:
    return grammar if isinstance(grammar, Grammar) else read(grammar)


def _make_public_grammar(grammar: model.Grammar) -> Grammar:
    fields = grammar.productions, grammar.start, grammar.precedence, grammar.aliases, grammar.notes
    return Grammar(*fields)
