"""The parts of an instructor's notebook that students must not see."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import deepcopy

from nbformat import NotebookNode

from lowerlab.course.teaching.stubs import remove_regions
from lowerlab.course.teaching.validation import SecretRegion

_PRIVATE_TAGS = {"answer", "solution", "instructor"}


def is_graded(cell: NotebookNode) -> bool:
    """Return whether `cell` is an answer, a test or a task, which a homework cannot do without."""
    return any(map(cell.metadata.get("nbgrader", {}).get, ("solution", "grade", "task")))


def remove_private_cells(
    cells: Iterable[NotebookNode], must_keep: Callable[[NotebookNode], object] = lambda cell: False
) -> Iterator[NotebookNode]:
    """Yield `cells` without those that have a private tag, and without the text from a heading "For
    instructors" to the next heading of the same or a higher level. A cell for which `must_keep` is
    true is yielded unchanged."""
    skipped_depth = 0
    for cell in cells:
        if _PRIVATE_TAGS & set(cell.metadata.get("tags", ())) and not must_keep(cell):
            continue
        lines, is_code = [], cell.cell_type != "markdown"
        for line in cell.source.split("\n"):
            is_code ^= cell.cell_type == "markdown" and line.startswith("```")
            heading = None if is_code else re.match(r"(#+) +(.*)", line)
            if heading and (not skipped_depth or len(heading[1]) <= skipped_depth):
                skipped_depth = len(heading[1]) * (heading[2].strip().lower() == "for instructors")
            lines += [] if skipped_depth else [line]
        if must_keep(cell):
            yield cell
        elif lines:
            cell.source = "\n".join(lines)
            yield cell


def extract_public_text(notebook: NotebookNode, regions: Sequence[SecretRegion]) -> str:
    """Return the text of the cells of `notebook` that students see, without stubs."""
    return "\n".join(
        remove_regions(cell.source, regions)
        for cell in remove_private_cells(deepcopy(notebook.cells), is_graded)
        if regions[0].begin in cell.source or not cell.metadata.get("nbgrader", {}).get("solution")
    )
