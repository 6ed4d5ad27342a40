"""Files and cells with the encodings and characters that editors and pasting produce."""

import codecs
import re
import textwrap

import pytest

import lowerlab
from corpus import observe_behaviour
from lowerlab_compiler.registry import LANGUAGES
from samples import SAMPLES

FORMS = {
    "clean": lambda text: text.encode(),
    "utf8_bom": lambda text: text.encode("utf-8-sig"),
    "utf16_le": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf16_be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf16_le_unmarked": lambda text: text.encode("utf-16-le"),
    "utf16_be_unmarked": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace("    ", "\t"),
    "no_final_newline": lambda text: text.rstrip(),
    "trailing_blanks": lambda text: text.replace("\n", " \t\n") + "\n \n",
    "korean_code_page": lambda text: text.encode("cp949"),
    "western_code_page": lambda text: text.replace("합계", "größe…").encode("cp1252"),
    "japanese_code_page": lambda text: text.replace("합계", "合計の表").encode("shift_jis"),
    "indented": lambda text: textwrap.indent(text, "   "),
    "indented_by_a_tab": lambda text: "\n" + textwrap.indent(text, "\t"),
    "non_breaking_spaces": lambda text: text.replace(" ", "\xa0").replace("'a\xa0b'", "'a b'"),
    "ideographic_spaces": lambda text: re.sub(r"(?<=[=,]) ", "\u3000", text),
    "dos_end_of_file": lambda text: text + "\x1a",
}


def test_there_is_a_sample_of_every_language():
    assert SAMPLES.keys() == LANGUAGES.keys()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("language", SAMPLES)
def test_the_form_makes_no_difference(language, form):
    source, stdout = SAMPLES[language]
    assert observe_behaviour(FORMS[form](source), language) == (stdout, None)


@pytest.mark.parametrize("language", SAMPLES)
@pytest.mark.parametrize(
    ("character", "pattern"),
    [
        ("−", r"U\+2212 minus sign(?s:.*)type `-` instead"),
        ("“", r"U\+201C left double quotation mark(?s:.*)type `\"` instead"),
        ("；", r"U\+FF1B fullwidth semicolon(?s:.*)type `;` instead"),
        ("\u200b", r"U\+200B zero width space(?s:.*)delete it"),
        ("\0", r"U\+0000"),
        ("\udce9", r"the byte 0xE9 is not UTF-8(?s:.*)save the file as UTF-8"),
    ],
)
def test_a_confusable_character_is_named_with_its_fix(language, character, pattern):
    source, _ = SAMPLES[language]
    with pytest.raises(lowerlab.LowerlabError, match=pattern) as caught:
        lowerlab.run(f"{source}{character}1\n", language)
    assert (caught.value.line, caught.value.column) == (source.count("\n") + 1, 1)


@pytest.mark.parametrize(("language", "source"), [("spy", "s = 'café'"), ("spvm", 's = "café"')])
def test_an_undecodable_string_is_never_guessed_at(language, source):
    with pytest.raises(lowerlab.LowerlabError, match="the byte 0xE9 is not UTF-8") as caught:
        lowerlab.run(source.encode("cp1252"), language)
    assert caught.value.column == 9


def test_strings_are_left_as_they_are():
    source = "  print('a\xa0b “#”', '''x\n  y''')  # it's\n  print(2)"
    assert lowerlab.run(source).stdout == "a\xa0b “#” x\n  y\n2\n"
