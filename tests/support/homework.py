"""Helpers that load the homework notebooks, edit them, and run them without a kernel."""

import json
from pathlib import Path

from lowerlab.support import routing

HOMEWORK_DIRECTORY = Path(__file__).parents[2] / "notebooks" / "homework"
NAMES = sorted(path.stem for path in HOMEWORK_DIRECTORY.glob("*.ipynb"))


def load_notebook(path):
    """Return the notebook at `path` as JSON data, with each cell's source joined into one
    string."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        cell["source"] = "".join(cell["source"])
    return notebook


def load_homework(number):
    """Return the notebook of homework `number`."""
    (path,) = HOMEWORK_DIRECTORY.glob(f"hw{number}-*.ipynb")
    return load_notebook(path)


def get_nbgrader_metadata(cell):
    """Return the nbgrader metadata of `cell`, which is empty for an ordinary cell."""
    return cell["metadata"].get("nbgrader", {})


def find_cell(notebook, name):
    """Return the cell of `notebook` whose `grade_id` is `name`."""
    (cell,) = [
        cell for cell in notebook["cells"] if get_nbgrader_metadata(cell).get("grade_id") == name
    ]
    return cell


def inject_mistake(notebook, original, replacement):
    """Replace the first `original` in the solution cells of `notebook`, and return `notebook`."""
    answers = [cell for cell in notebook["cells"] if get_nbgrader_metadata(cell).get("solution")]
    cell = next(cell for cell in answers if original in cell["source"])
    cell["source"] = cell["source"].replace(original, replacement, 1)
    return notebook


def get_python_code(cell):
    """Return the code of `cell` if it is a `%%python` cell, and otherwise `None`."""
    is_python = cell["cell_type"] == "code" and routing.is_python(cell["source"])
    return routing.extract_body(cell["source"])[0] if is_python else None


def execute_definitions(cells):
    """Execute the scaffold and answer cells among `cells`, and return the resulting globals."""
    names = {"__name__": __name__}
    for cell in cells:
        if get_nbgrader_metadata(cell) and not get_nbgrader_metadata(cell)["grade"]:
            exec(get_python_code(cell) or "", names)
    return names


def get_failure_message(notebook, test):
    """Run the cell named `test` after the definitions above it, and return the message of its
    `AssertionError`, or `None` if the cell passes."""
    cells, cell = notebook["cells"], find_cell(notebook, test)
    names = execute_definitions(cells[: cells.index(cell)])
    try:
        exec(get_python_code(cell), names)
    except AssertionError as error:
        return str(error)
    return None
