"""Installs Python from conda-forge: `python3 install_python.py VERSION PREFIX CACHE_DIRECTORY`.

`setup.sh` runs this file with the base image's Python, so it must stay valid in Python 3.10.
"""

import asyncio
import sys
from pathlib import Path


async def install_python(version: str, prefix: Path, cache_directory: Path) -> None:
    """Create an environment at `prefix` with the latest Python whose version starts `version`."""
    import rattler  # type: ignore[import-not-found]

    records = await rattler.solve(
        ["conda-forge"],
        [f"python {version}.*", "pip"],
        gateway=rattler.Gateway(cache_dir=cache_directory),
        virtual_packages=rattler.VirtualPackage.detect(),
    )
    await rattler.install(records, prefix, cache_dir=cache_directory, show_progress=False)


if __name__ == "__main__":
    asyncio.run(install_python(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])))
