"""Core's text form as a source language, so that a front end in any language can print Core.

`reader` parses the text to Core, `positions` maps it to the source that it was compiled from, and
`scopes` resolves its names. `lower` verifies it. `core/printer.py` prints the same form.
"""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import get_children, get_root_nodes
from lowerlab_compiler.frontends.common.interface import (
    Context,
    DisplayTree,
    FrontEnd,
)
from lowerlab_compiler.frontends.core_text.lower import lower_program
from lowerlab_compiler.frontends.core_text.reader import GRAMMAR, ParsedProgram, parse_program


def build_display_tree(parsed: ParsedProgram, context: Context) -> DisplayTree:
    """Return the tree of `parsed`. A node's label has its name, operator or value."""

    def build_subtree(node: core.Node) -> DisplayTree:
        details = [
            getattr(node, name) for name in ("operator", "name", "kind") if name in vars(node)
        ]
        details += [node.variable.name or "%"] if hasattr(node, "variable") else []
        details += [repr(node.value)] if isinstance(node, core.Constant) else []
        children = list(map(build_subtree, get_children(node)))
        return DisplayTree(" ".join([type(node).__name__, *details]), children, node.span)

    return DisplayTree("Program", list(map(build_subtree, get_root_nodes(parsed.program))))


FRONT_END = FrontEnd(GRAMMAR.tokenize_source, parse_program, build_display_tree, lower_program)
