"""Π IR, as a source language and as an intermediate representation for other languages.

A language needs only a denotation in Π IR for each of its syntax trees: `make_front_end` then runs
the term on the Π automaton (`executable`), or lowers the term to Core.

`reader` parses Π IR, and `types` infers kinds. `lower` and `expressions` translate to Core, with
the state in `context`, the values of `representation` and the variables of `frames`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lowerlab_compiler.frontends.common.interface import Context, FrontEnd, Token
from lowerlab_compiler.frontends.pi import reader
from lowerlab_compiler.frontends.pi.executable import PiProgram
from lowerlab_compiler.frontends.pi.lower import lower_program
from lowerlab_vm.machines.pi.terms import Term
from lowerlab_vm.support.source import Source


def make_front_end(
    tokenize: Callable[[Source], list[Token]],
    parse: Callable[[Source, Context], Any],
    denote: Callable[[Any], Term],
) -> FrontEnd:
    """Return the front end of a language whose syntax trees `denote` maps to Π terms."""
    return FrontEnd(
        tokenize,
        parse,
        lower=lambda tree, _: lower_program(denote(tree)),
        load=lambda tree, options: PiProgram(denote(tree), options),
    )


FRONT_END = replace(
    make_front_end(reader.tokenize_source, reader.parse_program, lambda term: term),
    build_display_tree=reader.build_display_tree,
)
