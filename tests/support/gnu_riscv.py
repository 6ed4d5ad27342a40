"""The external oracles for RISC-V: GNU as and ld, and qemu."""

import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from lowerlab_vm.machines.riscv.dialects import DATA, TEXT

PREFIX = "riscv64-linux-gnu-"

needs_binutils = pytest.mark.skipif(
    not shutil.which(f"{PREFIX}as"), reason="binutils-riscv64-linux-gnu is not installed"
)
needs_qemu = pytest.mark.skipif(
    not (shutil.which(f"{PREFIX}as") and shutil.which("qemu-riscv32")),
    reason="binutils-riscv64-linux-gnu and qemu-user are not both installed",
)


class CommandResult(NamedTuple):
    stdout: str
    stderr: str
    status: int


def _run_tool(name, *arguments):
    completed = subprocess.run(
        [PREFIX + name, *map(str, arguments)], capture_output=True, text=True
    )
    assert completed.returncode == 0, completed.stderr[:2000]


def assemble_and_link(listing, directory, same_addresses=False):
    """Build `listing` in `directory`, and return the path of the executable.

    With `same_addresses`, the sections have the addresses that Lowerlab's assembler gives them.
    """
    source, object_file, executable = (Path(directory, name) for name in ("p.s", "p.o", "p"))
    source.write_text(listing + "\n", encoding="utf-8")
    _run_tool("as", "-march=rv32imfd_zicsr", "-mabi=ilp32", source, "-o", object_file)
    address_flags = [f"-Ttext={TEXT:#x}", f"-Tdata={DATA:#x}", "--no-relax"] * same_addresses
    _run_tool("ld", "-m", "elf32lriscv", *address_flags, object_file, "-o", executable)
    return executable


def assemble_with_gnu(listing):
    """Assemble `listing`, and return the words of `.text` and the bytes of `.data`."""
    with tempfile.TemporaryDirectory() as directory:
        executable = assemble_and_link(listing, directory, same_addresses=True)
        dump, sections = Path(directory, "dump"), []
        for section in (".text", ".data"):
            _run_tool("objcopy", "-O", "binary", "-j", section, executable, dump)
            sections.append(dump.read_bytes())
    return [word for (word,) in struct.iter_unpack("<I", sections[0])], sections[1]


def run_in_qemu(listing, stdin="", same_addresses=False):
    """Build `listing`, run the executable under qemu, and return a `CommandResult`."""
    with tempfile.TemporaryDirectory() as directory:
        command = ["qemu-riscv32", assemble_and_link(listing, directory, same_addresses)]
        completed = subprocess.run(
            command, input=stdin.encode(), capture_output=True, timeout=120, cwd=directory
        )
    stdout, stderr = (
        output.decode(errors="replace") for output in (completed.stdout, completed.stderr)
    )
    return CommandResult(stdout, stderr, completed.returncode)
