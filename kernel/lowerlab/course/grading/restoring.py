"""Reads a submitted notebook, and restores the cells and metadata that were changed or deleted.

nbgrader restores the source of test cells, including hidden tests, but it assumes that each cell is
present and has its metadata. So the submission's cells are first matched with the released
notebook's cells.
"""

import json
from copy import deepcopy
from pathlib import Path
from typing import Any

from nbformat import NotebookNode, from_dict, v4
from nbgrader.utils import is_grade, is_solution

from lowerlab.course.teaching.stubs import extract_magic_header
from lowerlab.support import routing
from lowerlab_compiler.frontends.common.decoding import UNDECODED, decode_source

_MAX_NOTEBOOK_BYTES = 200_000_000


class UnreadableSubmission(Exception):
    """A submission cannot be graded. Both the student and the instructor see the message."""


def read_notebook(path: Path) -> NotebookNode:
    """Read the notebook at `path`, or raise `UnreadableSubmission`. Little but each cell's source
    and names is kept, so corruption elsewhere is tolerated."""
    try:
        if path.stat().st_size > _MAX_NOTEBOOK_BYTES:
            raise UnreadableSubmission(
                f"the file is larger than {_MAX_NOTEBOOK_BYTES // 1_000_000} MB"
            )
        text = decode_source(path.read_bytes()).lstrip("\ufeff").removesuffix("\x1a")
        if not text.strip():
            raise UnreadableSubmission("the file is empty")
        return NotebookNode(cells=list(map(_parse_cell, json.loads(text, strict=False)["cells"])))
    except OSError as error:
        raise UnreadableSubmission(
            f"the file cannot be read: {str(error.strerror).lower()}"
        ) from None
    except json.JSONDecodeError as error:
        raise UnreadableSubmission(f"the file is damaged at line {error.lineno}") from None
    except LookupError, TypeError, AttributeError, ValueError, RecursionError:
        raise UnreadableSubmission("the file is not a Jupyter notebook") from None


def _parse_cell(raw_cell: dict[str, Any]) -> NotebookNode:
    source = UNDECODED.sub("\ufffd", "".join(raw_cell["source"])).replace("\r\n", "\n")
    cell = _create_cell(raw_cell["cell_type"], source)
    if cell.cell_type == "markdown" and isinstance(raw_cell.get("attachments"), dict):
        cell.attachments = from_dict(raw_cell["attachments"])  # an answer may be a photograph
    metadata = raw_cell.get("metadata") or {}
    names = [
        (metadata.get("nbgrader") or {}).get("grade_id"),
        raw_cell.get("id"),
        metadata.get("id"),
    ]
    cell.metadata.names = [name for name in names if isinstance(name, str)]
    if isinstance(tags := metadata.get("tags"), list) and "skip-execution" in tags:
        cell.metadata.tags = ["skip-execution"]
    return cell


def _create_cell(cell_type: str, source: str) -> NotebookNode:
    is_code = cell_type == "code"
    cell: NotebookNode = v4.new_code_cell(source) if is_code else v4.new_markdown_cell(source)
    return cell


def get_cell_names(cell: NotebookNode) -> set[str]:
    """Return the nbgrader and Jupyter ids of `cell`. An editor that drops one may keep the
    other."""
    return set(cell.metadata.names)


def get_grade_id(cell: NotebookNode) -> str | None:
    """Return nbgrader's name for `cell`, or `None` if it is not marked."""
    return cell.metadata.get("nbgrader", {}).get("grade_id")  # type: ignore[no-any-return]


def index_nbgrader_cells(released: NotebookNode) -> dict[str, NotebookNode]:
    """Return the nbgrader cells of `released`, keyed by both `grade_id` and Jupyter's cell id."""
    return {
        name: cell
        for cell in released.cells
        if "grade_id" in cell.metadata.get("nbgrader", {})
        for name in (cell.metadata.nbgrader.grade_id, cell.get("id"))
        if name
    }


def restore_notebook(submitted: NotebookNode, released: NotebookNode) -> NotebookNode:
    """Return the cells of `submitted` in order, with each nbgrader cell of `released` present
    exactly once and with its released metadata."""
    nbgrader_cells = index_nbgrader_cells(released)
    cells: list[NotebookNode] = []
    position: dict[str, int] = {}
    for cell in submitted.cells:
        original = next(
            (nbgrader_cells[name] for name in cell.metadata.pop("names") if name in nbgrader_cells),
            None,
        )
        if original:
            name = original.metadata.nbgrader.grade_id
            if name in position:  # a duplicate: the earlier copy becomes an ordinary cell
                cells[position[name]].metadata = {}
            position[name] = len(cells)
            attachments = cell.get("attachments") if is_solution(original) else None
            cell = _copy_with_source(
                original, cell.source if is_solution(original) else original.source
            )
            if attachments and cell.cell_type == "markdown":
                cell.attachments = attachments
        cells.append(cell)
    if not position:
        raise UnreadableSubmission("the notebook has none of this homework's cells")
    _insert_missing_cells(cells, released)
    notebook: NotebookNode = v4.new_notebook(cells=cells, metadata=deepcopy(released.metadata))
    return notebook


def _copy_with_source(original: NotebookNode, source: str) -> NotebookNode:
    """Return a copy of `original` with `source`, restoring a cell magic that was deleted."""
    if (
        original.cell_type == "code"
        and not routing.split_cell(source)[1]
        and routing.split_cell(original.source)[1]
    ):
        source = extract_magic_header(original.source) + source.removeprefix(
            extract_magic_header(source)
        )
    cell = _create_cell(original.cell_type, source)
    cell.metadata = deepcopy(original.metadata)
    return cell


def _insert_missing_cells(cells: list[NotebookNode], released: NotebookNode) -> None:
    """Insert the nbgrader cells of `released` that `cells` lacks.

    A test is inserted as late as possible, after any code that replaced its solution cell. Any
    other cell is inserted as early as possible, so that its stub overrides none of the student's
    definitions.
    """
    originals = [cell for cell in released.cells if get_grade_id(cell)]
    for index, original in enumerate(originals):
        positions = {get_grade_id(cell): position for position, cell in enumerate(cells)}
        if get_grade_id(original) in positions:
            continue
        if is_grade(original) and not is_solution(original):
            later = [
                positions[name]
                for name in map(get_grade_id, originals[index:])
                if name in positions
            ]
            insert_index = min(later, default=len(cells))
        else:
            insert_index = positions[get_grade_id(originals[index - 1])] + 1 if index else 0
        cells.insert(insert_index, _copy_with_source(original, original.source))
