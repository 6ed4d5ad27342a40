"""The host's assembly code for display, in which each instruction keeps its source span.

As in `listing`, a debug location is a position in the IR's listing. LLVM reports it in a `.loc`
directive. Directives, data and the labels of debug information are removed.
"""

import re
from collections.abc import Iterator, Mapping, Sequence

from lowerlab_compiler.backends.executable import Line
from lowerlab_compiler.backends.llvm import worker
from lowerlab_compiler.backends.llvm.listing import add_debug_locations

# Mach-O prefixes a symbol with `_`, and a local label with `L` where ELF and COFF use `.L`.
_FUNCTION = re.compile(
    r'^"?([\w.$]+)"?:.*\n(?:\.L.*\n|\t\.type.*\n)*?\.?Lfunc_begin\d+:\n((?:.*\n)*?)\.?Lfunc_end\d+:',
    re.MULTILINE,
)
_LOCATION = re.compile(r"\s+\.loc\s+\d+ (\d+)")
_INSTRUCTION_OR_BLOCK_LABEL = re.compile(r"\s+[a-z]|\.?LBB")


def generate_assembly(
    ir_lines: Sequence[Line], level: int, names: Mapping[str, str]
) -> list[tuple[str, list[Line]]]:
    """Return the name and the assembly code of each function of `ir_lines`, compiled at `level`.
    `names` maps the IR symbols of the functions to list to their names."""
    module = "\n".join(add_debug_locations(ir_lines, "DebugDirectivesOnly"))
    return parse_assembly(worker.emit_assembly(module, level), ir_lines, names)


def parse_assembly(
    text: str, ir_lines: Sequence[Line], names: Mapping[str, str]
) -> list[tuple[str, list[Line]]]:
    """Return the functions of `names` in the assembly `text`, with the spans of `ir_lines`."""
    return [
        (name, [Line(f"{symbol}:"), *_parse_function_body(body, ir_lines)])
        for symbol, body in _FUNCTION.findall(text)
        if (name := names.get(f"@{symbol.removeprefix('_')}"))
    ]


def _parse_function_body(body: str, ir_lines: Sequence[Line]) -> Iterator[Line]:
    span = None
    for text in body.split("\n"):
        if location := _LOCATION.match(text):
            number = int(location[1])  # 0 marks an instruction that has no single origin
            span = ir_lines[number - 1].span if number else None
        elif _INSTRUCTION_OR_BLOCK_LABEL.match(text):
            mnemonic, _, operands = text.strip().partition("\t")
            is_label = not text[0].isspace()
            yield Line(mnemonic) if is_label else Line(f"  {mnemonic:<7} {operands}".rstrip(), span)
