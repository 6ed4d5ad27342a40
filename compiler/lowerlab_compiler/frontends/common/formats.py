"""The formats that people bring to a compilers course and that Lowerlab does not read. Naming the
format tells a user more than the first syntax error in it would."""

import re
from pathlib import PurePath
from typing import NamedTuple

from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source


class ForeignFormat(NamedTuple):
    """A format, known by one of its `extensions` or by a line that starts with `pattern`."""

    description: str
    extensions: tuple[str, ...]
    pattern: str | None
    hint: str


_LEXER = "write it as a flex file, or as lines of `NAME = expression`"
_GRAMMAR = "write its rules as in `E -> E + T | T`, or in yacc, ANTLR or lark"
# fmt: off
_FORMATS = (
    ForeignFormat("a JFLAP file", (".jff",), r"(?:<\?xml.*|<!--.*)?<structure>|<\?xml.*JFLAP",
                  "type its expression or grammar, or use `lowerlab.automata`"),
    ForeignFormat("a JFlex file", (".jflex", ".jlex"),
                  r"%(?:class|cup|unicode|standalone)\b", _LEXER),
    ForeignFormat("an ocamllex file", (".mll",), r"rule \w+(?: \w+)* =\s+parse\b", _LEXER),
    ForeignFormat("an Alex file", (".x",), r"%wrapper \"", _LEXER),
    ForeignFormat("a Happy grammar", (".ly",), r"%tokentype\b", _GRAMMAR),
    ForeignFormat("a CUP grammar", (".cup",), r"non ?terminal [^\n]*\w\s*[;,]\s*$", _GRAMMAR),
    ForeignFormat("a JavaCC grammar", (".jj", ".jjt"), r"PARSER_BEGIN\s*\(", _GRAMMAR),
    ForeignFormat("a parsing expression grammar", (".peg", ".pegjs", ".peggy", ".pest"),
                  r"\A\s*\w+\s*(?:<-|←) ",
                  "its choice is ordered, so it is not a context-free grammar"),
    ForeignFormat("a tree-sitter grammar", (), r"(?:module\.exports =|export default) grammar\(",
                  _GRAMMAR),
    ForeignFormat("a Jupyter notebook", (".ipynb",), r'"nbformat":', "open it in JupyterLab"),
    ForeignFormat("C or C++", (".c", ".h", ".cc", ".cpp"), None,
                  "C-like is close to it, and `gcc -S` for RISC-V makes assembly that runs"),
    ForeignFormat("LLVM IR", (".ll", ".bc"), None, "run it with LLVM's own `lli`"),
)
# fmt: on


def find_format_by_extension(path: str) -> ForeignFormat | None:
    """Return the foreign format that the extension of `path` names, if any."""
    extension = PurePath(path).suffix.lower()
    return next((item for item in _FORMATS if extension in item.extensions), None)


def reject_foreign_format(source: Source) -> None:
    """Raise an error if `source`, given as a lexer or a grammar, is in a foreign format."""
    for description, _, pattern, hint in _FORMATS:
        if match := pattern and re.search(rf"(?m)^[ \t]*(?:{pattern})", source.text):
            span = source.make_span(*match.span())
            raise make_error(f"this is {description}, which Lowerlab does not read", span, hint)
