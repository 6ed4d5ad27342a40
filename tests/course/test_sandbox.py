"""The sandbox, tried on files, sockets and processes that each test creates."""

import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from lowerlab.course.grading import sandbox
from lowerlab.course.grading.sandbox import SandboxPolicy, SystemSupport, create_sandbox
from lowerlab.course.teaching.layout import find_bundled_notebooks

pytestmark = pytest.mark.skipif(
    sandbox.probe_system().landlock_abi < 10, reason="it needs Landlock's ABI 10"
)
TRY_STATEMENTS = """
import os, socket, sys
for statement in sys.argv[1:]:
    try:
        exec(statement)
        print(statement)
    except OSError:
        pass
"""


@pytest.fixture(
    params=[pytest.param("Landlock alone", marks=pytest.mark.slow), "as this system allows"]
)
def support(request, monkeypatch):
    support = sandbox.probe_system()
    if request.param == "Landlock alone":
        support = support._replace(has_namespaces=False)
    monkeypatch.setattr(sandbox, "probe_system", lambda: support)
    return support


def run_python(code, *arguments, timeout=60, **policy):
    with create_sandbox(SandboxPolicy(**policy)) as box:
        return box.run_command([sys.executable, "-c", code, *arguments], timeout)


def list_permitted(statements, **policy):
    result = run_python(TRY_STATEMENTS, *statements, **policy)
    assert (result.exit_status, result.stderr) == (0, b"")
    return result.stdout.decode().splitlines()


def test_only_granted_files_are_readable_and_only_its_own_writable(tmp_path, monkeypatch, support):
    for name in ["tool", "course/source", "course/.venv/module", "home/key", "home/env/module"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("original")
    (tmp_path / "link").symlink_to(tmp_path / "course")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    permitted = [
        f"open('{tmp_path}/tool')",
        f"open('{tmp_path}/course/.venv/module')",
        f"open('{tmp_path}/home/env/module')",
        "import lark, lowerlab_vm",
        "open('mine', 'w'); os.chmod('mine', 0o700); os.rename('mine', os.environ['HOME'] + '/x')",
        "import tempfile; tempfile.mkstemp()",
    ]
    denied = [
        *(f"open('{tmp_path}/{name}')" for name in ["course/source", "link/source", "home/key"]),
        f"os.listdir('{tmp_path}/course')",
        f"open('{find_bundled_notebooks()}/index.ipynb')",
        f"open('{tmp_path}/tool', 'a')",
        f"os.truncate('{tmp_path}/tool', 0)",
        f"os.remove('{tmp_path}/tool')",
        f"os.link('{tmp_path}/course/source', 'hard'); open('hard')",
        f"os.symlink('{tmp_path}/course/source', 'soft'); open('soft')",
        "open('../report.txt', 'w')",
        *[f"os.chmod('{tmp_path}/tool', 0)"] * support.has_namespaces,
    ]
    granted = (tmp_path, tmp_path / "course/.venv", tmp_path / "home/env")
    policy = {"readable_paths": granted, "hidden_paths": (tmp_path / "course",)}
    assert list_permitted(permitted + denied, **policy) == permitted
    assert (tmp_path / "course/source").read_text() == "original"


def test_solutions_inside_an_installed_package_are_unreadable(tmp_path, monkeypatch):
    (tmp_path / "package/notebooks").mkdir(parents=True)
    (tmp_path / "package/notebooks/hw1.ipynb").touch()
    (tmp_path / "package/module.py").touch()
    monkeypatch.setattr(sandbox, "find_bundled_notebooks", lambda: tmp_path / "package/notebooks")
    permitted = [f"sys.path.append('{tmp_path}'); import package.module"]
    denied = [f"open('{tmp_path}/package/notebooks/hw1.ipynb')"]
    assert list_permitted(permitted + denied, readable_paths=(tmp_path,)) == permitted


def test_no_socket_or_process_outside_is_reachable(tmp_path_factory, support):
    path = str(tmp_path_factory.mktemp("s") / "socket")
    with ExitStack() as stack:
        statements = []
        for family, kind, address in [
            (socket.AF_INET, socket.SOCK_STREAM, ("127.0.0.1", 0)),
            (socket.AF_INET, socket.SOCK_DGRAM, ("127.0.0.1", 0)),
            (socket.AF_UNIX, socket.SOCK_STREAM, path),
            (socket.AF_UNIX, socket.SOCK_STREAM, f"\0{path}"),
        ]:
            server = stack.enter_context(socket.socket(family, kind))
            server.bind(address)
            if kind == socket.SOCK_STREAM:
                server.listen()
            statements.append(f"socket.socket({family}, {kind}).connect({server.getsockname()!r})")
        other = stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE))
        statements += [f"os.kill({other.pid}, 0)", f"open('/proc/{other.pid}/environ').read()"]
        unconfined = subprocess.check_output([sys.executable, "-c", TRY_STATEMENTS, *statements])
        assert unconfined.decode().splitlines() == statements
        assert list_permitted(statements) == []


def test_only_listed_variables_are_inherited(monkeypatch):
    monkeypatch.setenv("CANVAS_TOKEN", "secret")
    monkeypatch.setenv("COURSE_TERM", "fall")
    output = run_python("import os; print(os.environ)", variables=("COURSE_*",)).stdout.decode()
    assert "fall" in output
    assert "secret" not in output
    assert f"'HOME': '{os.environ['HOME']}'" not in output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "limits", "expected"),
    [
        ("x = b'x' * 10**8", {"max_memory_megabytes": 50}, "used more than 50 MB of memory"),
        ("for _ in range(3): os.fork()", {"max_processes": 4}, "started more than 4 processes"),
        ("", {"timeout": 0.5}, "was still running after 0.5 seconds"),
    ],
)
def test_a_limit_ends_the_command(code, limits, expected):
    result = run_python(f"import os, time\n{code}\ntime.sleep(99)", **limits)
    assert (result.exit_status != 0, result.exceeded_limit) == (True, expected)


def test_a_detached_process_ends_with_the_command():
    code = "import subprocess as s; print(s.Popen(['sleep', '99'], start_new_session=True).pid)"
    result = run_python(f"{code}; exit(3)")
    assert result.exit_status == 3
    assert not psutil.pid_exists(int(result.stdout))


def test_input_reaches_a_command_and_a_missing_command_is_reported():
    with create_sandbox(SandboxPolicy()) as box:
        script = "cat > /dev/stdout; echo b > /dev/stderr"
        assert box.run_command(["sh", "-c", script], 60, b"a") == (0, b"a", b"b\n", "")
        assert b"cannot run `absent`" in box.run_command(["absent"], 60).stderr
    assert not box.directory.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("abi", "has_namespaces", "expected"),
    [
        (11, True, ""),
        (6, True, "connect to UNIX sockets"),
        (10, False, "change your files' permissions and times"),
        (0, True, "read your files, change your files, connect to UNIX sockets, signal your other"),
    ],
)
def test_an_older_system_runs_commands_and_says_what_it_permits(
    abi, has_namespaces, expected, monkeypatch
):
    support = SystemSupport(sandbox.probe_system().module_path, abi, False)
    monkeypatch.setattr(sandbox, "probe_system", lambda: support)
    assert run_python("print(1)").stdout == b"1\n"
    support = support._replace(has_namespaces=has_namespaces)
    assert sandbox.describe_missing_isolation().partition("can still ")[2].startswith(expected)
    assert bool(sandbox.describe_missing_isolation()) == bool(expected)
