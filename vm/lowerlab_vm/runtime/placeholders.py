"""The placeholders in a compiled program's fault messages, which are filled from machine words.

    {number}     one word
    {message}    one word, which identifies another message
    {text}       two words: the address and the length of an array of code points
    {quoted}     like {text}, but truncated and in quotes

The second line of a message, if any, is its hint.
"""

import re
from collections.abc import Callable, Iterable

from lowerlab_vm.runtime.values import format_value
from lowerlab_vm.support.diagnostics import Fault, truncate_text

_PLACEHOLDER = re.compile(r"\{(number|message|text|quoted)\}")


def format_fault(
    template: str,
    words: Iterable[int],
    get_message: Callable[[int], str],
    read_text: Callable[[int, int], str],
) -> Fault:
    """Return the fault for `template`, with its placeholders filled from `words` in order."""
    remaining = iter(words)

    def expand_placeholder(match: re.Match[str]) -> str:
        word = next(remaining, 0)
        if match[1] == "number":
            return format_value(word, width=40)
        if match[1] == "message":
            return get_message(word)
        text = read_text(word, next(remaining, 0))
        return text if match[1] == "text" else repr(truncate_text(text))

    message, _, hint = template.partition("\n")
    return Fault(_PLACEHOLDER.sub(expand_placeholder, message), hint or None)
