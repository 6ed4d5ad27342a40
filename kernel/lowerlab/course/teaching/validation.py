"""Finds errors in a homework's markers and nbgrader metadata, before anything is released.

nbgrader reports some of these errors without a location. It ignores others, such as a misspelt
opening marker, and then releases the solution to the class.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from nbformat import NotebookNode
from nbgrader import preprocessors as nbgrader
from nbgrader.nbgraderformat import MetadataValidator, ValidationError
from traitlets.config import Config

from lowerlab_vm.support.diagnostics import LowerlabError, make_error

_COMMENT = re.compile(r"\s*(?:#|//|/\*|===|<!--)\W*(\w[\w -]*?)\W*")
# In a source file, a comment may start with any punctuation, or with the keyword of batch or m4.
_COMMENT_START = r"\W*(?:(?:REM|rem|dnl)\b\W*)?"
_FILE_COMMENT = re.compile(rf"(?=\s*(?:[^\w\s]|REM|rem|dnl)){_COMMENT_START}(\w[\w -]*?)\W*")


class SecretRegion(NamedTuple):
    """A kind of region that students must not see, between the markers `begin` and `end`. Its cell
    must have the nbgrader flag `required_flag`, which nbgrader's interface calls `cell_type_label`.
    """

    begin: str
    end: str
    required_flag: str | None
    cell_type_label: str


def get_secret_regions(config: Config) -> tuple[SecretRegion, SecretRegion, SecretRegion]:
    """Return the regions for solutions, hidden tests and mark schemes, as `config` defines them."""
    answers = nbgrader.ClearSolutions(config=config)
    tests = nbgrader.ClearHiddenTests(config=config)
    scheme = nbgrader.ClearMarkScheme(config=config)
    return (
        SecretRegion(answers.begin_solution_delimeter, answers.end_solution_delimeter,
                     "solution" if answers.enforce_metadata else None, "Autograded answer"),
        SecretRegion(tests.begin_test_delimeter, tests.end_test_delimeter,
                     "grade" if tests.enforce_metadata else None, "Autograder tests"),
        SecretRegion(scheme.begin_mark_scheme_delimeter, scheme.end_mark_scheme_delimeter,
                     None, ""),
    )  # fmt: skip


def describe_cell(cell: NotebookNode, index: int) -> str:
    """Return the one-based number and the `grade_id` of `cell`, for an error message."""
    name = cell.metadata.get("nbgrader", {}).get("grade_id")
    return f"cell {index + 1}" + (f" (`{name}`)" if name else "")


def validate_notebook(notebook: NotebookNode, path: str, regions: Sequence[SecretRegion]) -> None:
    """Raise `LowerlabError` at the first invalid marker, invalid metadata or duplicate `grade_id`
    in `notebook`. `path` names the notebook in the message."""
    names = set()
    for index, cell in enumerate(notebook.cells):
        violations = [
            *_validate_markers(cell.source, cell.metadata.get("nbgrader", {}), regions, _COMMENT),
            *_validate_metadata(cell),
        ]
        if (name := cell.metadata.get("nbgrader", {}).get("grade_id")) and name in names:
            violations.append(("an earlier cell has the same name", "give this one another ID"))
        names.add(name)
        for message, hint in violations:
            raise create_release_error(f"{path}, {describe_cell(cell, index)}", message, hint)


def validate_source_file(text: str, location: str, regions: Sequence[SecretRegion]) -> None:
    """Raise `LowerlabError` at the first invalid marker in `text`, the content of the file at
    `location`."""
    markers = "|".join(re.escape(marker) for region in regions for marker in region[:2])
    for line_number, line in enumerate(text.split("\n"), 1):
        marker = re.search(markers, line)
        if marker and not re.fullmatch(_COMMENT_START, line[: marker.start()]):
            message = f"on line {line_number}, there is text before `{marker[0]}`"
            hint = "put the marker in a comment on its own line, or hide the file"
            raise create_release_error(location, message, hint)
    flags = {region.required_flag: True for region in regions}
    for message, hint in _validate_markers(text, flags, regions, _FILE_COMMENT):
        raise create_release_error(location, message, hint)


def create_release_error(location: str, message: str, hint: str) -> LowerlabError:
    """Return an error at `location`, whose hint adds that nothing has been changed."""
    return make_error(f"{location}: {message}", None, f"{hint}. Nothing has been changed")


def _validate_markers(
    text: str,
    metadata: Mapping[Any, Any],
    regions: Sequence[SecretRegion],
    comment: re.Pattern[str],
) -> Iterator[tuple[str, str]]:
    markers = [marker for region in regions for marker in region[:2]]
    open_regions: dict[SecretRegion, int] = {}
    for line_number, line in enumerate(text.split("\n"), 1):
        if not any(marker in line for marker in markers) and (
            suggestion := _suggest_marker(line, markers, comment)
        ):
            yield f"line {line_number}, `{line.strip()}`, is not a marker", f"write `{suggestion}`"
        for region in regions:
            if region.begin in line:
                if region in open_regions:
                    opening = f"`{region.begin}` on line {open_regions[region]}"
                    yield f"{opening} is open at line {line_number}", f"end it with `{region.end}`"
                if region.required_flag and not metadata.get(region.required_flag):
                    yield (
                        f"it has `{region.begin}`, but is not marked as `{region.cell_type_label}`",
                        "mark it so in nbgrader's Create Assignment panel",
                    )
                open_regions[region] = line_number
            elif region.end in line and not open_regions.pop(region, None):
                yield (
                    f"`{region.end}` on line {line_number} ends nothing",
                    f"add `{region.begin}` above it",
                )
    for region, line_number in open_regions.items():
        yield (
            f"`{region.begin}` on line {line_number} has no end",
            f"add a line with `{region.end}`",
        )


def _suggest_marker(line: str, markers: Sequence[str], pattern: re.Pattern[str]) -> str | None:
    """Return the marker of which the comment `line` is a likely misspelling, or `None`. An ordinary
    comment such as "end of solution" does not match."""
    if not (comment := len(line) < 200 and pattern.fullmatch(line)):
        return None
    normalized = re.sub(r"[ _-]+", " ", comment[1]).upper().replace("START", "BEGIN")
    is_marker_style = comment[1].isupper() or line.lstrip().startswith("###")
    matches = get_close_matches(normalized, markers, 1, 0.86 if is_marker_style else 1)
    has_keyword = matches and len(normalized.split()) >= len(matches[0].split()) - (
        " " not in normalized
    )
    return matches[0] if has_keyword else None


def _validate_metadata(cell: NotebookNode) -> Iterator[tuple[str, str]]:
    metadata = cell.metadata.get("nbgrader", {})
    try:
        MetadataValidator().validate_cell(cell)
    except ValidationError as exception:
        hint = "fix them in nbgrader's Create Assignment panel, or run `nbgrader update .`"
        yield f"its marks are not valid: {exception.message}", hint
        return
    for declared_points in re.findall(
        r"(?m)^@course\.part\(points=([0-9]+\.?[0-9]*)\)", cell.source
    ):
        if metadata.get("grade") and float(declared_points) != float(metadata["points"]):
            cell_points = f"{float(metadata['points']):g}"
            yield (
                f"it is worth {cell_points} points, but its part says {declared_points}",
                f"write `points={cell_points}`",
            )
