"""What students are given: a release, its stubs, and the handout."""

import io
import json
import re
import zipfile

import pytest
from nbformat import read, v4, write

import lowerlab as api
from homework import NAMES, get_nbgrader_metadata, get_python_code, load_notebook
from lowerlab.course.publishing import handout
from lowerlab.course.teaching import releasing, stubs
from lowerlab.support import routing
from lowerlab_compiler.registry import LANGUAGES
from teaching import (
    load_released_notebook,
    make_nbgrader_cell,
    make_quiz_cells,
    submit_notebook,
    take_snapshot,
    wrap_hidden_tests,
    write_homework,
)

REGION = re.compile(r"(?s)BEGIN (?:SOLUTION|HIDDEN TESTS)(.*?)END (?:SOLUTION|HIDDEN TESTS)")


def test_a_release_contains_no_solution_or_hidden_test(lowerlab):
    for name in NAMES:
        source = load_notebook(lowerlab.root / "source" / name / f"{name}.ipynb")["cells"]
        for before, after in zip(
            source, load_released_notebook(lowerlab.root, name)["cells"], strict=True
        ):
            assert not after.get("outputs")
            if get_nbgrader_metadata(after) and get_python_code(after):
                public = re.sub(r"(?s)\n *### BEGIN .*?### END [A-Z ]*", "", before["source"])
                stub = r"\n *# YOUR CODE HERE\n *raise NotImplementedError\(.*\)"
                assert re.sub(stub, "", after["source"]) == public
                compile(get_python_code(after), name, "exec")


def create_answer_cell(*lines):
    return make_nbgrader_cell("answer", "\n".join(["%%python", *lines]))


@pytest.mark.parametrize(
    ("index", "cell", "expected_message"),
    [
        (0, create_answer_cell("### BEGIN SOLUTION", "x = 1", "### END SOLUTON"),
         "cell 1 (`answer`): line 4, `### END SOLUTON`, is not a marker\n"
         "  hint: write `END SOLUTION`"),
        (0, create_answer_cell("### BEGIN SOLUTION", "x = 1"), "on line 2 has no end"),
        (0, create_answer_cell("x = 1", "### END SOLUTION"), "on line 3 ends nothing"),
        (2, make_nbgrader_cell("second", "# begin hidden tests\n# end hidden tests", points=2),
         "not a marker"),
        (2, make_nbgrader_cell("second", "### BEGIN HIDDEN TEST\n### END HIDDEN TEST", points=2),
         "marker"),
        (2, v4.new_code_cell(wrap_hidden_tests("1")),
         "cell 3: it has `BEGIN HIDDEN TESTS`, but is not"),
        (2, make_nbgrader_cell("first", "", points=2), "an earlier cell has the same name"),
        (2, make_nbgrader_cell("second", "@course.part(points=3)", points=2), "write `points=2`"),
        (2, make_nbgrader_cell("second", "", points=-1),
         "cell 3 (`second`): its marks are not valid"),
        (3, make_nbgrader_cell("third", "", points=1),
         "cell 4 (`third`): it was added after the homework"),
        (2, v4.new_code_cell(""), "the cell `second` was removed"),
        (2, make_nbgrader_cell("second", ""), "its mark was changed"),
    ],
)  # fmt: skip
def test_a_release_that_fails_leaves_the_last_one(lowerlab, index, cell, expected_message):
    root, cells = lowerlab.root, make_quiz_cells()
    submit_notebook(root, "a", "damaged, so that it is graded with no kernel", "quiz")
    lowerlab("grade", "quiz")
    before = take_snapshot(root, "release")
    cells[index : index + 1] = [cell]
    write_homework(root, cells)
    output = lowerlab("release", "quiz", status=1)
    assert "quiz.ipynb" in output
    assert expected_message in output
    assert take_snapshot(root, "release") == before


def test_an_interrupt_leaves_the_last_release_and_handout(lowerlab, monkeypatch):
    def raise_interrupt(*_):
        raise KeyboardInterrupt

    root = lowerlab.root
    lowerlab("handout", "quiz")
    before = take_snapshot(root, "release", "handout"), (root / "handout.zip").read_bytes()
    write_homework(root, make_quiz_cells()[:2])
    monkeypatch.setattr(releasing, "swap_atomically", raise_interrupt)
    monkeypatch.setattr(handout, "write_wheel", raise_interrupt)
    lowerlab("release", "quiz", status=130)
    lowerlab("handout", status=130)
    after = take_snapshot(root, "release", "handout"), (root / "handout.zip").read_bytes()
    assert after == before
    assert not list(root.glob(".new-*"))


# `<` and `>` on lines of their own are the markers, and 777 is the secret.
SOLUTIONS = [
    ("spy", "def f(n):\n    <\n    return 777\n    >\n<\nx = 777\n>\nif 1:\n  <\n  x = 777\n  >"),
    ("spy", "# 777\nx = 777"),
    ("sc", "a = 2;\n<\nb = 777;\n>\nc = / a b;"),
    ("sc", "b = 777;"),
    ("s", "{\n  <\n  int[2] a;\n  a[0] = 777;\n  >\n  if (a[0])\n  <\n  print (777);\n  >\n}"),
    ("s", "{ print (777); }"),
    ("clike", "def f(int& n) -> int& {\n<\nreturn n = 777;\n>\n}\ndef main() -> int { return 1; }"),
    ("clike", "<\ndef f() -> int { return 777; }\n>\ndef main() -> int {\n<\nvar bool b = 777 > 1;"
              "\n>\nreturn b ? f() : 0; }"),
    ("calc", "1 +\n<\n777\n>"),
    ("imp", "<\nlet var x = 777 in\n>\nwhile x > 0 do {\n<\nx := x - 777\n>\n}"),
    ("pi", "Sum(Num(1),\n<\nNum(777)\n>\n)"),
    ("ssm", "jmp go\n<\ngo: ildc 777\n>\nildc 1"),
    ("ssm", "ildc 777"),
    ("spvm", "goto 3\n<\n3 : x = 777\n>\nwrite 1"),
    ("t", "goto 3\n<\n3 : x = 777\n>\nwrite 1"),
    ("regex", "7*777"),
    ("regex", "A = a\n<\nN = 777\n>"),
    ("grammar", "S -> 777 S | a"),
    ("grammar", "S -> A z\n<\nA -> 777\n>"),
]  # fmt: skip


@pytest.mark.parametrize(("lang", "program"), SOLUTIONS)
def test_a_stub_is_in_its_cells_language(lang, program):
    header = f"%lowerlab -O1\n%%{lang} --show code\n"
    program = re.sub(r"(?m)^( *)<$", r"\1### BEGIN SOLUTION", program)
    program = re.sub(r"(?m)^( *)>$", r"\1### END SOLUTION", program)
    cell = stubs.replace_solutions(header + program, lang, "BEGIN SOLUTION", "END SOLUTION")
    assert cell.startswith(header)
    assert "777" not in cell
    assert lang == "calc" or re.search("YOUR.CODE.HERE", cell)
    assert lang in ("clike", "pi") or "//" not in cell
    api.compile(cell[routing.split_cell(cell)[1].end() :], lang)


@pytest.mark.parametrize("lang", LANGUAGES)
def test_a_default_language_is_followed(lang):
    cells = ["1", f"%lowerlab --lang {lang}", "2", "%%python\n3", "%lowerlab --reset\n4"]
    assert list(stubs.detect_cell_languages(cells, "spy")) == ["spy", lang, lang, "python", "spy"]


def extract_texts(name, content):
    """Yield the text of every file, recursing into zips. A notebook yields both JSON and text."""
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.namelist():
                yield from extract_texts(f"{name}/{member}", archive.read(member))
        return
    yield name, content.decode(errors="replace")
    if name.endswith(".ipynb"):
        yield name, "\n".join("".join(cell["source"]) for cell in json.loads(content)["cells"])


def test_no_byte_of_the_handout_is_secret(lowerlab):
    root = lowerlab.root
    lecture = root / "lectures" / "00-tour.ipynb"
    notebook = read(lecture, 4)
    output = v4.new_output("stream", text="the key")
    notebook.cells += [
        v4.new_markdown_cell("the key", metadata={"tags": ["answer"]}),
        v4.new_markdown_cell("Why?\n### BEGIN SOLUTION\nthe key\n### END SOLUTION"),
        v4.new_code_cell(
            "### BEGIN SOLUTION\nprint('the key')\n### END SOLUTION", outputs=[output]
        ),
    ]
    write(notebook, lecture)
    (checkpoints := root / "source" / "quiz" / ".ipynb_checkpoints").mkdir()
    write(v4.new_notebook(cells=make_quiz_cells()), checkpoints / "quiz-checkpoint.ipynb")
    lowerlab("release", "quiz")
    assert not list((root / "release").rglob("*checkpoint*"))
    lowerlab("handout")
    files = list(extract_texts("handout.zip", (root / "handout.zip").read_bytes()))
    assert any(name.endswith(".whl/lowerlab/course/checks/runner.py") for name, _ in files)
    assert not any(".whl/" in name and name.endswith(".ipynb") for name, _ in files)
    for path in filter(lambda path: path.is_file(), (root / "handout").rglob("*")):
        with zipfile.ZipFile(root / "handout.zip") as archive:
            assert archive.read(path.relative_to(root).as_posix()) == path.read_bytes()

    # One or two lines may match by chance. Three consecutive lines, or a seed, are a leak.
    secrets = ["BEGIN SOLUTION", "BEGIN HIDDEN TESTS", "'the key'", "\nthe key", "x < 43"]
    secrets.append((root / "seed.txt").read_text().strip())
    for source in root.glob("source/*/*.ipynb"):
        for region in REGION.findall(
            "\n".join(x["source"] for x in load_notebook(source)["cells"])
        ):
            lines = [line.strip() for line in region.split("\n")[1:-1] if line.strip()]
            runs = ("\n".join(lines[index : index + 3]) for index in range(max(len(lines) - 2, 1)))
            secrets += [run for run in runs if len(run) > 100]
            secrets += re.findall(r"seed=([0-9]+)", region)
    assert len(secrets) > 300
    all_text = re.sub(r"\s*\n\s*", "\n", "\n".join(text for _, text in files))
    assert [secret for secret in secrets if secret in all_text] == []

    index = "".join(
        cell["source"] for cell in load_notebook(root / "handout" / "index.ipynb")["cells"]
    )
    links = re.findall(r"\]\((?!http)([^)#]+)", index)
    assert all((root / "handout" / link).is_file() for link in links)
    assert {f"homework/{x}/{x}.ipynb" for x in [*NAMES, "quiz"]} <= set(links)
    assert "instructors" not in index


def test_the_handout_does_not_replace_another_directory(lowerlab):
    root = lowerlab.root
    (root / "handout").mkdir()
    (root / "handout" / "mine.pdf").touch()
    assert "move it out of the way" in lowerlab("handout", status=2)
