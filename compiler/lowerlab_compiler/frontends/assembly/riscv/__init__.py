"""RISC-V assembly, as a language that a student can write."""

from lowerlab_compiler.frontends.assembly.riscv.loader import (
    build_display_tree,
    load_program,
    parse_program,
    tokenize_source,
)
from lowerlab_compiler.frontends.common.interface import FrontEnd

FRONT_END = FrontEnd(tokenize_source, parse_program, build_display_tree, load=load_program)
