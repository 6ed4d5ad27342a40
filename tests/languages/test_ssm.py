"""The assembler's errors, the machine's faults, and what compiled code looks like on SSM."""

import pytest

import lowerlab


def get_run_error(source, language="ssm", **options):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        lowerlab.run(source, language, to="ssm", **options)
    return caught.value


@pytest.mark.parametrize(
    ("source", "column", "message"),
    [
        ("ildc 1 iad", 8, "did you mean `iadd`?"),
        ("ildc 1 DUP", 8, "instructions are in lower case"),
        ("ildc 1 2", 8, "to push it, write `ildc 2`"),
        ("xyzzy", 1, "the instructions are ildc"),
        ("a: : pop", 4, "expected an instruction, but found `:`"),
        ("ildc", 1, "expected an integer after `ildc`, but the program ended"),
        ("ildc 1.5", 6, "expected an integer after `ildc`, but found `1.5`"),
        ("ildc +1", 6, "expected an integer after `ildc`"),
        ("jmp", 1, "expected a label after `jmp`, but the program ended"),
        ("jz 3", 4, "`3` cannot be a label"),
        ("_a: pop", 1, "a label starts with a letter"),
        ("a: a:", 4, "the label `a` is defined twice"),
        ("loop: jmp lop", 11, "did you mean `loop`?"),
        ("ildc −1", 6, "U+2212"),
        ("ildc " + "9" * 500_001, 6, "limit of 500,000 digits"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_assembler_error_comes_before_anything_runs(source, column, message):
    error = get_run_error("ildc -1 ildc 1 store\n" + source)
    assert (error.stdout, error.line, error.column) == ("", 2, column)
    assert message in str(error)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("ildc 1 swap", "`swap` needs 2 values on the stack, but it holds only 1"),
        ("ildc -3 load", "address -3 is loaded before anything is stored there"),
        ("ildc -2 ildc -1 store", "-1 is not the code of a character"),
        ("ildc -3 ildc 2 store", "the index is out of range"),
        ("ildc -3 ildc 99 store", "the program stopped with fault 99"),
        ('ildc -4 ildc 7 store ildc -3 ildc 10 store\n# fault 10: "not {number}"', "not 7"),
        ('ildc -3 ildc 10 store\n# fault 10: "{text}{quoted}{message}{number}"', "''?0"),
        ('ildc -3 ildc 10 store\n# fault 10: "\\q"', "the program stopped with fault 10"),
    ],
)
def test_a_fault_has_its_message(source, message):
    assert get_run_error(source).message == message


def test_the_base_machine_has_no_ports():
    result = lowerlab.run("ildc -1 ildc 5 store ildc -1 load", "ssm", textbook=True)
    assert (result.stdout, result.value) == ("", 5)


def test_a_textbook_listing_keeps_its_ports():
    listing = lowerlab.compile("print(1, True)", to="ssm", textbook=True).listing()
    assert lowerlab.run(listing, "ssm", textbook=True).stdout == "1 1 \n"


def test_sc_compiles_to_its_instructions_and_nothing_else():
    listing = lowerlab.compile("x = ~2; y = % x 3;", "sc").listing()
    assert listing == "ildc 0\nildc -2\nstore\nildc 1\nildc 0\nload\nildc 3\nimod\nstore\n"


COUNTDOWN = """def down(int n) -> int {
  if (n == 0) return 1 / n;
  return down(n - 1);
}
def main() -> int { return down(3); }
"""


@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("depth", [4, 5])
def test_a_fault_has_the_interpreters_call_stack(level, depth):
    with pytest.raises(lowerlab.LowerlabError) as expected:
        lowerlab.run(COUNTDOWN, "clike", to="interp", limits={"depth": depth})
    error = get_run_error(COUNTDOWN, "clike", opt=level, limits={"depth": depth})
    assert str(error) == str(expected.value)


def test_a_listing_read_back_keeps_its_messages():
    source = "{ int[3] a; a[5] = 1; }"
    listing = lowerlab.compile(source, "s", to="ssm").listing()
    assert get_run_error(listing).message == "index 5 is out of range for an array of length 3"


def test_returning_is_a_binary_search():
    def measure_steps_per_call(call_count):
        source = "def f(): return 1\n" + "f()\n" * call_count
        return lowerlab.run(source, to="ssm").steps / call_count

    assert measure_steps_per_call(256) < 2 * measure_steps_per_call(16)


@pytest.mark.parametrize("level", [0, 2])
def test_each_function_has_a_graph_without_loops_for_its_calls(level):
    graph = lowerlab.compile(COUNTDOWN, "clike", to="ssm", opt=level).cfg().text
    names = [line for line in graph.splitlines() if not line.startswith(" ")]
    assert names == ["top level:", "down:", "main:"]
    assert "back" not in graph


def test_any_name_can_be_a_label():
    source = "def 한(): return 1\ndef end(): return 2\ndef _(): return 3\nprint(한() + end() + _())"
    assert lowerlab.run(lowerlab.compile(source, to="ssm").listing(), "ssm").stdout == "6\n"
