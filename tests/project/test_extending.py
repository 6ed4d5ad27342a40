"""A copy of the source is extended as the manual says, and the extension runs on every target."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from corpus import TESTS_DIRECTORY

ROOT = TESTS_DIRECTORY.parent
PACKAGES = ("vm", "compiler", "kernel")
# A file's path in backquotes and a colon, then a code block: the whole file, or text to append.
STEP = re.compile(r"`((?:vm|compiler)/[\w/.]+)`([^\n]*):\n\n```text\n(.*?)^```", re.M | re.S)
TABLE = re.compile(r"`(_[A-Z]+)`")


def extend_source_copy(root, page):
    """Apply `page` to a copy of the source, and return a function that runs the copy's command."""
    for package in PACKAGES:
        ignored = shutil.ignore_patterns("__pycache__", "extension")
        shutil.copytree(ROOT / package, root / package, ignore=ignored)
    for name, description, block in STEP.findall(
        (ROOT / "docs" / page).read_text(encoding="utf-8")
    ):
        (path := root / name).parent.mkdir(exist_ok=True)
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        table = "".join(TABLE.findall(description))
        offset = text.index("\n", text.index(f"\n{table} = ") + 1) + 1 if table else 0
        path.write_text(text[:offset] + block + text[offset:], encoding="utf-8")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(str(root / p) for p in PACKAGES)}

    def run_lowerlab(*arguments, program):
        command = [sys.executable, "-m", "lowerlab", *arguments]
        completed = subprocess.run(
            command, input=program, env=environment, capture_output=True, text=True
        )
        return completed.stdout + completed.stderr

    return run_lowerlab


@pytest.fixture(scope="module")
def with_primitives(tmp_path_factory):
    return extend_source_copy(tmp_path_factory.mktemp("primitive"), "add-a-primitive.md")


USES = """
def drain(stack):
    total = ""
    for i in range(3):
        total += oct(stack.popitem()[0]) * len(stack) + oct(-2)
    return total
items = {4: 0, -5: 0, 6: 0, True: 0}
print(drain(items), items, [f(-9) for f in [oct]])
take = items.popitem
print(take(), len(items))
items.popitem()
"""


@pytest.mark.parametrize("options", ["-O0", "-O2", "--to=ssm", "--to=interp"])
def test_a_primitive_and_a_runtime_function_make_a_built_in_or_a_method(with_primitives, options):
    printed = with_primitives("run", "-", "--lang", "spy", options, program=USES).splitlines()
    assert printed[:2] == ["0o10o10o1-0o20o60o6-0o2-0o5-0o2 {4: 0} ['-0o11']", "(4, 0) 0"]
    assert printed[2].endswith(":11:1: error: the dict is empty")


def test_the_optimizer_and_the_listing_parser_support_a_new_primitive(with_primitives, tmp_path):
    program = "n = int(input())\noct(n)\nprint(oct(-3), oct(n) + oct(n))"
    listing = with_primitives("compile", "-", "--lang", "spy", "-O2", program=program)
    assert listing.count("oct(") == 1
    arguments = ("run", "-", "--lang", "spvm")
    (saved := tmp_path / "saved.spvm").write_text(listing, encoding="utf-8")
    assert with_primitives("run", saved, program="-4") == "-0o3 -0o4-0o4\n"
    assert "`oct` cannot be applied to None" in with_primitives(*arguments, program="x = oct(None)")


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("print(len(oct(n) + oct(8)))", "safe: "),
        ("print(oct(n) + 1)", "`+` may be applied to a string and an integer"),
        ("oct([n])", "`oct` may be applied to a list"),
        ("print(oct(n))", "this text may contain a surrogate"),
        ("{n: 0}.popitem()", "the analysis does not model `popitem`"),
    ],
)
def test_the_analyzer_derives_a_new_primitives_transfer_function(
    with_primitives, statement, expected
):
    program = f"n = int(input())\n{statement}"
    assert expected in with_primitives("analyze", "-", "--lang", "spy", program=program)
