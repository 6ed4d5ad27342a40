"""SPVM's text form, as a language that a student can write."""

from lowerlab_compiler.backends.tac import load_program
from lowerlab_compiler.frontends.assembly.spvm.lexer import tokenize_source
from lowerlab_compiler.frontends.assembly.spvm.reader import build_display_tree, parse_program
from lowerlab_compiler.frontends.common.interface import FrontEnd

FRONT_END = FrontEnd(tokenize_source, parse_program, build_display_tree, load=load_program)
