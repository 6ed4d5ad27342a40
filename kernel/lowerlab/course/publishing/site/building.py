"""Builds the site's directory from the handout, so the site reveals no more than the handout."""

import json
import os
import shutil
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lowerlab.course.publishing import corrections, handout, merging
from lowerlab.course.publishing.site import runtime
from lowerlab.course.publishing.site.fetching import (
    PINS,
    fetch_wheels,
    run_command,
)
from lowerlab.course.teaching.homework import Course, Homework
from lowerlab.course.teaching.staging import create_staging_directory, swap_atomically
from lowerlab.jupyter.kernel.kernel_info import KERNEL_INFO
from lowerlab_vm.support.diagnostics import UsageError

_SCRIPTS_DIRECTORY = Path(__file__).with_name("scripts")
_EXTENSION_NAME = "lowerlab-site"
_SETTINGS = {
    # `saving.js` detects conflicts, so JupyterLab's comparison of times must never find one.
    "@jupyterlab/docmanager-extension:plugin": {"lastModifiedCheckMargin": 10**15},
    "@jupyterlab/apputils-extension:themes": {"adaptive-theme": True},
}
_README = """\
# Working in the browser

Start with [the index](index.ipynb). All runs on your own machine, and nothing is sent anywhere.

- Your work is saved every second, **in this browser only**. A private window forgets it, and
  so does clearing the site's data. On a borrowed machine, download it before you leave.
- To hand in a homework, choose File > Download. To go on elsewhere, drag that file into the list
  of files there.
- When your instructor corrects a notebook, you are told, and get the new text and tests. Your
  answers and your own cells are kept, and your previous copy is saved beside it, with `backup` in
  its name.
- To get a notebook back as your instructor published it, delete it from the list of files.
- LLVM and `extern` need Lowerlab on your own machine. With Python 3.14 or later, download
  `{wheel}` from the list of files, and run `pip install "./{wheel}[lab,native,course]"`.
"""


def publish_site(course: Course, homeworks: Sequence[Homework]) -> Path:
    """Replace the course's `site` directory with a site for `homeworks`, and return its path."""
    output_directory = course.root / "site"
    is_generated_site = (output_directory / "extensions" / _EXTENSION_NAME).is_dir()
    if (
        output_directory.exists()
        and not is_generated_site
        and (output_directory.is_file() or any(output_directory.iterdir()))
    ):
        raise UsageError(f"`{output_directory}` is not a site of ours", "move it out of the way")
    with create_staging_directory(course.root) as staging:
        _build_site(course, homeworks, staging)
        with swap_atomically(staging / "site", output_directory):
            return output_directory


def _build_site(course: Course, homeworks: Sequence[Homework], staging: Path) -> None:
    files, site, lite_directory = staging / "files", staging / "site", staging / "lite"
    handout.build_handout(course, homeworks, files)
    [lowerlab_wheel] = files.glob("lowerlab-*.whl")
    (files / "README.md").write_text(_README.format(wheel=lowerlab_wheel.name), "utf-8")
    assets = staging / "assets"  # JupyterLite's build would not keep other files in `site`
    _write_published_files(files, assets)
    # One run of pip fills the cache.
    fetch_wheels(PINS["builder"] | PINS["page"] | PINS["kernel"] | PINS["on-demand"])
    extension_wheels = [lowerlab_wheel, *fetch_wheels(PINS["page"] | PINS["on-demand"])]
    wheels = [lowerlab_wheel, *fetch_wheels(PINS["kernel"])]
    wheels += extract_extensions(extension_wheels, lite_directory)
    pyodide = runtime.write_runtime(assets, wheels, runtime.compile_bytecode(wheels, staging))
    _write_extension(lite_directory / "extensions" / _EXTENSION_NAME)
    _write_json(lite_directory / "overrides.json", _SETTINGS)
    settings = {
        "kernelInfo": KERNEL_INFO,
        "runtimePath": pyodide.pyodide_directory,
        "graphvizPath": runtime.write_graphviz(assets),
        "onDemandPaths": runtime.write_on_demand_packages(assets),
    }
    page = {"appName": "Lowerlab", "defaultKernelName": "lowerlab", "lowerlab": settings}
    run_jupyterlite(lite_directory, files, site, pyodide, page)
    _install_caching_script(site)
    for path in assets.iterdir():
        path.rename(site / path.name)
    (site / ".nojekyll").touch()  # or GitHub Pages would drop files whose names start with `_`


def _write_published_files(files: Path, site: Path) -> None:
    """Copy each of the handout's `files` to `published/VERSION/`, and write their manifest."""
    stamped_versions, versions = corrections.read_manifest(files), {}
    (files / corrections.MANIFEST_NAME).unlink()
    for name in corrections.list_files(files):
        path = files / name
        is_stamped = path.suffix == ".ipynb"
        versions[name] = (
            stamped_versions[name] if is_stamped else corrections.compute_version(path.read_bytes())
        )
        (directory := site / "published" / versions[name]).mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, directory / path.name)
    _write_json(site / "published.json", versions)


def extract_extensions(wheels: list[Path], lite_directory: Path) -> list[Path]:
    """Extract the JupyterLab extensions in `wheels` to `lite_directory`. Return the wheels of
    JupyterLite's own kernel, which its extension bundles."""
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as zip_file:
            for member in zip_file.infolist():
                if name := member.filename.partition("/share/jupyter/labextensions/")[2]:
                    member.filename = name
                    zip_file.extract(member, lite_directory / "extensions")
    bundled = sorted(lite_directory.rglob("*.whl"))
    return [path for path in bundled if not path.name.startswith("widgetsnb")]


def _write_extension(output_directory: Path) -> None:
    scripts = {path.name: path.read_bytes() for path in sorted(_SCRIPTS_DIRECTORY.glob("*.js"))}
    scripts["merging.txt"] = Path(merging.__file__).read_bytes()  # a host may try to run a `.py`
    directory = runtime.write_immutable(output_directory, "static", scripts)
    build = {"load": f"{directory}page.js", "extension": "./extension"}
    package = {"name": output_directory.name, "version": KERNEL_INFO["implementation_version"]}
    _write_json(
        output_directory / "package.json",
        package | {"jupyterlab": {"extension": True, "_build": build}},
    )


def _install_caching_script(site: Path) -> None:
    script = (_SCRIPTS_DIRECTORY / "caching.js").read_text("utf-8")
    page, worker = site / "lab" / "index.html", site / "service-worker.js"
    html = page.read_text("utf-8").replace("<script", f"<script>{script}</script>\n<script", 1)
    page.write_text(html, "utf-8")
    worker.write_text(script + worker.read_text("utf-8"), "utf-8")


def run_jupyterlite(
    lite_directory: Path,
    files: Path,
    site: Path,
    pyodide: runtime.Runtime,
    page_config: dict[str, Any],
) -> None:
    """Build `site` with a temporary copy of JupyterLite, isolated from this machine's Jupyter
    extensions and settings."""
    plugins = {"@jupyterlite/pyodide-kernel-extension:kernel": pyodide.kernel_settings}
    page_config = page_config | {"exposeAppInBrowser": True, "litePluginSettings": plugins}
    _write_json(
        lite_directory / "jupyter-lite.json",
        {"jupyter-lite-schema-version": 0, "jupyter-config-data": page_config},
    )
    tools = lite_directory.with_name("tools")
    for wheel in fetch_wheels(PINS["builder"]):
        with zipfile.ZipFile(wheel) as zip_file:
            zip_file.extractall(tools)
    extensions = [
        *lite_directory.glob("extensions/*/package.json"),
        *lite_directory.glob("extensions/@*/*/package.json"),
    ]
    config = {
        "apps": ["lab"],
        "contents": [str(files)],
        "output_dir": str(site),
        "federated_extensions": sorted(str(manifest.parent) for manifest in extensions),
        "ignore_sys_prefix": True,
        "no_sourcemaps": True,
        "no_unused_shared_packages": True,
    }
    _write_json(lite_directory / "jupyter_lite_config.json", {"LiteBuildConfig": config})
    run_command(
        [sys.executable, "-m", "jupyterlite_core", "build"],
        lite_directory,
        "JupyterLite could not build the site:",
        PYTHONPATH=os.pathsep.join(filter(None, [str(tools), os.environ.get("PYTHONPATH")])),
        JUPYTER_CONFIG_DIR=str(lite_directory),
    )


def _write_json(path: Path, value: object) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(value, indent=2), "utf-8")
