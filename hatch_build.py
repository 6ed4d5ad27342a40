"""Adapts the wheel to the machine that builds it, which under pip is the machine that installs it.

On Alpine, and any other Linux with musl, the wheel leaves out the dependencies that have no wheel
there. No environment marker tells musl from glibc.

On Windows, the kernelspec asks for interrupts by message. Otherwise VS Code sends SIGINT to a
kernel whose language is not `python`, and on Windows that kills the process. Other systems keep the
signal, which also interrupts C code that holds the GIL.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging import tags

_NOT_FOR_MUSL = ("pygraphviz", "llvmlite")


class PlatformHook(BuildHookInterface):
    _temporary_directory: TemporaryDirectory[str] | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if any(tag.startswith("musllinux") for tag in tags.platform_tags()):
            core = self.metadata.core
            for needs in (core.dependencies, *core.optional_dependencies.values()):
                needs[:] = [name for name in needs if not name.startswith(_NOT_FOR_MUSL)]
        if sys.platform == "win32" and self.target_name == "wheel":
            self._select_message_interrupts()

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._temporary_directory:
            self._temporary_directory.cleanup()

    def _select_message_interrupts(self) -> None:
        spec_directory, shared_data = (
            Path(self.root, "kernel", "spec").absolute(),
            self.build_config.shared_data,
        )
        destination = shared_data.pop(str(spec_directory))
        kernel_spec = json.loads((spec_directory / "kernel.json").read_bytes())
        self._temporary_directory = TemporaryDirectory()
        generated = Path(self._temporary_directory.name, "kernel.json")
        generated.write_text(json.dumps(kernel_spec | {"interrupt_mode": "message"}, indent=2))
        files = {path.name: path for path in spec_directory.iterdir() if path.is_file()}
        for name, path in (files | {generated.name: generated}).items():
            shared_data[str(path)] = str(Path(destination, name))
