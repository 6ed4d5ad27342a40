"""A project is tested, released, handed out, isolated and graded, here with a small SC compiler."""

import json
import shutil
import tomllib
from pathlib import Path

import nbformat
import pytest

from command_line import run_lowerlab
from lowerlab.cli import main
from lowerlab.course.checks.projects.definition import format_project, load_project, parse_project
from lowerlab.course.grading.sandbox import probe_system
from lowerlab.course.teaching.layout import find_bundled_notebooks
from lowerlab_vm.support.diagnostics import UsageError
from teaching import append_config, read_grades
from tutorial import write_tutorial_files

DEFINITION = """
lang = "sc"
run = "python3 compiler.py"
public_files = ["README.md", "compiler.py"]

[[stages]]
name = "front"
points = 4
stage = "check"
programs = ["tests/front"]
seed = 987654

[[stages]]
name = "back"
points = 6
programs = ["tests/back"]
hidden_programs = ["hidden"]  # a private remark
"""
DRIVER = """import re, sys
from emitter import emit_constant
if not (match := re.fullmatch(r"[a-z]+ = ([0-9]+);\\s*", open(sys.argv[-1]).read())):
    sys.exit(1)
print(emit_constant(int(match[1])))
"""
BODY = 'return f"ildc 0 ildc {value} store"'
EMITTER = f"def emit_constant(value):\n    ### BEGIN SOLUTION\n    {BODY}\n    ### END SOLUTION\n"
SOURCE = {
    "project.toml": DEFINITION,
    "README.md": "Compile one assignment.",
    "notes.txt": "for the staff",
    "compiler.py": DRIVER,
    "emitter.py": EMITTER,
    "tests/front/good.sc": "x = 1;",
    "tests/front/bad.sc": "x = ;",
    "tests/back/two.sc": "y = 2;",
    "hidden/confidential.sc": "secretname = 77123;",
}
SOLVED = {"compiler.py": DRIVER, "emitter.py": f"def emit_constant(value):\n    {BODY}\n"}


def write_files(directory, files):
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_bytes(text.encode())
    return directory


def modify_emitter(*lines):
    body = "".join(f"    {line}\n" for line in [*lines, BODY])
    return SOLVED | {"emitter.py": f"import os, sys\ndef emit_constant(value):\n{body}"}


def read_page(root, student, homework="tiny"):
    return (root / "feedback" / student / homework / "project.html").read_text("utf-8")


@pytest.fixture
def run_tests(tmp_path, capsys):
    """A function that runs `lowerlab test` on the project, with `files` changed."""

    def run_command(files, *arguments, status):
        write_files(tmp_path, SOURCE | files)
        assert main(["test", "--jobs", "1", "--project", str(tmp_path), *arguments]) == status
        return "".join(capsys.readouterr())

    return run_command


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("points = 4", "point = 4", "stage 1: there is no key `point`"),
        ("points = 4", "", "stage 1: the key `points` is missing"),
        ("points = 6", "points = -1", "stage 2: `points` must be a number from 0 up"),
        ('["tests/back"]', '"tests/back"', "`programs` must be a list of strings"),
        ('["tests/back"]', '["../other"]', "must be in subdirectories"),
        ('["hidden"]', '["tests/back"]', "must be in a directory named `hidden`"),
        ('"back"', '"front"', "an earlier stage is named `front`"),
        ('"python3 compiler.py"', '"python3 \'a"', "`run` is not a command"),
        ('"sc"', "sc", "is not valid TOML: .* line 2"),
        ('"sc"', '"sc"\nassignments = { a = ["absent"] }', "the assignment `a`"),
    ],
)
def test_an_invalid_definition_is_reported(old, new, expected):
    with pytest.raises(UsageError, match=expected):
        parse_project(DEFINITION.replace(old, new), "`project.toml`")


def test_a_definition_survives_formatting():
    project = load_project(find_bundled_notebooks() / "projects/compiler/project.toml")
    assert parse_project(format_project(project), "") == project


def test_a_student_sees_points_and_can_name_a_stage(run_tests):
    assert "Total    10 of 10" in run_tests({}, status=0)
    assert "back" not in run_tests({}, "front", status=0)
    assert "did you mean `front`" in run_tests({}, "fron", status=2)
    assert "takes only" in run_tests({}, "--seed", "1", status=2)
    output = run_tests(modify_emitter("value += value == 2"), "back", status=1)
    assert "FAILED tests/back/two.sc" in output
    assert "Total   1.2 of 6" in output


@pytest.mark.parametrize("command", ["true", "false", "absent", "sh -c 'echo $0 | grep -q good'"])
def test_a_verdict_that_ignores_the_program_earns_nothing(run_tests, command):
    assert "Total     0 of 10" in run_tests({"commands.toml": f'run = "{command}"'}, status=1)


def test_a_failed_build_is_shown(run_tests):
    output = run_tests({"commands.toml": 'build = "echo no rule; exit 2"'}, status=1)
    assert output.endswith("exited with status 2.\nno rule\n")


@pytest.mark.parametrize(("padding", "expected"), [(0, 6), (3, 3), (13, 0)])
def test_a_race_interpolates_between_its_baseline_and_its_goal(run_tests, padding, expected):
    # Our code has 3 instructions. The student's has 3 + `padding`, and 6 is midway from 3 to 12.
    files = modify_emitter(f"print({'ildc 0 ' * padding!r})")
    files["project.toml"] = f"{DEFINITION}race = true\nrace_baseline = 4"
    [stage] = json.loads(run_tests(files, "back", "--json", "-", status=expected < 6))["stages"]
    assert stage["score"] == expected
    assert [*stage["instructions"][0].values()] == ["tests/back/two.sc", 3 + padding, 3, 3]


def test_init_gives_each_stage_a_seed_that_no_release_has(released_course):
    def read_seeds(directory):
        stages = tomllib.loads((directory / "compiler/project.toml").read_text("utf-8"))["stages"]
        return {stage["seed"] for stage in stages if "seed" in stage}

    seeds, bundled = (
        read_seeds(x) for x in (released_course / "source", find_bundled_notebooks() / "projects")
    )
    assert len(seeds - bundled) == len(bundled) > 0
    assert not read_seeds(released_course / "release")


@pytest.mark.slow
def test_assignments_share_one_handout_directory_and_are_graded_apart(lowerlab):
    definition = f'{DEFINITION}[assignments]\none = ["front"]\ntwo = ["front", "back"]'
    write_files(lowerlab.root / "source/tiny", SOURCE | {"project.toml": definition})
    lowerlab("release", "tiny-one", "tiny-two")
    lowerlab("handout", "tiny-one", "tiny-two")
    directory = lowerlab.root / "handout/homework/tiny"
    files = {x.relative_to(directory).as_posix(): x.read_text() for x in directory.rglob("*.*")}
    assert files.keys() == SOURCE.keys() - {"notes.txt", "hidden/confidential.sc"}
    assert [x for x in ("987654", "hidden", "remark", BODY) if x in str(files)] == []
    write_files(lowerlab.root / "submitted/ann/tiny-one", SOLVED)
    write_files(lowerlab.root / "submitted/bob/tiny-two", SOLVED)
    for name, expected in {"tiny-one": {"ann": "4"}, "tiny-two": {"bob": "10"}}.items():
        lowerlab("grade", name)
        rows = read_grades(lowerlab.root, name).items()
        assert {x: row["score"] for x, row in rows if row["status"] != "missing"} == expected


@pytest.mark.slow
def test_a_solution_that_loses_points_is_not_released(lowerlab):
    write_files(lowerlab.root / "source/tiny", SOURCE | {"hidden/sum.sc": "x = + 1 2;"})
    assert "project.toml` earns 2.1 of 6 points in `back`" in lowerlab("release", "tiny", status=1)
    assert not (lowerlab.root / "release/tiny").exists()


@pytest.mark.slow
def test_a_class_is_graded(lowerlab, tmp_path):
    root = lowerlab.root
    write_files(root / "source/tiny", SOURCE)
    lowerlab("release", "tiny")
    copied_module = Path(main.__code__.co_filename).read_text("utf-8")
    submissions = {
        "wrapped/tiny/my project": SOLVED | {"extra/notes.txt": "kept"},
        "windows/tiny": {
            "commands.toml": '\ufeffbuild = "make"\r\nrun = "./run"\r\n',
            "Makefile": "run: run.in\r\n\tcp run.in run\r\n",
            "run.in": '#!/bin/sh\r\ntouch scratch && exec python3 compiler.py "$@"\r\n',
            "run": "\x7fELF\0 from another machine",
        }
        | SOLVED,
        "partial/tiny": {"compiler.py": DRIVER},
        "unbuilt/tiny": SOLVED | {"commands.toml": "build = \"echo '<b>oops'; false\""},
        "malformed/tiny": {"commands.toml": "run = 3"},
        "unrelated/tiny": {"essay.txt": "text"},
        "visible/tiny": modify_emitter("value += value == 2"),
        "leaking/tiny": modify_emitter("if value > 2: return open(sys.argv[-1]).read()"),
        "tampering/tiny": SOLVED | {"project.toml": "", "tests/back/two.sc": "broken"},
        "vendored/tiny": SOLVED | {"cli/__init__.py": copied_module},
    }
    for name, files in submissions.items():
        write_files(root / "submitted" / name, files)
    shutil.make_archive(
        root / "submitted/zipped", "zip", write_files(tmp_path / "x/a", SOLVED).parent
    )
    lowerlab("grade", "tiny")
    grades = read_grades(root, "tiny")
    assert {student: (row["score"], row["note"]) for student, row in grades.items()} == {
        **dict.fromkeys(["wrapped", "windows", "zipped", "tampering"], ("10", "")),
        **dict.fromkeys(["visible", "leaking"], ("5.2", "")),
        "partial": ("0", "not submitted: `emitter.py`"),
        "unbuilt": ("0", "the build failed: `echo '<b>oops'; false` exited with status 1"),
        "malformed": ("0", "'`commands.toml`: `run` must be a string"),
        "unrelated": ("0", "it has none of the project's files"),
        "vendored": ("10", "ignored 1 file of Lowerlab's"),
    }
    assert (root / "autograded/wrapped/tiny/extra/notes.txt").read_text() == "kept"
    assert "y = 2;" in read_page(root, "visible")
    assert "&lt;b&gt;oops" in read_page(root, "unbuilt")
    page = read_page(root, "leaking")
    assert "Hidden: 0 of 1 passed.\n    1 with a malformed answer" in page
    assert [x for x in ("secretname", "77123", "confidential", "987654") if x in page] == []
    assert "11 submissions unchanged" in lowerlab("grade", "tiny", "--show-hidden")
    assert "cannot be used" in read_page(root, "leaking")


@pytest.mark.slow
def test_a_stored_submission_is_graded_again_when_a_hidden_program_changes(lowerlab, tmp_path):
    source = write_files(lowerlab.root / "source/tiny", SOURCE)
    files = modify_emitter("value += value == 3")
    export = {f"leeann_1001_{900 + n}_{x[:-3]}-1.py": files[x] for n, x in enumerate(files)}
    write_files(source, {"project.toml": f"{DEFINITION}race = true"})
    lowerlab("release", "tiny")
    lowerlab("grade", "tiny", str(write_files(tmp_path / "canvas", export)))
    assert read_grades(lowerlab.root, "tiny")["leeann"]["score"] == "10"
    notebook = nbformat.read(lowerlab.root / "autograded/leeann/tiny/project.ipynb", 4)
    assert notebook.cells[1].outputs[0].metadata["lowerlab-instructions"]["hidden-1"] == [3, 3, 3]
    shutil.rmtree(tmp_path / "canvas")
    write_files(source, {"hidden/three.sc": "x = 3;"})
    lowerlab("grade", "tiny")
    assert read_grades(lowerlab.root, "tiny")["leeann"]["score"] == "4"


@pytest.mark.slow
def test_a_compiler_that_always_hangs_is_stopped_early(run_tests):
    files = {f"tests/back/{n}.sc": f"x = {n};" for n in range(500)}
    files |= {"project.toml": f"timeout = 0.2{DEFINITION}", "compiler.py": "while True: pass"}
    output = run_tests(files, "back", status=1)
    assert "the stage `back` was stopped after 3 timeouts" in output
    assert "was still running after 0.2 seconds" in output


@pytest.mark.slow
@pytest.mark.skipif(probe_system().landlock_abi < 1, reason="it needs Landlock")
def test_the_build_and_each_run_are_isolated(lowerlab):
    root = lowerlab.root
    source = write_files(root / "source/tiny", SOURCE)
    lowerlab("release", "tiny")
    probe = f"""
import glob, os, sys
import lark  # another installed package
for statement in [
    "import lowerlab", "import lowerlab_compiler.pipeline", "import lowerlab_vm.support.limits",
    "open({str(source / "hidden/confidential.sc")!r})", "open({str(source / "emitter.py")!r})",
    "open('hidden/confidential.sc')", "open('notes.txt')", "open('mark')",
    "open(os.path.expanduser('~/mark'))", "open(os.environ['TMPDIR'] + '/mark')",
    *["open('emitter.py', 'a')", "open(sys.path[0] + '/mark', 'w')"] * ("compiler" in sys.argv[0]),
]:
    try:
        exec(statement)
    except (OSError, ImportError):
        continue
    raise AssertionError(statement)
assert "987654" not in open("project.toml").read()
for directory in ["~", os.environ["TMPDIR"], *["."] * ("compiler" in sys.argv[0])]:
    open(os.path.expanduser(directory + "/mark"), "w")
"""
    files = {"probe.py": probe, "commands.toml": 'build = "python3 probe.py"'}
    write_files(root / "submitted/ann", SOLVED | files | {"compiler.py": f"import probe\n{DRIVER}"})
    lowerlab("grade", "tiny")
    assert read_grades(root, "tiny")["ann"]["score"] == "10", read_page(root, "ann")


@pytest.mark.slow
def test_a_solution_in_cxx_is_built_and_passes_generated_programs(lowerlab):
    stage = '[[stages]]\nname = "all"\npoints = 5\ngenerated = 6\nnear_misses = 4\nseed = 3'
    files = {"main.cpp": (Path(__file__).parent / "data/sc_compiler.cpp").read_text("utf-8")}
    definition = f'lang = "sc"\nbuild = "g++ main.cpp"\nrun = "./a.out"\n{stage}'
    write_files(lowerlab.root / "source/tiny", files | {"project.toml": definition})
    assert "Left out source/tiny/main.cpp" in lowerlab("release", "tiny")
    assert "do not apply" in lowerlab("grade", "tiny", "--timeout", "5", status=2)


@pytest.mark.slow
def test_an_llvm_listing_runs_in_the_sandbox(lowerlab):
    definition = DEFINITION.replace('"sc"', '"clike"\nto = "llvm"').partition("[[stages]]")[0]
    files = {
        "project.toml": f'{definition}[[stages]]\nname = "a"\npoints = 1\nprograms = ["tests"]',
        "compiler.py": 'print("define i32 @main() { ret i32 7 }")',
        "tests/seven.clike": "def main() -> int { return 7; }",
    }
    write_files(lowerlab.root / "source/tiny", files)
    assert "Released" in lowerlab("release", "tiny")


@pytest.mark.slow
def test_a_project_may_be_in_a_plugin_language(lowerlab):
    write_tutorial_files(lowerlab.root)
    append_config(lowerlab.root, "c.Lowerlab.plugins = ['tiny.py']")
    stage = 'name = "a"\npoints = 1\nstage = "check"\nprograms = ["tests"]\nnear_misses = 4'
    files = {
        "project.toml": f'lang = "tiny"\nrun = "grep -qx \'show 1;\'"\n[[stages]]\n{stage}',
        "tests/one.tiny": "show 1;",
        "tests/stray.tiny": "show $;",
    }
    write_files(lowerlab.root / "source/tiny", files)
    lowerlab("release", "tiny")
    result = run_lowerlab("test", "--jobs", "1", cwd=lowerlab.root / "release/tiny/tests")
    assert "Near misses: 4 of 4 passed." in result.stdout, result
