"""Builds the JupyterLab extension: `make extension`, which needs no Node.

The build concatenates the scripts in `src` with the style sheets and the languages' vocabularies.
The output in `built` is committed, and the wheel installs it. The script's file name contains a
content hash, because browsers cache the script indefinitely.
"""

import hashlib
import json
import shutil
from pathlib import Path

from lowerlab.highlighting.vocabulary import VOCABULARIES_KEY, serialize_vocabulary
from lowerlab.support.version import __version__
from lowerlab.views.execution.display import STYLE_SHEET
from lowerlab.views.rendering.interaction import read_script
from lowerlab_compiler.registry import LANGUAGES

EXTENSION_DIRECTORY = Path(__file__).parent


def build_files() -> dict[str, str]:
    """Return the text of each file of the extension, keyed by its path under `built`."""

    def read_source(name: str) -> str:
        return (EXTENSION_DIRECTORY / "src" / name).read_text(encoding="utf-8")

    vocabularies = {
        name: serialize_vocabulary(language.traits.vocabulary)
        for name, language in LANGUAGES.items()
        if not (language.traits.is_python_subset or language.definition)
    }
    script = "\n".join(
        [
            "// Made by kernel/extension/build.py. Change the sources there, and not this file.",
            '(() => {\n"use strict";',
            f"const VOCABULARIES = {json.dumps(vocabularies)};",
            f"const VOCABULARIES_KEY = {json.dumps(VOCABULARIES_KEY)};",
            f"const STYLE_SHEET = {json.dumps(read_source('style.css') + STYLE_SHEET)};",
            read_script(),
            *map(read_source, ["highlighting.js", "outputs.js", "container.js"]),
            "})();\n",
        ]
    )
    entry = f"static/remoteEntry.{hashlib.sha256(script.encode()).hexdigest()[:16]}.js"
    package = {
        "name": "lowerlab",
        "version": __version__,
        "description": "Highlighting by magic, and Lowerlab's views",
        "jupyterlab": {"extension": True, "_build": {"load": entry, "extension": "./extension"}},
    }
    install = {"packageManager": "python", "packageName": "lowerlab"}
    return {
        entry: script,
        "package.json": json.dumps(package, indent=2) + "\n",
        "install.json": json.dumps(install, indent=2) + "\n",
    }


if __name__ == "__main__":
    shutil.rmtree(EXTENSION_DIRECTORY / "built", ignore_errors=True)
    for name, text in build_files().items():
        (path := EXTENSION_DIRECTORY / "built" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
