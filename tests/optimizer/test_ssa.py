"""SSA form: its construction, verification and destruction, and the SSA passes."""

import re

import pytest
from hypothesis import given, settings

import lowerlab
from corpus import Behaviour, load_cases, observe_behaviour
from lowerlab import tac
from lowerlab.generators import clike, s, spvm, spy
from lowerlab_compiler.ssa.construction import compute_dominance_frontiers
from lowerlab_compiler.ssa.ir import Block, Function, Instruction, Phi, make_copy
from lowerlab_compiler.ssa.operations import OPERATIONS
from lowerlab_compiler.ssa.tac_adapter import PASSES, TacAdapter
from lowerlab_compiler.ssa.verifier import verify_ssa
from lowerlab_compiler.tac.dataflow.interprocedural import attach_facts
from lowerlab_compiler.tac.program import build_functions
from lowerlab_vm.graphs.dominators import Dominators

INPUT = "3 -4 0 12\n" * 5
STAGES = [(), ("sccp",), ("numbering",), ("numbering", "sccp", "numbering")]


def compile_text(text, language="spvm", **options):
    return lowerlab.compile(text.replace("; ", "\n"), language, **options)


def list_phis(text, **options):
    return re.findall(r"\S+ = φ.*", compile_text(text, **options).show("ssa").text)


def verify_passes(program, passes):
    code = program._unit.compilation.executable.program
    for function in attach_facts(build_functions(code)).values():
        bridge = TacAdapter(function, code.dialect)
        for name in ("ssa", *passes):
            PASSES[name](bridge.function)
            verify_ssa(bridge.function)


def check_every_stage(source, language, stdin, expected, stages=STAGES, **options):
    """Check the behaviour after SSA construction, after each SSA pass, and after destruction."""
    program = lowerlab.compile(source, language, **options)
    for passes in stages:
        verify_passes(program, passes)
        assert observe_behaviour(tac.in_ssa(program, passes), language, stdin) == expected, passes
        actual = observe_behaviour(source, language, stdin, passes=passes or "ssa", **options)
        assert actual == expected


@pytest.mark.parametrize("language", ["spy", "sc", "s", "clike", "imp", "spvm", "t"])
@pytest.mark.parametrize(
    "subset",
    [slice(0, None, 12), pytest.param(slice(None), marks=pytest.mark.slow)],
    ids=["some", "all"],
)
def test_the_corpus(language, subset):
    target, checked_count = "t" if language in ("s", "t") else "spvm", 0
    for case in load_cases(language)[subset]:
        try:
            program = lowerlab.compile(case.source, language, to=target)
        except lowerlab.LowerlabError as error:
            assert Behaviour("", error.line) == case.expected, case
            continue
        assert observe_behaviour(program, language, case.stdin) == case.expected, case
        check_every_stage(case.source, language, case.stdin, case.expected, STAGES[::3], to=target)
        checked_count += 1
    assert checked_count


@pytest.mark.seeded
@pytest.mark.parametrize(
    ("language", "options", "programs"),
    [
        pytest.param("s", {}, s.programs(reads=True), marks=pytest.mark.slow),
        pytest.param("clike", {}, clike.programs(), marks=pytest.mark.slow),
        ("spvm", {}, spvm.programs()),
        ("spy", {}, spy.programs()),
        pytest.param(
            "spy",
            {"textbook": True},
            spy.programs(set(spy.FEATURES) - {"extensions"}),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["s", "clike", "spvm", "spy", "textbook"],
)
def test_generated_programs(language, options, programs):
    @given(programs)
    @settings(max_examples=6)
    def check_program(source):
        expected = observe_behaviour(source, language, INPUT, **options)
        check_every_stage(source, language, INPUT, expected, **options)

    check_program()


@pytest.mark.parametrize("source", ["1 : goto 1", "", "read x; 1 : if x goto 2; 2 : goto 1"])
def test_unusual_graphs(source):
    verify_passes(compile_text(source), STAGES[-1])


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("if x goto 1; 1 : write 1", Behaviour("", 1)),
        ("readint c; iffalse c goto 1; goto 2; 1 : x = 1; 2 : write x", Behaviour("", 5)),
        ("def f();   return x; x = 1; a := call(f, ()); x = 2; b := call(f, ()); write a; write b",
         Behaviour("12")),
        ("t = (); u = t; tupinsert(t, 1); write t; write u", Behaviour("(1,)()")),
        ("a = [1]; x = a[0]; a[0] = 2; y = a[0]; write x; write y", Behaviour("12")),
        ("a = [1]; b = a + a; c = a + a; append(b, 0); write c", Behaviour("[1, 1]")),
        ("x = 0; y = 1 // x; write 1", Behaviour("", 2)),
        ("readint c; x = 1; if c goto 1; x = True; 1 : write x", Behaviour("1")),
        ("readint c; if c goto 2; 1 : c = c - 1; 2 : write c; if c goto 1", Behaviour("3210")),
    ],
    ids=["unassigned test", "unassigned on one path", "seen by a callee", "tupinsert", "store",
         "new lists", "fault", "1 is not True", "two ways into a loop"],
)  # fmt: skip
def test_edge_cases(source, expected):
    check_every_stage(source.replace("; ", "\n"), "spvm", INPUT, expected)


def test_a_dialect_with_few_constants_is_given_none_that_it_lacks():
    source = "x = 2; read y; z = x - y; t = x < 3; write z; write t; write x; HALT"
    listing = compile_text(source, "t", passes="sccp").listing()
    assert lowerlab.run(listing, "t", stdin="5", textbook=True).stdout == "-3\n1\n2\n"


def test_frontiers():
    #    0 → 1 → 2 → 4 → 5
    #        ↑ ↘ 3 ↗ │
    #        └───────┘
    frontiers = compute_dominance_frontiers(Dominators([[1], [2, 3], [4], [4], [1, 5], []]))
    assert frontiers == {0: set(), 1: {1}, 2: {4}, 3: {4}, 4: {1}, 5: set()}


def test_a_phi_requires_another_phi():
    loop = "x = 0; 1 : readint c; if c goto 2; x = x + 1; 2 : if c goto 1; write x"
    assert list_phis(loop) == ["x₂ = φ(B0: x₁, B3: x₄)", "x₄ = φ(B1: x₂, B2: x₃)"]


def test_a_dead_variable_gets_no_phi():
    diamond = "readint c; x = 1; y = 1; if c goto 1; x = 2; y = 2; 1 : write y"
    assert list_phis(diamond) == ["y₃ = φ(B0: y₁, B1: y₂)"]
    assert list_phis(f"{diamond}; x = 3; write x") == ["y₃ = φ(B0: y₁, B1: y₂)"]


def test_the_lost_copy():
    source = "x = 1; 1 : y = x; x = x + 1; t = x < 4; if t goto 1; write y"
    assert "write x₁" in compile_text(source, passes="numbering").show("ssa").text
    assert lowerlab.run(compile_text(source, passes="numbering,coalesce")).stdout == "3"


def test_the_swap():
    source = "a = 1; b = 2; n = 4; 1 : write a; t = a; a = b; b = t; n = n - 1; if n goto 1"
    assert list_phis(source, passes="numbering")[:2] == [
        "a₁ = φ(B0: 1, B1: b₁)",
        "b₁ = φ(B0: 2, B1: a₁)",
    ]
    assert lowerlab.run(tac.in_ssa(compile_text(source), "numbering")).stdout == "1212"
    assert lowerlab.run(compile_text(source, passes="numbering,coalesce")).stdout == "1212"


def test_a_constant_survives_the_branch_that_it_decides():
    source = "x = 1; 1 : t = x == 1; if t goto 2; x = 2; 2 : readint c; if c goto 1; write x"
    rendered = compile_text(source, passes="sccp").show("ssa").text
    assert "write 1" in rendered
    assert "φ" not in rendered


def test_sccp_needs_no_round_limit():
    """Each iteration of this loop makes one more variable non-constant. The dense analysis needs
    another round for each, so it has a round limit, past which it also loses the constant `k`."""
    chain = range(30)
    source = "; ".join([
        "k = 7", *(f"v{n} = 0" for n in chain), "1 : j = k + 1; write j",
        *(f"v{n} = v{n + 1}" for n in chain[:-1]), "readint v29; if v29 goto 1; write v0",
    ])  # fmt: skip
    assert "write 8" not in compile_text(source, passes="constants").listing()
    assert "write 8" in compile_text(source, passes="sccp").listing()


def test_numbering_reuses_values_only_from_a_dominator():
    source = "readint a; x = a * a; if a goto 1; y = a * a; z = a + a; 1 : w = a + a; write w"
    listing = compile_text(source, passes="numbering").listing()
    assert (listing.count("a * a"), listing.count("a + a")) == (1, 2)


def build_diamond():
    entry, left, right, join = blocks = [Block() for _ in range(4)]
    entry.code, entry.successors = [Instruction("if <", None, ("n", 0))], [left, right]
    for block, name in ((left, "a"), (right, "b")):
        block.code, block.successors = [make_copy(name, 1), Instruction("jump", None)], [join]
    join.phis = [Phi("x", ("a", "b"), (left, right))]
    join.code = [Instruction("return", None, ("x",))]
    return Function("f", ["n"], blocks, OPERATIONS)


@pytest.mark.parametrize(
    ("corrupt", "message"),
    [
        (lambda b: b[3].code.insert(0, make_copy("a", 2)), "assigned twice"),
        (lambda b: b[3].code.insert(0, make_copy("n", 2)), "assigned twice"),
        (lambda b: b[3].code.insert(0, make_copy("y", "a")), "`a` does not dominate"),
        (lambda b: b[1].code.insert(0, make_copy("y", "a")), "`a` does not dominate"),
        (lambda b: b[3].phis.append(Phi("y", ("b", "a"), (b[1], b[2]))), "dominate"),
        (lambda b: b[3].phis.append(Phi("y", ("a",), (b[1],))), "each predecessor"),
        (lambda b: b[3].code.pop(), "only terminator"),
        (lambda b: b[1].successors.append(b[0]), "jumps to the entry"),
        (lambda b: b.append(Block([Instruction("return", None, (0,))])), "cannot be reached"),
    ],
)
def test_the_verifier(corrupt, message):
    verify_ssa(function := build_diamond())
    corrupt(function.blocks)
    with pytest.raises(AssertionError, match=message):
        verify_ssa(function)


def test_in_ssa_rejects_unsupported_requests():
    with pytest.raises(lowerlab.LowerlabError, match="compiled to `spvm` or `t`"):
        tac.in_ssa(lowerlab.compile("x = 1;", "sc"))
    with pytest.raises(lowerlab.LowerlabError, match="no pass `licm`"):
        tac.in_ssa(compile_text("x = 1"), "licm")
