"""Configures nbval: what it compares, and how it connects to a kernel."""

import os
from pathlib import Path
from tempfile import gettempdir
from uuid import uuid4

import nbval.kernel
from jupyter_client import KernelManager


def pytest_collectstart(collector):
    """Compare each picture's text form, and not its SVG, whose layout varies by font."""
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("image/svg+xml",)


def create_kernel_manager(**options):
    """Use Unix sockets, since another process can take a TCP port before the kernel binds it."""
    prefix = Path(gettempdir(), f"kernel-{uuid4().hex[:12]}")
    return KernelManager(transport="ipc", ip=str(prefix), **options)


if os.name == "posix":
    nbval.kernel.KernelManager = create_kernel_manager
