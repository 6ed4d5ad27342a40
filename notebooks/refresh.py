"""Runs notebooks and stores their outputs: `python notebooks/refresh.py [NOTEBOOK ...]`."""

import sys
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import get_kernel_spec
from nbclient import NotebookClient


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.kernelspec.language = get_kernel_spec(
        notebook.metadata.kernelspec.name
    ).language
    resources = {"metadata": {"path": str(path.parent)}}
    NotebookClient(
        notebook, record_timing=False, store_widget_state=False, coalesce_streams=True,
        resources=resources,
    ).execute()  # fmt: skip
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for notebook_path in sys.argv[1:] or sorted(Path(__file__).parent.glob("**/[!.]*.ipynb")):
        if ".ipynb_checkpoints" not in str(notebook_path):
            print(notebook_path)
            refresh(Path(notebook_path))
