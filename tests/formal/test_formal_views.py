"""What `%%regex` and `%%grammar` show: as views, on the command line, and in a kernel."""

import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from pygments.lexers import get_lexer_by_alias
from pygments.token import Comment, Keyword, Name, String

import lowerlab
from live_kernel import start_kernel
from lowerlab import automata, grammars, views
from lowerlab.cli import main
from lowerlab.views.execution.display import StepperDisplay

EXPRESSIONS = "E -> E + T | T\nT -> T * F | F\nF -> ( E ) | id"
LEXER = "NUMBER = [0-9]+(\\.[0-9]+)?\nDOTS = \\.\\."


def render_lines(view, source, language, stdin="", **options):
    text = lowerlab.compile(source, language, **options).show(view, stdin=stdin).text
    return [" ".join(line.replace("| ", "").split()) for line in text.split("\n")]


def test_the_subset_table_and_the_rounds():
    assert render_lines("dfa", "(a|b)*abb", "regex")[1:4] == [
        "NFA states a b accepts", "A {0,1,2,4,7} B C", "B {1,2,3,4,6,7,8} B D",
    ]  # fmt: skip
    assert render_lines("minimal", "(a|b)*abb", "regex")[1:5] == [
        "0 {A,B,C,D} {E} accepting or not",
        "1 {A,B,C} {D} {E} {D} on b",
        "2 {A,C} {B} {D} {E} {B} on b",
        "3 the same nothing splits",
    ]


def test_runs():
    assert render_lines("run", "ab", "regex", "ac\n")[1:] == [
        "ac {0} A A", "a c {1} B B", "c {} stuck stuck reject",
    ]  # fmt: skip
    assert render_lines("run", LEXER, "regex", "1..x\n")[1:] == [
        "1 NUMBER 1 . A C (E)", "2 DOTS .. A B D", "4 no rule matches x A",
    ]  # fmt: skip


def test_tables_and_items():
    assert "9 r1 s7 r1 r1" in render_lines("table", EXPRESSIONS, "grammar", method="slr")
    assert render_lines("table", "S -> a S | ε", "grammar", method="ll1")[1] == "S S → a S S → ε"
    assert "E → T · [+ ) $]" in render_lines("items", EXPRESSIONS, "grammar", method="lalr")
    assert "4 err r1" in render_lines("table", "%nonassoc <\nE -> E < E | n", "grammar")


@pytest.mark.parametrize(
    ("method", "second_step", "second_form"),
    [("ll1", "1 $ B A a b $ expand A → a", "⇒ a B"), ("slr", "1 0 a 3 b $ reduce A → a", "⇒ A b")],
)
def test_a_parse(method, second_step, second_form):
    arguments = "S -> A B\nA -> a\nB -> b", "grammar", "a b\n"
    assert render_lines("parse", *arguments, method=method)[2] == second_step
    assert render_lines("derivation", *arguments, method=method)[3:] == [second_form, "⇒ a b"]
    assert render_lines("tree", *arguments, method=method) == ["S", "A", "a", "B", "b"]


@pytest.mark.parametrize(
    ("source", "language", "stdin", "step", "status", "marked"),
    [
        (LEXER, "regex", "1..\n", 2, "back up 1 character, emit NUMBER", "E"),
        (EXPRESSIONS, "grammar", "id + id\n", 1, "reduce F → id", "state 5"),
    ],
)
def test_the_stepper(source, language, stdin, step, status, marked):
    display = StepperDisplay(replace(lowerlab.compile(source, language)._unit, stdin=stdin))
    last = display.render_step(display.replay.last_step)
    assert re.search("accepted|DOTS", last["state"] + last["output"])
    parts = display.render_step(step)
    assert status in parts["status"]
    assert "<u>" in parts["source"]
    current_line = re.search('"ll-now">(.*?)</div>', parts["listing"])[1]
    assert re.sub("<.*?>", "", current_line).startswith(marked)


MARKUP = r"<script>alert(1)</script>&amp;\N];{x}$"


@pytest.mark.parametrize(
    ("source", "language", "stdin"),
    [
        (f'A = {re.escape(MARKUP)}\nB = [<>&"\\]\\0]', "regex", MARKUP),
        (f"<b> -> <b> <b> | {MARKUP!r}", "grammar", f"{MARKUP} {MARKUP}"),
    ],
)
def test_text_stays_text(source, language, stdin):
    program = lowerlab.compile(source, language)
    for view in views.list_views(program._unit.language):
        rendering = program.show(view, stdin=stdin)
        assert "<script" not in (rendering.html or "") + (rendering.svg or ""), view
        assert not rendering.svg or ElementTree.fromstring(rendering.svg).tag.endswith("svg")


@pytest.mark.parametrize(
    ("source", "language", "stdin", "names"),
    [
        ("(a|b)*a(a|b){6}c{40}", "regex", "a" * 300, "nfa dfa minimal run"),
        ("E -> n | E E" + " x" * 70, "grammar", "n " * 4 + "x " * 210, "items table parse tree"),
    ],
    ids=["regex", "grammar"],
)
def test_a_large_view_is_truncated_except_on_the_command_line(source, language, stdin, names):
    unit = replace(lowerlab.compile(source, language)._unit, stdin=stdin)
    for name in names.split():
        truncated, untruncated = (
            views.render_view(name, replace(unit, untruncated=is_untruncated))
            for is_untruncated in (False, True)
        )
        assert "Cut at" in (truncated.svg or truncated.html), name
        assert len(truncated.text) < len(untruncated.text)
        assert "Cut at" not in untruncated.text


def test_results_display_themselves():
    table = grammars.table("E -> E + E | n")
    pictures = [automata.thompson("a"), automata.minimize("a"), table.parse("n")]
    for result in [*pictures, grammars.ambiguity(table.grammar)]:
        assert "<svg" in result._repr_mimebundle_()["image/svg+xml"]
    assert "s3/r1" in table._repr_mimebundle_()["text/html"]
    assert "→" in table.grammar._repr_mimebundle_()["text/html"]


def test_the_command_line(tmp_path, monkeypatch, capsys):
    def run_command(*arguments, stdin=b""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        assert main(arguments) == 0
        return capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.regex").write_text("NAME = [a-z]+\nIF = if\n")
    (tmp_path / "a.y").write_text("%%\ne : e '-' e | 'n' ;\n")
    assert run_command("run", "a.regex", stdin=b"if\r\n").out == "NAME 'if'\n"
    assert "note: `IF` never makes a token" in run_command("run", "a.regex").err
    assert "Ambiguous: `n - n - n`" in run_command("run", "a.y").out
    assert run_command("run", "a.y", "--method", "slr", "--input", "-n").out.startswith("rejected")
    assert "accept" in run_command("show", "step", "a.y", stdin=b"n - n").out
    assert "Choose classes, sets" in run_command("show", "cfg", "a.y").out
    run_command("show", "dfa", "a.regex", "-o", "a.svg")
    assert "NFA states" in "".join(ElementTree.parse("a.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("cell", "tokens"),
    [
        ("%%regex\n# c\nA = [*#]+#", [(Comment, "# c"), (Name.Label, "A"), (String, "[*#]")]),
        ("%%grammar\n%left x\nE' -> E' '|'",
         [(Keyword, "%left"), (Name.Label, "E'"), (String, "'|'")]),
    ],
)  # fmt: skip
def test_highlighting(cell, tokens):
    assert set(tokens) <= set(get_lexer_by_alias("lowerlab").get_tokens(cell))


def test_cells():
    def get_completions(code):
        return kernel.client.complete(code, reply=True)["content"]["matches"]

    with start_kernel() as kernel:
        cell = kernel.run("%%regex\n(a|b)*abb", answers=[])
        assert (cell.prompts, cell.stdout.split("\n")[2]) == ([], "minimal DFA: 4 states")
        assert sum("image/svg+xml" in display for display in cell.displays) == 3
        assert kernel.run('%%regex --input "" --show none\na*').stdout == "accepted\n"
        assert "limit of 10,000 states" in kernel.run("%%regex\n(a|b)*a(a|b){30}").error
        cell = kernel.run('%%grammar --input "n + n"\nE -> E + E | n')
        for message in ("LALR: no", "FOLLOW", "n + n · +", "Two trees", "rightmost derivation"):
            assert message in cell.display_text
        cell = kernel.run("%%grammar --method lalr\n%left '+'\n%%\ne : e '+' e | 'n' ;")
        assert cell.stdout.startswith("LALR: only with precedence")
        assert get_completions("%%grammar --method l") == ["lalr", "ll1", "lr0", "lr1"]
        assert get_completions("%%regex --show m") == ["minimal"]
        assert get_completions("%%grammar\nstatement -> stat") == ["statement"]
        assert get_completions("%%grammar\n%non") == ["%nonassoc"]
