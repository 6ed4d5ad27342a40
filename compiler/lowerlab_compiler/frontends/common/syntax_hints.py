r"""Hints for syntax errors, from a table of a language's common mistakes.

A mistake is a regular expression over the text around the position at which parsing failed. In that
text `@` marks the position, and a single space separates words and occurs nowhere else. So `for\(`
matches any layout of the loop, and `@%` matches only if `%` was the unexpected token.
"""

import re
from collections.abc import Callable, Mapping

from lowerlab_vm.support.source import Source, Span

_CONTEXT_LENGTH = 200  # characters on each side


def make_hint_finder(
    hints: Mapping[str, str], mask_comments: Callable[[Source], str]
) -> Callable[[Span], str | None]:
    """Return a `Grammar.find_hint` that gives the hint of the first matching pattern in `hints`.

    A hint may refer to its pattern's groups.
    """

    def find_hint(span: Span) -> str | None:
        text = mask_comments(span.source).replace("@", "?")
        before = text[: span.start].rstrip()[-_CONTEXT_LENGTH:]
        after = text[span.start :][:_CONTEXT_LENGTH]
        context = re.sub(r" ?([^\w ]) ?", r"\1", " ".join(f"{before}@{after}".split()))
        for pattern, template in hints.items():
            if match := re.search(pattern, context):
                return match.expand(template)
        return None

    return find_hint
