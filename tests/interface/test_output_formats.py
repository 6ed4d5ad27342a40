"""The extension of `-o OUT` selects the format, or the command is refused."""

from pathlib import Path

import pytest

from lowerlab.cli import main
from lowerlab.views import Rendering

CHECK = "check a.imp --ltl [](x==0)"


@pytest.fixture(autouse=True)
def create_sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.spy").write_text("print(1)")
    Path("a.imp").write_text("let var x = 0 in x := 1")
    Path("g.grammar").write_text("S -> a S | b")


@pytest.mark.parametrize("extension", [".PNG", ".xlsx"])
@pytest.mark.parametrize(
    ("command", "expected_formats"),
    [
        ("show table g.grammar", ".txt, .html, .tex, .csv or .md"),
        ("show ast a.spy", ".txt, .html, .svg, .pdf or .dot"),
        ("compile a.spy", ".txt or .spvm"),
        ("compile a.spy --to riscv", ".txt, .riscv, .asm or .s"),
        (CHECK, ".txt, .html, .svg, .pdf, .dot, .tex, .csv or .md"),
        ("course grade hw1", ".csv or .txt"),
    ],
)
def test_an_unsupported_format_is_refused(command, expected_formats, extension, capsys):
    existing, missing = Path(f"existing{extension}"), Path(f"missing{extension}")
    existing.write_text("unchanged")
    for path in existing, missing:
        assert main([*command.split(), "-o", str(path)]) == 2
        stdout, stderr = capsys.readouterr()
        assert stdout == "" and stderr.endswith(f"choose {expected_formats}\n")
    assert existing.read_text() == "unchanged" and not missing.exists()


@pytest.mark.parametrize(
    "command",
    [
        "show table g.grammar -o t.pdf",
        "show ast a.spy -o t.csv",
        "compile a.spy --to spvm -o t.ssm",
    ],
)
def test_the_format_of_another_output_is_refused(command):
    assert main(command.split()) == 2
    assert not list(Path().glob("t.*"))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("show table g.grammar", "out"),
        ("show table g.grammar", "out.TXT"),
        ("compile a.spy --to ssm", "out.ssm"),
        ("compile a.imp --to llvm", "out.ll"),
        ("compile a.imp --to riscv", "out.s"),
        ("compile a.imp", "out.pi"),
        (CHECK, "out.txt"),
    ],
)
def test_a_text_file_equals_standard_output(command, name, capsys):
    status = main(command.split())
    expected = capsys.readouterr().out
    assert main([*command.split(), "-o", name]) == status
    assert Path(name).read_text(encoding="utf-8") == expected


@pytest.mark.parametrize("command", ["show ast a.spy", CHECK])
@pytest.mark.parametrize(
    ("name", "prefix"), [("out.svg", "<svg"), ("out.html", "<!doctype"), ("out.htm", "<!doctype")]
)
def test_a_markup_format_is_written(command, name, prefix):
    main([*command.split(), "-o", name])
    assert Path(name).read_text(encoding="utf-8").startswith(prefix)


@pytest.mark.parametrize("command", ["show ast a.spy", CHECK])
def test_svg_is_refused_without_graphviz(command, monkeypatch, capsys):
    monkeypatch.setattr(Rendering, "svg", None)
    assert main([*command.split(), "-o", "out.svg"]) == 2
    assert "Graphviz" in capsys.readouterr().err and not Path("out.svg").exists()
