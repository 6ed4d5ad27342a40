"""The test programs and their expected behaviour. To add a test, add a program.

`programs/LANGUAGE/NAME.EXT` is a program. `NAME.out` is what `lowerlab run` prints, and `NAME.in`
is the program's input, if any. If the program must fail, the last line of `NAME.out` is
`error at line N`. Short programs are in `cases/LANGUAGE*.toml`, also with their input and output.
"""

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

import lowerlab
from lowerlab.support.reporting import format_result
from lowerlab_compiler.registry import LANGUAGES

TESTS_DIRECTORY = Path(__file__).parents[1]


class Behaviour(NamedTuple):
    stdout: str
    error_line: int | None = None


class Case(NamedTuple):
    language: str
    name: str
    source: str
    stdin: str
    expected: Behaviour

    def __str__(self):
        return f"{self.language}-{self.name}"


def load_cases(*languages):
    """Return the cases of `languages`, by default of every language."""
    return [case for language in languages or LANGUAGES for case in _load_language_cases(language)]


def _load_language_cases(language):
    for path in sorted(TESTS_DIRECTORY.glob("cases/*.toml")):
        if path.stem.partition("-")[0] == language:
            for case in tomllib.loads(_read_text(path))["case"]:
                expected = Behaviour(case["stdout"], case.get("error_line"))
                name = re.sub(r"\W+", "_", case["name"])
                yield Case(language, name, case["source"], case.get("stdin", ""), expected)
    extension = LANGUAGES[language].extensions[0]
    for path in sorted(TESTS_DIRECTORY.glob(f"programs/{language}/*{extension}")):
        input_path = path.with_suffix(".in")
        stdin = _read_text(input_path) if input_path.exists() else ""
        stdout, _, line = _read_text(path.with_suffix(".out")).partition("error at line ")
        expected = Behaviour(stdout, int(line) if line else None)
        yield Case(language, path.stem, _read_text(path), stdin, expected)


def _read_text(path):
    return path.read_text(encoding="utf-8")


def observe_behaviour(source, language, stdin="", **options):
    """Run `source`, and return what `lowerlab run` would print and the line of any error."""
    try:
        result = lowerlab.run(source, language, stdin=stdin, **options)
    except lowerlab.LowerlabError as error:
        assert error.line is not None, error
        return Behaviour(error.stdout, error.line)
    return Behaviour(result.stdout + format_result(result))
