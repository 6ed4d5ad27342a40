"""Native code in a long-lived process: Interrupt, memory, and the worker that LLVM runs in."""

import os
import re
import subprocess
import sys
import threading
import time

import psutil
import pytest

import lowerlab
from limit_programs import repeat_lines
from live_kernel import TIMEOUT_SECONDS, start_kernel
from lowerlab_compiler.backends.llvm import worker

# This program is quick to translate, and takes many seconds to optimize.
SLOW = "x = int(input())\na = [x]\n" + repeat_lines("a[0] = a[x] * x + {i} // x", 250)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def find_workers(pid):
    def is_worker(child):
        try:
            return any(argument.endswith("toolchain.py") for argument in child.cmdline())
        except psutil.Error:
            return False

    return list(filter(is_worker, psutil.Process(pid).children(recursive=True)))


def wait_for_busy_worker(pid, seconds=0.5):
    return wait_until(lambda: [w for w in find_workers(pid) if w.cpu_times().user > seconds])[0]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def run_native_constant(number=42):
    return lowerlab.run(f"x = {number};", "sc", to="llvm", opt=2).variables["x"]


@pytest.fixture
def no_worker_yet(monkeypatch):
    monkeypatch.setattr(worker, "_MAX_IN_PROCESS_JOBS", 0)
    worker._kill_workers()


@pytest.fixture
def kernel():
    with start_kernel() as kernel:
        yield kernel


def test_interrupt_kills_a_compile_and_the_next_one_works(kernel):
    pid, killed = kernel.manager.provisioner.pid, []

    def interrupt_busy_worker():
        killed.append(wait_for_busy_worker(pid, 1))
        kernel.manager.interrupt_kernel()

    source = "".join(
        f"def f{n}(x):\n a = [x]\n" + repeat_lines(" if x: a[0] += {i}", 60) for n in range(24)
    )
    source += "print([" + ", ".join(f"f{n}" for n in range(24)) + "][int(input())](1))"
    (thread := threading.Thread(target=interrupt_busy_worker)).start()
    cell = kernel.run(f"%%spy --to llvm -O2 --show none --input 1\n{source}")
    thread.join()
    assert (cell.error_name, has_ended(killed[0])) == ("KeyboardInterrupt", True)
    assert kernel.run("%%sc --to llvm --show none\nx = + 1 2;").stdout == "x = 3\n"


def test_interrupt_stops_a_long_runtime_function(kernel):
    """Each run-time function would run for minutes at least, without counting a step."""
    magic = f"%%spy --to llvm --show none --limit digits={10**9}\n"
    for source in [
        "a = [[0] * 1000000] * 1000000; b = [[0] * 1000000] * 1000000; print(1); a == b",
        "print(1); a = 3 ** 100000000",
    ]:
        cell = kernel.run(magic + source, interrupt_after="1\n")
        assert re.search(r"In\[\d+\]:2:\d+: error: interrupted", cell.error)
    assert kernel.run(magic + "print(2)").stdout == "2\n"


def test_a_thousand_compiles_do_not_grow_the_process():
    def measure_resident_bytes(numbers):
        assert all(run_native_constant(number) == number for number in numbers)
        return psutil.Process().memory_info().rss

    before = measure_resident_bytes(range(100))
    assert measure_resident_bytes(range(100, 1_100)) - before < 5_000_000


def test_a_worker_is_reused_and_then_replaced(no_worker_yet, monkeypatch):
    run_native_constant()
    [first] = find_workers(os.getpid())
    assert (run_native_constant(1), find_workers(os.getpid())) == (1, [first])
    monkeypatch.setattr(worker, "_MAX_JOBS", 3)
    assert (run_native_constant(2), run_native_constant(3), has_ended(first)) == (2, 3, True)


def test_a_worker_that_has_died_is_replaced(no_worker_yet):
    run_native_constant()
    [first] = find_workers(os.getpid())
    first.kill()
    assert run_native_constant() == 42


def test_files_in_the_working_directory_are_not_imported(no_worker_yet, tmp_path, monkeypatch):
    for name in "ast", "pickle", "runpy", "types", "llvmlite", "sitecustomize":
        (tmp_path / f"{name}.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", ".")
    assert run_native_constant() == 42


def test_a_worker_that_cannot_start_is_reported(no_worker_yet, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with pytest.raises(lowerlab.LowerlabError, match="cannot start a process for LLVM"):
        run_native_constant()


def test_a_busy_worker_ends_with_its_parent(tmp_path):
    (path := tmp_path / "slow.py").write_text(
        "import lowerlab\nfrom lowerlab_compiler.backends.llvm import worker\n"
        f"worker._MAX_IN_PROCESS_JOBS = 0\nlowerlab.run({SLOW!r}, to='llvm', opt=2)"
    )
    with subprocess.Popen([sys.executable, path], stdin=subprocess.PIPE) as parent:
        child = wait_for_busy_worker(parent.pid, 0.3)
        parent.kill()
    wait_until(lambda: has_ended(child))


def test_the_stack_size_of_other_threads_is_unchanged(monkeypatch):
    run_native_constant()
    monkeypatch.delattr(threading, "stack_size")
    assert run_native_constant() == 42
