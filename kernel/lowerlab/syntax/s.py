"""The nodes of S's syntax trees. The root is a `Block`."""

from lowerlab_compiler.frontends.s.syntax import (
    Assignment,
    Binary,
    Block,
    Declaration,
    DoWhile,
    Element,
    If,
    Number,
    Print,
    Read,
    Unary,
    Variable,
    While,
)

__all__ = [
    "Assignment", "Binary", "Block", "Declaration", "DoWhile", "Element", "If", "Number", "Print",
    "Read", "Unary", "Variable", "While",
]  # fmt: skip
