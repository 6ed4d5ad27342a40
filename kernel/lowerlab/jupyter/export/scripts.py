"""A notebook as a script, which `nbconvert --to script` writes and `lowerlab run` runs.

A line `# %%` starts each cell, as in jupytext's percent format. Only Lowerlab programs are kept.
Python and shell commands become comments, so a script is as safe to run as any other program.
"""

import argparse
import re
import sys
from collections.abc import Callable, Iterable
from textwrap import dedent
from typing import Any

from lowerlab.jupyter.kernel.outputs import CellOutput
from lowerlab.jupyter.kernel.session import Notebook
from lowerlab.support import routing
from lowerlab.views.rendering.output import Rendering
from lowerlab_compiler.registry import DEFAULT_LANGUAGE, LANGUAGES
from lowerlab_vm.runtime.host import make_line_reader
from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.limits import Limits
from lowerlab_vm.support.source import Source

# These magics do not change how the rest of their cell runs.
_WRAPPER_MAGIC = re.compile(r"\A\s*%%(time|capture)\b.*\n")


def convert_to_script(cells: Iterable[Any]) -> str:
    """Return the script for a notebook's nbformat `cells`."""
    parts, default_language = [], DEFAULT_LANGUAGE
    for cell in cells:
        text, is_code = _WRAPPER_MAGIC.sub("", cell["source"]), cell["cell_type"] == "code"
        marker = "# %%" if is_code else f"# %% [{cell['cell_type']}]"
        expects_error = "raises-exception" in cell["metadata"].get("tags", ())
        language = routing.get_cell_language(text, default_language)
        commands = routing.find_line_magics(text)
        settings = [line for line in commands if line.split()[0] == "%lowerlab"] * is_code
        if (
            is_code
            and language in LANGUAGES
            and not (expects_error or routing.is_help_request(text))
        ):
            if (
                not (commands or routing.split_cell(text)[1])
                and LANGUAGES[language].traits.is_python_subset
            ):
                text = dedent(routing.extract_program(text, language))
            excluded = set(commands) - set(settings)
            lines = [f"# {line}" if line.strip() in excluded else line for line in text.split("\n")]
        else:
            lines = [*settings, *(f"# {line}".rstrip() for line in text.split("\n"))]
        if is_code:
            default_language = routing.update_default_language(text, default_language)
        body = routing.CELL_MARKER.sub(lambda line: f"#{line[0]}", "\n".join(lines).rstrip())
        parts.append(f"{marker}\n{body}\n")
    return "\n".join(parts)


class _ScriptOutput(CellOutput):
    """Sends the program's output to standard output, and warnings and notes to standard error."""

    def write(self, text: str) -> None:
        sys.stdout.write(text)

    def show_rendering(self, rendering: Rendering) -> None:
        print(rendering.text, file=sys.stderr)


def run_script(source: Source, flags: argparse.Namespace, stdin: str | Callable[[], str]) -> None:
    """Run each cell of the script `source`, with `flags` as the cells' default options.

    `stdin` is the input text, or a function that returns the next line.
    """
    output = _ScriptOutput(
        source.name, make_line_reader(stdin) if isinstance(stdin, str) else stdin
    )
    notebook = Notebook(lambda: output, {}, Limits(), loads_plugins=False)
    notebook.defaults = argparse.Namespace(**vars(flags) | {"file": None, "input": None})
    for offset, cell in routing.split_script(source.text):
        (preamble, magic), (body, first_line) = routing.split_cell(cell), routing.extract_body(cell)
        has_program, commands = len(preamble) < len(cell), routing.find_line_magics(cell)
        unsupported = [line for line in commands if line.split()[0] != "%lowerlab"]
        if has_program and notebook.get_cell_language(cell) not in LANGUAGES:
            unsupported.append(cell[len(preamble) :].strip().partition("\n")[0])
        if unsupported:
            start = offset + cell.index(unsupported[0])
            span = source.make_span(start, start + len(unsupported[0]))
            raise make_error("only a notebook can run this", span, "make it a comment")
        for line in commands:
            notebook.set_defaults(line.removeprefix("%lowerlab"))
        if has_program:
            name, options = magic.group("name", "options") if magic else (None, "")
            notebook.run_cell(name, options, body, first_line + source.text.count("\n", 0, offset))
