"""Starts the kernel, for a kernelspec that names this module instead of `spec/launch.py`."""

import os
import sys

if sys.path[0] in ("", os.getcwd()):
    del sys.path[0]

from lowerlab.jupyter.app import main

main()
