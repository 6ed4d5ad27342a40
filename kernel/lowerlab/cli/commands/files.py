"""Input and output for the subcommands: reading a program, and writing a result."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from lowerlab.support.flags import (
    add_compile_options,
    add_method_option,
    check_method,
    convert_flags_to_options,
    get_function_names,
    get_input_text,
    parse_comparisons,
)
from lowerlab.views import CompilationUnit
from lowerlab.views.rendering.output import Rendering, format_preformatted
from lowerlab_compiler.frontends.common.decoding import decode_source, make_source, read_source
from lowerlab_compiler.registry import LANGUAGES, detect_language, get_language
from lowerlab_vm.support.diagnostics import UsageError, join_alternatives

HTML_HEAD = '<!doctype html>\n<meta charset="utf-8">\n<title>Lowerlab</title>\n'


def add_program_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the source file argument, `--lang` and the compiler's options to `parser`."""
    parser.add_argument("file", metavar="FILE", help="the program, or - for standard input")
    parser.add_argument("files", nargs="*", metavar="FILE", help="more files of RISC-V assembly")
    parser.add_argument(
        "--lang", help=f"{join_alternatives(LANGUAGES)} (default: by the file's extension)"
    )
    add_compile_options(parser)
    add_method_option(parser)


def load_unit(flags: argparse.Namespace) -> CompilationUnit:
    """Read the program that `flags` names, and return its compilation unit."""
    options = replace(convert_flags_to_options(flags), files=tuple(flags.files))
    text = ""
    if flags.file != "-":
        source = read_source(flags.file, options.limits.source)
        text = source.text
    language = get_language(flags.lang) if flags.lang else detect_language(flags.file, text)
    check_method(options, language)
    if flags.file == "-":
        source = make_source(sys.stdin.buffer.read(4 * options.limits.source + 8), "<stdin>")
    language, functions = get_language(language.name, source.text), get_function_names(flags)
    unit = CompilationUnit(source, language, options, untruncated=True, functions=functions)
    comparisons = []
    for label, variant_flags in parse_comparisons(flags):
        variant = replace(convert_flags_to_options(variant_flags), files=options.files)
        check_method(variant, language)
        comparisons.append((label, unit.replace_options(**vars(variant))))
    return replace(unit, comparisons=tuple(comparisons))


def print_warnings(unit: CompilationUnit) -> None:
    """Compile `unit`, and print its warnings to standard error."""
    for warning in unit.compilation.warnings:
        print(warning, file=sys.stderr)


def select_input(flags: argparse.Namespace, unit: CompilationUnit) -> str | Callable[[], str]:
    """Return the text of `--input`, or else standard input, as text or as a line reader.

    A regular expression or a grammar does not wait for input from a terminal.
    """
    if flags.input is not None:
        return get_input_text(flags, unit.language) or ""
    if not unit.language.is_formal:
        return _read_input_line
    return decode_source(sys.stdin.buffer.read()) if sys.stdin and not sys.stdin.isatty() else ""


def _read_input_line() -> str:
    sys.stdout.flush()  # display any prompt before blocking
    line = sys.stdin.buffer.readline() if sys.stdin else b""
    return line.decode("utf-8-sig", "replace").replace("\r\n", "\n")


def select_format(path: str | Path | None, formats: Sequence[str], subject: str) -> str:
    """Return the extension in `formats` that `path` has, or the first if `path` has no extension.

    Raise `UsageError` for any other extension. `subject` names the output in the message.
    """
    extension = Path(path or "").suffix.lower() or formats[0]
    extension = ".html" if extension == ".htm" else extension
    if extension not in formats:
        message = f"cannot write `{path}`: {subject} has no `{extension}` format"
        raise UsageError(message, f"choose {join_alternatives(formats)}")
    return extension


def get_html(rendering: Rendering) -> str:
    """Return `rendering` as interactive HTML, falling back on its SVG and then on its text."""
    from lowerlab.views.rendering.interaction import format_script

    html = rendering.html or rendering.svg or format_preformatted(rendering.text)
    return f'<div class="ll-page">{html.removesuffix(format_script())}</div>{format_script()}'


def write_output(content: str | bytes, path: str | None) -> None:
    """Write `content` to the file `path`. Text goes to standard output if `path` is `None` or
    "-"."""
    if path is None or path == "-":
        assert isinstance(content, str)
        sys.stdout.write(content)
        return
    try:
        if isinstance(content, bytes):
            Path(path).write_bytes(content)
        else:
            Path(path).write_text(content, encoding="utf-8")
    except OSError as error:
        raise UsageError(f"cannot write `{path}`: {str(error.strerror).lower()}") from None


def check_not_source(flags: argparse.Namespace) -> None:
    """Raise `UsageError` if the output file in `flags` is a source file."""
    output = Path(flags.output or "")
    sources = [path for path in (flags.file, *flags.files) if Path(path).exists()]
    if output.is_file() and any(map(output.samefile, sources)):
        raise UsageError(f"`-o {flags.output}` would overwrite the program itself")
