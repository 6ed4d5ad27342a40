"""Context-free grammars, and the parsers generated from them.

    reader ──> grammar, sets ──> ll ─────────────────┬──> parsers
                            └──> items, lalr ──> lr ─┴──> conflicts, ambiguity

`reader` chooses a notation: `bnf`, `yacc` or `antlr_lark`. `ebnf` rewrites repetitions as rules.
`transform` rewrites a grammar for top-down parsing, and `earley` parses with any grammar.
"""

from lowerlab_compiler.formal.grammar import reader
from lowerlab_compiler.formal.grammar.executable import ParserProgram
from lowerlab_compiler.frontends.common.interface import FrontEnd

FRONT_END = FrontEnd(
    reader.tokenize,
    lambda source, _: reader.parse_grammar(source),
    reader.build_display_tree,
    load=lambda grammar, options: ParserProgram(grammar, options.method),
)
