"""Installs need no compiler, on any platform that the manual names. They are resolved, not run.

pip selects the newest version whether or not it has a wheel. The tests resolve in the same way, for
all platforms at once, and then inspect each package's wheels.
"""

import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging import tags
from packaging.markers import Marker
from packaging.utils import parse_wheel_filename

ROOT = Path(__file__).parents[2]
PYTHONS = (14, 15)
NOT_FOR_MUSL = {"pygraphviz", "llvmlite"}
AS_ON_ALPINE = """
import sys, hatchling.build, packaging.tags
packaging.tags.platform_tags = lambda: iter(["musllinux_1_2_x86_64"])
hatchling.build.build_wheel(sys.argv[1])
"""


def list_manylinux_tags(machine):
    versions = ["1", "2010", "2014", *(f"_2_{minor}" for minor in range(5, 29))]
    return [f"manylinux{version}_{machine}" for version in versions]


# Keyed by `sys.platform` and `platform.machine()`.
PLATFORMS = {
    ("linux", "x86_64"): list_manylinux_tags("x86_64"),
    ("linux", "aarch64"): list_manylinux_tags("aarch64"),
    ("darwin", "x86_64"): list(tags.mac_platforms((13, 0), "x86_64")),
    ("darwin", "arm64"): list(tags.mac_platforms((13, 0), "arm64")),
    ("win32", "AMD64"): ["win_amd64"],
    ("win32", "ARM64"): ["win_arm64"],
}


@pytest.fixture(scope="module")
def packages():
    """The packages that `make setup` installs."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "pyproject.toml"]
    command += ["--universal", "--python-version=3.14", "--format=pylock.toml"]
    command += ["--extra=dev", "--constraint=constraints.txt"]
    return tomllib.loads(subprocess.check_output(command, cwd=ROOT, text=True))["packages"]


def find_packages_without_wheels(packages, system, machine, platforms, minor):
    version = (3, minor)
    usable = {*tags.cpython_tags(version, [f"cp3{minor}"], platforms)}
    usable.update(tags.compatible_tags(version, f"cp3{minor}", platforms))
    environment = {
        "sys_platform": system,
        "os_name": "nt" if system == "win32" else "posix",
        "platform_machine": machine,
        "python_full_version": f"3.{minor}.0",
        "python_version": f"3.{minor}",
    }
    return {
        package["name"]
        for package in packages
        if "marker" not in package or Marker(package["marker"]).evaluate(environment)
        if not any(
            usable & parse_wheel_filename(wheel.get("name") or wheel["url"].split("/")[-1])[3]
            for wheel in package.get("wheels", ())
        )
    }


def test_every_package_has_a_wheel(packages):
    lacking = {
        (*platform, minor): names
        for platform, platforms in PLATFORMS.items()
        for minor in PYTHONS
        if (names := find_packages_without_wheels(packages, *platform, platforms, minor))
    }
    assert lacking == {}
    for minor in PYTHONS:
        musl = ["musllinux_1_1_x86_64", "musllinux_1_2_x86_64"]
        lacking = find_packages_without_wheels(packages, "linux", "x86_64", musl, minor)
        assert lacking <= {*NOT_FOR_MUSL, "playwright"}  # only browser tests need playwright


def test_the_wheel_built_on_alpine_has_fewer_dependencies(tmp_path):
    subprocess.run([sys.executable, "-c", AS_ON_ALPINE, tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        [name] = [member for member in wheel.namelist() if member.endswith("/METADATA")]
        metadata = wheel.read(name).decode()
    needed = [x for x in ["lark", *NOT_FOR_MUSL] if f"Requires-Dist: {x}" in metadata]
    assert needed == ["lark"]
