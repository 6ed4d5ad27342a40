"""Any source text produces either a result or a diagnostic with a position."""

import random
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowerlab
from corpus import load_cases, observe_behaviour
from lowerlab.views import VIEWS
from lowerlab_compiler.registry import LANGUAGES
from samples import SAMPLES
from seeds import get_seed

TIGHT_LIMITS = {"steps": 20_000, "depth": 200, "digits": 2_000, "length": 20_000}
UNUSUAL_TOKENS = [
    "0",
    "-1",
    "9" * 30,
    '"',
    "'",
    "\\",
    "\n",
    "\t",
    "/*",
    "#",
    "é",
    "\0",
    "<b>",
    "$",
    "%s",
]


def mutate_source(source, rng):
    """Return `source` with a few tokens deleted, duplicated, swapped or replaced."""
    tokens = re.findall(r"\w+|\s+|.", source) or [""]
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        i, j = rng.randrange(len(tokens)), rng.randrange(len(tokens))
        similar = [token for token in tokens if token.isalnum() == tokens[i].isalnum()]
        match rng.randrange(7):
            case 0:
                tokens[i] = ""
            case 1:
                tokens[i] *= 2
            case 2:
                tokens[i], tokens[j] = tokens[j], tokens[i]
            case 3:
                tokens[i] = rng.choice(UNUSUAL_TOKENS)
            case 4:
                del tokens[i + 1 :]
            case _:
                tokens[i] = rng.choice(similar)
    return "".join(tokens)


def run_mutants(language, seed, count):
    rng = random.Random(seed)
    sources = [case.source for case in load_cases(language)] + [SAMPLES[language][0]]
    error_lines = set()
    for _ in range(count):
        source = mutate_source(rng.choice(sources), rng)
        options = {"to": rng.choice(LANGUAGES[language].targets), "opt": rng.randrange(3)}
        try:
            actual = observe_behaviour(source, language, "3\n4\n", limits=TIGHT_LIMITS, **options)
            error_lines.add(actual.error_line)
        except Exception as error:
            error.add_note(f"with {options} on {source!r}")
            raise
    return error_lines


@pytest.mark.seeded
@pytest.mark.parametrize("language", LANGUAGES)
def test_mutated_programs(language):
    error_lines = run_mutants(language, seed=get_seed(1), count=150)
    assert None in error_lines, "no mutated program ran without an error"
    assert len(error_lines) > 1, "no mutated program produced an error"


@pytest.mark.parametrize("language", LANGUAGES)
@given(st.text(max_size=40) | st.binary(max_size=40) | st.text("ab1 \n\t(){}[];:=+-*/#\"'\\,."))
@settings(max_examples=100)
def test_arbitrary_text(language, source):
    line = observe_behaviour(source, language, limits=TIGHT_LIMITS).error_line
    assert line is None or 1 <= line <= len(source) + 1


MARKUP = ["<script>alert(1)</script>", '"];', "{x|y}", "</td></tr>&amp;", r"\N\l", "''' + x + '''"]


@pytest.mark.parametrize("text", MARKUP)
@pytest.mark.parametrize("target", ["spvm", "ssm"])
def test_program_text_stays_text(text, target):
    source = f"s = {text!r}  # {text}\nfor i in range(2):\n    print(s)"
    program = lowerlab.compile(source, to=target, opt=2)
    assert lowerlab.run(program).stdout == f"{text}\n" * 2
    for view in VIEWS if target == "spvm" else ["code", "cfg"]:
        rendering = program.show(view)
        assert "<script>alert" not in (rendering.html or "") + (rendering.svg or "")
        if rendering.svg:
            assert ElementTree.fromstring(rendering.svg).tag.endswith("svg")
    drawn = "".join(ElementTree.fromstring(program.show("ast").svg).itertext())
    assert repr(text) in drawn.replace("\xa0", " ")
