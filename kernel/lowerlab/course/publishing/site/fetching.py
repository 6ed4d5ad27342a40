"""Downloads the site's dependencies from the indexes that `pip` and `npm` are configured to use.

`pins.toml` names each file and its hash. A file is downloaded once and cached, and its hash is
verified on every use.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Callable, Mapping
from http.client import HTTPException
from importlib.util import find_spec
from pathlib import Path
from urllib.request import urlopen

from platformdirs import user_cache_path

from lowerlab.course.teaching.staging import create_staging_directory
from lowerlab_vm.support.diagnostics import UsageError

PINS: dict[str, dict[str, str]] = tomllib.loads(
    Path(__file__).with_name("pins.toml").read_text("utf-8")
)
_PYODIDE_PIP_FLAGS = ["--python-version=3.14", "--platform=pyemscripten_2026_0_wasm32"]
_DOWNLOAD_TIMEOUT_SECONDS = 60


def fetch_wheels(pins: Mapping[str, str]) -> list[Path]:
    """Return the cached paths of the wheels in `pins`, which maps file names to SHA-256 hashes."""
    return _fetch_cached(pins, lambda name: name, _download_with_pip)


def fetch_tarballs(pins: Mapping[str, str]) -> list[Path]:
    """Return the cached paths of the npm tarballs in `pins`, which maps `name@version` to
    hashes."""
    return _fetch_cached(pins, _get_tarball_name, _download_with_npm)


def compute_digest(path: Path) -> str:
    """Return the SHA-256 hash of the file at `path`, in hexadecimal."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def run_command(
    command: list[str], working_directory: Path, error_message: str, **environment: str
) -> None:
    """Run `command`. If it fails, raise `UsageError` with `error_message` and the end of its
    standard error, or of its standard output if standard error is empty."""
    result = subprocess.run(
        command,
        cwd=working_directory,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        lines = [line for line in (result.stderr or result.stdout).splitlines() if line.strip()]
        raise UsageError("\n    ".join([error_message, *(line[:300] for line in lines[-6:])]))


def _fetch_cached(
    pins: Mapping[str, str],
    get_file_name: Callable[[str], str],
    fetch: Callable[[dict[str, str], Path], None],
) -> list[Path]:
    cache = user_cache_path("lowerlab", appauthor=False) / "site"
    paths = {name: cache / get_file_name(name) for name in pins}
    missing = {
        name: pins[name]
        for name, path in paths.items()
        if not path.is_file() or compute_digest(path) != pins[name]
    }
    if missing:
        with create_staging_directory(cache) as output_directory:
            fetch(missing, output_directory)
            for name, expected in missing.items():
                downloaded = output_directory / paths[name].name
                if not downloaded.is_file() or compute_digest(downloaded) != expected:
                    hint = "the index has another file by that name: try again, or use another"
                    raise UsageError(f"`{name}` does not have the SHA-256 {expected}", hint)
                downloaded.replace(paths[name])
    return list(paths.values())


def _download_with_pip(pins: dict[str, str], output_directory: Path) -> None:
    if find_spec("pip") is None:
        raise UsageError("building the site needs `pip`", "install it in Lowerlab's environment")
    lines = [f"{'=='.join(name.split('-')[:2])} --hash=sha256:{pins[name]}\n" for name in pins]
    (output_directory / "requirements.txt").write_text("".join(lines))
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", *_PYODIDE_PIP_FLAGS]
    command += ["--only-binary=:all:", "--requirement=requirements.txt", "--dest=."]
    run_command(command, output_directory, "`pip` could not fetch the site's packages:")


def _download_with_npm(pins: dict[str, str], output_directory: Path) -> None:
    """Download `pins` with `npm`. Without `npm`, use the configured registry's standard tarball
    URLs."""
    registry = os.environ.get("NPM_CONFIG_REGISTRY") or os.environ.get("npm_config_registry")  # noqa: SIM112
    if npm := shutil.which("npm"):
        run_command(
            [npm, "pack", "--ignore-scripts", *pins],
            output_directory,
            f"`npm` could not fetch {', '.join(pins)}:",
        )
    elif registry:
        for pin in pins:
            name, _, version = pin.rpartition("@")
            url = f"{registry.rstrip('/')}/{name}/-/{name.rpartition('/')[2]}-{version}.tgz"
            try:
                with urlopen(url, timeout=_DOWNLOAD_TIMEOUT_SECONDS) as response:
                    (output_directory / _get_tarball_name(pin)).write_bytes(response.read())
            except (OSError, ValueError, HTTPException) as error:
                hint = "check `NPM_CONFIG_REGISTRY`, or install `npm`"
                raise UsageError(f"cannot fetch `{pin}`: {error}", hint) from None
    else:
        hint = "install `npm`, or set `NPM_CONFIG_REGISTRY` to the address of npm's registry"
        raise UsageError(f"cannot fetch the npm packages {', '.join(pins)}", hint)


def _get_tarball_name(pin: str) -> str:
    """Return the file name that `npm pack` uses for `pin`."""
    return pin.removeprefix("@").replace("/", "-").replace("@", "-") + ".tgz"
