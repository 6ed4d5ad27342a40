"""Outside a language's own directory and the registry, no code branches on a language's name."""

import ast
import re
from pathlib import Path

import pytest

from lowerlab_compiler.registry import LANGUAGES, TARGETS

ROOT = Path(__file__).parents[2]
# The registry, and each language's front end, generator and public syntax classes.
OWNERS = re.compile(r"/(registry\.py|frontends/|formal/|generators/|lowerlab/syntax/)")
# `core` is also a view, and `s` is a plural ending.
SOURCE_LANGUAGES = set(LANGUAGES) - set(TARGETS) - {"core", "s"}


def get_strings(*nodes):
    """Return the string constants among `nodes` and inside those that are collections."""
    items = [item for node in nodes for item in getattr(node, "elts", [node])]
    values = [item.value for item in items if isinstance(item, ast.Constant)]
    return {value.removeprefix("%%") for value in values if isinstance(value, str)}


def find_name_tests(text):
    """Return the lines that compare with, match, index by or key a table by a language's name."""
    line_numbers = []
    for node in ast.walk(ast.parse(text)):
        match node:
            case ast.Compare(left, _, comparators):
                # A target may have a language's name, so its name counts only beside a language.
                is_language = re.search(r"language(\.name)?$", ast.unparse(left))
                names = set(LANGUAGES) if is_language else SOURCE_LANGUAGES
                is_name_test = get_strings(left, *comparators) & names
            case ast.MatchValue(value) | ast.Subscript(slice=value):
                is_name_test = get_strings(value) & SOURCE_LANGUAGES
            case ast.Dict(keys):
                is_name_test = get_strings(*keys) & SOURCE_LANGUAGES
            case _:
                is_name_test = False
        line_numbers += [node.lineno] if is_name_test else []
    return line_numbers


@pytest.mark.parametrize(
    "line",
    [
        "unit.language.name == 'riscv'",
        "lang in ('s', 'clike')",
        "magic != '%%imp'",
        "states['spy']",
        "{'regex': 1}",
        "match name:\n case 'sc': pass",
    ],
)
def test_a_test_of_a_name_is_detected(line):
    assert find_name_tests(line)


def test_only_a_languages_own_code_tests_its_name():
    quoted_name = re.compile(rf"""["'](%%)?({"|".join(LANGUAGES)})["']""")
    paths = [path for top in ("vm", "compiler", "kernel") for path in (ROOT / top).rglob("*.py")]
    texts = {f"/{path.relative_to(ROOT).as_posix()}": path.read_text("utf-8") for path in paths}
    assert [
        f"{name}:{line_number}"
        for name, text in texts.items()
        if not OWNERS.search(name) and quoted_name.search(text)
        for line_number in find_name_tests(text)
    ] == []
