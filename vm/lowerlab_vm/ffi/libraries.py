"""The C files and shared libraries that `--link` names, and the C compiler that builds them."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from lowerlab_vm.support.diagnostics import UsageError

_SHARED_LIBRARY_PATTERN = re.compile(r".+\.(so(\.[0-9]+)*|dylib)")
_INSTALL_CC_HINT = (
    "install one: `apt install gcc` or the like on Linux, `xcode-select --install` on macOS, "
    "MinGW-w64 on Windows"
)


def resolve_library(name: str) -> str:
    """Return the absolute path of `name`, or a system library's name (`libm.so.6`) unchanged."""
    path = Path(os.path.expanduser(name))
    if path.suffix != ".c" and not _SHARED_LIBRARY_PATTERN.fullmatch(path.name):
        raise UsageError(f"cannot link `{name}`", "`--link` takes a `.c` file or a shared library")
    if os.path.isfile(path):
        return str(path.absolute())
    if path.suffix == ".c" or path.name != name or not name.startswith("lib"):
        raise UsageError(f"cannot link `{name}`: there is no such file")
    return name


def find_c_compiler(purpose: str) -> list[str]:
    """Return the command in `CC`, or else the first of `cc`, `gcc` and `clang` on the path.

    If there is none, raise a `UsageError` whose message starts with `purpose`.
    """
    configured = os.environ.get("CC", "").split()
    for program, *flags in [configured] if configured else [["cc"], ["gcc"], ["clang"]]:
        if path := shutil.which(program):
            return [os.path.abspath(path), *flags]
    raise UsageError(
        f"{purpose}, but there is no `{configured[0] if configured else 'cc'}`", _INSTALL_CC_HINT
    )


def build_link_arguments(libraries: Sequence[str]) -> list[str]:
    """Return the compiler arguments that compile in the C files and link the other `libraries`."""
    arguments = [library for library in libraries if library.endswith(".c")]
    for library in libraries:
        if not os.path.isabs(library):
            arguments.append(f"-l:{library}")
        elif not library.endswith(".c"):
            arguments += library, "-Xlinker", "-rpath", "-Xlinker", os.path.dirname(library)
    return [*arguments, "-lm"]


def build_shared_libraries(libraries: Sequence[str], directory: Path) -> list[str]:
    """Return `libraries` as shared libraries. The C files become the first, in `directory`."""
    shared = [library for library in libraries if not library.endswith(".c")]
    if not (sources := [Path(library).name for library in libraries if library.endswith(".c")]):
        return shared
    compiler = find_c_compiler("`--link` needs a C compiler for a `.c` file")
    output_path = directory / "linked.so"
    # A file's own `index` or `step` must not be interposed by the C library's.
    flags = ["-O2", "-shared", "-fPIC", *["-Wl,-Bsymbolic"] * (sys.platform == "linux")]
    command = [*compiler, *flags, *build_link_arguments(libraries), "-o", str(output_path)]
    completed = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if completed.returncode or not output_path.exists():
        names = ", ".join(f"`{library}`" for library in sources)
        raise UsageError(
            f"the C compiler refused {names}", completed.stderr.strip()[:2_000] or None
        )
    return [str(output_path), *shared]
