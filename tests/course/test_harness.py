"""`lowerlab test` and `course.Compiler`: the contract, each stage, and each way to fail."""

import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import corpus
import lowerlab
from command_line import COMMAND, run_lowerlab
from lowerlab import course
from lowerlab.support.tree_json import format_tree_json
from lowerlab_compiler.registry import LANGUAGES

RETURN_7 = "def main() -> int { print(1); return 7; }"
DIVIDE_BY_0 = "def main() -> int { print(1); return 1 / 0; }"
PRINT_1 = "li a0, 1\nli a7, 1\necall\nli a0, 10\nli a7, 11\necall\n"
EXIT = "li a7, 93\necall\n"
LLVM_PRINT_1 = """declare i32 @puts(ptr)
declare void @abort()
@one = constant [2 x i8] c"1\\00"
define i32 @main() { call i32 @puts(ptr @one)
"""


def get_actual(answer, source=RETURN_7, lang="clike", **options):
    """Return whether the constant `answer` passes on `source`, and its behaviour."""
    test_case = course.Compiler(lambda _: answer, lang, **options).test_program(source)
    return not test_case.failure_signature, test_case.actual


def create_own_compiler(lang, to, opt):
    def compile_text(text):
        try:
            return lowerlab.compile(text, lang, to=to, opt=opt).listing()
        except lowerlab.LowerlabError as error:
            raise course.Rejected(error.message) from None

    return compile_text


@pytest.mark.slow
@pytest.mark.parametrize("lang", ["spy", "sc", "s", "clike", "imp"])
def test_our_own_compiler_passes_on_every_target(lang):
    cases = corpus.load_cases(lang)
    valid, failing = ([x for x in cases if bool(x.expected.error_line) == y] for y in (False, True))
    for to in LANGUAGES[lang].targets:
        for opt, case in [(0, valid[4]), (0, failing[-1]), (2, valid[3])]:
            check = course.Compiler(create_own_compiler(lang, to, opt), lang, to=to)
            test_case = check.test_program(case.source, case.stdin)
            assert not test_case.failure_signature, (to, opt, case, test_case.actual)


@pytest.mark.parametrize(("source", "listing", "passes", "status"), [
    (RETURN_7, f"{PRINT_1}li a0, 7\n{EXIT}", True, "finished"),
    (RETURN_7, f"{PRINT_1}li a0, 0\n{EXIT}", False, "finished"),
    (RETURN_7.replace("7", "0"), f"{PRINT_1}li a0, 0\n{EXIT}", True, "finished"),
    (DIVIDE_BY_0, f"{PRINT_1}ebreak", True, "fault"),
    (DIVIDE_BY_0, "ebreak", False, "fault"),
    (DIVIDE_BY_0, f"{PRINT_1}jal f\nebreak\nf: li s1, 5\nret", False, "violation"),
    (RETURN_7, "loop: j loop", False, "past a limit"),
    (RETURN_7, "li a0,", False, "malformed"),
    (RETURN_7, f'.include "{__file__}"', False, "malformed"),
])  # fmt: skip
def test_riscv_code(source, listing, passes, status):
    has_passed, actual = get_actual(listing, source, to="riscv")
    assert (has_passed, actual.exit_status) == (passes, status)
    assert "import" not in actual.detail


@pytest.mark.slow
@pytest.mark.parametrize(("source", "ending", "passes", "status"), [
    (RETURN_7, "ret i32 7 }", True, "finished"),
    (DIVIDE_BY_0, "call void @abort() unreachable }", True, "fault"),
    (RETURN_7, "br label %x\nx: br label %x }", False, "past a limit"),
    (RETURN_7, "ret i64 7 }", False, "malformed"),
    (RETURN_7, "call void @nowhere() ret i32 7 }\ndeclare void @nowhere()", False, "malformed"),
])  # fmt: skip
def test_llvm_code(source, ending, passes, status):
    timeout = 3 if status == "past a limit" else 60
    has_passed, actual = get_actual(LLVM_PRINT_1 + ending, source, to="llvm", timeout=timeout)
    assert (has_passed, actual.exit_status) == (passes, status)


def test_core_stands_for_a_listing_only_where_it_is_accepted():
    text = lowerlab.compile(RETURN_7, "clike", to="interp").listing()
    assert get_actual(text, to="core")[0]
    assert get_actual(text, to="riscv", accepts_core=True)[0]
    assert get_actual(text, to="riscv")[1].exit_status == "malformed"


def test_a_listing_calls_c_only_if_the_program_does():
    source = "extern def abs(int n) -> int; def main() -> int { return abs(-7); }"
    listing = lowerlab.compile(source, "clike").listing()
    assert "may not call C" in get_actual(listing, "def main() -> int { return 7; }")[1].reason


def test_a_program_that_the_target_cannot_run_is_no_test():
    check = course.Compiler(lambda _: "nop", "sc", to="riscv")
    assert check.test_program("x = * 65536 65536;") is None
    assert check.test_program("x = * 2 3;").failure_signature


@pytest.mark.parametrize("lang", ["spy", "sc", "s", "clike", "imp", "calc", "pi"])
def test_a_tree_is_compared_without_its_positions_or_order(lang):
    source = next(x for x in corpus.load_cases(lang) if not x.expected.error_line).source
    text = format_tree_json(lowerlab.parse(source, lang))
    tree = json.loads(text, object_hook=lambda node: dict(reversed({**node, "line": 0}.items())))
    assert get_actual(json.dumps(tree), source, lang, stage="parse")[0]
    assert not get_actual(text.replace('"node"', '"kind"', 1), source, lang, stage="parse")[0]
    assert get_actual(text[:-3], source, lang, stage="parse")[1].exit_status == "malformed"


def test_a_later_stage_can_start_from_our_tree():
    def check_names(text):
        [assignment] = json.loads(text)["statements"]
        if assignment["value"]["node"] == "Variable":
            raise course.Rejected

    check = course.Compiler(check_names, "sc", stage="check", start="ast")
    check.programs("x = 1;", "x = y;")
    with pytest.raises(course.CheckFailed, match="accepts a program that it should reject"):
        check.programs("x = + y 1;")


def test_calling_our_compiler_is_detected():
    check = course.Compiler(create_own_compiler("sc", "ssm", 0), "sc", own_work=True)
    with pytest.raises(course.Borrowed):
        check.programs("x = 1;")


MISBEHAVING = """
import os, sys, time
name = os.path.basename(sys.argv[1])
if name == "crash.sc": os.abort()
if name == "raise.sc": 1 / 0
if name == "hang.sc": time.sleep(600)
while name == "flood.sc": print("ildc 1" * 1000)
print("ildc" if name == "garbage.sc" else "ildc 0 ildc 1 store")
"""


@pytest.mark.slow
def test_each_misbehaviour_costs_one_program(tmp_path):
    reasons = {
        "crash": "killed by SIGABRT", "flood": "wrote more than", "garbage": "cannot be used",
        "good": "", "hang": "still running", "raise": "raised an exception",
    }  # fmt: skip
    for name in reasons:
        (tmp_path / f"{name}.sc").write_text("x = 1;\r\n", "utf-16")
    (tmp_path / "compiler.py").write_text(MISBEHAVING)
    options = ["--lang", "sc", "--timeout", "3", "--json", "-", "."]
    completed = subprocess.run(
        [*COMMAND, "test", *options, "--", sys.executable, "compiler.py"],
        cwd=tmp_path, capture_output=True, timeout=300,
    )  # fmt: skip
    report = json.loads(completed.stdout)
    assert (completed.returncode, report["passed"], report["failed"]) == (1, 1, 5)
    for program, reason in zip(report["programs"], reasons.values(), strict=True):
        assert reason in program["reason"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("g++"), reason="g++ is not installed")
def test_a_compiler_in_cpp(tmp_path):
    source = Path(__file__).with_name("data") / "sc_compiler.cpp"
    for name, flags in [("right", []), ("wrong", ["-DSWAPPED"])]:
        subprocess.run(["g++", *flags, source, "-o", tmp_path / name], check=True)
    options = ["test", "--lang", "sc", "--generated", "30", "--json", "report.json", "--"]
    status, output, _ = run_lowerlab(*options, "./right", cwd=tmp_path)
    assert (status, output) == (0, "Generated: 30 of 30 passed.\nNear misses: 15 of 15 passed.\n")

    status, output, _ = run_lowerlab(*options, "./wrong", cwd=tmp_path)
    failure = json.loads((tmp_path / "report.json").read_text())["failures"][0]
    assert status == 1 and len(failure["source"].split()) <= 6
    assert all(title in output for title in ("Expected:", "Yours:", "Your listing:"))
    _, *arguments = shlex.split(failure["command"])
    assert run_lowerlab(*arguments, cwd=tmp_path).status == 1
    assert run_lowerlab(*arguments[:-1], "./right", cwd=tmp_path).status == 0


@pytest.mark.slow
@pytest.mark.parametrize(("options", "flags"), [
    (["--to", "riscv"], ["--to", "riscv", "-O2"]),
    (["--stage", "parse"], ["--ast"]),
    (["--stage", "check"], []),
])  # fmt: skip
def test_lowerlab_compile_passes(options, flags, tmp_path):
    arguments = ["--lang", "clike", "--generated", "4", "--timeout", "60", *options]
    result = run_lowerlab("test", *arguments, "--", *COMMAND, "compile", *flags, cwd=tmp_path)
    assert result == (0, "Generated: 4 of 4 passed.\nNear misses: 2 of 2 passed.\n", "")


@pytest.mark.slow
@pytest.mark.parametrize(("arguments", "message"), [
    (["--lang", "sc"], "no compiler to test"),
    (["--lang", "sc", "--", "./missing"], "cannot run `./missing`"),
    (["--lang", "sc", "missing.sc", "--", "true"], "cannot read `missing.sc`"),
    (["--lang", "sc", ".", "--", "true"], "has no `.sc` file"),
    (["--lang", "calc", "--", "true"], "no generator"),
    (["--lang", "spy", "--to", "t", "--", "true"], "cannot be compiled to t"),
])  # fmt: skip
def test_a_usage_error(arguments, message, tmp_path):
    status, _, errors = run_lowerlab("test", *arguments, cwd=tmp_path)
    assert status == 2 and message in errors
