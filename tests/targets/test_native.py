"""The `llvm` target: its listing and graph, its faults, and its executables."""

import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import threading

import psutil
import pytest
from llvmlite import binding as llvm

import lowerlab
from command_line import run_lowerlab
from live_kernel import start_kernel
from lowerlab import cli
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.options import Options
from lowerlab_compiler.registry import TARGETS
from lowerlab_vm.runtime.host import Host, make_line_reader

both_levels = pytest.mark.parametrize("level", [0, 2])
needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

INT64_MIN, INT64_MAX = -(2**63), 2**63 - 1
DOWN = "def down(int n) -> int {\n  return n == 0 ? 0 : down(n - 1) + 1;\n}\n"
FIB = "def fib(int n) -> int {\n  return n < 2 ? n : fib(n - 1) + fib(n - 2);\n}\n"
EXPONENTIAL_RECURSION = "def f(int n) -> int {\n  return n == 0 ? 0 : f(n - 1) - f(n - 1);\n}\n"
SUM = """{ int n; int sum;
  read (n);
  while (n > 0) {
    sum = sum + n * n;
    n = n - 1;
  }
  print (sum);
}"""


def make_main(result):
    return f"def main() -> int {{ return {result}; }}"


def run_native(source, language, level=0, **options):
    return lowerlab.run(source, language, to="llvm", opt=level, **options)


def run_expecting_error(source, language, to="llvm", **options):
    with pytest.raises(lowerlab.LowerlabError) as exc_info:
        lowerlab.run(source, language, to=to, **options)
    return exc_info.value


def compile_native(source, language, level):
    return lowerlab.compile(source, language, to="llvm", opt=level)


# The listing and the graph


@pytest.mark.parametrize("level", [0, 1, 2])
@pytest.mark.parametrize(("source", "language"), [(SUM, "s"), (FIB + make_main("fib(9)"), "clike")])
def test_the_listing_is_valid_target_independent_ir(source, language, level):
    listing = compile_native(source, language, level).listing()
    llvm.parse_assembly(listing).verify()
    assert listing == compile_native(source, language, level).listing()
    assert not re.search(r"triple|datalayout|target-cpu|!dbg|%\d|@tick", listing)


@both_levels
def test_instructions_have_spans_and_support_is_folded(level):
    program = compile_native(SUM, "s", level)
    lines = program._unit.compilation.executable.get_lines()
    products = [
        line for line in lines if re.search(r"@(llvm.s)?mul", line.text) and not line.library
    ]
    assert products
    assert {line.span.text for line in products} == {"n * n"}
    assert "declare" in program.listing()
    assert "declare" not in program.show("code").text


@both_levels
def test_the_graph_has_the_loop_and_no_fault_blocks(level):
    graph = compile_native(SUM, "s", level).cfg().text
    assert all(word in graph for word in ("(true", "(false", "back)"))
    assert "unreachable" not in graph
    assert len(re.findall(r"^  B\d+", graph, re.MULTILINE)) <= 5


def test_32_bits_are_used_where_they_are_enough():
    code = compile_native(FIB + make_main("fib(9) / 2 % 7"), "clike", 0).show("code").text
    assert set(re.findall(r"@(?:add|sub|div|rem)\.(\w+)", code)) == {"i32"}


def test_a_procedure_does_not_check_a_variable_that_is_bound_before_its_call():
    source = "let var x = 1 in let fn f() = x := x + 1 in f()"
    assert "is not defined" not in compile_native(source, "imp", 0).listing()


@both_levels
def test_names_do_not_conflict_with_llvm_or_the_c_library(level):
    names = ["printf", "exit", "memset", "lowerlab_fault", "enter", "x" * 2000, "x" * 2001]
    body = "(int depth, int entry) -> int { var int i32 = depth + entry; return i32; }\n"
    source = "".join(f"def {name}{body}" for name in names)
    source += make_main(" + ".join(f"{name}(1, 2)" for name in names))
    assert run_native(source, "clike", level).value == 3 * len(names)


# Operators and text, from Core that no front end need produce


def run_core(statements, target, level=0):
    printed = []
    executable = TARGETS[target].build(core.Program((), tuple(statements)), Options(opt=level))
    executable.get_lines()
    executable.run(Host(printed.append, make_line_reader("")), {})
    return "".join(printed)


@both_levels
def test_every_operator_agrees_with_the_interpreter(level):
    numbers = [core.Constant(value) for value in (-7, -1, True, 2, -(2**31), 2**31)]
    operators = ["+", "-", "*", "/", "rem", "//", "%", "<", ">=", "==", "&&", "||"]
    expressions = [
        core.Binary(*fields) for fields in itertools.product(operators, numbers, numbers)
    ]
    expressions += [core.Binary("**", core.Constant(-2), core.Constant(n)) for n in (0, 5, 63)]
    expressions += [core.Unary(*fields) for fields in itertools.product("+-!", numbers)]
    expressions += [core.ShortCircuit(c, *numbers[2:4]) for c in ("and", "or")]
    expressions += [core.Unary("len", core.NewArray(3))]
    statements = [core.Write(expression, True) for expression in expressions]
    assert run_core(statements, "llvm", level) == run_core(statements, "interp")


@both_levels
def test_a_string_stays_text(level):
    text = '%s "]; @tick( \\0A $int ; preds = , !dbg !4\n} 한'
    assert run_core([core.Write(core.Constant(text), False)], "llvm", level) == text


# Faults


@both_levels
@pytest.mark.parametrize(
    ("expression", "stdin"),
    [
        ("x + 1", INT64_MAX),
        ("x - 1", INT64_MIN),
        ("x * x", 2**32),
        ("-x", INT64_MIN),
        ("x / -1", INT64_MIN),
        (INT64_MAX + 1, 0),
    ],
)
def test_overflow_says_that_integers_have_64_bits(expression, stdin, level):
    source = f"{{ int x; read (x); print (x);\n print ({expression}); }}"
    error = run_expecting_error(source, "s", opt=level, stdin=str(stdin))
    assert (error.stdout, error.line) == (f"{stdin}\n", 2)
    assert re.fullmatch("integer overflow: .* 64 bits", error.message)


def test_the_int64_boundaries():
    result = run_native(f"{{ print ({INT64_MIN}); print ({INT64_MAX}); }}", "s")
    assert result.stdout == f"{INT64_MIN}\n{INT64_MAX}\n"
    result = run_native(f"a = - ~{INT64_MAX} 1; b = % a ~1;", "sc")
    assert result.variables == {"a": INT64_MIN, "b": 0}
    error = run_expecting_error("{ int x; read (x); }", "s", stdin=str(INT64_MAX + 1))
    assert "64 bits" in error.message


MUTUAL = "def f(int n) -> int {\n  if (n % 3 == 0)\n return f(n + 1);\n  return f(n + 1);\n}\n"
DANGLING = "def same(int& a) -> int& { return a; }\ndef f(int x) -> int& {\n return same(x); }\n"
FAULTS = {
    "int32": ("clike", FIB + make_main("fib(3) * 2000000000"), {}),
    "least_over_minus_one": ("clike", DOWN + make_main("-2147483648 / -down(1)"), {}),
    "zero": ("clike", DOWN.replace("? 0", "? 1 / n") + make_main("down(1234)"), {}),
    "assertion": ("clike", 'def main() -> int {\n\tassert false; // "%s" ??/ 한\n return 0; }', {}),
    "dangling": ("clike", DANGLING + make_main("f(1)"), {}),
    "runaway": ("clike", DOWN + make_main("down(-1)"), {"depth": 1500}),
    "long_chain": ("clike", MUTUAL + make_main("f(0)"), {"depth": 1500}),
    "low_depth": ("clike", DOWN + make_main("down(3)"), {"depth": 4}),
    "index": ("s", "{ int[3] a; print (7);\n a[3] = 1; }", {}),
    "negative_index": ("s", "{ int[3] a;\n print (a[-1]); }", {}),
    "never_declared": ("s", "{ if (0) { int[3] a; }\n a[0] = 1; }", {}),
    "input": ("s", "{ int x; read (x); print (x);\n read (x); }", {}),
}


@both_levels
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_message_matches_the_interpreter(name, level):
    language, source, limits = FAULTS[name]
    actual = run_expecting_error(source, language, opt=level, limits=limits, stdin="-5 x1")
    expected = run_expecting_error(source, language, "interp", limits=limits, stdin="-5 x1")
    assert (str(actual), actual.stdout) == (str(expected), expected.stdout)


@both_levels
def test_recursion_goes_as_deep_as_the_limit_allows(level):
    assert run_native(DOWN + make_main("down(19998)"), "clike", level).value == 19_998
    error = run_expecting_error(DOWN + make_main("down(19999)"), "clike", opt=level)
    assert "20,000 calls" in error.message
    deeper = run_native(DOWN + make_main("down(1000000)"), "clike", level, limits={"depth": 10**12})
    assert deeper.value == 1_000_000


@both_levels
def test_the_stack_counts_as_memory(level):
    limits = {"depth": 10**12, "memory": 5}
    error = run_expecting_error(DOWN + make_main("down(-1)"), "clike", opt=level, limits=limits)
    assert (error.line, error.message) == (2, "the program was stopped at the memory limit of 5 MB")


def make_large_frame_program(depth):
    variables = "".join(f"var int v{i} = n; " for i in range(1000))
    return DOWN.replace("{", "{" + variables) + make_main(f"down({depth})")


def test_large_frames_do_not_overflow_the_stack():
    assert run_native(make_large_frame_program(10_000), "clike").value == 10_000
    error = run_expecting_error(make_large_frame_program(10_000), "clike", limits={"memory": 10})
    assert (error.line, error.message[-21:]) == (2, "memory limit of 10 MB")


@both_levels
def test_an_array_lives_for_as_long_as_a_variable_holds_it(level):
    source = """{ int[1] kept; int i;
      while (i < 300) { int[10000] a; a[5] = a[5] + i; if (i == 7) kept = a; a = a; i++; }
      print (kept[5]); }"""
    assert run_native(source, "s", level, limits={"memory": 1}).stdout == "7\n"
    error = run_expecting_error(
        "{ int[100000] a;\n int[100000] b; }", "s", opt=level, limits={"memory": 1}
    )
    assert (error.line, error.message[-20:]) == (2, "memory limit of 1 MB")


def test_the_limits_are_those_of_the_run():
    program = compile_native("{ int x;\n int[1000] a; }", "s", 2)
    error = run_expecting_error(program, "s", limits={"length": 999})
    assert (error.line, error.message[-18:]) == (2, "limit of 999 items")


def test_a_run_leaks_no_memory_or_thread():
    before, threads = psutil.Process().memory_info().rss, set(threading.enumerate())
    errors = [run_expecting_error("{ int[10000000] a; a[-1] = 1; }", "s") for _ in range(4)]
    assert psutil.Process().memory_info().rss - before < 70_000_000, errors
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
        assert not thread.is_alive()


@both_levels
def test_steps_are_loop_iterations_and_calls(level):
    assert run_native(SUM, "s", level, stdin="10", max_steps=10).steps is None
    assert run_expecting_error(SUM, "s", opt=level, stdin="11", max_steps=10).line == 3
    assert run_native(DOWN + make_main("down(9)"), "clike", level, max_steps=10).value == 9
    recursion = EXPONENTIAL_RECURSION + make_main("f(90)")
    assert run_expecting_error(recursion, "clike", opt=level, max_steps=1000).line == 2


def test_the_output_limit_stops_the_print_that_passes_it():
    error = run_expecting_error(
        "{ while (1) {\n print (1);\n print (2); } }", "s", limits={"lines": 4001}
    )
    assert (error.line, error.stdout) == (3, "1\n2\n" * 2000 + "1\n")


def test_a_failing_host_stops_the_program():
    def write_to_broken_pipe(text):
        raise BrokenPipeError

    executable = compile_native("{ while (1) print (1); }", "s", 2)._unit.compilation.executable
    with pytest.raises(BrokenPipeError):
        executable.run(Host(write_to_broken_pipe, make_line_reader("")), {})


# In a kernel


@pytest.fixture(scope="module")
def kernel():
    with start_kernel() as running:
        yield running


@pytest.mark.parametrize(
    ("language", "source"),
    [
        ("s", "{ print (1);\n while (1) {} }"),
        ("s", "{ print (1);\n while (1) { int[1000000] a; } }"),
        ("imp", "let rec f(n) =\n if n > 0 then { f(n - 1) f(n - 1) }\nin print 1 f(90)"),
    ],
    ids=["loop", "allocation", "recursion"],
)
def test_interrupt_ends_in_a_diagnostic(kernel, language, source):
    magic = f"%%{language} --to llvm -O2 --show none --max-steps {10**18}\n"
    cell = kernel.run(magic + source, interrupt_after="1\n")
    assert re.search(r"In\[\d+\]:3:\d+: error: interrupted", cell.error)
    assert ("in `f`, called from" in cell.error) == (language == "imp")
    assert kernel.run("%%sc --to llvm --show none\nx = + 1 2;").stdout == "x = 3\n"


def test_a_cell_reads_prints_and_shows_its_views(kernel):
    cell = kernel.run(f"%%s --to llvm\n{SUM}", answers=["3"])
    assert (cell.stdout, cell.stderr, cell.error) == ("14\n", "", None)
    assert "@mul.i64" in cell.display_text
    assert "top level:" in cell.display_text


def test_a_cell_stops_an_endless_loop_by_default(kernel):
    assert "--max-steps" in kernel.run("%%s --to llvm -O2\n{ while (1) {} }").error


# Executables


@pytest.fixture
def link_executable(tmp_path):
    def link_source(source, language, *flags):
        path, executable = tmp_path / f"my program.{language}", tmp_path / "my program.exe"
        path.write_text(source, encoding="utf-8")
        assert cli.main(["compile", str(path), "--exe", "-o", str(executable), *flags]) == 0
        return path, executable

    return link_source


def run_executable(executable, stdin=""):
    process = subprocess.run(
        executable, input=stdin, capture_output=True, encoding="utf-8", timeout=60
    )
    return process.returncode, process.stdout, process.stderr


@needs_cc
@pytest.mark.parametrize(
    ("language", "source", "status", "stdout"),
    [
        ("clike", DOWN + make_main("down(10000)"), 10_000 % 256, "10000\n"),
        ("s", SUM, 0, "14\n"),
        ("calc", "5 * (3 + 2)", 0, "25\n"),
        ("imp", "let var x = 1 in let var b = x < 2 in print b", 0, "True\nx = 1\nb = True\n"),
    ],
    ids=["clike", "s", "calc", "imp"],
)
def test_an_executable_prints_its_results(link_executable, language, source, status, stdout):
    _, executable = link_executable(source, language, "--to", "llvm", "-O2")
    assert run_executable(executable, "\ufeff +3\r\n") == (status, stdout, "")


EXECUTABLE_FAULTS = {
    **{name: FAULTS[name] for name in ("zero", "assertion", "long_chain", "index")},
    "input": FAULTS["input"],
    "stack": ("clike", make_large_frame_program(-1), {"memory": 10}),
    "memory": ("s", "{ int[100000] a;\n int[100000] b; }", {"memory": 1}),
    "steps": ("s", "{ while (1) {} }", {"steps": 99}),
}


@needs_cc
@pytest.mark.parametrize("name", EXECUTABLE_FAULTS)
def test_an_executable_reports_a_fault_as_run_does(link_executable, name):
    language, source, limits = EXECUTABLE_FAULTS[name]
    path, executable = link_executable(
        source, language, *(f"--limit={k}={n}" for k, n in limits.items())
    )
    status, stdout, stderr = run_executable(executable, f"{INT64_MIN} 1-1")
    error = run_expecting_error(source, language, limits=limits, stdin=f"{INT64_MIN} 1-1")
    expected = str(error).replace("<source>", str(path)) + "\n"
    if name == "stack":  # the number of frames that fit depends on the code generator
        stderr, expected = (re.sub(r"[\d,]+ times", "", text) for text in (stderr, expected))
    assert (status, stdout, stderr) == (1, error.stdout, expected)


@needs_cc
def test_an_executable_refuses_input_that_ends_or_is_too_large(link_executable):
    _, executable = link_executable(SUM, "s")
    assert ":2:3: error: the input ended" in run_executable(executable)[2]
    assert ":2:3: error: integer overflow" in run_executable(executable, str(INT64_MAX + 1))[2]


@needs_cc
@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGINT to send")
def test_an_executable_can_be_interrupted(link_executable):
    _, executable = link_executable("{ int x; print (1); read (x); while (1) {} }", "s", "-O2")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(executable, text=True, **pipes) as process:
        assert process.stdout.readline() == "1\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate("0\n", timeout=60) == ("", "error: interrupted\n")
    assert process.returncode == 130


@pytest.mark.parametrize(
    ("flags", "expected_message"),
    [
        (["--exe"], "add `-o OUT`"),
        (["--exe", "--to", "ssm", "-o", "out"], "use `--to llvm`"),
        (["--exe", "-o", "p.sc"], "would overwrite the program"),
        pytest.param(["--exe", "-o", "no/folder"], "cannot write", marks=needs_cc),
    ],
)
def test_invalid_exe_arguments(flags, expected_message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.sc").write_text("x = 1;")
    assert cli.main(["compile", "p.sc", *flags]) == 2
    assert expected_message in capsys.readouterr().err


def test_without_cc_it_says_what_to_install(tmp_path):
    arguments = "compile", "-", "--lang", "sc", "--exe", "-o", tmp_path / "out"
    process = run_lowerlab(*arguments, stdin="x = 1;", env=os.environ | {"PATH": "", "CC": ""})
    assert process.status == 2
    assert "apt install gcc" in process.stderr


def test_without_llvmlite_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "llvmlite", None)
    assert 'pip install ".[native]"' in str(run_expecting_error("x = 1;", "sc"))
