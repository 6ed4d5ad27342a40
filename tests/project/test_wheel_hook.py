"""The wheel that Windows builds."""

import json
import sys
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder


def test_on_windows_the_kernelspec_asks_for_interrupts_by_message(monkeypatch, tmp_path):
    root = Path(__file__).parents[2]
    builder = WheelBuilder(str(root))
    hook = builder.get_build_hooks(str(tmp_path))["custom"]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        hook.initialize("standard", {})
    files = builder.recurse_explicit_files(builder.config.shared_data)
    paths = {Path(file.distribution_path).as_posix(): Path(file.path) for file in files}
    expected = json.loads((root / "kernel/spec/kernel.json").read_bytes())
    kernel_spec = json.loads(paths["share/jupyter/kernels/lowerlab/kernel.json"].read_bytes())
    assert kernel_spec == expected | {"interrupt_mode": "message"}
    assert "share/jupyter/kernels/lowerlab/launch.py" in paths
    hook.finalize("standard", {}, "")
