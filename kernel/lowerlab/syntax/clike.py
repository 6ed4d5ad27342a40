"""The nodes of C-like's syntax trees, before type checking. The root is a `Program`."""

from lowerlab_compiler.frontends.clike.syntax import (
    Address,
    Apply,
    Assert,
    Assignment,
    Binary,
    Block,
    Boolean,
    Braces,
    Break,
    Call,
    Conditional,
    Continue,
    Declaration,
    Dereference,
    DoWhile,
    Evaluate,
    Extern,
    For,
    Function,
    If,
    Lambda,
    Name,
    Number,
    Parameter,
    Program,
    Return,
    Subscript,
    Type,
    Unary,
    Update,
    While,
)
from lowerlab_compiler.frontends.clike.types import Array, Pointer, Signature

__all__ = [
    "Address", "Apply", "Array", "Assert", "Assignment", "Binary", "Block", "Boolean", "Braces",
    "Break", "Call", "Conditional", "Continue", "Declaration", "Dereference", "DoWhile", "Evaluate",
    "Extern", "For", "Function", "If", "Lambda", "Name", "Number", "Parameter", "Pointer",
    "Program", "Return", "Signature", "Subscript", "Type", "Unary", "Update", "While",
]  # fmt: skip
