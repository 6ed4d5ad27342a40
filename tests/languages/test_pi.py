"""Π IR: its notation, its automaton, and the agreement of compiled code with the automaton."""

import random
import re
from pathlib import Path

import pytest
from hypothesis import given, settings

import lowerlab
from corpus import load_cases, observe_behaviour
from lowerlab import pi
from lowerlab.generators import imp
from lowerlab.support.reporting import format_result
from lowerlab_vm.runtime.host import Host, make_line_reader
from random_terms import generate_program
from seeds import get_seeds

PROGRAMS = Path(__file__).parents[1] / "programs" / "imp"
BACK_ENDS = [("interp", 0), ("spvm", 0), ("spvm", 2), ("ssm", 0), ("llvm", 0)]


def create_machine(source, language):
    executable = lowerlab.compile(source, language)._unit.compilation.executable
    return executable.create_machine(Host(len, make_line_reader("")), {})


def test_the_slides_seven_transitions():
    rows = lowerlab.compile("5*(3+2)", "calc").show("trace").text.splitlines()
    table = [[cell.strip() for cell in row.split("|")] for row in rows]
    assert table[0] == ["step", "control", "values", "environment", "store", "locations", "next"]
    assert [(row[1], row[2], *row[6:]) for row in table[1:]] == [
        ("Mul(Num(5), Sum(Num(3), Num(2)))", "∅", "Mul"),
        ("Num(5), Sum(Num(3), Num(2)), #MUL", "∅", "Num"),
        ("Sum(Num(3), Num(2)), #MUL", "Num(5)", "Sum"),
        ("Num(3), Num(2), #SUM, #MUL", "Num(5)", "Num"),
        ("Num(2), #SUM, #MUL", "Num(3), Num(5)", "Num"),
        ("#SUM, #MUL", "Num(2), Num(3), Num(5)", "#SUM"),
        ("#MUL", "Num(5), Num(5)", "#MUL"),
        ("∅", "Num(25)"),
    ]
    assert lowerlab.run("5*(3+2)", "calc").steps == 7


def test_a_block_frees_its_own_locations():
    machine, seen = create_machine("let var x = 1 in let var y = 2 in nop", "imp"), []
    while not machine.halted:
        if machine.format_next_rule() == "#BLKCMD":
            seen.append(
                [machine.take_snapshot()[part] for part in ("environment", "store", "locations")]
            )
        machine.run_steps(1)
    assert seen == [
        [["x ↦ l0", "y ↦ l1"], ["l0 ↦ Num(1)", "l1 ↦ Num(2)"], ["l1"]],
        [["x ↦ l0"], ["l0 ↦ Num(1)"], ["l0"]],
    ]


def test_a_long_loop_runs_in_constant_space():
    source = "let var n = 0 in while True do let var t = n in let fn f(a) = n := a in f(t + 1)"
    machine = create_machine(source, "imp")
    for _ in range(100):
        machine.run_steps(97)
        assert len(machine.control) + len(machine.values) + len(machine.store) < 25


def test_the_factorial_denotes_the_slides_term():
    listing = lowerlab.compile((PROGRAMS / "factorial_call.imp").read_text(), "imp").listing()
    assert " ".join(listing.split()) == (
        "Blk(Bind(Id(z), Ref(Num(1))), Blk(BindAbs(Id(f), Abs(Id(x), "
        "Blk(Bind(Id(y), Ref(Id(x))), Loop(Not(Eq(Id(y), Num(0))), "
        "CSeq(Assign(Id(z), Mul(Id(z), Id(y))), Assign(Id(y), Sub(Id(y), Num(1)))))))), "
        "Call(Id(f), Num(10))))"
    )


def test_each_line_of_a_listing_maps_to_its_source_line():
    program = lowerlab.compile("let var x = 1 in\nwhile x < 3 do\nprint x\nx := x + 1", "imp")
    lines = program._unit.compilation.executable.get_lines()
    assert [line.span.line for line in lines] == [1, 2, 3, 4]
    assert "(true)" in program.cfg().text


@pytest.mark.parametrize(
    "text",
    [
        "Blk(BindAbs(Id(f), Abs([Id(a), Id(b)], Nop)), Call(Id(f), [Num(-1), Boo(true)]))",
        "Blk(Bind(Id('f'), Abs(Id(\"a\"), Id(b), Nop())), Call(Id(f), Num(-1), Boo(True))) # too",
    ],
)
def test_the_slides_notations(text):
    procedure = pi.Abs([pi.Id("a"), pi.Id("b")], pi.Nop())
    call = pi.Call(pi.Id("f"), [pi.Num(-1), pi.Boo(True)])
    assert pi.read(text) == pi.Blk(pi.BindAbs(pi.Id("f"), procedure), call)


@pytest.mark.parametrize(
    ("language", "source", "column", "message"),
    [
        ("pi", "Sum(Num(1), Nop)", 13, "`Sum` needs an expression here, but was given a command"),
        ("pi", "Assign(Num(1), Num(2))", 8, "needs an identifier"),
        ("pi", "Sum(Num(1))", 1, "takes 2 operands, but was given 1"),
        ("pi", "Sun(Num(1), Num(2))", 1, "did you mean `Sum`"),
        ("pi", "Sum(1, 2)", 5, "write `Num(1)`"),
        ("pi", "Num(x)", 1, "needs an integer"),
        ("pi", "Not(Boo(true)", 14, "the program ended"),
        ("pi", "Nop Nop", 5, "a program is one term"),
        ("pi", "Abs([], Nop)", 1, "a program is an expression"),
        ("pi", "Not(" * 2000, 4005 - 4, "nested more deeply"),
        ("imp", "let var x = 1 in x = 2", 20, "assignment is written `:=`"),
        ("imp", "print 1 != 2", 9, "not (a == b)"),
        ("imp", "print -1", 7, "no unary minus"),
        ("imp", "let fn f(a, a) = nop in nop", 5, "two parameters named `a`"),
        ("imp", "let fn f() = f() in f()", 14, "declared with `rec`"),
        ("imp", "let rec f() = f() in f()", 15, "limit of 20,000 calls"),
        ("imp", "let var x = 9 in while True do x := x * x", 37, "digits"),
        ("imp", "# let var z = 1 in nop", 23, "a line of its own"),
        ("calc", "1 + x", 5, "no variables"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_diagnostics(language, source, column, message):
    with pytest.raises(lowerlab.LowerlabError, match=re.escape(message)) as caught:
        lowerlab.run(source, language)
    assert caught.value.column == column


def test_terms_from_python():
    assert pi.run(pi.Div(pi.Num(-7), pi.Num(2))).value == -3
    assert pi.run(pi.Lt(pi.Num(1), pi.Num(2)), to="spvm").value is True
    for ill_formed in (lambda: pi.Num(True), lambda: pi.Print(3), lambda: pi.run("Nop")):
        with pytest.raises(lowerlab.LowerlabError):
            ill_formed()


@pytest.mark.parametrize(
    "source",
    [
        "print 1",
        "if True then nop",
        "while False do { nop }",
        "let const c = 1 in nop",
        "let rec f() = nop in nop",
        "choose { nop } | { nop }",
        "let fn f() = nop nop in nop",
        "nop nop",
    ],
)
def test_textbook_rejects_extensions(source):
    lowerlab.run(source, "imp")
    with pytest.raises(lowerlab.LowerlabError, match="is an extension"):
        lowerlab.run(source, "imp", textbook=True)


def test_textbook_accepts_the_slides():
    for name in ("factorial", "factorial_call"):
        source = (PROGRAMS / f"{name}.imp").read_text()
        assert lowerlab.run(source, "imp", textbook=True).variables["z"] == 3628800


@pytest.mark.parametrize(
    ("body", "x"),
    [
        ("x := 1\n" + "nop\n" * 20_000, 1),
        ("x := " + " + ".join(["1"] * 500), 500),
        ("nop " + "let var y = x in let fn f() = { " * 90 + "x := 9" + " } in f()" * 90, 9),
        ("".join(f"if x == {n} then x := 0 else " for n in range(1, 201)) + "x := 2", 2),
        ("let rec f(n) = if n > 0 then { f(n - 1)  x := x + 1 } in f(10000)", 10_000),
    ],
    ids=["lines", "sum", "nesting", "else-ifs", "calls"],
)
def test_large_programs_run_compile_and_read_back(body, x):
    source = f"let var x = 0 in {body}"
    assert lowerlab.run(source, "imp", to="spvm").variables == {"x": x}
    listing = lowerlab.compile(source, "imp").listing()
    assert max(map(len, listing.splitlines())) < 200
    assert lowerlab.run(listing, "pi").variables == {"x": x}


def observe_run(source, language, target, level=0):
    try:
        result = lowerlab.run(source, language, to=target, opt=level)
    except lowerlab.LowerlabError as fault:
        return fault.stdout, fault.line, fault.message
    return (result.stdout + format_result(result),)


def assert_back_ends_agree(source, language):
    expected = observe_run(source, language, "pi")
    for target, level in BACK_ENDS:
        assert observe_run(source, language, target, level) == expected, (target, level, source)


@pytest.mark.seeded
@given(imp.programs())
@settings(max_examples=30)
def test_generated_imp_agrees_with_the_automaton(source):
    assert_back_ends_agree(source, "imp")


@pytest.mark.seeded
@pytest.mark.parametrize("seed", get_seeds(25))
def test_random_terms_read_back_and_agree_with_the_automaton(seed):
    term = generate_program(random.Random(seed))
    assert pi.read(pi.listing(term)) == pi.read(str(term)) == term
    assert_back_ends_agree(pi.listing(term), "pi")


@pytest.mark.parametrize("case", load_cases("calc", "imp", "pi")[::4], ids=str)
def test_mutated_programs_give_a_result_or_a_diagnostic(case):
    rng = random.Random(case.name)
    tokens = re.findall(r"\w+|\S|\n", case.source)
    for _ in range(10):
        mutant = list(tokens)
        mutant[rng.randrange(len(tokens))] = rng.choice([*tokens, ""])
        stdout, line = observe_behaviour(" ".join(mutant), case.language, max_steps=2000)
        assert line is None or line <= case.source.count("\n") + 1, stdout
