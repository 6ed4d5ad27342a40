"""The JITs in a notebook: globals that outlive a run, progress reports, and Interrupt."""

from copy import deepcopy
from dataclasses import replace

import pytest

from jit_comparison import compile_to_machine_code, observe_run, run_jit, run_reference
from lowerlab_vm.runtime.host import Host, make_line_reader
from lowerlab_vm.support.diagnostics import Interrupted


def compile_cell(source, shared):
    return replace(compile_to_machine_code(source, "spvm"), shared=frozenset(shared.split()))


COUNTER = """
def count(box)
    n = box[0]
    n = n + step
    box[0] = n
    return n
box = [0]
next = closure(count, (box))
step = 1
x = call(next)
"""


@pytest.mark.parametrize("first", [run_reference, run_jit])
@pytest.mark.parametrize("second", [run_reference, run_jit])
def test_jit_and_reference_interpreter_call_each_others_closures(first, second):
    globals_ = {}
    observe_run(first, compile_cell(COUNTER, "count box next step x"), globals_=globals_)
    later = compile_cell("step = 10\nx = call(next)\nwrite x", "next step x")
    assert observe_run(second, later, globals_=deepcopy(globals_))[0] == "11"
    assert observe_run(second, later, globals_=globals_)[0] == "11"
    assert observe_run(second, later, globals_=globals_)[0] == "21"


def test_another_cells_frames_are_hidden():
    globals_ = {}
    observe_run(run_jit, compile_cell("def f()\n  write x\nx = 1", "f x"), globals_=globals_)
    later = compile_cell("def g(x)\n  y = call(f)\ny = call(g, (2))", "f g x y")
    assert observe_run(run_jit, later, globals_=globals_)[0] == "1"


def test_a_cell_that_faults_keeps_its_assignments():
    globals_ = {"y": 0}
    program = compile_cell("n = 5\n1 : n = n - 1\ny = 12 / n\ngoto 1", "n y")
    assert "division by zero" in observe_run(run_jit, program, globals_=globals_)[1]
    assert globals_ == {"n": 0, "y": 12}


@pytest.mark.parametrize("target", ["spvm", "ssm"])
@pytest.mark.parametrize("loop", ["while True: pass", "while True: n += 1"])
def test_a_long_run_reports_progress_and_says_where_it_was_interrupted(target, loop):
    def interrupt_long_run(steps):
        if steps > 100_000:
            raise KeyboardInterrupt

    program = compile_to_machine_code(f"def f(n):\n    {loop}\nf(0)", "spy", to=target)
    with pytest.raises(Interrupted) as stop:
        run_jit(program, Host(len, make_line_reader(""), progress=interrupt_long_run), {})
    assert stop.value.diagnostic.line == 2
    assert [call.function for call in stop.value.diagnostic.calls] == ["f"]


def test_a_loop_sees_its_tuple_grow_in_a_call():
    source = """
    def grow()
        n.1 = len(s)
        t.1 = n.1 < 4
        iffalse t.1 goto 9
        tupinsert(s, 7)
    9 : return 0
    s = (1, 2)
    .i = 0
    1 : .n = len(s)
    .t = .i < .n
    iffalse .t goto 2
    x = s[.i]
    .i = .i + 1
    write x
    y = call(grow)
    goto 1
    2 : halt
    """.replace("\n    ", "\n").replace("9 : return", "    9 : return")
    program = compile_to_machine_code(source, "spvm")
    assert observe_run(run_jit, program)[0] == observe_run(run_reference, program)[0] == "1112"
