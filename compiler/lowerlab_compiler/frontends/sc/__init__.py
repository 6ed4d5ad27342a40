"""SC, the simple calculator: assignments of prefix expressions."""

from lowerlab_compiler.frontends.common.interface import FrontEnd
from lowerlab_compiler.frontends.sc.lower import lower_program
from lowerlab_compiler.frontends.sc.syntax import GRAMMAR, parse_program

FRONT_END = FrontEnd(GRAMMAR.tokenize_source, parse_program, lower=lower_program)
