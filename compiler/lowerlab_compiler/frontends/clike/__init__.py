"""C-like: typed functions, 32-bit integers and references."""

from lowerlab_compiler.frontends.clike.display_tree import build_display_tree
from lowerlab_compiler.frontends.clike.lower import lower_program
from lowerlab_compiler.frontends.clike.parser import GRAMMAR, parse_program
from lowerlab_compiler.frontends.common.interface import FrontEnd

FRONT_END = FrontEnd(GRAMMAR.tokenize_source, parse_program, build_display_tree, lower_program)
