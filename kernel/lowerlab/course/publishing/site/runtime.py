"""Writes the site's `pyodide` directory: Pyodide, Graphviz and the kernel's packages.

By default JupyterLite loads these from other hosts. Each is copied into a directory that is named
by a digest, so a browser can cache it for ever.

Most of a kernel's start is spent compiling the modules that it imports, so their bytecode is added
to the packages. Only Pyodide's version of Python can produce that, and Node.js runs it.
"""

import hashlib
import io
import json
import shutil
import sys
import tarfile
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from lowerlab.course.publishing.corrections import compute_version
from lowerlab.course.publishing.site.fetching import (
    PINS,
    fetch_tarballs,
    fetch_wheels,
    run_command,
)
from lowerlab_vm.support.diagnostics import UsageError, make_warning

RUNTIME_DIRECTORY = "pyodide"
_STDLIB, _LOCK_FILE = "python_stdlib.zip", "pyodide-lock.json"
_PYODIDE_FILES = ["pyodide.mjs", "pyodide.asm.mjs", "pyodide.asm.wasm", _STDLIB, _LOCK_FILE]


@dataclass(frozen=True)
class Runtime:
    """The paths of the runtime's parts, relative to the site."""

    pyodide_directory: str
    kernel_settings: dict[str, object]  # for JupyterLite's Pyodide kernel


def compile_bytecode(wheels: list[Path], staging: Path) -> dict[str, bytes]:
    """Return the bytecode of the modules that a kernel with `wheels` imports as it starts, by path.
    If Node.js cannot run Pyodide, print a warning and return none."""
    files = _read_tarball("pyodide", _PYODIDE_FILES)
    script, output = Path(__file__).with_name("compile_bytecode.mjs"), staging / "bytecode.zip"
    paths = [script, staging / write_immutable(staging, "node", files), output, *wheels]
    try:
        if not (node := shutil.which("node")):
            raise UsageError("`node` was not found")
        run_command([node, *(str(path.absolute()) for path in paths)], staging, "`node` failed:")
    except UsageError as error:
        message = f"the site's kernel will start more slowly, since {error.message}"
        print(make_warning(message, None, "install Node.js 26 or later"), file=sys.stderr)
        return {}
    with zipfile.ZipFile(output) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_runtime(site: Path, wheels: list[Path], bytecode: Mapping[str, bytes]) -> Runtime:
    """Write Pyodide to `site`, with the `wheels` that a kernel loads when it starts, and
    with `bytecode` from `compile_bytecode`."""
    files = _read_tarball("pyodide", _PYODIDE_FILES)
    stdlib = {name[7:]: data for name, data in bytecode.items() if name.startswith("stdlib/")}
    files[_STDLIB] = _append_members(files[_STDLIB], stdlib)
    lock_info = json.loads(files[_LOCK_FILE])["info"]
    files[_LOCK_FILE] = json.dumps({"info": lock_info, "packages": {}}).encode()
    directory = write_immutable(site, RUNTIME_DIRECTORY, files)

    packages = {}
    for wheel in wheels:
        modules = _list_top_level_modules(wheel)
        members = {name: data for name, data in bytecode.items() if name.split("/")[0] in modules}
        content = _append_members(wheel.read_bytes(), members)
        name, version = wheel.name.split("-")[:2]
        name = name.lower().replace("_", "-")
        path = write_immutable(site, RUNTIME_DIRECTORY, {wheel.name: content}) + wheel.name
        packages[name] = {
            "name": name,
            "version": version,
            "file_name": f"../../{path}",
            "sha256": hashlib.sha256(content).hexdigest(),
            "package_type": "package",
            "install_dir": "site",
            "imports": [],
            "depends": [],
        }
    # The kernel requires Jedi, which is 5 MB, but IPython's completion is adequate without it.
    packages["jedi"] = packages["ipykernel"] | {"name": "jedi"}
    lock = json.dumps({"info": lock_info, "packages": packages}).encode()
    lock_path = write_immutable(site, RUNTIME_DIRECTORY, {_LOCK_FILE: lock}) + _LOCK_FILE
    settings: dict[str, object] = {
        "pyodideUrl": f"./{directory}pyodide.mjs",
        "disablePyPIFallback": True,
        "loadPyodideOptions": {"packages": sorted(packages), "lockFileURL": lock_path},
    }
    return Runtime(directory, settings)


def write_on_demand_packages(site: Path) -> dict[str, str]:
    """Write the wheels that a kernel fetches when it first imports them. Return the path of the
    wheel for each top-level module."""
    paths: dict[str, str] = {}
    for wheel in fetch_wheels(PINS["on-demand"]):
        directory = write_immutable(site, RUNTIME_DIRECTORY, {wheel.name: wheel.read_bytes()})
        paths |= dict.fromkeys(_list_top_level_modules(wheel), directory + wheel.name)
    return paths


def write_graphviz(site: Path) -> str:
    """Write Graphviz's module to `site`, and return its path."""
    [content] = _read_tarball("@viz-js/viz", ["dist/viz.js"]).values()
    return write_immutable(site, RUNTIME_DIRECTORY, {"viz.js": content}) + "viz.js"


def write_immutable(root: Path, parent: str, files: Mapping[str, bytes]) -> str:
    """Write `files` to a directory of `parent` that is named by their digest. Return its path
    relative to `root`, with a final slash."""
    directory = f"{parent}/{compute_version(b''.join(files.values()))}/"
    (root / directory).mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (root / directory / name).write_bytes(content)
    return directory


def _read_tarball(package: str, names: list[str]) -> dict[str, bytes]:
    tarballs = dict(zip(PINS["npm"], fetch_tarballs(PINS["npm"]), strict=True))
    [tarball] = [path for pin, path in tarballs.items() if pin.startswith(f"{package}@")]
    with tarfile.open(tarball) as archive:
        files = {name: archive.extractfile(f"package/{name}") for name in names}
        return {name: file.read() for name, file in files.items() if file}


def _list_top_level_modules(wheel: Path) -> list[str]:
    with zipfile.ZipFile(wheel) as archive:
        names = {name.split("/")[0].removesuffix(".py") for name in archive.namelist()}
    return sorted(filter(str.isidentifier, names))


def _append_members(archive: bytes, members: Mapping[str, bytes]) -> bytes:
    """Return the zip file `archive` with `members`. They have no dates, so its digest is stable."""
    with zipfile.ZipFile(buffer := io.BytesIO(archive), "a") as zip_file:
        for name, content in members.items():
            zip_file.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 9)
    return buffer.getvalue()
