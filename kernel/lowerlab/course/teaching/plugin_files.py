"""A course's plug-ins, which are copied beside each notebook that students get.

A kernel loads nothing from its working directory unasked, so a notebook that uses a plug-in gets a
cell that loads it. In a homework that cell is locked, so grading restores it.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from nbformat import NotebookNode, v4

from lowerlab.course.teaching.provided_files import ProvidedFile, Role
from lowerlab.course.teaching.validation import SecretRegion, create_release_error
from lowerlab_compiler.frontends.common.decoding import decode_source
from lowerlab_compiler.plugins.loading import load_plugin_file, registered_names
from lowerlab_vm.support.diagnostics import UsageError

_CELL_NAME = "lowerlab-plugins"


class CoursePlugins:
    """Loads the files `names`, which are relative to `root`. Only a `.py` file is run: any other is
    a resource, such as a grammar. No file may have the markers of `regions`."""

    def __init__(self, root: Path, names: Sequence[str], regions: Sequence[SecretRegion]) -> None:
        self.files: dict[Path, ProvidedFile] = {}
        for name in names:
            path = root / name
            if not path.is_file():
                raise UsageError(f"`c.Lowerlab.plugins` lists `{name}`, which is not a file")
            if Path(path.name) in self.files:
                raise UsageError(f"`c.Lowerlab.plugins` lists two files called `{path.name}`")
            content = path.read_bytes()
            for marker in (x.begin for x in regions if x.begin in decode_source(content)):
                message = f"it has `{marker}` in it, but students get the whole of a plug-in"
                raise create_release_error(f"`{name}`", message, "move that part to a homework")
            self.files[Path(path.name)] = ProvidedFile(path, Role.PUBLIC, content)
        self._modules = [name for name in self.files if name.suffix == ".py"]
        for module in self._modules:
            load_plugin_file(self.files[module].path)

    def add_files(
        self, files: dict[Path, ProvidedFile], directory: Path
    ) -> dict[Path, ProvidedFile]:
        """Return `files`, with a copy of each plug-in file in `directory`. Raise `LowerlabError` if
        another file has its name."""
        copies = {directory / name: file for name, file in self.files.items()}
        for name, copy in copies.items():
            if name in files and files[name].path.read_bytes() != copy.released:
                message = f"it has the name of the plug-in file `{copy.path}`"
                raise create_release_error(f"`{files[name].path}`", message, "rename one of them")
        return files | copies

    def insert_loading_cell(self, notebook: NotebookNode, has_lowerlab_kernel: bool) -> bool:
        """If `notebook` mentions a plug-in, insert a cell that loads the copies before its first
        code cell, and redirect its own paths to the copies. Return whether it was changed."""
        words = set(re.findall(r"[\w-]+", " ".join(cell.source for cell in notebook.cells)))
        if not (self._modules and words & {*registered_names, *(x.stem for x in self._modules)}):
            return False
        code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
        for module in self._modules:
            pattern = (
                rf"""((?:--plugin[ =]+|load_plugin\()["']?)[^"'\s]*/(?={re.escape(module.name)})"""
            )
            for cell in code_cells:
                cell.source = re.sub(pattern, r"\1", cell.source)
        if has_lowerlab_kernel:
            source = "%lowerlab" + "".join(f' --plugin "{module}"' for module in self._modules)
        else:
            calls = (f"lowerlab.load_plugin({module.name!r})" for module in self._modules)
            source = "\n".join(["import lowerlab", *calls])
        flags = {"grade": False, "solution": False, "locked": True}
        metadata = {"nbgrader": {**flags, "grade_id": _CELL_NAME, "schema_version": 3}}
        index = notebook.cells.index(code_cells[0]) if code_cells else len(notebook.cells)
        for cell in code_cells:  # the instructor's own loading cell is now redundant
            is_same = cell.source.replace('"', "").split() == source.replace('"', "").split()
            if is_same and not any(map(cell.metadata.get("nbgrader", {}).get, flags)):
                notebook.cells.remove(cell)
        notebook.cells.insert(index, v4.new_code_cell(source, id=_CELL_NAME, metadata=metadata))
        return True
