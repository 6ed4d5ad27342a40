"""Groups the cells of a lecture into sections. The browser splits a section that is too large for
one slide, since only it knows the sizes of things."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from nbformat import NotebookNode
from pygments.lexer import Lexer
from pygments.lexers import get_lexer_by_alias
from pygments.util import ClassNotFound

from lowerlab.course.publishing.slides import markup
from lowerlab_vm.support.diagnostics import make_warning

_BREAKS = ("slide", "subslide")
_PREDICTION = re.compile(r"(\*\*|__)Predict\b|Predict, then run")


@dataclass
class Block:
    """A paragraph, a cell's code, or one output. `kind` is `prose`, `note`, `source`, `output` or
    `picture`. Blocks with the same `step` appear on the same key. `discusses` has the ids of the
    code cells whose results must be on the same slide as this prose."""

    kind: str
    html: str
    cell_id: str
    step: int
    discusses: Sequence[str] = ()


@dataclass
class Section:
    """The blocks between two slide breaks. `heading` is HTML, and `level` is 0 if an earlier
    section introduced it."""

    heading: str
    level: int = 0
    blocks: list[Block] = field(default_factory=list)


def build_outline(
    notebook: NotebookNode, location: str, load_file: Callable[[NotebookNode, str], str | None]
) -> list[Section]:
    """Return the sections of the redacted `notebook`. `load_file` is a `FileLoader` that also takes
    the cell. `location` names the notebook in warnings."""
    sections, lexer = [Section("")], _find_lexer(notebook)
    step, is_predicting = 0, False
    code_ids: list[str] = []
    discussed_ids: list[str] = []
    cells = _assign_slide_types(notebook.cells)
    for index, (cell, slide_type) in enumerate(cells):
        load_cell_file = partial(load_file, cell)
        if slide_type == "notes":
            source = cell.source if cell.cell_type == "markdown" else f"````\n{cell.source}\n````"
            html = "".join(map(str, markup.render_markdown(source, load_cell_file)))
            sections[-1].blocks += [Block("note", html, cell.id, step)] if html else []
            continue
        if slide_type in _BREAKS and not _is_remark(cells, index):
            sections.append(Section(sections[-1].heading))
            discussed_ids = []
        step += slide_type != "-"
        if cell.cell_type == "code":
            html = markup.render_source(cell.source, lexer)
            sections[-1].blocks.append(Block("source", html, cell.id, step))
            if outputs := list(_render_outputs(cell, load_cell_file)):
                step, is_predicting = step + is_predicting, False
                sections[-1].blocks += [Block(*output, cell.id, step) for output in outputs]
            code_ids.append(cell.id)
            discussed_ids = [cell.id]
            continue
        listed_ids = _get_listed_ids(cell, code_ids, location)
        for element in markup.render_markdown(cell.source, load_cell_file):
            if element.name in ("h1", "h2", "h3"):
                sections.append(Section(element.decode_contents(), int(element.name[1])))
                discussed_ids = []
            else:
                ids = discussed_ids if listed_ids is None else listed_ids
                sections[-1].blocks.append(Block("prose", str(element), cell.id, step, ids))
        is_predicting |= bool(_PREDICTION.search(cell.source))
    return [section for section in sections if section.blocks or section.level]


def _assign_slide_types(cells: Sequence[NotebookNode]) -> list[tuple[NotebookNode, str]]:
    """Return the cells that a deck has, each with its slide type. If no cell starts a slide, then
    Markdown that precedes code does, and Markdown that only follows code is a fragment."""
    typed_cells = [
        (cell, slide_type)
        for cell in cells
        if (slide_type := cell.metadata.get("slideshow", {}).get("slide_type") or "-") != "skip"
        and cell.cell_type != "raw"
        and cell.source.strip()
    ]
    if any(slide_type in _BREAKS for _, slide_type in typed_cells):
        return typed_cells
    is_code = [cell.cell_type == "code" for cell, _ in typed_cells] + [False]
    for index, (cell, slide_type) in enumerate(typed_cells):
        if slide_type == "-" and not is_code[index]:
            inferred = "slide" if is_code[index + 1] else "fragment" if is_code[index - 1] else "-"
            typed_cells[index] = cell, inferred
    return typed_cells


def _is_remark(cells: Sequence[tuple[NotebookNode, str]], index: int) -> bool:
    """Return whether the slide that starts at `index` directly follows code and has none itself.
    Such a slide continues the section, so that it is shown with the code's results."""
    for offset, (cell, slide_type) in enumerate(cells[index:]):
        if offset and slide_type in _BREAKS:
            break
        if cell.cell_type == "code":
            return False
    return index > 0 and cells[index - 1][0].cell_type == "code"


def _get_listed_ids(cell: NotebookNode, code_ids: Sequence[str], location: str) -> list[str] | None:
    """Return the `discusses` metadata of `cell`, or warn if it is not a list of some `code_ids`."""
    ids = cell.metadata.get("slideshow", {}).get("discusses")
    if ids is None or (isinstance(ids, list) and all(name in code_ids for name in ids)):
        return ids
    message = f"{location}: `discusses` is ignored in the cell that starts `{cell.source[:40]}`"
    hint = f"`{ids}` is not a list of the ids of earlier code cells that are on a slide"
    print(make_warning(message, None, hint), file=sys.stderr)
    return None


def _render_outputs(cell: NotebookNode, load_file: markup.FileLoader) -> Iterator[tuple[str, str]]:
    """Yield the kind and HTML of each output of `cell`. A stepper's first step is left out, since
    its trace follows, and so is the graph that repeats a table of invariants."""
    previous_html = ""
    for output in cell.outputs:
        is_snapshot = output.get("metadata", {}).get("lowerlab") == "still"
        if not is_snapshot and (rendered := markup.render_output(output, load_file)):
            if not (rendered[0] == "picture" and 'class="ll-invariants"' in previous_html):
                yield rendered
            previous_html = rendered[1]


def _find_lexer(notebook: NotebookNode) -> Lexer:
    language = notebook.metadata.get("language_info", {})
    alias = language.get("pygments_lexer") or language.get("name", "lowerlab")
    try:
        lexer: Lexer = get_lexer_by_alias(alias)
    except ClassNotFound:
        lexer = get_lexer_by_alias("text")
    return lexer
