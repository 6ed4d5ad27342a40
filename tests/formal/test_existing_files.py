"""The files that courses have: flex, EBNF in three notations, and formats that are only named."""

import re

import pytest

import flex_oracle
import lowerlab
from lowerlab import LowerlabError, automata, grammars
from lowerlab.cli import main

SCANNER = r"""
%{
#include "parser.h"  /* input() is not called */
%}
%option noyywrap case-insensitive
/* a comment */
DIGIT    [[:digit:]]
NUMBER   {DIGIT}+("."{DIGIT}+)?
%%
   int depth = 0;
if          return IF;
  /* a comment between rules */
"<="|"<"    |
">"         { yylval = '}'; return(RELOP); }
<INITIAL>{NUMBER}    { yylval = atof(yytext);
              return yy::token::NUMBER; }
[ \t]+
";"         return ';';
<<EOF>>     return 0;
%%
int main(void) { puts("unput()"); }
"""


def test_a_flex_file_is_a_lexer():
    assert automata.minimize(SCANNER).tokens("If 1.5<=2.;") == [
        ("IF", "If"), ("rule 5", " "), ("NUMBER", "1.5"), ("RELOP", "<="), ("NUMBER", "2"),
        ("ECHO", "."), ("';'", ";"),
    ]  # fmt: skip


@flex_oracle.needs_flex
def test_against_flex(tmp_path):
    for seed in range(3):
        flex_oracle.check_with_flex(seed, tmp_path)


def test_a_shadowed_flex_rule_gets_a_note_though_another_has_its_name(tmp_path, capsys):
    (path := tmp_path / "names.l").write_text("%%\n[a-z]+ return ID;\nif return ID;\n.|\\n ;")
    assert main(["run", str(path), "--input", "if"]) == 0
    output, notes = capsys.readouterr()
    assert output == "ID 'if'\n"
    assert notes.count("never makes a token") == notes.count("`ID`") == 1


def test_an_extension_names_a_foreign_format(tmp_path, capsys):
    (path := tmp_path / "even.jff").write_text("")
    assert main(["run", str(path)]) == 2
    assert "is a JFLAP file" in capsys.readouterr().err


@pytest.mark.parametrize(("source", "position", "message"), [
    ("%x COMMENT\n%%\na ;", (1, 1), "start conditions"),
    ("%%\n<STR>a ;", (2, 1), "start conditions"),
    ("%%\nab/c ;", (2, 3), "trailing context"),
    ("%%\n^a ;", (2, 1), "anchor `^`"),
    ("%%\na$ ;", (2, 2), "anchor `$`"),
    ("A ^a\n%%\n{A} ;", (1, 3), "anchor `^`"),
    ("%%\na { REJECT; }", (2, 5), "`REJECT` is not supported"),
    ('%%\n"/*" skip();\n%%\nvoid skip() { input(); }', (4, 15), "`input` is not supported"),
    ("DIGIT [0-9]\n%%\n{DIGT} ;", (3, 1), "did you mean `DIGIT`"),
    ("A a{B}\nB {A}\n%%\n{A} ;", (2, 3), "in terms of itself"),
    ("A a b\n%%\n{A} ;", (1, 4), "blank"),
    ("%%\na { f(", (2, 3), "never closed"),
    ('%%\n"a ;', (2, 1), "never closed"),
    ("%%\n(a|) ;", (2, 4), "expected a pattern"),
    ("%{\n%%\na ;", (1, 1), "never closed"),
    ("".join(f"A{n} {{A{n + 1}}}{{A{n + 1}}}\n" for n in range(40)) + "A40 a\n%%\n{A0} ;",
     None, "limit"),
])  # fmt: skip
def test_a_flex_error_has_a_message_and_a_position(source, position, message):
    with pytest.raises(LowerlabError, match=re.escape(message)) as caught:
        lowerlab.run(source, "regex", limits={"states": 200})
    assert position in (None, (caught.value.line, caught.value.column))


@pytest.mark.parametrize(("rules", "text", "names"), [
    ('digit = [[:digit:]]\nNUM = {digit}+("."{digit}+)?', "1.5", ["NUM"]),
    ('RELOP = "<="|"<"\nSTAR = "*"', "<=<*", ["RELOP", "RELOP", "STAR"]),
    ('STRING = "[a-z]*"\nANY = ".*"', '"ab"', ["STRING"]),
    ("BLOCK = {x}\nX = x", "{x}", ["BLOCK"]),
])  # fmt: skip
def test_a_lexer_has_definitions_and_strings(rules, text, names):
    assert [name for name, _ in automata.minimize(rules).tokens(text)] == names


LIST = "list → item list_1; list_1 → , item list_1; list_1 → ε"


@pytest.mark.parametrize(("text", "rules"), [
    ("list -> item (',' item)*", LIST),
    ("list -> item { , item }", LIST),
    ('list = item , { "," , item } ;', LIST),
    ('list = item\n   { "," item } .', LIST),
    ('?list: item ("," item)* -> items  // lark\n%import common.item', LIST),
    ("grammar L;\nlist : a=item {f('}');} (',' b+=item)*? # Items ;\nWS : [ \\]]+ -> skip ;", LIST),
    ("<n> ::= <d>+ | [0-9]?", "<n> → <d> <n_1>; <n> → <n_2>; <n_1> → <d> <n_1>; <n_1> → ε; "
     "<n_2> → [0-9]; <n_2> → ε"),
    ("s -> if e s [ else s ]", "s → if e s s_1; s_1 → else s; s_1 → ε"),
    ("e -> t { op t }\nt -> ( e ) | t * x",
     "e → t e_1; e_1 → op t e_1; e_1 → ε; t → ( e ); t → t * x"),
    ("e -> x (+ | -) x | y* z y*",
     "e → x e_1 x; e → e_2 z e_2; e_1 → +; e_1 → -; e_2 → y e_2; e_2 → ε"),
    ("f -> '(' f ')' | [ '-' ] n", "f → ( f ); f → f_1 n; f_1 → -; f_1 → ε"),
    ('start: [SIGN] "+"\nSIGN: "+"', "start → start_1 SIGN; start_1 → SIGN; start_1 → ε"),
    ("n = [ sign ] digit .", "n → n_1 digit; n_1 → sign; n_1 → ε"),
    ("n -> digit { digit }", "n → digit n_1; n_1 → digit n_1; n_1 → ε"),
    ("s -> (a|b)*c", "s → s_1 c; s_1 → a s_1; s_1 → b s_1; s_1 → ε"),
    # Here the brackets and stars are terminals.
    ("T -> T * F | ( E ) | { L } | id [ E ]", "T → T * F; T → ( E ); T → { L }; T → id [ E ]"),
    ("R -> R* | (R)* | R+R", "R → R *; R → ( R ) *; R → R + R"),
    ("type -> int* | ( | )", "type → int *; type → (; type → )"),
    ("S -> '{' ',' S '}' | '(' S | S ')'", "S → { , S }; S → ( S; S → S )"),
])  # fmt: skip
def test_ebnf_is_read_as_plain_rules(text, rules):
    grammar = grammars.read(text)
    assert "; ".join(map(str, grammar.productions)) == rules
    assert "; ".join(map(str, grammars.read(str(grammar)).productions)) == rules


def test_a_run_shows_the_plain_rules():
    output = lowerlab.run("list -> item (',' item)*", "grammar", method="ll1").stdout
    assert output == "list   → item list_1\nlist_1 → , item list_1 | ε\n\nLL(1): yes\n"


@pytest.mark.parametrize("method", ["ll1", "lalr"])
@pytest.mark.parametrize("text", [
    "grammar G; item : 'a' ; file : item* EOF ;",
    "%token END 0 \"end\"\n%%\nfile : items \"end\" ; items : | 'a' items ;",
])  # fmt: skip
def test_a_rule_may_end_with_the_end_of_the_input(text, method):
    table = grammars.table(text, method)
    assert [table.accepts(tokens) for tokens in ("", "a a", "a b")] == [True, True, False]


@pytest.mark.parametrize("method", ["ll1", "lalr"])
def test_a_parser_that_consumes_the_end_forever_is_stopped(method):
    assert not grammars.table("%token END 0\n%%\ns : END s | END 'a' ;", method).accepts("")


@pytest.mark.parametrize(("language", "text", "message"), [
    ("regex", '<?xml version="1.0"?><!--Created with JFLAP 7.1.--><structure>', "a JFLAP file"),
    ("grammar", "<?xml?>\n<structure>\n<type>grammar</type>", "a JFLAP file"),
    ("regex", "import x;\n%%\n%class Lexer\n%%\na { }", "a JFlex file"),
    ("regex", "{ open Parser }\nrule token = parse\n | 'a' { A }", "an ocamllex file"),
    ("grammar", "terminal PLUS;\nnon terminal expr;\nexpr ::= expr PLUS expr;", "a CUP grammar"),
    ("grammar", "Sum <- Value ('+' Value)*", "a parsing expression grammar"),
    ("grammar", "%%\n[0-9]+ { return NUMBER; }", "a flex file"),
    ("regex", "%token A\n%%\ns : A ;", "a yacc file"),
    ("grammar", "lexer grammar L;\nA : 'a' ;", "an ANTLR lexer grammar"),
    ("grammar", "grammar G;\ns : ~'a' ;", "`~` is not supported"),
    ("grammar", "start: pair{A}\n%ignore WS", "templates are not supported"),
    ("grammar", "grammar G;\ns : (A | B ;", "`(` is never closed"),
    ("grammar", "%token A\n%%\ns : B ;", "`B` has no rule and no `%token`"),
])  # fmt: skip
def test_what_is_not_read_is_named(language, text, message):
    with pytest.raises(LowerlabError, match=re.escape(message)):
        lowerlab.run(text, language)
