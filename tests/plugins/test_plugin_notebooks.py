"""Plug-ins in a kernel, in an export and in a course."""

import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat import v4

from live_kernel import start_kernel
from lowerlab.cli import main
from teaching import (
    append_config,
    load_released_notebook,
    make_nbgrader_cell,
    read_scores,
    submit_notebook,
    write_homework,
)

pytestmark = pytest.mark.slow


def get_completions(kernel, code):
    return kernel.client.complete(code, reply=True)["content"]["matches"]


def test_a_python_cell_registers_and_replaces_a_language(tiny):
    plugin = "%%python\n" + tiny.read_text()
    with start_kernel() as kernel:
        assert "there is no magic `%%tiny`" in kernel.run("%%tiny\nshow 1;").error
        assert kernel.run(plugin).error is None
        assert kernel.run("%%tiny --to riscv --show none\nshow 6 * 7;").stdout == "42\n"
        assert get_completions(kernel, "%%tiny\nlet shown = 1; sh") == ["show", "shown"]
        assert "%%tiny" in get_completions(kernel, "%%tin")

        broken = plugin.replace("int(digits)", "digits[9]")
        kernel.run(broken)
        line_number = broken[: broken.index("digits[9]")].count("\n") + 1
        assert kernel.run("%%tiny\nshow 1;").error.startswith(f"In[4]:{line_number}:17: error:")

        kernel.run(plugin + "lowerlab.register_view('size', lambda p: str(len(p.source.text)))")
        assert kernel.run("%%tiny --show size\nshow 1;").display_text.endswith("\n8")
        assert get_completions(kernel, "%%spy --show si") == ["size"]


@pytest.mark.parametrize(
    ("kernel_name", "header"),
    [
        ("lowerlab", "%lowerlab --plugin tiny.py\n%%tiny"),
        ("python3", "\n%%tiny --plugin tiny.py"),
    ],
)
def test_a_magic_loads_the_language_of_its_own_cell(tiny, kernel_name, header):
    with start_kernel(kernel_name, cwd=tiny.parent) as kernel:
        kernel.run("%load_ext lowerlab")
        assert ":3:6: error: `m` is not defined" in kernel.run(f"{header}\nshow m;").error


def test_an_export_is_highlighted_without_the_plugin(tiny):
    cells = [v4.new_code_cell("%%tiny --plugin tiny.py\nshow 1; -- note")]
    notebook = NotebookClient(v4.new_notebook(cells=cells), kernel_name="lowerlab").execute()
    nbformat.write(notebook, "a.ipynb")
    tiny.unlink()
    command = [sys.executable, "-m", "nbconvert", "--to", "html", "--stdout", "a.ipynb"]
    html = subprocess.check_output(command, text=True)
    assert '<span class="k">show</span>' in html
    assert '<span class="c">-- note</span>' in html


def test_a_plugin_travels_with_its_course(tiny):
    root = tiny.parent
    assert main(["course", "init", "."]) == 0
    append_config(root, "c.Lowerlab.plugins = ['tiny.py']")
    test = """%%python
import lowerlab
from lowerlab import course
assert lowerlab.run(course.answer("tiny"), "tiny", stdin="21").stdout == "42\\n"
"""
    answer = "%%tiny\nlet n = ask;\n### BEGIN SOLUTION\nshow n + n;\n### END SOLUTION"
    cells = [
        v4.new_code_cell("%lowerlab --plugin ../../tiny.py"),
        v4.new_code_cell("%lowerlab -O1 --plugin ../../tiny.py"),
        make_nbgrader_cell("answer", answer),
        make_nbgrader_cell("test", test, points=3),
    ]
    write_homework(root, cells)
    lecture = nbformat.read("index.ipynb", 4)
    lecture.cells = [v4.new_code_cell("%%tiny\nshow 1;")]
    nbformat.write(lecture, "lectures/99.ipynb")
    assert main(["course", "release", "quiz"]) == 0
    released = load_released_notebook(root, "quiz")
    assert ["".join(cell["source"]) for cell in released["cells"][:3]] == [
        '%lowerlab --plugin "tiny.py"',
        "%lowerlab -O1 --plugin tiny.py",
        "%%tiny\nlet n = ask;\n-- YOUR CODE HERE",
    ]

    # A submission needs neither the loading cells nor the file, and cannot replace the language.
    right = load_released_notebook(root, "quiz", answer="%%tiny\nshow ask * 2;")
    del right["cells"][:2]
    submit_notebook(root, "right", right, "quiz")
    wrong = load_released_notebook(root, "quiz", answer="%%tiny\nshow 1;")
    altered = tiny.read_text().replace("int(digits)", "42")
    wrong["cells"].insert(-1, v4.new_code_cell(f"%%python\n{altered}"))
    (submit_notebook(root, "wrong", wrong, "quiz") / "tiny.py").write_text(altered)
    assert main(["course", "grade", "quiz"]) == 0
    assert {name: float(x) for name, x in read_scores(root).items()} == {"right": 3, "wrong": 0}

    assert main(["course", "handout"]) == 0
    copies = {path.parent.name for path in (root / "handout").rglob("tiny.py")}
    assert copies == {"lectures", "quiz"}
    lecture = nbformat.read(root / "handout/lectures/99.ipynb", 4)
    NotebookClient(lecture, resources={"metadata": {"path": "handout/lectures"}}).execute()
    assert lecture.cells[1].outputs[0].text == "1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "lists `other.py`, which is not a file"),
        ("### BEGIN SOLUTION\n### END SOLUTION", "students get the whole of a plug-in"),
        ("x = 1\nx.y", "other.py:2:1: error:"),
    ],
)
def test_a_course_refuses_an_invalid_plugin(tiny, capsys, text, message):
    (tiny.parent / "nbgrader_config.py").write_text("c.Lowerlab.plugins = ['other.py']")
    if text:
        (tiny.parent / "other.py").write_text(text)
    assert main(["course", "handout"]) != 0
    assert message in capsys.readouterr().err
