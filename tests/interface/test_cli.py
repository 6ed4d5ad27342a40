"""The command line."""

import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from command_line import COMMAND, run_lowerlab
from live_kernel import start_kernel
from lowerlab.cli import main
from lowerlab.jupyter.kernel.cell_options import get_parser
from lowerlab.support.flags import split_list


@pytest.fixture
def program(tmp_path):
    def write_program(name, text):
        (path := tmp_path / name).write_text(text, encoding="utf-8")
        return str(path)

    return write_program


def test_run_reads_input_and_counts_on_stderr(program):
    path = program("my program.SPY", "print('한', int(input()) * 2)")
    ascii_locale = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    completed = run_lowerlab("run", path, "--stats", stdin="\ufeff21\r\n", env=ascii_locale)
    assert completed[:2] == (0, "한 42\n")
    assert completed.stderr.startswith("The number of instructions executed : ")


def test_the_sc_compiler_pipes_into_the_ssm_interpreter():
    listing = run_lowerlab("compile", "-", "--lang", "sc", stdin="x = * 6 7;").stdout
    completed = run_lowerlab("run", "-", "--lang", "ssm", stdin=listing)
    assert completed[:2] == (0, "")
    assert "no result; the store holds [0] = 42" in completed.stderr
    extended = listing + "ildc 0 load"
    assert run_lowerlab("run", "-", "--lang", "ssm", stdin=extended) == (0, "42\n", "")


def test_a_fault_keeps_the_output_and_exits_with_1(program, capsys):
    path = program("bad.spy", "print(1)\nprint(1 // 0)")
    assert main(["run", path]) == 1
    stdout, stderr = capsys.readouterr()
    assert stdout == "1\n"
    assert stderr.startswith(f"{path}:2:7: error: division by zero\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: COMMAND"),
        (["rnu", "a.spy"], "invalid choice: 'rnu', maybe you meant 'run'? (choose from"),
        (["run"], "required: FILE"),
        (["run", "missing.spy"], "cannot read `missing.spy`: no such file"),
        (["run", "."], "cannot read `.`"),
        (["run", "-"], "cannot tell the language of standard input"),
        (["run", "a.txt"], "add `--lang`"),
        (["run", "a.spy", "--lang", "spi"], "there is no language `spi`"),
        (["run", "a.spy", "--to", "t"], "SPY cannot be compiled to t"),
        (["run", "a.spy", "--stat"], "did you mean `--stats`?"),
        (["run", "a.spy", "-o2"], "did you mean `-O2`?"),
        (["run", "a.spy", "--O1"], "did you mean `-O1`?"),
        (["run", "a.spy", "-02"], "did you mean `-O2`?"),
        (["run", "a.spy", "O2"], "did you mean `-O2`?"),
        (["run", "a.spy", "--method", "slr"], "`--method` is for grammars"),
        (["run", "a.spy", "--method", "glr"], "choose ll1, lr0, slr, lalr or lr1"),
        (["run", "a.spy", "-O3"], "no optimization level 3"),
        (["run", "a.spy", "--max-steps", "many"], "expected a whole number"),
        (["run", "a.spy", "--limit", "dept=5"], "did you mean `depth`?"),
        (["show", "cgf", "a.spy"], "did you mean `cfg`?"),
        (["show", "code", "a.spy", "-o", "a.svg"], "has no `.svg` format"),
        (["compile", "a.spy", "-o", "nowhere/a.spvm"], "cannot write"),
        (["compile", "a.spy", "-o", "a.spy"], "would overwrite the program"),
    ],
)
def test_a_usage_error_exits_with_2(arguments, message, program, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    program("a.spy", "print(1)")
    program("a.txt", "print(1)")
    assert main(arguments) == 2
    stdout, stderr = capsys.readouterr()
    assert (stdout, message in stderr) == ("", True), stderr


@pytest.mark.parametrize("listed", ["ast, cfg", "ast ,cfg", "ast , cfg", "ast,cfg,"])
def test_a_list_may_have_spaces_around_its_commas(listed):
    flags = get_parser("%%spy").parse_args(["--show", *listed.split(), "--passes=a,", "b", "-O1"])
    assert (split_list(flags.show), flags.passes, flags.opt) == (["ast", "cfg"], "a,b", 1)


def test_input_may_be_an_option(program, capsys):
    path = program("a.spy", "print(int(input()) + int(input()))")
    assert main(["run", path, "--input", r"-3\n5"]) == 0
    assert capsys.readouterr().out == "2\n"


def test_compile_writes_a_listing_that_run_reads(program, tmp_path, capsys):
    listing = str(tmp_path / "out.spvm")
    assert main(["compile", program("a.sc", "a = 2;"), "--to", "spvm", "-o", listing]) == 0
    assert main(["run", listing]) == 0
    assert capsys.readouterr().out == "a = 2\n"


def test_show_draws_without_a_system_graphviz(program, tmp_path):
    path, picture = program("loop.ssm", "again: ildc 0 jnz again"), tmp_path / "out.svg"
    completed = run_lowerlab("show", "cfg", path, "-o", picture, env={**os.environ, "PATH": ""})
    assert completed == (0, "", "")
    assert "true, back" in "".join(ElementTree.parse(picture).getroot().itertext())


def test_a_closed_pipe_gets_one_line(program):
    command = [*COMMAND, "run", program("yes.spy", "while True: print('y')")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        [line] = process.stderr.read().decode().splitlines()
    assert "cannot write the output" in line
    assert process.returncode == 1


def test_run_imports_no_expensive_module(program):
    path = program("a.spy", "print(1)")
    script = f"import sys, lowerlab.cli; lowerlab.cli.main(['run', {path!r}]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    heavy = {"IPython", "graphviz", "pygraphviz", "llvmlite", "lark", "hypothesis", "pygments"}
    assert not heavy.intersection(modules)


def test_install_kernel_names_this_python(tmp_path, capsys):
    assert main(["install-kernel", "--prefix", str(tmp_path)]) == 0
    directory = tmp_path / "share/jupyter/kernels/lowerlab"
    assert json.loads((directory / "kernel.json").read_text())["argv"][0] == sys.executable
    assert (tmp_path / "share/jupyter/labextensions/lowerlab/package.json").exists()
    assert str(directory) in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [["rnu"], ["course", "grdae"], ["run", "a.spy", "--stat"]])
def test_a_typo_gets_exactly_one_suggestion(arguments, capsys):
    assert main(arguments) == 2
    stderr = capsys.readouterr().err
    assert stderr.count("maybe you meant") + stderr.count("did you mean") == 1


@pytest.mark.parametrize("command", [[], ["show"], ["course", "grade"]])
def test_help_has_no_escape_codes(command):
    completed = run_lowerlab(*command, "--help", env={**os.environ, "PYTHON_COLORS": "1"})
    assert completed.stdout.startswith("usage: lowerlab") and "\x1b" not in completed.stdout


def test_help_in_a_cell_has_no_escape_codes():
    with start_kernel(env={**os.environ, "PYTHON_COLORS": "1"}) as kernel:
        for code in "%%spy --help\npass", "%lowerlab --help":
            stdout = kernel.run(code).stdout
            assert "--show" in stdout and "\x1b" not in stdout
