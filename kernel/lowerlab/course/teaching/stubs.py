"""Stubs that replace solutions written in Lowerlab's languages.

The cell must still compile, or the parts that a student has finished would earn nothing. So each
language has several candidate stubs, and the first that adds no error to the cell is chosen. If the
rest of the cell uses a name that the solution declares, the stub declares it too.
"""

import ast
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from lowerlab.api import programs
from lowerlab.course.teaching.validation import SecretRegion
from lowerlab.support import routing
from lowerlab_compiler.frontends.common.traits import STUB_PLACEHOLDER
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.support.diagnostics import LowerlabError

_COMMENT_END = re.compile(r"(?:\s*[^\w\s]*(?:\*/|\*\)|\}|-->|\|#|\]\]))$")
_PYTHON_STUB = 'raise NotImplementedError("write your code in place of this line")'
_MARKER = re.compile(r"(?m)^.*\b(?:BEGIN|END) (?:SOLUTION|HIDDEN TESTS).*\n?")


def detect_cell_languages(cells: list[str], default_language: str) -> Iterator[str]:
    """Yield each cell's language: that of its magic, or else the default in effect at that cell."""
    for cell in cells:
        yield routing.get_cell_language(cell, default_language)
        default_language = routing.update_default_language(cell, default_language)


def extract_magic_header(cell: str) -> str:
    """Return the leading line magics and cell magic of `cell`. Comments are omitted, since they may
    be part of a solution."""
    _, magic = routing.split_cell(cell)
    lines = [*routing.find_line_magics(cell), *([magic[0].strip()] if magic else [])]
    return "".join(f"{line}\n" for line in lines)


def replace_solutions(cell: str, lang: str, begin: str, end: str, stub: str | None = None) -> str:
    """Return `cell` with a stub for each region between the markers `begin` and `end`, or for its
    whole program if it has no marker. `stub` overrides the candidate stubs for `lang`."""
    if begin not in cell:
        cell = f"{extract_magic_header(cell)}{begin}\n{routing.extract_body(cell)[0]}\n{end}"
    region = _compile_region(begin, end)
    header, errors = extract_magic_header(cell), None if stub else _collect_errors(cell, lang)
    while match := region.search(cell):
        before, after = cell[: match.start()], cell[match.end() :]
        remaining_source = region.sub("", before + after)
        stubs = (
            [stub] if stub else _generate_stubs(lang, match[2], before + match[1], remaining_source)
        )
        candidates = [
            before + "\n".join(match[1] + line for line in stub_text.split("\n")) + after
            for stub_text in stubs
        ]
        cell = _select_first_valid(
            candidates,
            lambda candidate: errors is None or _collect_errors(candidate, lang) <= errors,
        )
    return cell if extract_magic_header(cell) == header else header + routing.extract_body(cell)[0]


def replace_file_solutions(text: str, extension: str, begin: str, end: str) -> str:
    """Return the source file `text` with a stub for each region between the markers `begin` and
    `end`. Python and Lowerlab's languages get a stub that compiles. Any other language gets a
    comment, in the syntax of the markers."""
    if begin not in text:
        return text
    if extension != ".py":
        for lang, language in LANGUAGES.items():
            # `.s`, `.y` and `.asm` are other languages' extensions too.
            if extension in language.extensions and not any(
                error.startswith("syntax") for error in _collect_errors(text, lang)
            ):
                return replace_solutions(text, lang, begin, end)
    region = _compile_region(begin, end)
    while match := region.search(text):
        before, after, indentation = text[: match.start()], text[match.end() :], match[1]
        comment_end = _COMMENT_END.search(match[0].rpartition(end)[2])
        comment = match[0].partition(begin)[0] + STUB_PLACEHOLDER + (comment_end or [""])[0]
        stubs = [comment]
        if extension == ".py":
            statements = [_PYTHON_STUB] * _is_inside_function(before + indentation)
            statements += ["pass", "case _: pass", "None"]
            comment = f"{indentation}# {STUB_PLACEHOLDER}"
            stubs = [*(f"{comment}\n{indentation}{line}" for line in statements), comment]
        text = _select_first_valid([before + stub + after for stub in stubs], _is_valid_python)
    return text


def remove_regions(text: str, regions: Iterable[SecretRegion]) -> str:
    """Return `text` without the lines of `regions`, their markers included."""
    for begin, end, *_ in regions:
        text = re.sub(rf"(?m)^.*{re.escape(begin)}(?s:.*?){re.escape(end)}.*\n?", "", text)
    return text


def _compile_region(begin: str, end: str) -> re.Pattern[str]:
    """Return a pattern for a region. Its groups are the indentation and the lines inside."""
    return re.compile(rf"(?m)^([^\S\n]*).*{re.escape(begin)}.*\n((?:.*\n)*?).*{re.escape(end)}.*")


def _is_valid_python(text: str) -> bool:
    with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
        return bool(ast.parse(text))
    return False


def _select_first_valid(candidates: list[str], is_valid: Callable[[str], bool]) -> str:
    return next(filter(is_valid, candidates), candidates[0])


def _generate_stubs(lang: str, solution: str, before: str, remaining_source: str) -> Iterator[str]:
    syntax = LANGUAGES[lang].traits.stubs
    declared = {
        match["name"]: match.expand(template)
        for pattern, template in syntax.declarations
        for match in re.finditer(pattern, solution)
        if re.search(rf"\b{match['name']}\b", remaining_source)
    }
    stubs = syntax.bodies
    if syntax.function_body and _is_inside_function(before):  # elsewhere it would abort the cell
        stubs = [syntax.function_body, *stubs]
    # Prefer stubs with fewer declarations, since a declaration may reveal part of the solution.
    for declarations in (
        [],
        *([declaration] for declaration in declared.values()),
        declared.values(),
    ):
        for stub in stubs:
            yield "\n".join(filter(None, [syntax.comment, *declarations, stub]))
    yield from syntax.fallbacks


def _is_inside_function(before: str) -> bool:
    *lines, indentation = before.expandtabs().split("\n")
    depth = len(indentation)
    for line in reversed(lines):
        if (code := line.lstrip()) and code[0] not in "#)" and len(line) - len(code) < depth:
            if code.startswith(("def ", "async def ")):
                return True
            depth = len(line) - len(code)
    return False


def _collect_errors(cell: str, lang: str) -> set[str]:
    """Return the compile errors of `cell` in isolation. Even the solution may have some: it may
    depend on an earlier cell, or have no `main`."""
    text = _MARKER.sub("", routing.extract_body(cell)[0])
    for stage, name in ((programs.parse, "syntax"), (programs.compile, "semantics")):
        try:
            with suppress(RecursionError):
                stage(text, lang)
        except LowerlabError as error:
            return {f"{name}: {diagnostic.message}" for diagnostic in error.diagnostics}
    return set()
