"""The `asm` view. No test here depends on the host's instruction set."""

import pytest

import lowerlab
from lowerlab.cli import main
from lowerlab_compiler.backends.llvm.assembly import parse_assembly
from lowerlab_compiler.backends.llvm.codegen.module import build_listing
from lowerlab_compiler.backends.llvm.listing import add_debug_locations
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import Options
from lowerlab_compiler.pipeline import compile_source
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.support.limits import Limits

llvm = pytest.importorskip("llvmlite.binding")

PROGRAM = """def fib(int n) -> int {
  if (n < 2) return n; else
  return fib(n - 1) + fib(n - 2);
}
def main() -> int { print(fib(20)); return 0; }
"""


@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_a_function_is_listed_and_linked_to_its_source(level, tmp_path, capsys):
    (source := tmp_path / "a.clike").write_text(PROGRAM)
    command = ["show", "asm", str(source), "--to", "llvm", level, "--function", "fib"]
    assert main(command) == 0
    text = capsys.readouterr().out
    assert text.lstrip("_").startswith("def.fib:\n")
    assert "lowerlab_program" not in text and ".loc" not in text
    assert main([*command, "-o", str(tmp_path / "a.html")]) == 0
    assert ">line 3<" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_another_target_is_told_to_choose_llvm():
    assert "`--to llvm`" in lowerlab.compile("print(1)", "spy").show("asm").text


@pytest.mark.parametrize(
    "triple", ["aarch64-linux-gnu", "arm64-apple-darwin", "x86_64-pc-windows-msvc"]
)
def test_the_assembly_of_another_platform_is_parsed(triple):
    compilation = compile_source(make_source(PROGRAM, "a"), LANGUAGES["clike"], Options(to="llvm"))
    lines = build_listing(compilation.executable.translation, Limits(), 0)
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    module = llvm.parse_assembly("\n".join(add_debug_locations(lines, "DebugDirectivesOnly")))
    module.triple = triple
    text = llvm.Target.from_triple(triple).create_target_machine(reloc="pic").emit_assembly(module)
    [(name, code)] = parse_assembly(text, lines, {"@def.fib": "fib"})
    assert name == "fib" and {2, 3} <= {line.span.line for line in code if line.span}
    assert any(line.text.strip().startswith("ret") for line in code)
