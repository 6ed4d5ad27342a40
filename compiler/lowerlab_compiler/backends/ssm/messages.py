"""Trailing comments that give each fault number its message, so that a listing can be reassembled.

    # fault NUMBER: "MESSAGE"

The message is a JSON string. Its second line, if there is one, is a hint.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress

from lowerlab_compiler.backends.executable import Line
from lowerlab_vm.support.source import Source

_COMMENT = re.compile(r'\s*# fault ([0-9]{1,18}): (".*")\s*')


def format_fault_directives(messages: Mapping[int, str], library: bool) -> list[Line]:
    """Return a `# fault` line for each of `messages`, marked as library code if `library`."""
    return [
        Line(f"# fault {number}: {json.dumps(text)}", library=library)
        for number, text in messages.items()
    ]


def parse_fault_directives(source: Source) -> dict[int, str]:
    """Return the message of each fault number that a comment in `source` declares."""
    messages = {}
    for match in filter(None, map(_COMMENT.fullmatch, source.lines)):
        with suppress(ValueError):  # invalid JSON makes the line an ordinary comment
            messages[int(match[1])] = json.loads(match[2])
    return messages
