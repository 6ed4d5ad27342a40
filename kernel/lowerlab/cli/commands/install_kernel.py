"""`lowerlab install-kernel`

Installing the package registers the kernel in its own environment, with a kernelspec that runs
`python`. A Jupyter in another environment needs a copy of that kernelspec with this interpreter's
full path, and a copy of the JupyterLab extension.
"""

import argparse
import json
import sys
from importlib.metadata import files
from pathlib import Path

from jupyter_core.paths import SYSTEM_JUPYTER_PATH, jupyter_data_dir

from lowerlab_vm.support.diagnostics import UsageError

_KERNEL_SPEC_PATH = "kernels/lowerlab/kernel.json"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `install-kernel` to `parser`."""
    add = parser.add_mutually_exclusive_group().add_argument
    add("--user", action="store_true", help="for your account (the default)")
    add("--prefix", metavar="DIR", help="for the environment in this directory")
    add("--sys-prefix", action="store_true", help="for this environment")
    add("--system", action="store_true", help="for every account")


def execute(flags: argparse.Namespace) -> int:
    """Copy the kernelspec and the extension to a Jupyter data directory, and return 0."""
    if prefix := sys.prefix if flags.sys_prefix else flags.prefix:
        directory = Path(prefix, "share", "jupyter")
    else:
        directory = Path(SYSTEM_JUPYTER_PATH[0] if flags.system else jupyter_data_dir())
    try:
        for name, content in _read_jupyter_files().items():
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            (directory / name).write_bytes(content)
    except OSError as error:
        raise UsageError(f"cannot register the kernel: {error}") from None
    print(f"Registered the lowerlab kernel in {(directory / _KERNEL_SPEC_PATH).parent}")
    return 0


def _read_jupyter_files() -> dict[str, bytes]:
    """Return the files that the package installed under `share/jupyter`, by relative path."""
    contents = {
        name: file.read_binary()
        for file in files("lowerlab") or ()
        if (name := file.as_posix().partition("share/jupyter/")[2])
    }
    if _KERNEL_SPEC_PATH not in contents:
        raise UsageError("the kernel's files are missing", "install Lowerlab again")
    kernel_spec = json.loads(contents[_KERNEL_SPEC_PATH])
    kernel_spec["argv"][0] = sys.executable
    if sys.platform == "win32":  # the wheel may have been built elsewhere; see `hatch_build.py`
        kernel_spec["interrupt_mode"] = "message"
    return {**contents, _KERNEL_SPEC_PATH: json.dumps(kernel_spec, indent=2).encode()}
