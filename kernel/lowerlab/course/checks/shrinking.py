"""Test-case reduction: shrinks a failing program while it still fails.

Hypothesis can shrink only the inputs that it generated, but a check's fixed programs need shrinking
too. So this module edits the text, guided by the spans of its syntax tree: it deletes a node or a
range of children, or replaces a node by a descendant or a digit. The largest reduction is tried
first. Most edits give invalid programs, which `still_fails` rejects.
"""

import builtins
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lowerlab_compiler.frontends.common.interface import DisplayTree
from lowerlab_compiler.registry import get_language

_MAX_HOIST_DEPTH = 3


class _Edit(NamedTuple):
    start: int
    end: int
    replacement: str = ""


def shrink_program(
    text: str,
    build_tree: Callable[[str], DisplayTree | None],
    still_fails: Callable[[str], bool],
    has_budget: Callable[[], bool],
) -> str:
    """Return a reduction of `text` that satisfies `still_fails`. Stop at a local minimum, or when
    `has_budget` returns false. `build_tree` returns a text's syntax tree, or `None`."""
    tried = {text}
    # A rejected edit is skipped until all other edits have been tried.
    rejected: set[tuple[str, str, str]] = set()
    progressed = False
    while True:
        for start, end, replacement in _list_candidate_edits(text, build_tree(text)):
            edit = (text[max(start - 12, 0) : start], text[start:end], replacement)
            if edit in rejected:
                continue
            candidate = _remove_blank_lines(text[:start] + replacement + text[end:])
            is_simpler = _compute_shortlex_key(candidate) < _compute_shortlex_key(text)
            if candidate in tried or not is_simpler:
                continue
            if not has_budget():
                return text
            tried.add(candidate)
            if candidate and still_fails(candidate):
                text, progressed = candidate, True
                break
            rejected.add(edit)
        else:
            if not progressed:
                return text
            rejected, progressed = set(), False


def reformat_program(text: str, lang: str) -> str:
    """Reindent a multi-line program that has braces, since shrinking leaves stale indentation."""
    traits = get_language(lang).traits
    if not traits.has_braces or "\n" not in text.strip():
        return text
    if traits.has_semicolons:
        text = re.sub(r"\s*\}\s*", "\n}\n", re.sub(r"([{;])\s*", "\\1\n", " ".join(text.split())))
        text = re.sub(r"\}\s+(?=else\b)", "} ", re.sub(r"\{\s+\}", "{}", text))
    lines: list[str] = []
    openers: list[str] = []  # the lines whose braces are still open
    closes_do_block = False
    for line in filter(None, map(str.strip, text.split("\n"))):
        if closes_do_block:
            lines[-1] += f" {line}"
        else:
            lines.append("  " * (len(openers) - line.startswith("}")) + line)
        closes_do_block = (
            traits.has_semicolons and line == "}" and "".join(openers).endswith("do {")
        )
        for brace in re.findall("[{}]", line):
            openers = [*openers, line] if brace == "{" else openers[:-1]
    return "".join(line + "\n" for line in lines)


def _compute_shortlex_key(text: str) -> tuple[int, str]:
    """Order texts by length and then lexicographically: `0` before `7`, and `7` before `x`."""
    return len(text.rstrip()), text.rstrip()


def _remove_blank_lines(text: str) -> str:
    return "".join(line.rstrip(" ") + "\n" for line in text.split("\n") if line.strip())


def _list_candidate_edits(text: str, tree: DisplayTree | None) -> list[_Edit]:
    edits = {
        *_generate_range_deletions([match.span() for match in re.finditer(".+", text)]),
        *_generate_lexical_edits(text),
    }
    if tree:
        edits.update(_generate_tree_edits(text, tree))
    else:
        edits.update(
            _generate_range_deletions([match.span() for match in re.finditer(r"[^\s;]+|;", text)])
        )
    return sorted(edits, key=lambda edit: (len(edit.replacement) - edit.end + edit.start, edit))


def _generate_tree_edits(text: str, node: DisplayTree) -> Iterator[_Edit]:
    if node.span:
        start, end = node.span.start, node.span.end
        for replacement in ("0", "1", *_collect_descendant_texts(node, _MAX_HOIST_DEPTH)):
            yield _Edit(start, end, replacement)
        if comma := re.match(r",\s*", text[end : end + 4]) or re.search(r",\s*$", text[:start]):
            size = len(comma[0])
            yield _Edit(start, end + size) if text[end:][:1] == "," else _Edit(start - size, end)
    yield from _generate_range_deletions(
        [(child.span.start, child.span.end) for child in node.children if child.span]
    )
    for child in node.children:
        yield from _generate_tree_edits(text, child)


def _collect_descendant_texts(node: DisplayTree, depth: int) -> Iterator[str]:
    """Yield the text of each descendant of `node` within `depth` levels. Built-in names are
    omitted, since `print` as a value is outside a homework's scope."""
    for child in node.children if depth else ():
        if child.span and not hasattr(builtins, child.span.text):
            yield child.span.text
        yield from _collect_descendant_texts(child, depth - 1)


def _generate_range_deletions(spans: Sequence[tuple[int, int]]) -> Iterator[_Edit]:
    """Yield deletions of 1, 2 or 3 adjacent `spans`, and of blocks of 4, 8, 16 and so on."""
    spans = sorted(spans)
    for length in (1, 2, 3, *(2**power for power in range(2, len(spans).bit_length()))):
        for first in range(0, len(spans), 1 if length < 4 else length // 2):
            yield _Edit(spans[first][0], spans[first : first + length][-1][1])


def _generate_lexical_edits(text: str) -> Iterator[_Edit]:
    """Yield edits that the tree cannot suggest: delete brackets, comments and redundant spaces, and
    replace a number by a digit."""
    open_brackets = []
    for index, character in enumerate(text):
        if character in "({":
            open_brackets.append(index)
        elif character in ")}" and open_brackets:
            start = open_brackets.pop()
            if not text[start - 1 : start].isalnum():  # not the parentheses of a call
                yield _Edit(start, index + 1, text[start + 1 : index])
    for match in re.finditer(r"#.*|//.*|(?<=\S ) +|\A\s+", text):
        yield _Edit(*match.span())
    for number in re.finditer(r"\b[0-9]+\b", text):
        yield from (_Edit(*number.span(), digit) for digit in "012")
