"""Parsing and printing of grammars in each notation, and tokenizing of a parser's input."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache
from itertools import groupby
from types import ModuleType

from lowerlab_compiler.formal.grammar import antlr_lark, bnf, ebnf, yacc
from lowerlab_compiler.formal.grammar.grammar import Grammar
from lowerlab_compiler.formal.grammar.productions import END, Production, format_symbols
from lowerlab_compiler.frontends.common.formats import reject_foreign_format
from lowerlab_compiler.frontends.common.interface import Context, DisplayTree, Token
from lowerlab_vm.support.diagnostics import LowerlabError
from lowerlab_vm.support.source import Source

_YACC_DECLARATION = re.compile(r"^\s*%(?:%|\{|token|left|right|nonassoc|start)", re.MULTILINE)
_LARK_START = re.compile(r"^[ \t]*(?:%import|%ignore|[?!]\w+\s*:|\w+\{[\w, ]+\}\s*:)", re.MULTILINE)


def _select_notation(source: Source) -> ModuleType:
    """Return the module that reads `source`. It has `parse_grammar` and `tokenize`."""
    if _YACC_DECLARATION.search(source.text) and yacc.is_yacc(source):
        return yacc
    if antlr_lark.has_antlr_header(source) or _LARK_START.search(source.text):
        return antlr_lark
    if yacc.is_yacc(source):
        return antlr_lark if antlr_lark.has_generator_notation(source) else yacc
    return bnf


def parse_grammar(source: Source) -> Grammar:
    """Return the grammar in `source`, in any notation."""
    reject_foreign_format(source)
    grammar: Grammar = _select_notation(source).parse_grammar(source).build_grammar()
    return grammar


def tokenize(source: Source) -> list[Token]:
    """Return the tokens of `source`, in any notation."""
    return list(_select_notation(source).tokenize(source))


def build_display_tree(grammar: Grammar, context: Context) -> DisplayTree:
    """Return the productions of `grammar` as a tree, grouped by head."""
    rules = [
        DisplayTree(
            name,
            [
                DisplayTree(f"→ {format_symbols(production.body)}", (), production.span)
                for production in productions
            ],
        )
        for name, productions in grammar.productions_by_head.items()
    ]
    return DisplayTree("Grammar", rules)


def format_grammar(grammar: Grammar) -> list[str]:
    """Return lines from which `parse_grammar` reads the same `grammar`."""
    lines = list(_format_rules(grammar, ()))
    if ebnf.OPERATORS.intersection(grammar.terminals):
        with suppress(LowerlabError):
            if not bnf.parse_grammar(Source("\n".join(lines))).is_expanded:
                return lines
        return list(_format_rules(grammar, ebnf.OPERATORS))
    return lines


def _format_rules(grammar: Grammar, quoted_terminals: Collection[str]) -> Iterator[str]:
    @cache
    def format_symbol(symbol: str) -> str:
        """Return `symbol`, quoted if it would otherwise be parsed as something else."""
        if symbol in grammar.productions_by_head or symbol == END:
            return symbol
        if symbol in quoted_terminals:
            return f"'{symbol}'"
        related_nonterminals = [name for name in grammar.nonterminals if name[0] in symbol][:20]
        probe_grammar = "".join(
            f"{name} → {symbol}\n" for name in [*related_nonterminals, grammar.start, grammar.start]
        )
        with suppress(LowerlabError):
            if parse_grammar(Source(probe_grammar)).productions[-1].body == (symbol,):
                return symbol
        return "'" + re.sub(r"'|\\(?![a-z0-9])", r"\\\g<0>", symbol) + "'"

    def format_alternative(production: Production) -> str:
        terminals = [
            symbol for symbol in production.body if symbol not in grammar.productions_by_head
        ]
        text = format_symbols(map(format_symbol, production.body))
        terminal = production.precedence_terminal
        if terminal and [terminal] != terminals[-1:]:
            return f"{text} %prec {format_symbol(terminal)}"
        return text

    for (_, associativity), level in groupby(grammar.precedence, grammar.precedence.__getitem__):
        yield f"%{associativity} {' '.join(map(format_symbol, level))}"
    width = min(max(map(len, grammar.nonterminals)), 12)
    for name, productions in grammar.productions_by_head.items():
        head = name.ljust(width)
        bodies = [format_alternative(production) for production in productions]
        separator = " | " if sum(map(len, bodies)) < 70 else f"\n{' ' * len(head)} | "
        yield f"{head} → {separator.join(bodies)}"


def split_input(text: str, grammar: Grammar) -> list[str]:
    """Return the lexemes of `text`, split at whitespace and, as in `id+id`, between terminals."""
    known = {*grammar.aliases, *grammar.terminals}
    piece = re.compile("|".join(map(re.escape, sorted({*known, END}, key=len, reverse=True))))
    lexemes = []
    for lexeme in re.findall(r"'.'(?!\S)|\S+|\n" if r"\n" in known else r"'.'(?!\S)|\S+", text):
        pieces = piece.findall(lexeme)
        lexemes += pieces if "".join(pieces) == lexeme else [lexeme]
    return [] if lexemes == ["ε"] and "ε" not in known else lexemes


def resolve_terminals(lexemes: list[str], grammar: Grammar) -> list[str]:
    """Return the terminal for each of `lexemes`, without a final end marker `$`."""
    if lexemes[-1:] == [END] and END not in grammar.aliases:
        lexemes = lexemes[:-1]
    names = {END: f"'{END}'", **grammar.aliases, **{symbol: symbol for symbol in grammar.terminals}}
    names["\n"] = r"\n"
    return [names.get(lexeme, lexeme) for lexeme in lexemes]
