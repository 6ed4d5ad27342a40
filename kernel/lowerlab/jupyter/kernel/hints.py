"""Hints that need the notebook's context, which the compiler lacks.

A cell that fails may be written in Python, or in another Lowerlab language, which a characteristic
pattern identifies.
"""

import re
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import replace

from lowerlab_compiler.registry import LANGUAGES, guess_language
from lowerlab_vm.support.diagnostics import Diagnostic, LowerlabError, suggest_spelling

_UNDEFINED = re.compile(r"`(\w+)` is not defined")
_PYTHON_HINT = "for ordinary Python, start the cell with `%%python`"


@contextmanager
def attach_hints(
    text: str, language: str, is_explicit: bool, python_names: Container[str] = ()
) -> Iterator[None]:
    """Add a hint to a `LowerlabError` raised while compiling or running `text` as `language`.

    If `is_explicit` is true, the user named the language, so no other language is suggested.
    `python_names` are the names that Python cells defined.
    """
    try:
        yield
    except LowerlabError as error:
        first, *other_diagnostics = error.diagnostics
        hint = _suggest_magic_fix(first)
        if not (hint or is_explicit):
            hint = _suggest_language(text, language)
        if not hint and LANGUAGES[language].traits.is_python_subset:
            hint = _suggest_python_fix(first, language, python_names)
        if not hint:
            raise
        raise LowerlabError(replace(first, hint=hint), *other_diagnostics) from None


def _suggest_magic_fix(diagnostic: Diagnostic) -> str | None:
    """Return a hint if `diagnostic` points at a misplaced magic or shell command."""
    if not (diagnostic.span and diagnostic.span.source.name.startswith("In[")):
        return None
    line = "".join(diagnostic.span.source.lines[diagnostic.span.row :][:1]).strip()
    if magic := re.match(r"%%(\w+)", line):
        return f"`{magic[0]}` must start its cell: move it to the top, or split the cell here"
    if re.match(r"%lowerlab\b", line):
        return "`%lowerlab` must come before the cell's magic and its program"
    if command := re.match(r"(pip|conda) +install\b", line):
        return f"to run {command[1]}, write `%{command[1]}`"
    return None


def _suggest_language(text: str, language: str) -> str | None:
    guess = guess_language(text)
    if guess is None or guess.name == language:
        return None
    return f"this looks like {guess.title}: start the cell with `%%{guess.name}`"


def _suggest_python_fix(
    diagnostic: Diagnostic, language: str, python_names: Container[str]
) -> str | None:
    """Return a hint about the built-ins of `language` or `python_names`, which the VM lacks."""
    if undefined := _UNDEFINED.fullmatch(diagnostic.message):
        if undefined[1] in python_names and undefined[1] not in ("_", "In", "Out"):
            return f"a Python cell defined it: {_PYTHON_HINT}"
        if undefined[1] == "lowerlab":
            return _PYTHON_HINT
        words = LANGUAGES[language].traits.vocabulary
        return diagnostic.hint or suggest_spelling(
            undefined[1], f"{words.builtins} {words.constants}".split()
        )
    if not (python_names and diagnostic.span and diagnostic.message.startswith("SPY has no")):
        return None
    receiver = re.match(r"(\w+)\.", diagnostic.span.text)
    is_python_name = receiver and (receiver[1] in python_names or receiver[1] == "lowerlab")
    if is_python_name or not diagnostic.hint:
        return _PYTHON_HINT
    return f"{diagnostic.hint}; {_PYTHON_HINT}"
