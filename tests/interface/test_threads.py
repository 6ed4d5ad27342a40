"""A run on one thread changes nothing that another thread depends on."""

import gc
import os
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import lowerlab
from live_kernel import TIMEOUT_SECONDS, start_kernel
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support import limits, process

DEEP = "def down(n):\n    return 1 + down(n - 1) if n else int(input())\nprint(down(5000))"


def measure_recursion_depth(depth=0):
    try:
        return measure_recursion_depth(depth + 1)
    except RecursionError:
        return depth


def get_interpreter_settings():
    return sys.getrecursionlimit(), sys.get_int_max_str_digits(), gc.isenabled()


@pytest.mark.parametrize("frame_count", [100, 50_000])
def test_the_recursion_limit_is_extended_and_restored(frame_count):
    before = measure_recursion_depth()
    with process.extend_recursion_limit(frame_count):
        assert measure_recursion_depth() == before + frame_count
    assert measure_recursion_depth() == before


def test_the_recursion_limit_does_not_fall_while_an_extension_is_active():
    before, first = sys.getrecursionlimit(), process.extend_recursion_limit(50_000)
    first.__enter__()
    with process.extend_recursion_limit(100):
        first.__exit__(None, None, None)
        assert sys.getrecursionlimit() == before + 50_000
    assert sys.getrecursionlimit() == before


def test_long_integers_stay_printable_until_the_last_thread_is_done():
    before = get_interpreter_settings()
    first, second = process.allow_long_integers(), limits.apply_limits(limits.Limits())
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert len(str(10**5000)) == 5001
    assert get_interpreter_settings() == before


@pytest.mark.parametrize("target", ["spvm", "interp"])
def test_a_deep_run_survives_the_end_of_an_earlier_run(target):
    before, is_deep, may_continue = get_interpreter_settings(), threading.Event(), threading.Event()
    executable, printed = lowerlab.compile(DEEP, "spy", to=target)._unit.compilation.executable, []

    def read_line():
        is_deep.set()
        may_continue.wait(TIMEOUT_SECONDS)
        return "9" * 5000

    with ThreadPoolExecutor(1) as executor:
        with limits.apply_limits(limits.Limits()), process.extend_recursion_limit(500):
            run = executor.submit(executable.run, Host(printed.append, read_line), {})
            assert is_deep.wait(TIMEOUT_SECONDS)
        may_continue.set()
        run.result()
    assert "".join(printed) == f"1{4999:05000}\n"
    assert get_interpreter_settings() == before


def test_compile_warnings_are_suppressed_only_for_lowerlab():
    with warnings.catch_warnings(record=True, action="always") as caught:
        process.compile_python("5[0]", "test", "eval")
        assert caught == []
        compile("5[0]", "theirs.py", "eval")
    assert len(caught) == 1


def test_a_stepper_moves_on_a_subshell_while_a_cell_is_deep_in_calls():
    with start_kernel() as kernel:
        client = kernel.client
        cell = kernel.run("%%spy --show step\nfor i in range(3000): pass", answers=[])
        stepper = cell.displays[-1]["application/vnd.jupyter.widget-view+json"]["model_id"]
        subshell = create_subshell(client)

        def send_step_request(content):
            data = {"method": "custom", "content": content | {"granularity": "library"}}
            message = client.session.msg("comm_msg", {"comm_id": stepper, "data": data})
            message["header"]["subshell_id"] = subshell
            client.shell_channel.send(message)

        steps = [999, 1, 2999, 5, 3999] * 4
        for content in [{}, {"step": "x"}, *({"step": step} for step in steps)]:
            send_step_request(content)
        client.execute(DEEP, allow_stdin=True)
        client.get_stdin_msg(timeout=TIMEOUT_SECONDS)
        send_step_request({"step": 7})
        answered_steps, printed = [], ""
        while len(answered_steps) <= len(steps):
            content = client.get_iopub_msg(timeout=TIMEOUT_SECONDS)["content"]
            if "comm_id" in content:
                answered_steps.append(content["data"]["content"]["step"])
        client.input("1")
        while "5001\n" not in printed:
            printed += client.get_iopub_msg(timeout=TIMEOUT_SECONDS)["content"].get("text", "")
        assert sorted(answered_steps) == sorted([*steps, 7])


def create_subshell(client):
    client.control_channel.send(client.session.msg("create_subshell_request", {}))
    return client.get_control_msg(timeout=TIMEOUT_SECONDS)["content"]["subshell_id"]


def submit_cell(client, code, subshell_id):
    message = client.session.msg("execute_request", {"code": code, "silent": False})
    message["header"]["subshell_id"] = subshell_id
    client.shell_channel.send(message)


def wait_for_reply(client):
    reply = client.get_shell_msg(timeout=TIMEOUT_SECONDS)["content"]
    assert reply["status"] == "ok", reply


@pytest.mark.parametrize("is_python_in_subshell", [False, True])
def test_concurrent_cells_keep_their_own_languages(is_python_in_subshell, tmp_path):
    """`%time` transforms its code when it runs, which here is after the SPY cell has run."""
    os.mkfifo(fifo := tmp_path / "fifo")
    with start_kernel() as kernel:
        client = kernel.client
        shell_ids = [create_subshell(client), None]
        python_shell, spy_shell = shell_ids if is_python_in_subshell else reversed(shell_ids)
        code = f"%%python\nopen({str(fifo)!r}).read()\n%time half = 1 / 2"
        submit_cell(client, code, python_shell)
        with fifo.open("w"):  # The Python cell has started, and blocks until the FIFO is closed.
            submit_cell(client, "spy_value = 7", spy_shell)
            wait_for_reply(client)
        wait_for_reply(client)
        assert kernel.run("%%python\nprint(half, 'spy_value' in dir())").stdout == "0.5 False\n"
        assert kernel.run("print(spy_value)").stdout == "7\n"


def test_a_background_thread_runs_python():
    code = """%%python
import threading
resumed = threading.Event()
def compute():
    resumed.wait()
    globals()["half"] = get_ipython().run_line_magic("time", "1 / 2")
thread = threading.Thread(target=compute)
thread.start()"""
    with start_kernel() as kernel:
        kernel.run(code)
        assert kernel.run("%%python\nresumed.set(); thread.join(); half").value == "0.5"
