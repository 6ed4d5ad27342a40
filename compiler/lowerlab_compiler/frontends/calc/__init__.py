"""The calculator: one expression of arithmetic and logic."""

from lowerlab_compiler.frontends.calc.denotation import denote_expression
from lowerlab_compiler.frontends.calc.syntax import GRAMMAR, parse_program
from lowerlab_compiler.frontends.pi import make_front_end

FRONT_END = make_front_end(GRAMMAR.tokenize_source, parse_program, denote_expression)
