"""Assembling several files as one program. A label belongs to its file, unless it is `.globl`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lowerlab_compiler.backends.riscv.assembler.passes import FileAssembler
from lowerlab_compiler.backends.riscv.assembler.sections import Sections
from lowerlab_compiler.backends.riscv.assembler.source_lines import SourceLine
from lowerlab_compiler.backends.riscv.assembler.symbols import Linkage, SourceRange
from lowerlab_vm.machines.riscv.dialects import COMPILED, Dialect
from lowerlab_vm.support.source import Source


class Assembly(NamedTuple):
    dialect: Dialect
    code: list[int]
    lines: list[SourceLine]  # of all the files, with macros expanded
    source_ranges: list[SourceRange]  # one for each word of the code
    data: bytearray
    labels: dict[str, int]  # a name that an earlier file also defines has a suffix
    definition_rows: dict[str, int]  # where each label is defined
    global_labels: dict[str, int]
    c_functions: dict[int, str]  # by the address of each stub
    notes: list[str]


def assemble_source(
    source: Source,
    dialect: Dialect = COMPILED,
    other_sources: Sequence[Source] = (),
    allow_includes: bool = True,
) -> Assembly:
    """Return the code, data and labels of `source`, followed by those of `other_sources` and of
    any imported files. Raise the diagnostic for the first error."""
    offsets: dict[str, int] = {}
    for _ in range(2):  # a second time only to place several data sections
        linkage = Linkage(Sections(dialect, offsets), [source, *other_sources], allow_includes)
        files = _run_first_passes(linkage)
        if not any((offsets := linkage.out.join_data()).values()):
            break
    for file in files:
        file.apply_fixups()
    out = linkage.out
    global_labels = {name: out.labels[key] for name, key in linkage.global_keys.items()}
    return Assembly(
        dialect, out.code, linkage.lines, linkage.source_ranges, out.data, out.labels,
        linkage.label_rows, global_labels, linkage.c_functions, list(linkage.notes),
    )  # fmt: skip


def _run_first_passes(linkage: Linkage) -> list[FileAssembler]:
    files: dict[Path, FileAssembler] = {}
    for source in linkage.sources:  # which `.import` extends during the loop
        if (path := Path(source.name).resolve()) not in files:
            files[path] = FileAssembler(linkage)
            files[path].run_first_pass(source)
    return list(files.values())
