"""The nodes of Imp's syntax trees. The root is a command."""

from lowerlab_compiler.frontends.imp.syntax import (
    Assign,
    Boolean,
    Call,
    Choose,
    Const,
    Fn,
    If,
    Let,
    Name,
    Nop,
    Not,
    Number,
    Operation,
    Print,
    Rec,
    Sequence,
    Var,
    While,
)

__all__ = [
    "Assign", "Boolean", "Call", "Choose", "Const", "Fn", "If", "Let", "Name", "Nop", "Not",
    "Number", "Operation", "Print", "Rec", "Sequence", "Var", "While",
]  # fmt: skip
