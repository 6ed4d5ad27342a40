"""Π IR terms: construct, print, parse and run them.

>>> from lowerlab import pi
>>> term = pi.Mul(pi.Num(5), pi.Sum(pi.Num(3), pi.Num(2)))
>>> term
Mul(Num(5), Sum(Num(3), Num(2)))
>>> pi.run(term).value
25

Terms are immutable, compare structurally, and work in `match`. Constructing an ill-formed term
raises `LowerlabError`.
"""

from typing import Any

from lowerlab.api import programs
from lowerlab_vm.machines.pi.notation import format_lines
from lowerlab_vm.machines.pi.terms import (
    Abs,
    And,
    Assign,
    Bind,
    BindAbs,
    Blk,
    Boo,
    Call,
    Choice,
    Cmd,
    Cond,
    CSeq,
    Dec,
    DeRef,
    Div,
    DSeq,
    Eq,
    Exp,
    Ge,
    Gt,
    Id,
    Le,
    Loop,
    Lt,
    Mul,
    Nop,
    Not,
    Num,
    Or,
    Print,
    Rbnd,
    Ref,
    Sub,
    Sum,
    Term,
    ValRef,
)
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import UsageError, truncate_text

__all__ = [
    "Abs", "And", "Assign", "Bind", "BindAbs", "Blk", "Boo", "CSeq", "Call", "Choice", "Cmd",
    "Cond", "DSeq", "DeRef", "Dec", "Div", "Eq", "Exp", "Ge", "Gt", "Id", "Le", "Loop", "Lt", "Mul",
    "Nop", "Not", "Num", "Or", "Print", "Rbnd", "Ref", "Sub", "Sum", "Term", "ValRef",
    "compile", "listing", "read", "run",
]  # fmt: skip


def listing(term: Term) -> str:
    """Return `term` as indented lines, as in the `code` view. `str(term)` is a single line."""
    if not isinstance(term, Term):
        raise UsageError(f"expected a Π term, but was given `{truncate_text(repr(term))}`")
    # Applying the limits lifts CPython's own limit on the digits of a printed integer.
    with limits.apply_limits(limits.get_active()):
        return "".join(text + "\n" for text, _ in format_lines(term))


def read(text: str) -> Term:
    """Parse `text` as a Π term. Raise `LowerlabError` if it is not a well-formed term."""
    term: Term = programs.parse(text, "pi")
    return term


def compile(term: Term, **options: Any) -> programs.Program:
    """Compile `term` with the `options` of `lowerlab.compile`, and return a `Program`.

    Source positions in views and diagnostics refer to `listing(term)`.
    """
    return programs.compile(listing(term), "pi", **options)


def run(term: Term, **options: Any) -> programs.Result:
    """Run `term` with the `options` of `lowerlab.run`, and return a `Result`.

    The term runs on the Π automaton, unless the option `to` names another target.
    """
    return programs.run(listing(term), "pi", **options)
