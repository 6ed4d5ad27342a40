"""The translations that the specifications of SPY and SC prescribe."""

import re

import pytest

import lowerlab
from corpus import TESTS_DIRECTORY

FACTORIAL = """\
def fact(n):
  i = 1
  r = 1
  while i <= n:
      r *= i
      i += 1
  return r
def factorial(n): return fact(n)
print(factorial(10))
"""


def normalize_labels(listing):
    """Return each line's indentation and instruction, with jump targets as line indices."""
    lines = [re.fullmatch(r"(    )? *(\d+) : (.*)", line).groups() for line in listing.splitlines()]
    label_indices = {label: index for index, (_, label, _) in enumerate(lines)}
    return [
        (indent, re.sub(r"goto (\d+)", lambda jump: f"goto {label_indices[jump[1]]}", text))
        for indent, _, text in lines
    ]


def test_the_factorial_gives_the_specified_listing_and_count():
    program = lowerlab.compile(FACTORIAL, "spy", textbook=True)
    handout = (TESTS_DIRECTORY / "programs/spvm/factorial.spvm").read_text()
    assert normalize_labels(program.listing()) == normalize_labels(handout)
    assert lowerlab.run(program) == lowerlab.Result("3628800 \n", steps=168)
    assert lowerlab.run(handout, "spvm", textbook=True).steps == 168


@pytest.mark.parametrize("target", ["spvm", "ssm", "interp"])
def test_textbook_print(target):
    source = "say = print\nprint(True, [1 < 0], 'a')\nprint()\nsay(not 0, (True,))"
    assert lowerlab.run(source, textbook=True, to=target).stdout == "1 [0] a \n\n1 (1,) \n"


def test_a_textbook_listing_that_needs_extensions_still_reads_back():
    listing = lowerlab.compile("print((lambda a: lambda: a // 2)(8)())", textbook=True).listing()
    assert lowerlab.run(listing, "spvm", textbook=True).stdout == "4 \n"


@pytest.mark.parametrize(
    ("language", "source"),
    [
        ("spy", "print(1 < 2 < 3)"),
        ("spy", "range(1, 9, 2)"),
        ("spy", "if 0: input('?')"),
        ("spy", "assert 1, 'why'"),
        ("spy", "isinstance(1, str)"),
        ("spvm", "x = 1\ny = str(x)"),
        ("spvm", "write 1"),
        ("t", "x = 1\ny = x rem 2"),
    ],
)
def test_textbook_rejects_extensions(language, source):
    lowerlab.run(source, language)
    with pytest.raises(lowerlab.LowerlabError, match="is an extension"):
        lowerlab.compile(source, language, textbook=True)


def test_sc_compiles_to_the_specified_scheme():
    listing = lowerlab.compile("b = ~1; a = - b 2; b = a;", "sc").listing()
    assert " ".join(listing.split()) == (
        "ildc 0 ildc -1 store ildc 1 ildc 0 load ildc 2 isub store ildc 0 ildc 1 load store"
    )
