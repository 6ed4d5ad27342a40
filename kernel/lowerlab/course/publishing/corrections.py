"""Brings a student's copy of the handout up to date with a newer one.

The handout's manifest has a version for each file. A notebook is merged, as `merging.py` describes.
Any other file is replaced if the instructor changed it, unless the student has changed it too and
it is a project's. `site/scripts/corrections.js` merges and replaces the files in a browser.
"""

import hashlib
import json
from contextlib import suppress
from itertools import count
from pathlib import Path

from lowerlab.course.publishing import merging
from lowerlab.course.teaching.staging import write_atomically
from lowerlab_vm.support.diagnostics import UsageError

MANIFEST_NAME = ".published.json"


def compute_version(content: bytes) -> str:
    """Return a short digest of `content`."""
    return hashlib.sha256(content).hexdigest()[:16]


def stamp_handout(directory: Path) -> None:
    """Stamp each notebook of the handout in `directory`, and write the handout's manifest."""
    versions = {}
    for name in list_files(directory):
        path = directory / name
        versions[name] = compute_version(path.read_bytes())
        if path.suffix == ".ipynb":
            with suppress(UsageError):  # a homework may provide any file, even an invalid one
                notebook = _read_notebook(path)
                merging.stamp_notebook(notebook, versions[name])
                write_atomically(path, _serialize_notebook(notebook))
    (directory / MANIFEST_NAME).write_text(json.dumps(versions, indent=1), "utf-8")


def list_files(directory: Path) -> list[str]:
    """Return the relative paths of the files in `directory`, without the hidden ones."""
    names = [path.relative_to(directory) for path in directory.rglob("*") if path.is_file()]
    return sorted(name.as_posix() for name in names if all(x[0] != "." for x in name.parts))


def read_manifest(directory: Path) -> dict[str, str]:
    """Return the version of each file of the handout in `directory`. An old one has none."""
    try:
        return dict(json.loads((directory / MANIFEST_NAME).read_bytes()))
    except FileNotFoundError, ValueError, TypeError:
        return {}


def update_file(published: Path, path: Path, base_version: str | None = None) -> str | None:
    """Update the student's file at `path` from `published`, and describe the change, if any.

    `base_version` is the version that was last published, if the student's manifest has it.
    """
    content = published.read_bytes()
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
        path.chmod(published.stat().st_mode | 0o200)
        return "added"
    previous = path.read_bytes()
    if previous == content:
        return None
    if published.suffix == ".ipynb":
        local, remote = _read_notebook(path), _read_notebook(published)
        if not merging.match_cells(local["cells"], remote["cells"]):
            hint = "if it is another notebook, rename it"
            raise UsageError(f"`{path}` has none of the published notebook's cells", hint)
        if merging.STAMP_KEY not in remote["metadata"]:  # it was not distributed in a handout
            merging.stamp_notebook(remote, compute_version(content))
        merged = merging.merge_notebooks(local, remote)
        content = _serialize_notebook(merged)
        if merging.has_same_text(local, merged):
            if merged != local:
                write_atomically(path, content)
            return None
    elif base_version == compute_version(content):
        return None
    elif base_version == compute_version(previous):
        write_atomically(path, content)
        return "updated"
    elif _is_project_file(published):  # the student's own compiler, which a stub must not replace
        corrected = path.with_name(f"{path.name}.corrected")
        write_atomically(corrected, content)
        return f"left as you changed it; the corrected file is {corrected.name}"
    backups = (path.with_stem(f"{path.stem}.backup-{number}") for number in count(1))
    backup = next(candidate for candidate in backups if not candidate.exists())
    write_atomically(backup, previous)
    write_atomically(path, content)
    return f"updated; your previous copy is {backup.name}"


def _is_project_file(published: Path) -> bool:
    return any((directory / "project.toml").is_file() for directory in published.parents)


def _read_notebook(path: Path) -> merging.Notebook:
    try:
        notebook: merging.Notebook = json.loads(path.read_bytes())
        notebook.setdefault("metadata", {})
        merging.merge_notebooks(notebook, notebook)  # reads every field that a merge needs
    except json.JSONDecodeError as error:
        raise UsageError(f"`{path}` is not valid JSON at line {error.lineno}") from None
    except UnicodeDecodeError:
        raise UsageError(f"`{path}` is not UTF-8 text", "save it as UTF-8") from None
    except LookupError, TypeError, AttributeError, ValueError:
        raise UsageError(f"`{path}` is not a Jupyter notebook") from None
    return notebook


def _serialize_notebook(notebook: merging.Notebook) -> bytes:
    """Format `notebook` as Jupyter does. A lone surrogate becomes its JSON escape."""
    text = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)
    return f"{text}\n".encode(errors="backslashreplace")
