"""Word Core's verifier, and the definite assignment that tagging relies on."""

import pytest

from corpus import observe_behaviour
from cpython import observe_cpython
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering import WordTarget
from lowerlab_compiler.lowering.verifier import verify_word_core

ONE = core.Constant(1)


@pytest.mark.parametrize(
    "expression",
    [
        core.Constant(2**31),
        core.NewSequence("list", ()),
        core.Primitive("len", (ONE,)),
        core.Binary("//", ONE, ONE),
        core.NewArray(3),
        core.Function("nested", (), ()),
        core.Read("line"),
    ],
    ids=lambda node: type(node).__name__,
)
def test_the_verifier_rejects_nodes_outside_word_core(expression):
    with pytest.raises(AssertionError, match="is not Word Core"):
        verify_word_core(core.Program((), (core.Evaluate(expression),)), WordTarget(32, 4))


@pytest.mark.parametrize(
    "source",
    [
        "def f(): return g\nf()\ng = 1",
        "def f(c): return h() if c else 0\nf(0)\ndef h(): return g\nprint(f(0))\nf(1)\ng = 1",
        "if len([1]):\n    f = 1\n    k = lambda: f()\ndef f(): return g\nk()\ng = 1",
        "def f(): return g\ndef h(): return f\nk = h()\nprint(1)\nk()\ng = 1",
        "def f(): return g\nif len([]):\n    g = 1\n    f()\nprint(f())",
        "for i in range(2):\n    if i: print(g)\n    else: continue\n    g = 1",
        "while True:\n    if len([1]): break\n    g = 1\nprint(g)",
    ],
)
def test_reading_an_unassigned_global_faults_on_word_targets(source):
    expected = observe_cpython(source, "")
    assert expected.error_line is not None
    assert observe_behaviour(source, "spy", to="ssm") == expected
