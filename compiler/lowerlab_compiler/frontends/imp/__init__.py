"""Imp: variables, loops, blocks and procedures."""

from lowerlab_compiler.frontends.imp.denotation import denote_command
from lowerlab_compiler.frontends.imp.parser import GRAMMAR, parse_program
from lowerlab_compiler.frontends.pi import make_front_end

FRONT_END = make_front_end(GRAMMAR.tokenize_source, parse_program, denote_command)
