"""The notebooks have the metadata that other Jupyter tools need, which `make notebooks` writes."""

import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NOTEBOOKS = [p for p in ROOT.glob("notebooks/**/*.ipynb") if ".ipynb_checkpoints" not in p.parts]


@pytest.mark.parametrize("path", sorted(NOTEBOOKS), ids=lambda path: path.stem)
def test_jupytext_detects_the_language(path):
    notebook = json.loads(path.read_text(encoding="utf-8"))
    kernel = json.loads((ROOT / "kernel/spec/kernel.json").read_text())
    assert notebook["metadata"]["kernelspec"]["language"] == kernel["language"]
