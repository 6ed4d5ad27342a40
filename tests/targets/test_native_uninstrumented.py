"""An executable that first runs its uninstrumented variant behaves as the instrumented one does."""

import shutil
import subprocess

import pytest

import lowerlab
from lowerlab import cli
from lowerlab_compiler.backends.llvm.codegen import uninstrumented

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

DOWN = "def down(int n) -> int {\n  return n == 0 ? 0 : down(n - 1) + 1;\n}\n"
LOOP = "def loop(int n) -> int {\n  return n == 0 ? 7 : loop(n - 1);\n}\n"
BOTH = """def both(int m, int n) -> int {
  if (m == 1) return both(0, n) + 1;
  return n == 0 ? 0 : both(m, n - 1);
}
"""
COUNT = """def count(int n, int& total) -> int {
  var int own = n;
  total = total + 1;
  return n == 0 ? total : count(n - 1, own) + own;
}
"""
FRAMES = DOWN.replace("{", "{" + "".join(f"var int v{i} = n; " for i in range(2500)))
CASES = {
    "at_the_limit": (DOWN, "return down(98);", {"depth": 100}),
    "past_the_limit": (DOWN, "return down(99);", {"depth": 100}),
    "tail_calls_count": (LOOP, "return loop(99);", {"depth": 100}),
    "in_a_loop_of_a_copy": (BOTH, "return both(1, -1);", {"depth": 100}),
    "runaway": (LOOP, "return loop(-1);", {}),
    "unused_result": (DOWN.replace("? 0", "? 1 / n"), "down(9); return 0;", {}),
    "overflow": (DOWN.replace("+ 1", "* 9 + 1"), "return down(30) * 0;", {}),
    "references": (COUNT, "var int x = 0; return count(20, x) + x;", {}),
}


def make_source(functions, body):
    return f"{functions}def main() -> int {{ {body} }}"


def link_and_run(path, source, limits):
    path.write_text(source)
    flags = [f"--limit={name}={value}" for name, value in limits.items()]
    assert cli.main(["compile", str(path), "--exe", "-O2", "-o", f"{path}.exe", *flags]) == 0
    return subprocess.run(f"{path}.exe", capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_the_interpreter(name, tmp_path):
    functions, body, limits = CASES[name]
    source, path = make_source(functions, body), tmp_path / "p.clike"
    try:
        expected = f"{lowerlab.run(source, 'clike', to='interp', limits=limits).value}\n", ""
    except lowerlab.LowerlabError as error:
        expected = "", str(error).replace("<source>", str(path)) + "\n"
    process = link_and_run(path, source, limits)
    assert (process.stdout, process.stderr) == expected


def test_stack_overflow_ends_in_a_diagnostic(tmp_path):
    process = link_and_run(
        tmp_path / "p.clike", make_source(FRAMES, "return down(-1);"), {"memory": 10}
    )
    assert (process.returncode, "memory limit of 10 MB" in process.stderr) == (1, True)


@pytest.mark.parametrize(
    ("language", "source", "expected"),
    [
        ("clike", make_source(DOWN, "return down(3);"), True),
        ("clike", make_source("", "return 3;"), False),
        ("imp", "let rec f(n) = if n > 0 then { print n f(n - 1) } in f(3)", False),
        ("spy", "def f(n): return n and f(n - 1)\nf(3)", False),
    ],
)
def test_only_recursion_without_effects_has_an_uninstrumented_variant(language, source, expected):
    executable = lowerlab.compile(source, language, to="llvm")._unit.compilation.executable
    assert uninstrumented.is_eligible(executable.translation) == expected
