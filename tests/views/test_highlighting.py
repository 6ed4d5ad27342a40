"""Lexers, the built extension, and Shift+Tab's examples."""

import runpy
from pathlib import Path

import pytest
from pygments.lexers import get_lexer_by_alias
from pygments.token import Comment, Keyword, Name, Token

import lowerlab
from lowerlab.highlighting.vocabulary import get_vocabulary
from lowerlab.jupyter.editor.completion import load_reference
from lowerlab.support.reporting import format_result
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.registry import LANGUAGES
from samples import SAMPLES

EXTENSION = Path(__file__).parents[2] / "kernel/extension"


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_lexer_preserves_the_text_and_recognises_keywords(language):
    text = SAMPLES[language][0]
    tokens = list(get_lexer_by_alias(f"lowerlab-{language}").get_tokens(text))
    assert "".join(token for _, token in tokens) == text
    assert any("합계" in token for kind, token in tokens if kind is Comment) == ("합계" in text)
    lexed = LANGUAGES[language].front_end.tokenize(make_source(text))
    keywords = {token.text for token in lexed if token.kind == "keyword"}
    assert keywords <= set(get_vocabulary(language).word_kinds)


@pytest.mark.parametrize(
    ("cell", "token"),
    [
        ("\n%%ssm -O1\njz end", (Name.Label, "end")),
        ("%%s\n/* a /* b */ c */ do", (Comment, "/* a /* b */ c */")),
        ("%%clike\n/* a /* b */ var", (Keyword, "var")),
        ("%%python\nclass A: pass", (Keyword, "class")),
        ("%lowerlab -O2\nwhile x: pass", (Keyword, "while")),
    ],
)
def test_a_cell_is_lexed_by_its_magic(cell, token):
    assert token in get_lexer_by_alias("lowerlab").get_tokens(cell)


def test_the_built_extension_is_up_to_date():
    built = EXTENSION / "built"
    files = {
        path.relative_to(built).as_posix(): path.read_text(encoding="utf-8")
        for path in built.rglob("*.js*")
    }
    assert files == runpy.run_path(str(EXTENSION / "build.py"))["build_files"](), "make extension"


@pytest.mark.parametrize("language", load_reference())
def test_every_instruction_has_an_example_that_gives_what_it_says(language):
    for entry in load_reference()[language]:
        result = lowerlab.run(entry["example"], language, stdin="5\n")
        assert (result.stdout + format_result(result)).splitlines()[0] == entry["gives"]
    explained = {word for entry in load_reference()[language] for word in entry["words"].split()}
    assert explained >= {
        w for w, kind in get_vocabulary(language).word_kinds.items() if kind != "constant"
    }


@pytest.mark.parametrize(
    "literal", ['f"{"#" * 3}"', "f'{d['#']:>{n}} {{'", 'f"{{"', 'f""', 'f"""a"#"""', 'rf"\\d{"#"}"']
)
def test_an_f_string_is_one_token(literal):
    tokens = list(get_lexer_by_alias("lowerlab-spy").get_tokens(f'x = {literal}, "}}"  # note'))
    assert [text for kind, text in tokens if kind in Token.String] == [literal, '"}"']
    assert (Token.Comment, "# note") in tokens
