"""C-like's `extern`: calls to real C from each target that supports them, and their failures."""

import shutil
import subprocess

import pytest

import lowerlab
from live_kernel import start_kernel
from lowerlab.cli import main

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

C = r"""
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
static int calls, elsewhere;
int count(void) { return ++calls; }
int step(int n) { return n + 1; } /* the C library has a `step` too */
bool negate(bool b, bool *flags) { flags[1] = !flags[0]; return !b; }
int add_to(int *to, int *from, int n) { while (n--) *to++ += *from++; return !from; }
int is_null(int *p) { return !p; }
int *find(int target, int *a, int *b, int n) {
    for (int i = 0; i < n; i++) {
        if (a[i] == target) return a + i;
        if (b[i] == target) return b + i;
    }
    return target < 0 ? &elsewhere : NULL;
}
int fail(int how) {
    printf("before");
    if (how == 0) *(volatile int *)0 = 1;
    if (how == 1) exit(0);
    if (how == 2) abort();
    if (how == 3) _exit(7);
    return 0;
}
"""
DECLARATIONS = (
    "extern def count() -> int; extern def step(int n) -> int; extern def fail(int how) -> int; "
    "extern def negate(bool b, bool* flags) -> bool; extern def is_null(int* p) -> int; "
    "extern def add_to(int* to, int* from, int n) -> int; extern def putchar(int c) -> int; "
    "extern def find(int target, int* a, int* b, int n) -> int*; extern def getchar() -> int; "
    "extern def toupper(int c) -> int;"
)
VALID_PROGRAM = f"""{DECLARATIONS}
def main() -> int {{
  var int c = 0;
  var (int) -> int upper = toupper;
  while ((c = getchar()) != -1) putchar(upper(c));
  assert count() + count() * 10 == 21 && step(4) == 5 && is_null(null) == 1;
  var bool[2] flags = {{}};
  assert negate(false, &flags[0]) && flags[1] && !negate(true, &flags[0]);
  var int[4] a = {{1, 2, 3, 4}};
  var int[2][2] b = {{{{5, 7}}, {{8, 9}}}};
  add_to(&a[1], &a[0], 3);
  assert find(8, &a[0], &b[0][0], 4) == &b[1][0] && find(2, &a[0], &b[0][0], 4) == null;
  *find(6)(&a[0], &b[0][0], 4) = 60;
  return a[1] + a[2] + a[3];
}}"""
CONFIGURATIONS = [("interp", 0), ("spvm", 0), ("spvm", 2), ("llvm", 2)]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    source = tmp_path_factory.mktemp("c") / "my code.c"
    source.write_text(C)
    library_path = source.with_name("libmine.so")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library_path], check=True)
    return library_path


def build_program(line):
    """Return a program with `line` on line 3, in a function that line 5 calls."""
    return f"{DECLARATIONS}\ndef f(int* p) -> int {{\n{line}\nreturn 0; }}\n" + (
        "def main() -> int { var int x = 0; return f(&x); }"
    )


def get_run_error(source, **options):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        lowerlab.run(source, "clike", **options)
    return caught.value


def run_as_executable(source, directory, *options):
    (directory / "p.clike").write_text(source)
    arguments = ["compile", directory / "p.clike", "--exe", "-O2", "-o", directory / "p", *options]
    assert main(list(map(str, arguments))) == 0
    return subprocess.run([directory / "p"], input="hé\nyou", capture_output=True, encoding="utf-8")


@pytest.mark.parametrize(("to", "opt"), CONFIGURATIONS)
def test_values_pointers_input_and_output(library, to, opt):
    result = lowerlab.run(VALID_PROGRAM, "clike", to=to, opt=opt, link=library, stdin="hé\nyou")
    assert (result.stdout, result.value) == ("Hé\nYOU", 73)


def test_a_c_file_and_a_listing(library):
    link = [library.with_name("my code.c")]
    listing = lowerlab.compile(VALID_PROGRAM, "clike", opt=2, link=link).listing()
    assert lowerlab.run(listing, "spvm", link=link).value == 73


@pytest.mark.parametrize("name", ["my code.c", "libmine.so"])
def test_an_executable(library, tmp_path, name):
    completed = run_as_executable(VALID_PROGRAM, tmp_path, "--link", library.with_name(name))
    assert (completed.stdout, completed.returncode) == ("Hé\nYOU73\n", 73)


@pytest.mark.parametrize(
    ("to", "failure_mode", "message"),
    [
        ("spvm", 0, "crashed"),
        ("spvm", 1, "exited instead of returning, with status 0"),
        ("interp", 2, "aborted"),
        ("llvm", 0, "crashed"),
        ("llvm", 3, "with status 7"),
    ],
)
def test_a_crash_or_exit_in_c_is_a_fault_at_the_call(library, to, failure_mode, message):
    fault = get_run_error(build_program(f"1 + fail({failure_mode});"), to=to, link=library)
    assert (fault.line, fault.stdout, message in fault.message) == (3, "before", True)
    assert "in `f`, called from" in str(fault)


@pytest.mark.parametrize(("failure_mode", "message"), [(0, "crashed"), (1, "exited")])
def test_an_executable_reports_a_failure_in_c(library, tmp_path, failure_mode, message):
    completed = run_as_executable(
        build_program(f"fail({failure_mode});"), tmp_path, "--link", library
    )
    assert (completed.stdout, completed.returncode) == ("before", 1)
    assert f":3:1: error: the C function {message}" in completed.stderr


@pytest.mark.parametrize(
    ("to", "line", "message"),
    [
        ("spvm", "is_null(p + 2);", "outside its object"),
        ("interp", "{ var int y = 0; p = &y; } is_null(p);", "object is gone"),
        ("spvm", "find(-1, p, p, 1);", "not into any object"),
        ("llvm", "find(-1, p, p, 1);", "not into any object"),
        ("llvm", "putchar(65); p[1];", "outside its object"),
    ],
)
def test_pointers_are_checked_both_ways(library, to, line, message):
    fault = get_run_error(build_program(line), to=to, link=library)
    assert (fault.line, message in fault.message) == (3, True)


def test_a_fault_after_a_call_does_not_repeat_it(library):
    for opt in 0, 2:
        source = build_program("*p = 1 / (putchar(65) - 65);")
        assert get_run_error(source, opt=opt, link=library).stdout == "A"


def test_c_output_is_subject_to_the_output_limit():
    source = "extern def putchar(int c) -> int; def main() -> int { while (true) putchar(10); }"
    fault = get_run_error(source, to="llvm", limits={"lines": 3})
    assert (fault.stdout, "output limit" in fault.message) == ("\n\n\n", True)


@pytest.mark.parametrize("to", ["spvm", "llvm"])
def test_a_missing_function(to):
    fault = get_run_error(build_program("putchar(65);"), to=to)
    assert (fault.line, fault.stdout) == (1, "")
    assert "there is no function `count`" in fault.message


def test_a_missing_or_broken_library(tmp_path, monkeypatch):
    (tmp_path / "bad.c").write_text("int count(void) { return }")
    (tmp_path / "bad.so").write_text("no library")
    for name, message in [
        ("none.c", "there is no such file"),
        ("notes.txt", "takes a `.c` file or a shared library"),
        ("bad.c", "the C compiler refused `bad.c`"),
        ("bad.so", "cannot load `bad.so`"),
    ]:
        assert message in str(get_run_error(VALID_PROGRAM, link=tmp_path / name))
    monkeypatch.setenv("CC", "no-such-cc")
    assert (
        "there is no `no-such-cc`" in get_run_error(VALID_PROGRAM, link=tmp_path / "bad.c").message
    )


def test_the_stack_machine_refuses():
    with pytest.raises(lowerlab.LowerlabError, match="cannot call C") as caught:
        lowerlab.compile(VALID_PROGRAM, "clike", to="ssm")
    assert caught.value.line == 1


def test_the_kernel_survives_a_failure_in_c(library):
    with start_kernel() as kernel:
        kernel.run("kept = 5")
        kernel.run(
            f'%%clike --show none --link "{library}"\n{DECLARATIONS} extern def pause() -> int;'
        )
        for to in "spvm", "interp", "llvm":
            declarations = "" if to == "spvm" else f"{DECLARATIONS} extern def pause() -> int;"
            magic = f"%%clike --show none --to {to}" + f' --link "{library}"' * bool(declarations)

            def run_main(body, declarations=declarations, magic=magic, **kwargs):
                return kernel.run(
                    f"{magic}\n{declarations}\ndef main() -> int {{ {body} }}", **kwargs
                )

            assert "the C function crashed" in run_main("return fail(0);").error
            cell = run_main("putchar(65); putchar(10); return pause();", interrupt_after="A")
            assert "interrupted" in cell.error.lower() and "pause()" in cell.error
            assert run_main("putchar(getchar()); return count();", answers=["z"]).stdout == "z1\n"
        assert kernel.run("print(kept)").stdout == "5\n"


@pytest.mark.parametrize("target", ["spvm", "interp", "llvm"])
def test_print_stays_in_order_with_the_output_of_c(target):
    source = """
        extern def putchar(int c) -> int;
        def main() -> int { for (var int i = 0; i < 3; i++) { print(i); putchar(65); } return 0; }
    """
    assert lowerlab.run(source, "clike", to=target, opt=2).stdout == "0\nA1\nA2\nA"
