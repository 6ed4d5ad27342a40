"""Starts the kernel. `kernel.json` names this file, and Jupyter runs it with its own Python.

With `python -m`, the notebook's directory would come first on `sys.path`, and a student's `ast.py`
would shadow the standard library's. After `pip install --user`, Jupyter's Python may lack Lowerlab.
In that case, run the `lowerlab-kernel` script that pip installed beside this file's `share`
directory.
"""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

if find_spec("lowerlab"):
    from lowerlab.jupyter.app import main

    main()
else:
    prefix = Path(__file__).parents[4]
    patterns = ["bin/lowerlab-kernel", "*/Scripts/lowerlab-kernel.exe"]
    for command in (path for pattern in patterns for path in prefix.glob(pattern)):
        arguments = [str(command), *sys.argv[1:]]
        # on Windows `execv` ends this process, and Jupyter would see a dead kernel
        if os.name == "nt":
            sys.exit(subprocess.call(arguments))
        if os.access(command, os.X_OK):
            os.execv(command, arguments)
    sys.exit(
        f"Lowerlab is not installed for {sys.executable}.\n"
        "Run `python -m lowerlab install-kernel` with the Python that has it."
    )
