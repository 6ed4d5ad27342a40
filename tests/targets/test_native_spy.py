"""SPY on the `llvm` target: its views and its executables."""

import re
import shutil
import subprocess
import sys

import pytest
from llvmlite import binding as llvm

import lowerlab
from lowerlab import cli

needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

SQUARES = """def squares(n):
    found = []
    while len(found) < n:
        found.append(len(found) * len(found))
    return found
print(squares(3), squares(int(input())), "é")
"""


@pytest.mark.parametrize("level", [0, 1, 2])
def test_the_views_show_the_program_and_fold_the_library(level):
    program = lowerlab.compile(SQUARES, "spy", to="llvm", opt=level)
    llvm.parse_assembly(program.listing()).verify()
    assert not re.search(r"triple|datalayout|!dbg|@tick|@poll", program.listing())
    code, graph = program.show("code").text, program.cfg().text
    assert "call i64 @lib.append(" in code
    assert not re.search(r"^(declare|define .*@lib\.|lib\.|@lib\.)|%\d", code, re.MULTILINE)
    assert "; @lib.collect_garbage if %" in graph
    assert "unreachable" not in graph
    assert set(re.findall(r"^(\S.*):$", graph, re.MULTILINE)) <= {"squares", "top level"}
    assert len(re.findall(r"^  B\d+", graph, re.MULTILINE)) <= 10
    lines = program._unit.compilation.executable.get_lines()
    appends = {line.span.text for line in lines if "@lib.append(" in line.text and line.span}
    assert appends == {"found.append(len(found) * len(found))"}


# The first line of the input selects the case, so that one executable serves every case.
CHOICES = """def scaled(k):
    def scale(x):
        return k // x  # 한글
    return scale
def apply(f, x): return f(x)
def down(n): return 1 + down(n + 1)
choice = input()
print("é한😀", ["ß\\n", choice])
if choice == "closure": apply(lambda x: scaled(7)(x), 0)
if choice == "arity": apply(lambda: 1, 2)
if choice == "recursion": apply(down, 0)
if choice == "number": print(int(input()) + 1)
if choice == "index": print(choice[len(choice)])
if choice == "cycles":
    for i in range(20000000):
        a = [i, None]
        a[1] = a
    print(a[1][1][0])
while choice == "echo":
    line = input("> ")
    print(len(line), line)
"""


@pytest.fixture(scope="module")
def choices_program(tmp_path_factory):
    path = tmp_path_factory.mktemp("spy") / "chôices.spy"
    path.write_text(CHOICES, encoding="utf-8")
    executable = path.with_suffix(".exe")
    assert cli.main(["compile", str(path), "--exe", "-o", str(executable)]) == 0
    return path, executable


@needs_cc
@pytest.mark.parametrize(
    "stdin",
    [
        "closure\n",
        "arity\n",
        "recursion\n",
        "index",
        "number\n" + "9" * 50 + "\n",
        "number\nd\u00e9j\u00e0 'vu'\n",
        "number\n\\ \t\x01\x7f\xad\u200b\U000f0000\U0001f600\"'\n",
        "number\n" + "\u00e9" * 50 + "'\n",
        "\ufeffecho\r\n\u00e9\U0001f600\r\n\r\nlast",
        "",
    ],
)
def test_executable_output_matches_run(choices_program, stdin):
    path, executable = choices_program
    process = subprocess.run(executable, input=stdin.encode(), capture_output=True, timeout=60)
    try:
        expected = 0, lowerlab.run(CHOICES, to="llvm", stdin=stdin.lstrip("\ufeff")).stdout, ""
    except lowerlab.LowerlabError as error:
        expected = 1, error.stdout, str(error).replace("<source>", str(path)) + "\n"
    assert (process.returncode, process.stdout.decode(), process.stderr.decode()) == expected


@needs_cc
@pytest.mark.skipif(not shutil.which("ldd"), reason="there is no `ldd`")
def test_an_executable_needs_no_python(choices_program, tmp_path):
    moved = shutil.copy(choices_program[1], tmp_path)
    dependencies = subprocess.run(["ldd", moved], capture_output=True, text=True, check=True).stdout
    assert "libc." in dependencies
    assert not re.search("python|llvm", dependencies, re.IGNORECASE)
    process = subprocess.run(
        moved, input=b"number\n41\n", capture_output=True, env={}, cwd=tmp_path
    )
    assert (process.returncode, process.stdout[-4:]) == (0, b"\n42\n")


@needs_cc
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces `ulimit -v`")
@pytest.mark.parametrize(
    ("choice", "status", "expected_text"),
    [("cycles", 0, "\n19999999\n"), ("recursion", 1, "20,000 calls")],
)
def test_an_executable_in_512_megabytes(choices_program, choice, status, expected_text):
    command = ["sh", "-c", 'ulimit -v 500000 && exec "$0" 2>&1', choices_program[1]]
    process = subprocess.run(
        command, input=choice, capture_output=True, encoding="utf-8", timeout=120
    )
    assert (process.returncode, expected_text in process.stdout) == (status, True), process.stdout


@pytest.mark.parametrize(
    ("limits", "expected_text"),
    [
        ({}, "deeper than the limit of 20,000 calls"),
        ({"depth": 10**12, "memory": 20}, "memory limit of 20 MB"),
        ({"steps": 500}, "--max-steps"),
    ],
)
def test_runaway_recursion_ends_in_a_diagnostic(limits, expected_text):
    with pytest.raises(lowerlab.LowerlabError) as exc_info:
        lowerlab.run("f = lambda n: [n, f(n)]\nf(0)", to="llvm", limits=limits)
    error = exc_info.value
    assert (error.line, expected_text in str(error)) == (1, True), str(error)
