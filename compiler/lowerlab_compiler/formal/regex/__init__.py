"""Regular expressions, and lexers made of them.

    text ─syntax─> tree ─thompson─> NFA ─subset_construction─> DFA ─minimize─> minimal DFA

`scanner` runs a DFA as a lexer, and `equivalence` finds a string on which two automata differ.
"""

from lowerlab_compiler.formal.regex import rules
from lowerlab_compiler.formal.regex.executable import Matcher
from lowerlab_compiler.frontends.common.interface import FrontEnd

FRONT_END = FrontEnd(
    rules.tokenize,
    lambda source, _: rules.parse_rules(source),
    rules.build_display_tree,
    load=lambda tree, _: Matcher(tree),
)
