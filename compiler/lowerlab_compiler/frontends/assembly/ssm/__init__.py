"""SSM assembly language, as a language that a student can write."""

from lowerlab_compiler.backends.ssm import load_program
from lowerlab_compiler.frontends.assembly.ssm.assembler import (
    assemble_program,
    build_display_tree,
    tokenize_source,
)
from lowerlab_compiler.frontends.common.interface import FrontEnd

FRONT_END = FrontEnd(tokenize_source, assemble_program, build_display_tree, load=load_program)
