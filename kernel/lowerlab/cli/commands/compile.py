"""`lowerlab compile FILE`"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, cast

from lowerlab.cli.commands import files
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_compiler.registry import LANGUAGES, Target
from lowerlab_vm.support.diagnostics import UsageError

if TYPE_CHECKING:
    from lowerlab_compiler.backends.llvm.executable import NativeCode

_TOOLCHAIN_EXTENSIONS = {"llvm": (".ll",), "riscv": (".s",)}  # for clang and GNU `as`


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `compile` to `parser`."""
    files.add_program_arguments(parser)
    parser.add_argument("-o", dest="output", metavar="OUT", help="write to a file")
    parser.add_argument("--ast", action="store_true", help="write the syntax tree, as JSON")
    parser.add_argument(
        "--exe", action="store_true", help="link a native executable (implies --to llvm, needs -o)"
    )


def execute(flags: argparse.Namespace) -> int:
    """Write the program's listing or link an executable, and return the exit status."""
    if flags.exe:
        _resolve_exe_flags(flags)
    unit = files.load_unit(flags)
    files.check_not_source(flags)
    if flags.ast:
        from lowerlab.support.tree_json import format_tree_json  # lazy: it imports lark

        files.select_format(flags.output, [".json"], "the syntax tree")
        with enforce_compile_limits(unit.source, unit.options):
            files.write_output(format_tree_json(unit.tree), flags.output)
        return 0
    if not flags.exe:
        _check_listing_format(flags.output, unit.language.get_target(unit.options.to))
    files.print_warnings(unit)
    if flags.exe:
        native_code = cast("NativeCode", unit.compilation.executable)
        native_code.link_executable(_get_executable_path(flags.output))
    else:
        files.write_output(unit.format_listing(), flags.output)
    return 0


def _check_listing_format(path: str | None, target: Target) -> None:
    """A listing is plain text, and also a source file if `target` is one of the languages."""
    language = dict(LANGUAGES).get(target.name)  # a copy, so that a miss loads no plug-ins
    source_extensions = language.extensions if language else ()
    formats = [".txt", *source_extensions, *_TOOLCHAIN_EXTENSIONS.get(target.name, ())]
    files.select_format(path, formats, f"the {target.title} listing")


def _resolve_exe_flags(flags: argparse.Namespace) -> None:
    if flags.to not in (None, "llvm"):
        raise UsageError(f"`--exe` makes native code, not {flags.to}", "use `--to llvm`")
    if flags.output in (None, "", "-"):
        raise UsageError("`--exe` needs a name for the executable", "add `-o OUT`")
    flags.to = "llvm"


def _get_executable_path(name: str) -> Path:
    """Add `.exe` on Windows, which identifies an executable by its extension."""
    path = Path(name)
    return path.with_suffix(".exe") if sys.platform == "win32" and not path.suffix else path
