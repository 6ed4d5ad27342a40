"""Oak, the example plug-in."""

import ast
import os
import random
import runpy
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import lowerlab
from command_line import run_lowerlab
from corpus import observe_behaviour
from lowerlab_compiler.registry import LANGUAGES
from teaching import load_released_notebook, load_solved_notebook, read_scores, submit_notebook

OAK = Path(__file__).parents[2] / "examples/oak"
SHAPES = (OAK / "shapes.oak").read_text(encoding="utf-8")
CONFIGURATIONS = [
    ("interp", 0),
    ("spvm", 2),
    ("spvm", 0),
    ("spvm", 1),
    *((target, opt) for target in ("ssm", "riscv", "llvm") for opt in range(3)),
]
CLASSES = """\
class A { var next: A; def f(x: A): A { return x; } } class B extends A { var n: int; }
var a: A = new B(); var b: B = null;
"""


@pytest.fixture(autouse=True)
def register_oak(monkeypatch):
    monkeypatch.syspath_prepend(OAK)
    runpy.run_path(str(OAK / "lowerlab_oak/__init__.py"))
    yield
    del LANGUAGES["oak"]


def test_oak_uses_only_public_names():
    used = set()
    for path in OAK.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            match node:
                case ast.Import(names):
                    assert [alias.name for alias in names] == ["lowerlab"]
                case ast.ImportFrom(module, names) if module.partition("_oak")[1] == "":
                    used |= {(module, x.name) for x in names if module.startswith("lowerlab")}
                case ast.Attribute(ast.Name("lowerlab" | "core" as module), name):
                    used.add(("lowerlab.core" if module == "core" else module, name))
    assert {module for module, _ in used} == {"lowerlab", "lowerlab.core"}
    private = {(module, name) for module, name in used if name not in import_module(module).__all__}
    assert private <= {("lowerlab", "core")}


@pytest.mark.parametrize(
    ("target", "opt"),
    [*CONFIGURATIONS[:2], *(pytest.param(*x, marks=pytest.mark.slow) for x in CONFIGURATIONS[2:])],
)
def test_methods_dispatch_and_a_fault_has_its_line(target, opt):
    source = SHAPES + "print -7 / 2 + -7 % 2 * read();\nprint shapes[2].area();"
    expected = ("true\n12\n6\n-13\n", source.count("\n") + 1)
    assert observe_behaviour(source, "oak", "10", to=target, opt=opt) == expected


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("b = a;", "expected B, but this is A"),
        ("var x: A[] = new B[1];", r"expected A\[\], but this is B\[\]"),
        ("var n: int = null;", "expected int, but this is null"),
        ("print a.n;", "A has no field `n`"),
        ("a.f(a, a);", r"`f` takes \(A\)"),
        ("print a == 1;", "cannot compare A with int"),
        ("new int[1].length = 2;", "cannot be assigned"),
        ("print this;", "`this` is not declared"),
        ("class C extends A { def f(x: B): A { return x; } }", "as the method that it overrides"),
        ("class C extends C {}", "inherits from itself"),
        ("class C { def f(): int { if (true) { return 1; } } }", "without a `return`"),
        ("b.n = 1;", "null dereference"),
        ("print new int[2][-1];", "index -1 is out of range"),
        ("print new int[-1].length;", "cannot be negative"),
    ],
)
def test_an_error_is_at_its_line(statement, message):
    with pytest.raises(lowerlab.LowerlabError, match=message) as error:
        lowerlab.run(CLASSES + statement, "oak")
    assert error.value.line == 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_generated_programs_run_alike_under_collector_stress(seed):
    source = import_module("lowerlab_oak.generator").generate_program(random.Random(seed))
    expected = observe_behaviour(source, "oak", to="interp")
    target = ("ssm", "riscv", "llvm")[seed % 3]
    program = lowerlab.compile(source, "oak", to=target, opt=seed // 2, stress=True)
    assert observe_behaviour(program, "oak") == expected


@pytest.mark.slow
@pytest.mark.parametrize("target", ["riscv", "llvm"])
def test_garbage_is_collected(target):
    """The loop allocates at least 8 MB of cycles, which a heap of 2 MB cannot hold."""
    loop = """
        class Node { var next: Node; var items: int[]; }
        var i: int = 0;
        while (i < 2000) {
          var n: Node = new Node(); n.next = n; n.items = new int[1000]; i = i + 1;
        }
        print i;"""
    assert lowerlab.run(loop, "oak", to=target, opt=2, limits={"memory": 2}).stdout == "2000\n"


@pytest.mark.slow
def test_the_installed_package_runs_and_its_homework_is_graded(tmp_path, monkeypatch):
    site, root, homework = tmp_path / "site", tmp_path / "course", "oak-classes"
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, OAK]
    subprocess.run(install, check=True)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    assert run_lowerlab("run", OAK / "shapes.oak") == (0, "true\n12\n6\n", "")

    assert run_lowerlab("course", "init", root).status == 0
    (root / "source" / homework).mkdir()
    shutil.copy(OAK / f"{homework}.ipynb", root / "source" / homework)
    assert (result := run_lowerlab("course", "release", homework, cwd=root)).status == 0, result
    submit_notebook(root, "blank", load_released_notebook(root, homework), homework)
    submit_notebook(root, "solved", load_solved_notebook(root, homework), homework)
    assert (result := run_lowerlab("course", "grade", homework, cwd=root)).status == 0, result
    assert read_scores(root, homework) == {"blank": "0", "solved": "100"}
