"""S: loops, integers and arrays, in one flat memory."""

from lowerlab_compiler.frontends.common.interface import FrontEnd
from lowerlab_compiler.frontends.s.lower import lower_program
from lowerlab_compiler.frontends.s.parser import GRAMMAR, parse_program

FRONT_END = FrontEnd(GRAMMAR.tokenize_source, parse_program, lower=lower_program)
