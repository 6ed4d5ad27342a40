"""Terms as text, in the slides' notation.

A term is first split into tokens, which are concatenated for the single-line form. In a listing, a
new line starts at each command or declaration that follows a comma, and wherever a line is too
long. The elements of a chain share one column, so the indentation of a long program stays bounded.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from lowerlab_vm.runtime import values
from lowerlab_vm.support import limits
from lowerlab_vm.support.source import Span

_LINE_WIDTH, _MAX_INDENT = 72, 60

type Term = Any  # from `terms.py`: it has a `head`, a `sort`, `operands` and a `span`


class _Token(NamedTuple):
    text: str
    term: Term | None = None  # the term that starts here
    indent: int = 0  # for a line that starts here


def format_single_line(term: Term) -> str:
    """Return all of `term` on one line."""
    with limits.apply_limits(limits.get_active()):  # or CPython would not print a long integer
        return "".join(token.text for token in _generate_tokens(term))


def format_abbreviated(term: Term, width: int) -> str:
    """Return as many levels of `term` as fit in `width`, with `…` for deeper operands."""
    text = _format_head(term) + "(…)"
    for levels in range(1, width // 4):
        candidate = "".join(token.text for token in islice(_generate_tokens(term, levels), width))
        if len(candidate) > width or candidate == text:
            break
        text = candidate
    return text


def format_lines(term: Term) -> list[tuple[str, Span | None]]:
    """Return the listing of `term`: each line, with the span of the term that starts it."""
    lines, line, span = [], "", term.span
    for text, first_term, indent in _generate_tokens(term):
        is_statement = first_term and first_term.sort in ("a command", "a declaration")
        remaining_width = _LINE_WIDTH + min(indent, _MAX_INDENT) - len(line)
        if line.endswith(", "):
            breaks = is_statement or remaining_width < 0
        else:
            breaks = remaining_width < -_LINE_WIDTH // 3 and text != ", "
        if breaks:
            lines.append((line.rstrip(), span))
            line, span = " " * min(indent, _MAX_INDENT), first_term.span if first_term else span
        line += text
    return [*lines, (line, span)]


def _generate_tokens(root: Term, levels: int | None = None) -> Iterator[_Token]:
    pending: list[tuple[Any, int]] = [(root, 0)]
    depth = 0
    while pending:
        item, indent = pending.pop()
        match item:
            case str():
                depth -= item == ")"
                yield _Token(item, None, indent)
            case (single,):
                pending.append((single, indent))
            case tuple():
                yield _Token("[", None, indent)
                pending += _separate_items([(element, indent) for element in item], "]", indent)
            case _ if item.head == "Nop":
                yield _Token("Nop", item, indent)
            case _ if item.head in ("Id", "Num", "Boo"):
                [text] = item.operands
                if item.head != "Id":
                    text = values.format_value(text, ("false", "true"), levels and _LINE_WIDTH)
                yield _Token(f"{item.head}({text})", item, indent)
            case _ if depth == levels:
                yield _Token(f"{_format_head(item)}(…)", item, indent)
            case _:
                depth += 1
                yield _Token(f"{_format_head(item)}(", item, indent)
                pending += _separate_items(_indent_operands(item, indent), ")", indent)


def _format_head(term: Term) -> str:
    return "BindAbs" if term.head == "Bind" and term.operands[1].head == "Abs" else str(term.head)


def _indent_operands(term: Term, indent: int) -> list[tuple[Any, int]]:
    match term.head, term.operands:
        case "CSeq" | "DSeq" | "Choice", [first, second]:
            column = indent + len(term.head) + 1
            return [(first, column), (second, indent if type(second) is type(term) else column)]
        case "Blk", [declaration, inner] if inner.head == "Blk":
            return [(declaration, indent + 2), (inner, indent)]
    step = 0 if term.sort in ("an expression", "a declaration") else 2
    return [(operand, indent + step) for operand in term.operands]


def _separate_items(
    items: list[tuple[Any, int]], closer: str, indent: int
) -> list[tuple[Any, int]]:
    """Return `items` with commas between them and then `closer`, reversed for a stack."""
    separated = [element for item in items for element in ((", ", indent), item)]
    return [(closer, indent), *reversed(separated[1:])]
