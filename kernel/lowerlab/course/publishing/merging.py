"""A three-way merge of notebooks, cell by cell.

`local` is a student's copy. `remote` is a newly published copy, or on the course site a copy that
another tab saved. Their common ancestor is the base. A published notebook records a digest of each
of its cells in its own metadata, so a student's copy carries its base wherever it is moved.

The site runs this file by itself on Pyodide, so it imports only the standard library.
"""

import hashlib
import json
import re
from collections.abc import Callable
from typing import Any

type Notebook = dict[str, Any]
type Cell = dict[str, Any]

STAMP_KEY = "lowerlab_published"
_INSTRUCTOR_METADATA = ("nbgrader", "editable", "deletable")
_STUB = re.compile(r"(?m)^\W*YOUR (CODE|ANSWER) HERE\W*$")  # a line, and not a mention in prose
_CORRECTION_NOTE = "Your instructor has changed the starter text of the cell above. It is now:"
_CONFLICT_NOTE = "Another tab saved this version of the cell above:"


def stamp_notebook(notebook: Notebook, version: str) -> None:
    """Record `version` and the id and digest of each cell in the metadata of `notebook`."""
    _assign_unique_ids(notebook)
    cells = [f"{cell['id']}:{_hash_cell(cell)}" for cell in notebook["cells"]]
    notebook["metadata"][STAMP_KEY] = {"version": version, "cells": cells}


def merge_notebooks(local: Notebook, remote: Notebook, base: Notebook | None = None) -> Notebook:
    """Return `local` with the changes from `base` to `remote`.

    By default the base is the one in the stamp of `local`. Without a stamp, each cell's role
    decides which side changed it.
    """
    if base:
        base_digests = {cell.get("id"): _hash_cell(cell) for cell in base["cells"]}
    else:
        stamp = local.get("metadata", {}).get(STAMP_KEY, {})
        base_digests = dict(entry.rsplit(":", 1) for entry in stamp.get("cells", ()))
    note = _CONFLICT_NOTE if base else _CORRECTION_NOTE
    remote_cells = remote["cells"]
    matches = match_cells(local["cells"], remote_cells)

    # A key is an index in `remote_cells`, or is negative for a cell that only `local` has.
    local_keys = [matches.get(index, -1 - index) for index in range(len(local["cells"]))]
    merged = {
        key: _merge_remote_only_cell(cell, base_digests) for key, cell in enumerate(remote_cells)
    }
    for key, cell in zip(local_keys, local["cells"], strict=True):
        if key < 0:
            merged[key] = _merge_local_only_cell(cell, base_digests)
        else:
            other = remote_cells[key]
            base_digest = base_digests.get(cell.get("id")) or base_digests.get(other.get("id"))
            merged[key] = _merge_cell(cell, other, base_digest, note)

    retained_ids = [cell["id"] for cell in remote_cells if cell.get("id", "") in base_digests]
    base_order = [cell_id for cell_id in base_digests if cell_id in retained_ids]
    remote_keys = list(range(len(remote_cells)))
    if retained_ids and retained_ids == base_order:  # only `local` can have moved cells
        keys = _merge_orders(local_keys, remote_keys)
    else:
        keys = _merge_orders(remote_keys, local_keys)

    metadata = {**remote.get("metadata", {}), **local.get("metadata", {})}
    metadata[STAMP_KEY] = remote.get("metadata", {}).get(STAMP_KEY, {})
    cells = [dict(cell) for key in keys for cell in merged[key]]
    notebook = {**remote, "metadata": metadata, "cells": cells}
    _assign_unique_ids(notebook)
    return notebook


def has_same_text(first: Notebook, second: Notebook) -> bool:
    """Return whether two notebooks differ at most in their ids, outputs and metadata."""
    return list(map(_hash_cell, first["cells"])) == list(map(_hash_cell, second["cells"]))


def merge_json(request: str) -> str:
    """Answer the site's `request`, which is a JSON list of arguments for `merge_notebooks`."""
    arguments = json.loads(request)
    notebook = merge_notebooks(*arguments)
    return json.dumps({"notebook": notebook, "hasSameText": has_same_text(arguments[0], notebook)})


def match_cells(local: list[Cell], remote: list[Cell]) -> dict[int, int]:
    """Map each index in `local` to the index of the same cell in `remote`, where there is one.

    Cutting and pasting a cell changes its id, and some editors drop ids or nbgrader's metadata, so
    weaker keys are tried on the cells that remain.
    """
    key_functions: list[Callable[[Cell], object]] = [
        lambda cell: cell.get("id") and (cell["id"], _get_nbgrader(cell).get("grade_id")),
        lambda cell: _get_nbgrader(cell).get("grade_id"),
        lambda cell: cell.get("id"),
        _hash_cell,
    ]
    matches: dict[int, int] = {}
    for get_key in key_functions:
        unmatched: dict[object, list[int]] = {}
        for index in sorted(set(range(len(remote))) - set(matches.values())):
            unmatched.setdefault(get_key(remote[index]), []).append(index)
        for index, cell in enumerate(local):
            if index not in matches and (key := get_key(cell)) and unmatched.get(key):
                matches[index] = unmatched[key].pop(0)
    return matches


def _merge_cell(local: Cell, remote: Cell, base_digest: str | None, note: str) -> list[Cell]:
    """Return the cells that replace `local`. If both sides changed it, both versions are kept."""
    metadata = {**remote.get("metadata", {}), **_unlock_cell(local)["metadata"]}
    retained = {**local, "id": remote.get("id"), "metadata": metadata}
    if _hash_cell(local) == _hash_cell(remote):
        return [retained]
    if _hash_cell(local) == base_digest or (_is_read_only(local) and _is_read_only(remote)):
        return [remote]
    if _hash_cell(remote) == base_digest:
        return [retained]
    if _get_nbgrader(remote).get("solution") or _STUB.search(_get_source(remote)):
        return [retained, _quote_cell(remote, note)] if base_digest else [retained]
    if not base_digest and remote["cell_type"] == local["cell_type"] == "markdown":
        is_annotated = set(_get_source(remote).split("\n")) <= set(_get_source(local).split("\n"))
        return [retained if is_annotated else remote]
    return [remote, {**_unlock_cell(local), "id": None}]


def _merge_local_only_cell(cell: Cell, base_digests: dict[Any, str]) -> list[Cell]:
    """Keep `cell` if the student wrote or changed it. Otherwise `remote` has deleted it."""
    if base_digest := base_digests.get(cell.get("id")):
        return [] if _hash_cell(cell) == base_digest else [_unlock_cell(cell)]
    return [] if _is_read_only(cell) and not base_digests else [cell]


def _merge_remote_only_cell(cell: Cell, base_digests: dict[Any, str]) -> list[Cell]:
    """Keep `cell`, unless the student deleted this same text and grading does not need it."""
    is_deleted = base_digests.get(cell.get("id")) == _hash_cell(cell)
    return [] if is_deleted and not _get_nbgrader(cell) else [cell]


def _merge_orders(primary: list[int], secondary: list[int]) -> list[int]:
    """Return `primary`, with each other key of `secondary` inserted after its predecessor there.
    A student's own cells, whose keys are negative, stay next to the cell that they follow."""
    keys, index = list(primary), 0
    for key in secondary:
        if key not in keys:
            while key >= 0 and index < len(keys) and keys[index] < 0:
                index += 1
            keys.insert(index, key)
        index = keys.index(key) + 1
    return keys


def _quote_cell(cell: Cell, note: str) -> Cell:
    """Return a Markdown cell that shows `cell` under `note`, so that it is not executed."""
    source = _get_source(cell)
    fence = "```" + max(re.findall("`+", source), key=len, default="")
    text = f"**{note}**\n\n{fence}\n{source}\n{fence}"
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def _assign_unique_ids(notebook: Notebook) -> None:
    """Derive an id from the text of each cell that has no id, or repeats an earlier cell's."""
    notebook["nbformat_minor"] = max(notebook.get("nbformat_minor", 0), 5)
    reserved_ids, seen_ids = {cell.get("id") for cell in notebook["cells"]}, set()
    for cell in notebook["cells"]:
        if not cell.get("id") or cell["id"] in seen_ids:
            cell["id"] = _hash_cell(cell)
            while cell["id"] in reserved_ids:
                cell["id"] = _hash_json(cell["id"])
            reserved_ids.add(cell["id"])
        seen_ids.add(cell["id"])


def _unlock_cell(cell: Cell) -> Cell:
    items = cell.get("metadata", {}).items()
    return {**cell, "metadata": {k: v for k, v in items if k not in _INSTRUCTOR_METADATA}}


def _is_read_only(cell: Cell) -> bool:
    return cell.get("metadata", {}).get("editable") is False


def _get_nbgrader(cell: Cell) -> dict[str, Any]:
    return cell.get("metadata", {}).get("nbgrader") or {}


def _get_source(cell: Cell) -> str:
    return "".join(cell["source"]).replace("\r\n", "\n")


def _hash_cell(cell: Cell) -> str:
    images = {
        name: {mime_type: "".join(data) for mime_type, data in bundle.items()}
        for name, bundle in (cell.get("attachments") or {}).items()
    }
    return _hash_json([cell["cell_type"], _get_source(cell).rstrip(), images])


def _hash_json(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]
