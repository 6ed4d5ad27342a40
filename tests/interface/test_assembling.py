"""Instructions built by a student are listed, drawn and run, or rejected with a useful message."""

import pytest

import lowerlab
from lowerlab import ssm, tac
from lowerlab.ssm import Instruction, Label
from lowerlab.tac import Constant


def test_ssm_code_is_listed_drawn_and_run():
    count_down = [Instruction("ildc", 1), Instruction("isub"), Instruction("dup")]
    code = [Instruction("ildc", 3), Label("top"), *count_down, Instruction("jnz", "top")]
    program = ssm.assemble(code)
    assert lowerlab.run(program).value == 0
    assert "top:" in program.listing()
    assert "back" in program.cfg().text


def test_functions_keep_their_bodies_whatever_is_labelled():
    inner = tac.Def("g", (), [tac.Skip(label=1), tac.Return("x")], label=100)
    outer = tac.Def("f", ["x"], [inner, tac.Call("y", "g", ()), tac.Return("y", label=2)], label=3)
    empty = tac.Def("h", (), ())
    code = [outer, empty, tac.Call("z", "f", [Constant("a\n")]), tac.Write("z", label=4)]
    assert lowerlab.run(tac.assemble(code)).stdout == "a\n"


def test_t_reads_and_writes_whole_lines():
    program = tac.assemble([tac.Read("x"), tac.Write("x"), tac.Halt()], "t")
    assert program.listing() == "0 : read x\n0 : write x\n0 : HALT\n"
    assert lowerlab.run(program, stdin="7 8").stdout == "7\n"


def test_a_fault_points_into_the_listing():
    with pytest.raises(lowerlab.LowerlabError, match=r"<listing>:2:.*`y` is not defined"):
        lowerlab.run(tac.assemble([tac.Skip(), tac.Copy("x", "y")]))


@pytest.mark.parametrize(
    ("assemble", "code", "message"),
    [
        (ssm.assemble, None, "`return` missing"),
        (ssm.assemble, "ildc 1", "expected a list"),
        (ssm.assemble, [[Instruction("dup")]], "not `append`"),
        (ssm.assemble, [Instruction("add")], "did you mean `iadd`"),
        (ssm.assemble, [Instruction("ildc", "1")], "takes an `int`"),
        (ssm.assemble, [Instruction("ildc", 0.5)], "takes an `int`"),
        (ssm.assemble, [Instruction("load", 0)], "takes no argument"),
        (ssm.assemble, [Instruction("jmp", Label("a"))], "a label's name"),
        (ssm.assemble, [Instruction("jmp", "a")], "`a` is not defined"),
        (tac.assemble, [Instruction("dup")], "classes in `lowerlab.tac`"),
        (tac.assemble, [tac.Copy("x", 1)], "a `Constant`"),
        (tac.assemble, [tac.Copy("x", None)], "has None as its `value`"),
        (tac.assemble, [tac.Copy("x", Constant(0.5))], "a `Constant`"),
        (tac.assemble, [tac.Copy("x\nHALT", "y")], "a variable's name"),
        (tac.assemble, [tac.Binary("x", "+", "y", "z")], "as its `left`"),
        (tac.assemble, [tac.Binary("x", "y", "and", "z")], "'&&'"),
        (tac.assemble, [tac.Call("x", "f", "y")], "a tuple"),
        (tac.assemble, [tac.Skip(label=0)], "from 1 up"),
        (tac.assemble, [tac.Goto(4)], "4 is not defined"),
        (tac.assemble, [tac.Def("f", (), None)], "expected a list"),
        (lambda code: tac.assemble(code, "t"), [tac.NewList("x")], "T has no such instruction"),
    ],
)
def test_malformed_code_is_refused(assemble, code, message):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        assemble(code)
    assert message in str(caught.value)
