"""Formats a dataflow fact as short lines, in a deterministic order."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Set
from itertools import islice

_WIDTH, _MAX_ITEMS = 44, 40
_NON_BREAKING_SPACE = "\0"  # a placeholder for a space at which a line must not break


def format_labelled_fact(heading: str, fact: object) -> str:
    """Return `heading: fact`, wrapped and truncated."""
    if isinstance(fact, Set | Mapping):
        return format_labelled_set(heading, _format_entries(fact))
    return textwrap.fill(
        f"{heading}: {_format_fact(fact)}", _WIDTH, max_lines=10, placeholder=" ..."
    )


def format_labelled_set(heading: str, items: Iterable[str], untruncated: bool = False) -> str:
    """Return `heading: {items}`, wrapped between items, and truncated unless `untruncated`."""
    entries = [
        item.replace(" ", _NON_BREAKING_SPACE)
        for item in islice(items, None if untruncated else _MAX_ITEMS + 1)
    ]
    if len(entries) > _MAX_ITEMS and not untruncated:
        entries[-1] = "..."
    lines = textwrap.fill(
        f"{heading}: {{{', '.join(entries)}}}",
        _WIDTH,
        subsequent_indent=" " * (len(heading) + 3),
        break_on_hyphens=False,
    )
    return lines.replace(_NON_BREAKING_SPACE, " ")


def sort_naturally(texts: Iterable[str]) -> list[str]:
    """Return `texts` sorted with embedded numbers in numeric order: `t2` before `t10`."""
    return sorted(texts, key=lambda text: (re.sub("[0-9]+", lambda n: n[0].zfill(20), text), text))


def _format_entries(fact: Set[object] | Mapping[object, object]) -> list[str]:
    if isinstance(fact, Mapping):
        return sort_naturally(
            f"{_format_fact(key)}: {_format_fact(value)}" for key, value in fact.items()
        )
    return sort_naturally(map(_format_fact, fact))


def _format_fact(fact: object) -> str:
    if isinstance(fact, Set | Mapping):
        return "{" + ", ".join(_format_entries(fact)) + "}"
    if isinstance(fact, tuple | list):
        return "(" + ", ".join(map(_format_fact, fact)) + ")"
    return str(fact)
