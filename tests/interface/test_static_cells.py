"""S, T and C-like cells in a real kernel, and how C-like cells share their functions."""

import pytest

from live_kernel import start_kernel


@pytest.fixture(scope="module")
def kernel():
    with start_kernel() as kernel:
        yield kernel


@pytest.fixture(params=["-O0", "-O1", "-O2"])
def run(request, kernel):
    return lambda code, flags="": kernel.run(f"%%clike --show none {request.param} {flags}\n{code}")


def wrap_in_main(result):
    return f"def main() -> int {{ return {result}; }}"


def test_an_s_cells_listing_runs_in_a_t_cell(kernel):
    cell = kernel.run('%%s --input "20"\n{ int x; read (x); print (x + 1); }')
    _, listing, _ = cell.displays
    rerun = kernel.run(f'%%t --input "20"\n{listing["text/plain"]}')
    assert cell.stdout == rerun.stdout == "21\n"
    assert "The number of instructions executed : 6" in rerun.display_text


def test_a_cell_without_main_only_defines(run):
    assert run(wrap_in_main(1)).stdout == "1\n"
    cell = run("def bump(int& n) -> int& { return n = n + 1; }")
    assert (cell.stdout, cell.error) == ("", None)
    assert run("def main() -> int { var int x = 1; return bump(bump(x)); }").stdout == "3\n"


def test_an_earlier_caller_sees_a_redefinition(run):
    run("def rate() -> int { return 2; }\ndef scaled(int n) -> int { return n * rate(); }")
    assert run(wrap_in_main("scaled(4)")).stdout == "8\n"
    run("def rate() -> int { return 10; }")
    assert run(wrap_in_main("scaled(4)")).stdout == "40\n"


def test_cells_share_functions_of_every_type(run):
    run(
        "def at(int[2]& a, int i) -> int& { return a[i]; }\n"
        "def plus(int n) -> (int) -> int { return [](int x) -> int { return x + n; }; }\n"
        "extern def abs(int n) -> int;"
    )
    body = "var int[2] a = {-4}; var int* p = &at(a, 1); *p = plus(abs(a[0]))(3); return a[1];"
    assert run(f"def main() -> int {{ {body} }}").stdout == "7\n"


def test_a_changed_signature_is_an_error_only_where_an_old_caller_is_used(run):
    run("def rate() -> int { return 2; }\ndef scaled(int n) -> int { return n * rate(); }")
    assert run(f"def rate(int n) -> int {{ return n; }} {wrap_in_main('rate(3)')}").stdout == "3\n"
    error = run(wrap_in_main("scaled(4)")).error
    assert "`rate` takes 1 argument, but is given 0" in error
    assert "define `scaled` again" in error
    run("def scaled(int n) -> int { return n * rate(5); }")
    assert run(wrap_in_main("scaled(4)")).stdout == "20\n"


def test_redefinition_can_make_recursion_mutual(run):
    run("def odd(int n) -> bool { return false; }")
    run("def even(int n) -> bool { return n == 0 || odd(n - 1); }")
    run("def odd(int n) -> bool { return n != 0 && even(n - 1); }")
    assert run(wrap_in_main("odd(7) ? 1 : 0")).stdout == "1\n"


def test_a_cell_that_does_not_compile_changes_nothing(run):
    run("def kept() -> int { return 1; }")
    assert run("def kept() -> int { return 2; }\ndef lost() -> int { return true; }").error
    assert run(wrap_in_main("kept()")).stdout == "1\n"
    assert "`lost` is not defined" in run(wrap_in_main("lost()")).error


def test_a_fault_quotes_the_cell_that_defined_the_function(run):
    run("def share(int n) -> int {\n  return 100 / n;\n}")
    headline, quoted, *_ = run(wrap_in_main("share(0)")).error.splitlines()
    assert headline.endswith("]:3:10: error: division by zero")
    assert quoted.strip() == "return 100 / n;"


@pytest.mark.parametrize("flags", ["--fresh", "--fresh --to interp"])
def test_an_isolated_cell_is_a_standalone_program(run, flags):
    run("def kept() -> int { return 1; }")
    assert "`kept` is not defined" in run(wrap_in_main("kept()"), flags).error
    assert "there is no function `main`" in run("def g() -> int { return 1; }", flags).error
