"""Recognition of other processors' assembly, so that its error names the architecture."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from lowerlab_vm.support.diagnostics import LowerlabError, make_error
from lowerlab_vm.support.source import Source

# For each architecture, the operands of a statement that only that architecture has.
_OPERAND_PATTERNS = {
    "MIPS": r"\$(?:[vatsk][0-9]|[0-9]+|sp|ra|zero)\b",
    "x86": r"%(?:[er]?[a-d]x|[er][sd]i|[er][sb]p)\b|\b[er](?:[a-d]x|[sd]i|[sb]p)\s*,",
    "ARM": r"\b[rw][0-9]{1,2}\s*,\s*(?:[rw][0-9]|[#=\[])|\[(?:sp|x[0-9]+)\b|\bx[0-9]+\s*,\s*[#=]",
}
_MIN_STATEMENT_COUNT = 3  # fewer is a slip in a RISC-V program, which the assembler's hint explains


@contextmanager
def explain_foreign_assembly(source: Source) -> Iterator[None]:
    """Replace an error from the block with one that names the architecture of `source`."""
    try:
        yield
    except LowerlabError as error:
        for name, operands in _OPERAND_PATTERNS.items():
            pattern = rf"^[ \t]*(?:\w+:[ \t]*)?[a-z.]++[ \t][^#\"\n]{{0,80}}?(?:{operands})"
            count = len(re.findall(pattern, source.text, re.MULTILINE | re.IGNORECASE))
            if count >= _MIN_STATEMENT_COUNT:
                message = f"this is {name} assembly, and this machine is RISC-V"
                raise make_error(message, error.diagnostics[0].span) from None
        raise
