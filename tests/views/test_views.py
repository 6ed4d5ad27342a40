"""What the tokens, ast, core, code and cfg views show, in their text forms."""

import re

import pytest

import lowerlab
from lowerlab.views import VIEWS
from lowerlab_compiler.registry import LANGUAGES
from samples import SAMPLES


def test_tokens():
    assert lowerlab.compile("x = ~1;", "sc").show("tokens").text.split("\n") == [
        "1:1     name      x",
        "1:3     symbol    =",
        "1:5     number    ~1",
        "1:7     symbol    ;",
    ]


def test_ast():
    assert lowerlab.compile("f(1 + x)").show("ast").text.split("\n") == [
        "Module",
        "  body: Expr",
        "    value: Call",
        "      func: Name f",
        "      args: BinOp Add",
        "        left: Constant 1",
        "        right: Name x",
    ]


def test_core_distinguishes_floor_and_truncating_division():
    spy = lowerlab.compile("y = (1 - 8) // 2 % 3").show("core").text
    sc = lowerlab.compile("y = % / - 1 8 2 3;", "sc").show("core").text
    assert spy == "dynamic;\nglobal y;\ny = ((1 - 8) // 2) % 3;"
    assert sc == "global y;\ny = ((1 - 8) / 2) rem 3;\nresult y = y;"


def test_the_graph_has_a_cluster_for_each_function_and_labelled_edges():
    graph = lowerlab.compile("def f(n):\n    while n:\n        n -= 1\nf(1)").cfg()
    structure = [line.strip() for line in graph.text.split("\n") if not re.match(r" +\d+ :", line)]
    assert structure == [
        *["top level:", "B0", "-> exit"],
        *["f:", "B0", "-> B1 (true)", "-> B2 (false)", "B1", "-> B0 (back)", "B2", "-> exit"],
    ]


@pytest.mark.parametrize(
    ("language", "target"),
    [(name, to) for name, language in LANGUAGES.items() for to in language.targets],
)
def test_every_view_of_every_target_is_nonempty(language, target):
    program = lowerlab.compile(SAMPLES[language][0], language, to=target, opt=2)
    for view in VIEWS:
        assert program.show(view)._repr_mimebundle_()["text/plain"].strip(), view
