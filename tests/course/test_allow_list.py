"""Which files of a course are published: examples, and courses generated from a seed."""

import gzip
import io
import json
import shutil
import tarfile
import zipfile
from random import Random

import nbconvert
import pypdf
import pytest
from nbformat import read, v4, write
from pypdf.generic import DecodedStreamObject, DictionaryObject, NameObject

from lowerlab.cli import main
from lowerlab.course.publishing import handout
from lowerlab.course.teaching.homework import Course
from lowerlab.course.teaching.provided_files import Role
from lowerlab.course.teaching.releasing import release_homework
from teaching import (
    append_config,
    load_released_notebook,
    make_nbgrader_cell,
    make_quiz_cells,
    read_scores,
    submit_notebook,
    write_homework,
)

COMMENTS = {
    ".py": ("### ", ""), ".c": ("/* ", " */"), ".java": ("// ", ""), ".ml": ("(* ", " *)"),
    ".hs": ("-- ", ""), ".rkt": (";; ", ""), ".pl": ("% ", ""), ".xml": ("<!-- ", " -->"),
    ".bat": ("REM ", ""), ".pas": ("{ ", " }"), ".s": ("# ", ""), "": ("#", ""),
}  # fmt: skip


@pytest.fixture
def root(tmp_path, monkeypatch):
    """The working directory: a course with only `quiz`, whose handout has an empty wheel."""

    def write_empty_wheel(directory):
        (wheel := directory / "lowerlab-0-py3-none-any.whl").touch()
        return wheel

    (tmp_path / "source").mkdir()
    (tmp_path / "lectures").mkdir()
    append_config(
        tmp_path,
        "from lowerlab.course.teaching.releasing import STEPS",
        "c = get_config()",
        "c.GenerateAssignment.preprocessors = STEPS",
    )
    write(v4.new_notebook(), tmp_path / "index.ipynb")
    write_homework(tmp_path, make_quiz_cells())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(handout, "write_wheel", write_empty_wheel)
    return tmp_path


def write_file(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def release_quiz(root):
    """Release `quiz` without running its worked solution."""
    release_homework(Course(root).find_homework("quiz"))


def classify_files(root):
    files = Course(root).find_homework("quiz").classify_files()
    return {name.as_posix(): file for name, file in files.items()}


def mark_region(text, extension=".py", marker="SOLUTION", indentation=""):
    start, end = COMMENTS[extension]
    lines = [f"{start}BEGIN {marker}{end}", *text.split("\n"), f"{start}END {marker}{end}"]
    return "".join(f"{indentation}{line}\n" for line in lines)


@pytest.mark.parametrize("extension", [key for key in COMMENTS if key != ".py"])
def test_a_stub_is_a_comment_in_the_syntax_of_its_markers(root, extension):
    write_file(root / f"source/quiz/a{extension}", f"x\n{mark_region('777', extension)}y\n")
    [file], (start, end) = classify_files(root).values(), COMMENTS[extension]
    assert (file.role, file.released.decode()) == (
        Role.STUDENT,
        f"x\n{start}YOUR CODE HERE{end}\ny\n",
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_python_stub_can_be_imported(root, encoding, line_end):
    text = (
        f"{mark_region('import os')}table = [\n{mark_region('777,', indentation='  ')}]\n"
        f"class A:\n{mark_region('x = 777', indentation='  ')}"
        f"def f():\n{mark_region('return 777', indentation='  ')}"
    )
    write_file(root / "source/quiz/a.py", text.replace("\n", line_end).encode(encoding))
    stub, names = classify_files(root)["a.py"].released, {}
    assert b"777" not in stub
    exec(stub, names)
    with pytest.raises(NotImplementedError):
        names["f"]()


@pytest.mark.parametrize(
    ("text", "expected_message"),
    [
        ("-- BEGIN SOLUTION\n777\n", "on line 1 has no end"),
        ("-- begin solution\n777\n-- end solution", "line 1, `-- begin solution`, is not a marker"),
        ("; BEGIN-SOLUTION\n777\n; END-SOLUTION", "is not a marker"),
        ("x = /* BEGIN SOLUTION */ 777 /* END SOLUTION */;", "on line 1, there is text before"),
        (mark_region("777") + mark_region("1", marker="HIDDEN TESTS"), "would never run"),
    ],
)
def test_an_invalid_marker_stops_the_release(root, capsys, text, expected_message):
    write_file(root / "source/quiz/a.txt", text)
    assert main(["course", "release"]) == 1
    assert expected_message in (error := capsys.readouterr().err)
    assert "a.txt" in error
    assert not (root / "release").exists()


def test_each_file_has_a_role(root, capsys):
    append_config(
        root,
        'c.Lowerlab.public_files = ["source/*/data", "source/quiz/*.o"]',
        'c.Lowerlab.hidden_files = ["**/*.out"]',
        'c.Autograde.exclude_overwriting = {"quiz": ["notes.txt"]}',
    )
    write_homework(root, [*make_quiz_cells(), v4.new_markdown_cell("![a](my%20figure.png)")])
    expected_roles = {
        "lexer.py": Role.STUDENT, "notes.txt": Role.STUDENT, "test.py": Role.PUBLIC,
        "data/a.in": Role.PUBLIC, "my figure.png": Role.PUBLIC, "data/a.out": Role.HIDDEN,
        "data/hidden/b.in": Role.HIDDEN, "data/.env": Role.HIDDEN, "unlisted.py": Role.HIDDEN,
        "lexer.py~": Role.EXCLUDED, "lexer.o": Role.EXCLUDED, "quiz.pdf": Role.EXCLUDED,
        "quiz-Copy1.ipynb": Role.EXCLUDED,
    }  # fmt: skip
    contents = {
        "lexer.py": mark_region("777"),
        "test.py": mark_region("777", marker="HIDDEN TESTS"),
    }
    for name in expected_roles:
        write_file(root / "source/quiz" / name, contents.get(name, "text"))
    assert {name: file.role for name, file in classify_files(root).items()} == expected_roles
    release_quiz(root)
    output = capsys.readouterr().out
    for name, role in expected_roles.items():
        is_published = role in (Role.STUDENT, Role.PUBLIC)
        assert (root / "release/quiz" / name).exists() == is_published
        assert (f"Left out source/quiz/{name}: " in output) != is_published


def test_a_solution_is_published_only_by_its_exact_path(root):
    solution = "tokens = split_into_tokens(text)\nreturn parse_expression(tokens)"
    write_file(root / "source/quiz/parser.py", mark_region(solution))
    write_file(root / "source/quiz/finished.py", solution)
    append_config(root, 'c.Lowerlab.public_files = ["source/quiz/*"]')
    assert "a solution" in classify_files(root)["finished.py"].reason
    append_config(root, 'c.Lowerlab.public_files = ["source/quiz/finished.py"]')
    assert classify_files(root)["finished.py"].released == solution.encode()


@pytest.mark.parametrize("content", [b"7z\xbc\xaf", b"PK\3\4 cut short", b"%PDF-1.7 cut short"])
def test_a_file_that_cannot_be_inspected_is_left_out(root, content):
    write_file(root / "source/quiz/data", content)
    append_config(root, 'c.Lowerlab.public_files = ["source/quiz/data"]')
    assert "cannot be inspected" in classify_files(root)["data"].reason


@pytest.mark.parametrize("name", ["quiz.ipynb", "lexer.py"])
def test_a_release_that_was_solved_in_place_is_not_handed_out(root, capsys, name):
    write_file(root / "source/quiz/lexer.py", mark_region("x = 42"))
    release_quiz(root)
    path = root / "release/quiz" / name
    path.write_text(path.read_text().replace("# YOUR CODE HERE", "x = 42"))
    assert main(["course", "handout"]) == 1
    assert "release quiz` again" in capsys.readouterr().err
    assert not (root / "handout").exists()


@pytest.mark.slow
def test_a_students_file_is_graded_with_our_hidden_data(root):
    test = "%%python\nfrom lexer import count\nassert count() == int(open('hidden/n').read())"
    write_homework(root, [make_nbgrader_cell("test", test, points=1)])
    write_file(
        root / "source/quiz/lexer.py", "def count():\n" + mark_region("return 7", indentation="  ")
    )
    write_file(root / "source/quiz/hidden/n", "7")
    assert main(["course", "release"]) == 0
    submissions = {
        "right": {"lexer.py": "def count(): return 3 + 4"},
        "stub": {"lexer.py": (root / "release/quiz/lexer.py").read_text()},
        "absent": {},
        "forged": {"lexer.py": "def count(): return 0", "hidden/n": "0"},
    }
    for student, files in submissions.items():
        directory = submit_notebook(root, student, load_released_notebook(root, "quiz"), "quiz")
        for name, text in files.items():
            write_file(directory / name, text)
    assert main(["course", "grade", "quiz"]) == 0
    assert read_scores(root) == {"right": "1", "stub": "0", "absent": "0", "forged": "0"}


def test_cells_without_ids_get_the_same_ids_at_each_release(root):
    path = root / "source/quiz/quiz.ipynb"
    notebook, releases = json.loads(path.read_text()) | {"nbformat_minor": 4}, []
    notebook["cells"] += 2 * [{"cell_type": "markdown", "metadata": {}, "source": "twice"}]
    for cell in notebook["cells"]:
        cell.pop("id", None)
    for answer in ("42", "43"):
        path.write_text(json.dumps(notebook).replace("x = 42", f"x = {answer}"))
        release_quiz(root)
        releases.append([cell.id for cell in read(root / "release/quiz/quiz.ipynb", 4).cells])
    assert releases[0] == releases[1]
    assert len(set(releases[0])) == 5


def create_pdf(text):
    """Return a PDF whose compressed page shows `text`."""
    writer, stream, output = pypdf.PdfWriter(), DecodedStreamObject(), io.BytesIO()
    page = writer.add_blank_page(600, 800)
    font = {"/Type": "/Font", "/Subtype": "/Type1", "/BaseFont": "/Courier"}
    font = DictionaryObject({NameObject(key): NameObject(value) for key, value in font.items()})
    fonts = DictionaryObject({NameObject("/F"): font})
    page[NameObject("/Resources")] = DictionaryObject({NameObject("/Font"): fonts})
    lines = "".join(f"<{line.encode().hex()}> '\n" for line in text.split("\n"))
    stream.set_data(f"BT /F 9 Tf 10 TL 20 780 Td\n{lines}ET".encode())
    page.replace_contents(stream)
    page.compress_content_streams()
    writer.write(output)
    return output.getvalue()


def pack_file(random, name, content):
    """Return the name and content of a random archive that holds the file."""
    output = io.BytesIO()
    match random.choice(["zip", "gz", "tar:", "tar:gz", "tar:bz2", "tar:xz"]).split(":"):
        case ["zip"]:
            with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr(name, content)
            return f"{len(content)}.zip", output.getvalue()
        case ["gz"]:
            return f"{name}.gz", gzip.compress(content)
        case [_, compression]:
            with tarfile.open(fileobj=output, mode=f"w:{compression}") as archive:
                (member := tarfile.TarInfo(name)).size = len(content)
                archive.addfile(member, io.BytesIO(content))
            return f"{len(content)}.tar", output.getvalue()


def export_notebook(random, notebook):
    """Return the extension and content of a random export of `notebook`."""
    sources = [cell.source for cell in notebook.cells]
    match random.choice(["json", "percent", "commented", "pdf", "nbconvert"]):
        case "json":
            return random.choice([".ipynb.bak", ".json", ".txt"]), json.dumps(notebook).encode()
        case "percent":
            return ".py", "".join(f"# %%\n{source}\n" for source in sources).encode()
        case "commented":
            text = "\n".join(sources).replace("\n", "\n# ")
            return ".txt", text.encode(random.choice(["utf-8", "utf-16"]))
        case "pdf":
            return ".pdf", create_pdf("\n".join(sources))
    exporter = random.choice([nbconvert.MarkdownExporter, nbconvert.PythonExporter])
    if random.random() < 0.2:
        exporter = nbconvert.HTMLExporter
    text, resources = exporter().from_notebook_node(notebook)
    return resources["output_extension"], text.encode()


def generate_course(random, root):
    """Write a careless instructor's course, in which each secret line has `SECRET`. Return the
    paths of the files that must be published, and of those that must not."""

    def generate_code(word):
        names = (f"{word}_{random.getrandbits(48):x}" for _ in range(random.randint(2, 5)))
        return "\n".join(f"{name} = {random.randrange(10**6)}" for name in names)

    def generate_region(marker="SOLUTION", extension=".py"):
        secret = mark_region(generate_code("SECRET"), extension, marker)
        return f"{generate_code('given')}\n{secret}"

    def generate_prose():
        return [
            v4.new_markdown_cell(generate_code("statement")),
            v4.new_markdown_cell(generate_code("SECRET"), metadata={"tags": ["answer"]}),
            v4.new_markdown_cell(f"## For instructors\n{generate_code('SECRET')}\n## Next"),
        ]

    output = v4.new_output("stream", text="SECRET")
    answer = random.choice([generate_region(), generate_code("SECRET")])
    cells = [
        *generate_prose(),
        make_nbgrader_cell("answer", f"%%python\n{answer}"),
        make_nbgrader_cell("test", f"%%python\n{generate_region('HIDDEN TESTS')}", points=1),
    ]
    cells[-1].outputs = [output]
    write_homework(root, cells)
    exercise = v4.new_code_cell(generate_region(), outputs=[output])
    write(v4.new_notebook(cells=[*generate_prose(), exercise]), root / "lectures/one.ipynb")
    notebooks = [root / "source/quiz/quiz.ipynb", root / "lectures/one.ipynb"]
    is_all_listed = random.random() < 0.7
    append_config(root, f"c.Lowerlab.public_files = {['**' if is_all_listed else '**/*.csv']}")
    public, private = [], []

    def add_file(paths, path, content):
        if not path.exists():
            write_file(path, content)
            paths.append(path)

    for index in range(12):
        notebook = random.choice(notebooks)
        directory = notebook.parent / random.choice(["", "", "sub dir"])
        extension, stem = random.choice(list(COMMENTS)), f"file{index}"
        kind = random.choice(["source", "data", "hidden", "export", "export"])
        if kind == "data":
            add_file(public, directory / f"{stem}.csv", generate_code("data"))
            continue
        if kind == "source":
            name = stem + extension
            text = generate_region(random.choice(["SOLUTION", "HIDDEN TESTS"]), extension)
            add_file(public, directory / name, content := text.encode())
            add_file(private, directory / random.choice([f"{name}~", f"#{name}#"]), content)
            unmarked = "\n".join(line for line in text.split("\n") if "=" in line)
            add_file(private, directory / f"finished_{name}", unmarked)
        elif kind == "hidden":
            name, content = f"{stem}.out", generate_code("SECRET").encode()
            add_file(private, directory / "hidden" / name, content)
            (link := directory / f"link_{name}").symlink_to(directory / "hidden" / name)
            private.append(link)
        else:
            extension, content = export_notebook(random, read(notebook, 4))
            name = random.choice([notebook.stem, stem]) + extension
            add_file(private, directory / name, content)
        for _ in range(random.randrange(3)):
            name, content = pack_file(random, name, content)
            add_file(private, directory / name, content)
    shutil.copy(notebooks[0], root / "lectures/old.ipynb")
    return public, [*private, root / "lectures/old.ipynb"]


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 30))]
)
def test_no_published_byte_comes_from_a_solution_an_answer_or_a_hidden_test(root, capsys, seed):
    public, private = generate_course(Random(seed), root)
    release_quiz(root)
    write_file(root / "release/quiz/tried.txt", "SECRET")
    assert main(["course", "handout"]) == 0
    output = capsys.readouterr().out

    def find_published(path):
        name = path.relative_to(root).as_posix().replace("source/", "homework/", 1)
        return root / "handout" / name

    assert [path for path in public if not find_published(path).is_file()] == []
    for path in private:
        assert not find_published(path).exists()
        assert f"Left out {path.relative_to(root)}: " in output
    (root / "release/quiz/tried.txt").unlink()
    with zipfile.ZipFile(root / "handout.zip") as archive:
        contents = [archive.read(name) for name in archive.namelist()]
    contents += [path.read_bytes() for path in (root / "release").rglob("*") if path.is_file()]
    assert len(contents) >= len(public) + 4
    assert not any(b"SECRET" in content for content in contents)
