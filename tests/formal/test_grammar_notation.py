"""Grammars as people paste them from slides, and yacc files."""

import re

import pytest

from lowerlab import LowerlabError, grammars

CALCULATOR = r"""
%{
#include <stdio.h>  /* %% is no mark here */
%}
%union { struct { int a; } pair; }
%define api.pure full
%code requires { char brace = '}'; }
%token <std::vector<int>> NUMBER 300 "number"
%token POWER "**"
%type <value> e
%nonassoc '<'
%left '+' '-'
%left '*'
%precedence NEGATE
%right POWER
%start line
%%
e[sum] : e '+' e  { $$ = $1 + $3; puts("}|;"); /* } */ }
  | e '-' e | e '*' e | e "**" e | e '<' e
  | '-' e %prec NEGATE
  | "number"
line : %empty | e '\n' | error '\'' ;  // no `;` came before this rule
%%
int main(void) { return ~0 @ " ; }
"""


def format_productions(text):
    return "; ".join(map(str, grammars.read(text).productions))


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("E->E+T|(E)\nT→id", "E → E + T; E → ( E ); T → id"),
        ("S ::= a\n   | ε\n   | epsilon\n   |", "S → a; S → ε; S → ε; S → ε"),
        ("A ⟶ a |\n     id = b\nB ->", "A → a; A → id = b; B → ε"),
        ("E → TE’\nE′ → +TE' | ϵ\nT → id", "E → T E'; E' → + T E'; E' → ε; T → id"),
        ("A -> a ; B | ε;  B -> b ;", "A → a ; B; A → ε; B → b ;"),
        ("S -> aSb | ab | λ", "S → a S b; S → a b; S → ε"),
        ("S -> SS+ | 0S1", "S → S S +; S → 0 S 1"),
        ("S -> A AS id | True\nA -> λ x", "S → A AS id; S → True; A → λ x"),
        ('<if stmt>::=“if”<e>"|"\n<e> ::= <e> < <e>', "<if stmt> → if <e> |; <e> → <e> < <e>"),
        ("(1) S → E $\n(2) E → E-n\n(3)   → n", "S → E; E → E - n; E → n"),
        ("stmt-list -> stmt-list; x := y || end-if", "stmt-list → stmt-list ; x := y || end-if"),
        ("# note\nS -> a # b  // note\n  | /* nothing */", "S → a # b; S → ε"),
        ("S -> 'S' 'ε' $ S '->' \"'\"", "S → 'S' 'ε' '$' S -> '"),
        ("𝐸 → 𝐸 ∧ 𝑖𝑑 ∣ ﬁ", "E → E ∧ id; E → fi"),
        ("• S \uf0ae a S | \uf065\n• T → b", "S → a S; S → ε; T → b"),
        (r"S \rightarrow a S \mid \epsilon", "S → a S; S → ε"),
        ("E → E₁ + E₂ | x₁\nE₂ → a", "E → E + E₂; E → x₁; E₂ → a"),
        ("s : s 'a' a b { f(); } | ;", "s → s 'a' a b; s → ε"),
    ],
)
def test_notation(text, rules):
    assert format_productions(text) == rules
    assert format_productions(str(grammars.read(text))) == rules


@pytest.mark.parametrize(
    ("text", "position", "message"),
    [
        ("", (1, 1), "expected a rule"),
        ("S -> a\nb c", (2, 1), "start the line with `|`"),
        ("a B -> c", (1, 1), "one name"),
        ("A -> a B -> b", (1, 10), "second `->`"),
        ("E -> E − T", (1, 8), "U+2212 minus sign"),
        ("E -> E ∗ T", (1, 8), "type `*` instead"),
        ("S -> a | ∈", (1, 10), "U+2208"),
        ("S -> a\nT ® a T | e", (2, 3), "U+00AE registered sign"),
        ("S -> a \uf07c b", (1, 8), "U+F07C) from a slide's symbol font"),
        ("S -> 'a", (1, 6), "never closed"),
        ("%start T\nS -> a", (1, 8), "`T` has no rule"),
        ("%left a\n%right a\nS -> a", (2, 8), "precedence already"),
        ("%token e\n%%\ne : 'x' ;", (1, 8), "cannot be a token"),
        ("%lfet '+'\n%%\ne : 'x' ;", (1, 1), "did you mean `%left`"),
        ("e : e + e ;", (1, 7), "needs quotes"),
        ("%%\ne : 'x' { f(; ", (2, 9), "never closed"),
        ("%%\ne : 'x' ; f 'y'", (2, 11), "expected a rule"),
        ("%%\ne : 'x' %prec ;", (2, 9), "needs a terminal"),
    ],
)
def test_a_syntax_error_has_a_message_and_a_position(text, position, message):
    with pytest.raises(LowerlabError, match=re.escape(message)) as caught:
        grammars.read(text)
    assert (caught.value.line, caught.value.column) == position


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S -> aSb", "`aSb` is read as `a S b`"),
        ("S -> a b | aS", "`aS` is one terminal"),
        ("S -> a | eps", "`eps` is a terminal"),
        ("<a> ::= <b>", "`<b>` has no rule"),
        ("list -> item ( , item ) *", "not EBNF's"),
        ("sum -> term { + term } | ( sum )", "this is EBNF, but some `+`, `(` and `)`"),
        ("s : a { f(); } b ;", "mid-rule"),
        ("%token A\ns : B ;", "`B` has no rule and no `%token`"),
    ],
)
def test_ambiguous_notation_gets_a_note(text, message):
    [note] = grammars.read(text).notes
    assert message in note


def format_bracketed(tree):
    inner = " ".join(map(format_bracketed, tree.children))
    return f"({inner})" if tree.children[1:] else inner or tree.symbol.replace("NUMBER", "n")


@pytest.mark.parametrize("text", [CALCULATOR, CALCULATOR.replace("\n", "\r\n").encode("utf-16")])
def test_a_yacc_file_has_its_precedence_obeyed(text):
    grammar = grammars.read(text)
    table = grammars.table(grammar, "LALR(1)")
    assert (grammar.start, grammar.notes, table.conflicts) == ("line", (), [])
    tree = table.parse("- number - number - NUMBER * - number ** number ** number \n")
    assert format_bracketed(tree.children[0]) == "(((- n) - n) - (n * (- (n POWER (n POWER n)))))"
    assert table.accepts(["NUMBER", "'<'", "NUMBER", "\n"])
    assert not table.accepts("number < number < number \n")
    assert table.accepts(["error", "'"])
    round_tripped = grammars.table(grammars.read(str(grammar)))
    assert (len(round_tripped.states), round_tripped.conflicts) == (len(table.states), [])


def test_a_mid_rule_action_is_an_empty_rule():
    grammar = grammars.read("s: A { go(); } B | A B C ;")
    assert list(map(repr, grammar.productions)) == ["$@1 → ε", "s → A $@1 B", "s → A B C"]
    assert grammar.start == "s"
    table = grammars.table(grammar, "lalr")
    assert [conflict.kind for conflict in table.conflicts] == ["shift/reduce"]


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("s: A B { f(); } ;", ["s → A B"]),
        ("s: { f(); } ;", ["s → ε"]),
        ("s: A { f(); } %prec A ;", ["s → A"]),
        ("s: { f(); } { g(); } ;", ["$@1 → ε", "s → $@1"]),
        ("s: <int>{ f(); }[x] t ; t: {} A ;", ["$@1 → ε", "s → $@1 t", "$@2 → ε", "t → $@2 A"]),
    ],
)
def test_only_a_final_action_adds_no_rule(rules, expected):
    assert list(map(repr, grammars.read(rules).productions)) == expected


def test_a_grammar_with_mid_rule_actions_round_trips():
    grammar = grammars.read("s: A { go(); } B | A B C ;")
    copy = grammars.read(str(grammar))
    assert copy.start == "s"
    assert sorted(map(repr, copy.productions)) == sorted(map(repr, grammar.productions))
